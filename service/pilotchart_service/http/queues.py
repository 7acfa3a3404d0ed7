"""Bounded queues in front of the threads, so that no kind of work can crowd out another."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import anyio.to_thread

from pilotchart_service import metrics
from pilotchart_service.http.problems import Problem
from pilotchart_service.operations.cache import PerKey

T = TypeVar("T")
Item = TypeVar("Item")
_Waiting = list[tuple[Any, asyncio.Future[Any]]]

# Bounds how long the first of a batch waits for the work on the others.
_LARGEST_BATCH = 64
# Clients that were just answered tend to send again, and a larger batch costs less for each. So
# under load the next batch waits for them, for at most this share of the last one's time.
_PATIENCE, _MOST_PATIENCE_S, _POLL_S = 0.25, 0.05, 0.001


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
        self._batches: dict[str, tuple[_Waiting, asyncio.Task[None]]] = {}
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

    async def run_batched(
        self, work: Callable[[list[Item]], Sequence[T | Exception]], item: Item, key: str
    ) -> T:
        """Like `run`, together with the other items that wait under `key` for the same `work`.

        That gives the outcomes of one or more of the first items, and must not raise.
        """
        if key not in self._batches:
            waiting: _Waiting = []
            self._batches[key] = waiting, asyncio.create_task(self._drain(work, waiting, key))
        outcome = asyncio.get_running_loop().create_future()
        self._batches[key][0].append((item, outcome))
        return await outcome

    async def _drain(
        self, work: Callable[[list[Any]], Sequence[Any]], waiting: _Waiting, key: str
    ) -> None:
        try:
            while waiting:
                started = time.monotonic()
                # The event loop only appends meanwhile, so the batch is taken at its turn.
                outcomes = await self.run(
                    lambda: work([item for item, _ in waiting[:_LARGEST_BATCH]]), key
                )
                expected = min(len(waiting), _LARGEST_BATCH)
                for outcome in outcomes:
                    if (future := waiting.pop(0)[1]).cancelled():
                        continue
                    if isinstance(outcome, Exception):
                        future.set_exception(outcome)
                    else:
                        future.set_result(outcome)
                now = time.monotonic()
                deadline = now + min(_PATIENCE * (now - started), _MOST_PATIENCE_S)
                while expected > max(len(waiting), 2) and time.monotonic() < deadline:
                    await asyncio.sleep(_POLL_S)
        finally:
            del self._batches[key]
            for _, future in waiting:
                future.cancel()
