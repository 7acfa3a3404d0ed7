"""What the routes share: the running service, and the parts of a request that all of them read."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import lru_cache, partial
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import unquote_to_bytes

from fastapi import Path, Query, Request, Response
from pydantic import AfterValidator, BaseModel

from pilotchart.support.ids import check_id
from pilotchart_service.http.answers import answer, as_json, not_modified
from pilotchart_service.http.events import Streams
from pilotchart_service.http.queues import WorkQueue
from pilotchart_service.jobs.runner import Runner
from pilotchart_service.operations.cache import Cache, PerKey
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository
from pilotchart_service.store.versions import open_versions

T = TypeVar("T")

_THREADS = 8
_WAITING_READS = 4096
# Finished answers may take this share of the memory for plans.
_ANSWERS_SHARE = 16
_ANSWER_BYTES = 512


class Service:
    """Make it on the event loop."""

    def __init__(self, plans: Repository, runner: Runner) -> None:
        config = self.config = plans.config
        self.plans, self.runner = plans, runner
        self.versions = open_versions(plans.database)
        self.reads = WorkQueue("reads", _THREADS, _WAITING_READS, "for reads")
        self.changes = WorkQueue(
            "changes", _THREADS, config.max_queued_changes, "max_queued_changes"
        )
        self.heavy = WorkQueue(
            "heavy requests",
            config.max_heavy_requests,
            config.max_queued_requests,
            "max_queued_requests",
        )
        self.streams = Streams(plans, self.versions, self.reads)
        self._answers: Cache[tuple[int, bytes]] = Cache(config.cache_bytes // _ANSWERS_SHARE)
        self._making = PerKey(asyncio.Lock)

    async def read(self, request: Request, lane: WorkQueue, make: Callable[[], Any]) -> Response:
        """Answer a GET with a model that has a `version`."""
        condition = condition_of(request)

        def work() -> Response:
            model = make()
            return not_modified(condition, model.version) or answer(model)

        return await lane.queue(work)

    async def read_cached(
        self,
        request: Request,
        lane: WorkQueue,
        key: str,
        make: Callable[..., Any],
        *options: str | int | None,
        held: Callable[[Repository, str, int], Any] | None = None,
    ) -> Response:
        """Like `read`, for an answer that is worth keeping while the plan's version lasts.

        It is `make(plans, key, *options)`, unless `held` finds it in memory for a version.
        """
        version = await self.versions.of(key)
        condition, asked = condition_of(request), (key, make, options)
        # Only the store knows whether a site or an earlier version exists.
        plain = all(option is None for option in options)
        if version is not None and plain and (response := not_modified(condition, version)):
            return response

        def keep(model: Any) -> tuple[int, bytes]:
            body = as_json(model)
            self._answers.put(asked, (model.version, body), _ANSWER_BYTES + len(body))
            return model.version, body

        def work() -> tuple[int, bytes]:
            return keep(make(self.plans, key, *options))

        kept = self._answers.get(asked)
        if kept is None or kept[0] != version:
            if held and plain and version and (model := held(self.plans, key, version)):
                return answer(keep(model)[1], version)
            with lane.place():
                # Those who ask together wait for the first one's answer.
                async with self._making[repr((make.__name__, key, options))]:
                    latest = self._answers.get(asked)
                    fresh = latest is not kept and version and latest and latest[0] >= version
                    kept = latest if latest and fresh else await lane.run(work)
        return not_modified(condition, kept[0]) or answer(kept[1], kept[0])

    async def change(self, key: str, work: Awaitable[T]) -> T:
        """Wait for a change to a plan, and pass it on to its event streams."""
        outcome = await work
        self.streams.changed(key)
        return outcome


def service_of(request: Request) -> Service:
    return request.scope["state"]["service"]


def condition_of(request: Request) -> Condition:
    return Condition(_tags(request, "if-match"), _tags(request, "if-none-match"))


def _tags(request: Request, header: str) -> frozenset[str] | None:
    if not (lines := request.headers.getlist(header)):
        return None
    # Bare and weak tags count too: shells eat quotes, and proxies weaken what they compress.
    tags = ",".join(lines).split(",")
    return frozenset(tag.strip().removeprefix("W/").strip('"') for tag in tags)


def prefers(request: Request, preference: str) -> bool:
    listed = ",".join(request.headers.getlist("prefer")).lower().replace('"', "").split(",")
    return preference in (each.partition(";")[0].strip() for each in listed)


@lru_cache(maxsize=4096)
def decoded_id(what: str, segment: str) -> str:
    name = unquote_to_bytes(segment.encode("latin-1")).decode(errors="surrogateescape")
    try:
        check_id(name, what)
    except ValueError as error:
        raise ValueError(str(error).encode(errors="backslashreplace").decode()) from None
    return name


def _site_id(site: str | None) -> str | None:
    if site is not None:
        check_id(site, "site")
    return site


def _cursor(after: str) -> str:
    if after:
        check_id(after, "the")
    return after


UEId = Annotated[
    str,
    Path(description="Any text, percent-encoded.", examples=["a"]),
    AfterValidator(partial(decoded_id, "UE")),
]
_SITE = AfterValidator(_site_id)
OwnSite = Annotated[
    str | None, Query(description="Only the UEs that this site serves.", examples=["north"]), _SITE
]
LinkSite = Annotated[
    str, Query(description="The site whose link is meant.", examples=["north"]), _SITE
]
OneLink = Annotated[str | None, Query(description="Only the link to this site."), _SITE]
After = Annotated[str, Query(description="The last page's `next`."), AfterValidator(_cursor)]
PAGE = 1000
Limit = Annotated[int, Query(ge=1, le=100_000, description="Most entries on the page.")]
Variable = Annotated[str | None, Query(description="The array or sheet to read in the file.")]
Axes = Annotated[
    str | None,
    Query(
        description="The array's axes in order, from `ue`, `site`, `sector`, `row`, `antenna`, "
        "`sample` and `iq`, such as `ue,antenna,sample`. `antenna` twice means covariances, and "
        "`site,ue` gains. A file of many UEs also takes a tool's name: `deepmimo` or `sionna`."
    ),
]
Origin = Annotated[
    str | None, Query(description="`X,Y` of the base station, in the file's coordinates.")
]
Columns = Annotated[
    str | None,
    Query(description="Which of a table's columns is what, such as `id=imsi,site=pci,rsrp=rx`."),
]
Format = Annotated[
    Literal["fapi", "iq16"] | None,
    Query(description="The body is a FAPI channel I/Q matrix, or raw int16 I and Q."),
]
MAX_VERSION = 2**63 - 1
Since = Annotated[int | None, Query(ge=0, le=MAX_VERSION, description="A version you hold.")]


def created_or_replaced(model: type[BaseModel]) -> dict[str, Any]:
    """For the description of a route that answers 200 or 201."""
    return {"response_model": model, "responses": {201: {"model": model, "description": "Created"}}}
