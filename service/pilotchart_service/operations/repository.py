"""Plans as they are now: loading them into memory, and storing their next version."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import wraps
from threading import Lock
from typing import Concatenate, ParamSpec, TypeVar

from pilotchart.limits import Size
from pilotchart.plan.drift import drift
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkMethod, NetworkSettings, PlanSettings, Settings
from pilotchart.support.overlay import differing
from pilotchart.ues.ue import UE
from pilotchart_service import metrics
from pilotchart_service.config import Config
from pilotchart_service.operations.cache import Cache, PerKey
from pilotchart_service.operations.differences import (
    by_site,
    divided,
    handovers,
    on_other_resources,
)
from pilotchart_service.schemas import ServedSettings
from pilotchart_service.store.database import Database
from pilotchart_service.store.history import Change, Moves
from pilotchart_service.store.plan_rows import Head, PlanRows
from pilotchart_service.store.redraws import WORTH_A_REDRAW, Urgency

P = ParamSpec("P")
T = TypeVar("T")

_ENTRY_BYTES = 8192
_CHART_SETTINGS = ("power_control", "method", "chart", "serving")


@dataclass(frozen=True)
class State:
    """A plan at one version. It never changes, so it serves as a snapshot."""

    head: Head
    plan: Plan


@dataclass(frozen=True)
class Step:
    """What is to become a plan's next version, or its next few."""

    settings: ServedSettings
    plan: Plan
    size: Size
    written: Mapping[str, UE]
    """The UEs whose data is new."""
    method: NetworkMethod | None
    """Given if it reassigned all UEs."""
    same_covariances: bool = False
    """Whether `written` differ only by soundings that renewed nothing, so that the chart holds."""
    versions: Sequence[Collection[str]] = ((),)
    """The UEs that each new version is to record. The last also records all that are not named."""


def core_settings(settings: ServedSettings) -> PlanSettings:
    kind = Settings if isinstance(settings, Settings) else NetworkSettings
    return kind(**{name: getattr(settings, name) for name in kind.model_fields})


