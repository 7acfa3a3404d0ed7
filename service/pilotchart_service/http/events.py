"""Server-sent events. A stream holds only its position and reads from the stored history, so a
slow reader costs no memory and delays nobody.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field

from fastapi import Response
from starlette.types import Receive, Scope, Send

from pilotchart_service import metrics
from pilotchart_service.errors import NotFound, Outage, gone
from pilotchart_service.http.problems import Problem
from pilotchart_service.http.queues import WorkQueue
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import Event
from pilotchart_service.store.cell_rows import Change
from pilotchart_service.store.versions import Versions

# How soon a change made by another process is noticed. Our own are passed on at once.
_POLL_S = 0.1
_KEEPALIVE_S = 10
_PAGE_EVENTS, _PAGE_BYTES = 64, 1 << 20
_DELETED = b'event: deleted\ndata: {"detail": "the cell was deleted"}\n\n'


@dataclass(frozen=True)
class Page:
    """Events, and the position after them."""

    text: bytes
    version: int
    created: int
    more: bool = False


def _event(change: Change, reset: bool = False) -> bytes:
    data = Event(**vars(change), reset=reset).model_dump_json()
    # Some clients split lines at these too.
    for separator in "\u2028\u2029":
        data = data.replace(separator, f"\\u{ord(separator):x}")
    return f"id: {change.version}\ndata: {data}\n\n".encode()


def _page(cells: Repository, cell_id: str, after: int | None, resuming: bool = False) -> Page:
    with cells.reading(cell_id) as rows:
        head = rows.head()
        if after is None or not head.continues(after):
            if resuming and after is not None:
                raise gone(after)
            whole = Change(head.version, head.method, rows.pilots())
            return Page(_event(whole, reset=True), head.version, head.created)
        text = b""
        for change in rows.history(after, _PAGE_EVENTS):
            text, after = text + _event(change), change.version
            if len(text) > _PAGE_BYTES:
                break
        return Page(text, after, head.created, more=after < head.version)


@dataclass
class _Watch:
    """The streams of one cell. Those at the same position share a read."""

    streams: int = 0
    version: int | None = None
    stirred: asyncio.Event = field(default_factory=asyncio.Event)
    reads: dict[int, asyncio.Future[Page]] = field(default_factory=dict)

    def stir(self) -> None:
        self.stirred.set()
        self.stirred, self.reads = asyncio.Event(), {}


class Streams:
    def __init__(self, cells: Repository, versions: Versions, reads: WorkQueue) -> None:
        self._cells, self._versions, self._reads = cells, versions, reads
        self._watches: dict[str, _Watch] = {}
        self._poller: asyncio.Task[None] | None = None
        self._closing = asyncio.Event()
        metrics.STREAMS.set_function(self._count)

    def _count(self) -> int:
        return sum(watch.streams for watch in list(self._watches.values()))

    def changed(self, cell_id: str) -> None:
        if watch := self._watches.get(cell_id):
            watch.stir()

    def close(self) -> None:
        """End every stream, for a shutdown."""
        self._closing.set()

    def open(self, cell_id: str, since: int | None) -> Response:
        return _Streamed(lambda scope, receive, send: self._serve(cell_id, since, receive, send))

    async def _serve(self, cell_id: str, since: int | None, receive: Receive, send: Send) -> None:
        limit = self._cells.config.max_streams
        if self._count() >= limit:
            raise Problem(
                503,
                f"the open event streams are at the limit max_streams of {limit}; close some, "
                "poll with ?since=, or raise PILOTCHART_MAX_STREAMS",
            )
        watch = self._watches.setdefault(cell_id, _Watch())
        watch.streams += 1
        try:
            page = await self._reads.queue(lambda: _page(self._cells, cell_id, since, True))
            if self._poller is None or self._poller.done():
                self._poller = asyncio.create_task(self._poll())
            await send({"type": "http.response.start", "status": 200, "headers": _HEADERS})
            await _until_first(
                self._follow(cell_id, watch, page, send), _hang_up(receive), self._closing.wait()
            )
            with suppress(TimeoutError):
                await asyncio.wait_for(send({"type": "http.response.body", "body": b""}), 1)
        finally:
            watch.streams -= 1
            if not watch.streams:
                del self._watches[cell_id]

    async def _follow(self, cell_id: str, watch: _Watch, page: Page, send: Send) -> None:
        async def say(text: bytes) -> None:
            async with asyncio.timeout(self._cells.config.stall_timeout_s):
                await send({"type": "http.response.body", "body": text, "more_body": True})

        created = page.created
        # A stalled reader is dropped, and so is one the database fails. Both can resume.
        with suppress(TimeoutError):
            await say(page.text or b": up to date\n\n")
            while True:
                stirred = watch.stirred
                try:
                    page = await self._read(cell_id, watch, page.version)
                except NotFound:
                    return await say(_DELETED)
                except Outage:
                    return None
                if page.created != created:
                    return await say(_DELETED)
                watch.version = max(watch.version or 0, page.version)
                if page.text:
                    await say(page.text)
                while not (page.more or await _within(_KEEPALIVE_S, stirred)):
                    await say(b": still here\n\n")

    def _read(self, cell_id: str, watch: _Watch, after: int) -> Awaitable[Page]:
        reads = watch.reads

        def forget(read: asyncio.Future[Page]) -> None:
            del reads[after]
            # Fetching the exception keeps asyncio quiet when every reader has left.
            if not read.cancelled():
                read.exception()

        if after not in reads:
            reads[after] = asyncio.ensure_future(
                self._reads.run(lambda: _page(self._cells, cell_id, after))
            )
            reads[after].add_done_callback(forget)
        return asyncio.shield(reads[after])

    async def _poll(self) -> None:
        while self._watches:
            watched = list(self._watches.items())
            found = await asyncio.gather(*(self._versions.of(cell_id) for cell_id, _ in watched))
            for (_, watch), version in zip(watched, found, strict=True):
                if version != watch.version:
                    watch.version = version
                    watch.stir()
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
