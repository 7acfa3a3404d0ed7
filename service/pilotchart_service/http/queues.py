"""Bounded queues in front of the threads, so that no kind of work can crowd out another."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import anyio.to_thread

from pilotchart_service import metrics
from pilotchart_service.http.problems import Problem
from pilotchart_service.operations.cache import PerKey

T = TypeVar("T")


class WorkQueue:
    """`threads` run at once, and `waiting` more requests may queue. `limit` names that number."""

    def __init__(self, name: str, threads: int, waiting: int, limit: str) -> None:
        self._threads = anyio.CapacityLimiter(threads)
        self._places = threads + waiting
        self._full = (
            f"the service is busy: the queue for {name} is at its limit {limit} of {waiting}; "
            "nothing was changed; try again shortly"
        )
        self._taken = 0
        self._turns = PerKey(asyncio.Lock)
        metrics.QUEUE_DEPTH.labels(name).set_function(lambda: self._taken)

    @contextmanager
    def place(self) -> Iterator[None]:
        """A place in the queue. Take it before reading a body, so that a refusal is quick."""
        if self._taken >= self._places:
            raise Problem(503, self._full)
        self._taken += 1
        try:
            yield
        finally:
            self._taken -= 1

    async def run(self, work: Callable[[], T], key: str | None = None) -> T:
        """Work with the same `key` takes turns, and holds no thread while it waits."""
        if key is None:
            return await anyio.to_thread.run_sync(work, limiter=self._threads)
        async with self._turns[key]:
            return await anyio.to_thread.run_sync(work, limiter=self._threads)

    async def queue(self, work: Callable[[], T], key: str | None = None) -> T:
        with self.place():
            return await self.run(work, key)
