"""Server-sent events. A stream holds only its position and reads from the stored history, so a
slow reader costs no memory and delays nobody.
"""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from fastapi import Response
from starlette.types import Receive, Scope, Send

from pilotchart.settings import NetworkMethod
from pilotchart_service import metrics
from pilotchart_service.errors import NotFound, Outage, gone
from pilotchart_service.http.problems import Problem
from pilotchart_service.http.queues import WorkQueue
from pilotchart_service.keys import noun_of
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import Event
from pilotchart_service.store.history import Moves
from pilotchart_service.store.plan_rows import Head, PlanRows
from pilotchart_service.store.versions import Versions

# How soon a change made by another process is noticed. Our own are passed on at once.
_POLL_S = 0.1
_KEEPALIVE_S = 10
_PAGE_EVENTS, _PAGE_BYTES = 64, 1 << 20


@dataclass(frozen=True)
class Page:
    """Events, and the position after them."""

    texts: dict[str | None, bytes]
    """By site, and under None for the whole plan."""
    version: int
    head: Head


def _event(version: int, method: NetworkMethod, moves: Moves, reset: bool = False) -> bytes:
    data = Event(version=version, method=method, **vars(moves), reset=reset).model_dump_json()
    # Some clients split lines at these too.
    for separator in "\u2028\u2029":
        data = data.replace(separator, f"\\u{ord(separator):x}")
    return f"id: {version}\ndata: {data}\n\n".encode()


def _deleted(what: str) -> bytes:
    return f'event: deleted\ndata: {{"detail": "the {what} was deleted"}}\n\n'.encode()


def _first_page(plans: Repository, key: str, since: int | None, site: str | None) -> Page:
    with plans.reading(key) as rows:
        head = rows.head(site)
        if since is not None and not head.continues(since):
            raise gone(key, since)
        return _events(rows, head, since, [site])


def _next_page(plans: Repository, key: str, after: int, sites: list[str | None]) -> Page:
    with plans.reading(key) as rows:
        return _events(rows, rows.head(), after, sites)


def _events(rows: PlanRows, head: Head, after: int | None, sites: list[str | None]) -> Page:
    if after is None or not head.continues(after):
        wholes = {site: Moves(rows.pilots(site)) for site in sites}
        texts = {s: _event(head.version, head.method, m, reset=True) for s, m in wholes.items()}
        return Page(texts, head.version, head)
    texts = dict.fromkeys(sites, b"")
    for change in rows.history(after, _PAGE_EVENTS):
        after = change.version
        for site in sites:
            texts[site] += _event(change.version, change.method, change.at(site))
        if sum(map(len, texts.values())) > _PAGE_BYTES:
            break
    return Page(texts, after, head)


@dataclass
class _Watch:
    """The streams of one plan. Those at the same position share a read, whatever their site."""

    streams: Counter[str | None] = field(default_factory=Counter)
    """By site."""
    version: int | None = None
    stirred: asyncio.Event = field(default_factory=asyncio.Event)
    reads: dict[int, asyncio.Future[Page]] = field(default_factory=dict)

    def wake(self) -> None:
        self.stirred.set()
        self.stirred, self.reads = asyncio.Event(), {}