class Repository:
    """The database, with the plans in recent use held in memory. Its methods may block."""

    def __init__(self, database: Database, config: Config) -> None:
        self.database = database
        self.config = config
        self.cache: Cache[State] = Cache(config.cache_bytes)
        self.rebuilding = PerKey(Lock)
        """Held while this process rebuilds a plan's assignment."""
        self._changing = PerKey(Lock)
        self._loading = PerKey(Lock)
        metrics.CACHE_BYTES.set_function(lambda: self.cache.size)

    @contextmanager
    def reading(self, key: str) -> Iterator[PlanRows]:
        with self.database.reading() as connection:
            yield PlanRows(self.database, connection, key)

    @contextmanager
    def writing_derived(self, key: str) -> Iterator[PlanRows]:
        """A transaction for a chart or an expected error, which makes no new version."""
        with self.database.writing() as connection:
            yield PlanRows(self.database, connection, key)

    @contextmanager
    def changing(self, key: str) -> Iterator[PlanRows]:
        """Nobody else changes this plan meanwhile, and no other plan has to wait."""
        with self._changing[key], self.database.connected() as connection:
            self.database.lock(connection, key)
            yield PlanRows(self.database, connection, key)

    def now(self, key: str) -> State:
        with self.reading(key) as rows:
            return self.state(rows)

    def cached_at(self, key: str, version: int) -> State | None:
        """The plan at `version`, if that is in memory. This alone never blocks."""
        state = self.cache.get(key)
        return state if state and state.head.version == version else None

    def state(self, rows: PlanRows) -> State:
        """The plan as `rows` sees it. Only what the cache lacks is read.

        Call it first inside `reading`. An earlier query would fix the transaction's snapshot,
        which might then be older than the cached plan, and force a full load.
        """
        with self._loading[rows.key]:
            cached = self.cache.get(rows.key)
            head = rows.head()
            if cached and cached.head.version == head.version:
                return State(head, cached.plan)
            if (
                cached
                and head.continues(cached.head.version)
                and head.settings == cached.head.settings
            ):
                moves = rows.moves_since(head, cached.head.version)
                left = [ue for ue in moves.removed if ue in cached.plan.pilots]
                plan = cached.plan.synced(rows.ues(cached.head.version), moves.pilots, left)
            else:
                # Free the old one first: two copies of a large plan may not fit.
                self.cache.drop(rows.key)
                del cached
                plan = Plan(core_settings(head.settings)).synced(rows.ues(), rows.pilots())
                metrics.CELL_LOADS.inc()
            return self._keep(rows.key, State(head, plan))

    def _keep(self, key: str, state: State) -> State:
        self.cache.put(key, state, _bytes_of(state))
        return state

    def remeasure(self, key: str) -> None:
        """Update a plan's size in the cache, after work that may have added tables to it."""
        self.cache.resize(key, _bytes_of)

    @contextmanager
    def advancing(
        self, rows: PlanRows, old: State | None, step: Step, cause: str
    ) -> Iterator[tuple[Head, dict[str, int]]]:
        """Store the version after `old`, or a new plan, together with what is written inside.

        Gives the new head, and the pilots of the UEs that had another.
        """
        before, plan = old.plan if old else Plan(step.plan.settings), step.plan
        moves = Moves(*differing(before.pilots, plan.pilots))
        moved = {ue: pilot for ue, pilot in moves.pilots.items() if ue in before.pilots}
        if old:
            moves.pilots.update(on_other_resources(old.head.settings, step.settings, plan))
        serving: dict[str, tuple[str, ...]] = {}
        if network := isinstance(step.settings, NetworkSettings):
            serving = handovers(before, plan, step.written)
        records = [
            (own, by_site(before, plan, own, handed_over) if network else {})
            for own, handed_over in divided(moves, serving, step.versions)
        ]
        changed = [] if step.same_covariances else [*step.written, *moves.removed]
        # Other causes are rare, and get their redraw whatever they did.
        drifted = drift(before, plan, changed) if cause == "churn" else len(changed)
        came_or_went = bool(moves.removed) or len(plan.ues) != len(before.ues)
        with ExitStack() as until_cached:
            with rows.committing():
                previous = old.head if old else rows.create(step.settings)
                head = self._next(previous, step, bool(changed), drifted)
                urgency = _urgency(head, cause, len(moved), came_or_went)
                history = [
                    Change(version, head.method, *record)
                    for version, record in enumerate(records, previous.version + 1)
                ]
                rows.advance(previous, head, history, step.written, serving, urgency)
                yield head, moved
                # Others see a commit before it returns, and would load a second copy of the plan.
                until_cached.enter_context(self._loading[rows.key])
            self._keep(rows.key, State(head, plan))
        metrics.PILOTS_MOVED.labels(cause).inc(len(moved))

    def _next(self, old: Head, step: Step, other_ues: bool, drifted: float) -> Head:
        version = old.version + len(step.versions)
        head = replace(old, settings=step.settings, version=version, size=step.size)
        head = replace(head, method=step.method or old.method, drift=old.drift + drifted)
        if _invalidates_chart(old.settings, step.settings):
            head = replace(head, chart_version=head.version, content_version=head.version)
        elif other_ues:
            head = replace(head, content_version=head.version)
        # History is cut in steps, so that few changes pay for it.
        kept = self.config.history_versions
        if head.version - head.oldest > kept + kept // 16:
            head = replace(head, oldest=head.version - kept)
        return head


def remeasuring(
    operation: Callable[Concatenate[Repository, str, P], T],
) -> Callable[Concatenate[Repository, str, P], T]:
    """Decorate an operation that only reads a plan, so that the cache counts what it adds."""

    @wraps(operation)
    def measured(plans: Repository, key: str, /, *args: P.args, **options: P.kwargs) -> T:
        try:
            return operation(plans, key, *args, **options)
        finally:
            plans.remeasure(key)

    return measured


def _bytes_of(state: State) -> int:
    return _ENTRY_BYTES + state.plan.nbytes


def _urgency(head: Head, cause: str, moved: int, came_or_went: bool) -> Urgency:
    """How soon to redraw. Moved pilots count too, as they outdate the expected error."""
    change = max(head.drift - head.map_drift, moved)
    if cause != "churn" or change >= WORTH_A_REDRAW * head.size.ues:
        return Urgency.SOON
    return Urgency.WHEN_SPARE if came_or_went else Urgency.EVENTUALLY


def _invalidates_chart(old: ServedSettings, new: ServedSettings) -> bool:
    if old is new:
        return False
    arrays = old.arrays
    return any(getattr(new, name) != getattr(old, name) for name in _CHART_SETTINGS) or any(
        arrays.get(site, array) != array for site, array in new.arrays.items()
    )