class Streams:
    def __init__(self, plans: Repository, versions: Versions, reads: WorkQueue) -> None:
        self._plans, self._versions, self._reads = plans, versions, reads
        self._watches: dict[str, _Watch] = {}
        self._poller: asyncio.Task[None] | None = None
        self._closing = asyncio.Event()
        metrics.STREAMS.set_function(self._count)

    def _count(self) -> int:
        return sum(watch.streams.total() for watch in list(self._watches.values()))

    def changed(self, key: str) -> None:
        if watch := self._watches.get(key):
            watch.wake()

    def close(self) -> None:
        """End every stream, for a shutdown."""
        self._closing.set()

    def open(self, key: str, since: int | None, site: str | None) -> Response:
        return _Streamed(lambda _, receive, send: self._serve(key, since, site, receive, send))

    async def _serve(
        self, key: str, since: int | None, site: str | None, receive: Receive, send: Send
    ) -> None:
        limit = self._plans.config.max_streams
        if self._count() >= limit:
            raise Problem(
                503,
                f"the open event streams are at the limit max_streams of {limit}; close some, "
                "poll with ?since=, or raise PILOTCHART_MAX_STREAMS",
            )
        watch = self._watches.setdefault(key, _Watch())
        watch.streams[site] += 1
        try:
            page = await self._reads.queue(lambda: _first_page(self._plans, key, since, site))
            if self._poller is None or self._poller.done():
                self._poller = asyncio.create_task(self._poll())
            await send({"type": "http.response.start", "status": 200, "headers": _HEADERS})
            await _until_first(
                self._follow(key, site, watch, page, send), _hang_up(receive), self._closing.wait()
            )
            with suppress(TimeoutError):
                await asyncio.wait_for(send({"type": "http.response.body", "body": b""}), 1)
        finally:
            watch.streams -= Counter([site])
            if not watch.streams:
                del self._watches[key]

    async def _follow(
        self, key: str, site: str | None, watch: _Watch, page: Page, send: Send
    ) -> None:
        async def say(text: bytes) -> None:
            async with asyncio.timeout(self._plans.config.stall_timeout_s):
                await send({"type": "http.response.body", "body": text, "more_body": True})

        created = page.head.created
        # A stalled reader is dropped, and so is one the database fails. Both can resume.
        with suppress(TimeoutError):
            await say(page.texts[site] or b": up to date\n\n")
            while True:
                stirred = watch.stirred
                try:
                    page = await self._read(key, site, watch, page.version)
                except NotFound:
                    return await say(_deleted(noun_of(key)))
                except Outage:
                    return None
                if page.head.created != created:
                    return await say(_deleted(noun_of(key)))
                if page.version == page.head.version and not page.head.has_site(site):
                    return await say(page.texts[site] + _deleted("site"))
                watch.version = max(watch.version or 0, page.version)
                if text := page.texts[site]:
                    await say(text)
                while not (
                    page.version < page.head.version or await _within(_KEEPALIVE_S, stirred)
                ):
                    await say(b": still here\n\n")

    async def _read(self, key: str, site: str | None, watch: _Watch, after: int) -> Page:
        # A read that began before this stream did may lack its site.
        while site not in (page := await self._shared_read(key, watch, after)).texts:
            pass
        return page

    def _shared_read(self, key: str, watch: _Watch, after: int) -> Awaitable[Page]:
        reads = watch.reads

        def forget(read: asyncio.Future[Page]) -> None:
            if reads.get(after) is read:
                del reads[after]
            # Fetching the exception keeps asyncio quiet when every reader has left.
            if not read.cancelled():
                read.exception()

        if after not in reads or reads[after].done():
            sites = list(watch.streams)
            reads[after] = asyncio.ensure_future(
                self._reads.run(lambda: _next_page(self._plans, key, after, sites))
            )
            reads[after].add_done_callback(forget)
        return asyncio.shield(reads[after])

    async def _poll(self) -> None:
        while self._watches:
            watched = list(self._watches.items())
            found = await asyncio.gather(*(self._versions.of(key) for key, _ in watched))
            for (_, watch), version in zip(watched, found, strict=True):
                if version != watch.version:
                    watch.version = version
                    watch.wake()
            await asyncio.sleep(_POLL_S)


_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-cache"),
    (b"x-accel-buffering", b"no"),
]


class _Streamed(Response):
    def __init__(self, serve: Callable[[Scope, Receive, Send], Awaitable[None]]) -> None:
        super().__init__()
        self._serve = serve

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._serve(scope, receive, send)


async def _within(seconds: float, event: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def _until_first(*work: Awaitable[object]) -> None:
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    for task in done:
        task.result()
