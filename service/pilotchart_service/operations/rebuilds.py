"""Rebuilds. Each works on a snapshot while reads and joins go on, and is merged when it is done."""

import logging
import time

from pilotchart.chart.kept_chart import KeptChart
from pilotchart.errors import InputError, PilotchartError
from pilotchart.plan.charting import draw_chart
from pilotchart.plan.plan import Plan
from pilotchart_service import metrics
from pilotchart_service.errors import (
    Conflict,
    Outage,
    RebuildFailed,
    Refusal,
    out_of_memory,
)
from pilotchart_service.keys import log_fields, noun_of
from pilotchart_service.logs import log
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.differences import moved
from pilotchart_service.operations.quality import figures
from pilotchart_service.operations.repository import Repository, State, Step, remeasuring
from pilotchart_service.schemas import ErrorFigures, NetworkRebuildRequest, Rebuilt
from pilotchart_service.store import order_rows
from pilotchart_service.store.order_rows import Order
from pilotchart_service.store.overview import due_plans
from pilotchart_service.store.plan_rows import PlanRows
from pilotchart_service.store.redraws import DEBOUNCE_S

# After a background redraw a plan rests this many times as long, which bounds its share of a core.
_REST = 4
_REST_AFTER_FAILURE_S = 60
_ATTEMPTS = 3


def stored_map(rows: PlanRows) -> KeptChart | None:
    data = rows.map()
    return None if data is None else KeptChart.from_bytes(data)


def _snapshot(plans: Repository, key: str) -> tuple[State, KeptChart | None]:
    with plans.reading(key) as rows:
        return plans.state(rows), stored_map(rows)


@remeasuring
def dry_run(
    plans: Repository, key: str, options: NetworkRebuildRequest, condition: Condition
) -> Rebuilt:
    base = plans.now(key)
    condition.check(base.head.version)
    plan = base.plan.rebuilt(options.method, options.max_moves)
    expected = ErrorFigures(**figures(plan.expected() if plan.serves_anyone else None))
    return _answer(base, plan, options, base.head.version).model_copy(update={"expected": expected})


def rebuild(
    plans: Repository,
    key: str,
    options: NetworkRebuildRequest,
    condition: Condition,
    order: Order | None = None,
) -> Rebuilt:
    """Assign anew and store the result, settling `order` in the same transaction."""
    with plans.rebuilding[key]:
        started = time.monotonic()
        for _ in range(_ATTEMPTS):
            if answer := _attempt(plans, key, options, condition, order):
                metrics.REBUILD_SECONDS.labels("assignment").observe(time.monotonic() - started)
                return answer
    raise Conflict(f"the {noun_of(key)}'s settings kept changing during the rebuild; ask again")


def _attempt(
    plans: Repository,
    key: str,
    options: NetworkRebuildRequest,
    condition: Condition,
    order: Order | None,
) -> Rebuilt | None:
    """None if the plan's settings changed meanwhile."""
    base, previous = _snapshot(plans, key)
    condition.check(base.head.version)
    rebuilt = base.plan.rebuilt(options.method, options.max_moves)
    chart = draw_chart(rebuilt, previous).to_bytes()
    with plans.changing(key) as rows:
        now = plans.state(rows)
        condition.check(now.head.version)
        if now.head.created != base.head.created:
            raise Conflict(f"the {noun_of(key)} was deleted and made anew meanwhile; ask again")
        if now.head.settings != base.head.settings:
            return None
        plan = rebuilt
        if now.head.version != base.head.version:
            plan = now.plan.merged(base.plan, rebuilt, options.max_moves, options.method)
        answer = _answer(now, plan, options, now.head.version + 1)
        step = Step(now.head.settings, plan, now.head.size, {}, answer.method)
        with plans.advancing(rows, now, step, "rebuild"):
            rows.save_map(base.head, chart)
            if order and not order_rows.settle(rows.connection, order, answer):
                raise Conflict("the rebuild was withdrawn, or done by another worker")
    return answer


def _answer(old: State, plan: Plan, options: NetworkRebuildRequest, version: int) -> Rebuilt:
    return Rebuilt(
        version=version,
        method=options.method or old.head.settings.method,
        pilots=dict(sorted(plan.pilots.items())),
        moved=len(moved(old.plan.pilots, plan.pilots)),
    )


def run_next_order(plans: Repository, key: str) -> None:
    """Do the rebuild that has been on order longest for a plan, if any."""
    with plans.database.connected() as connection:
        order = order_rows.next_order(connection, key)
    if order is None:
        return
    try:
        done = rebuild(plans, key, order.options, Condition(order.versions), order)
        log(logging.INFO, "rebuilt", **log_fields(key), version=done.version, moved=done.moved)
    except Exception as error:
        outcome = _as_outcome(error, key)
        with plans.database.writing() as connection:
            order_rows.settle(connection, order, outcome)


@remeasuring
def refresh(plans: Repository, key: str) -> None:
    """The background redraw, if it is due: the chart and the expected error, but no pilot."""
    started = time.monotonic()
    with plans.database.connected() as connection:
        if not due_plans(connection, 1, only=key):
            return
    version = 0
    try:
        state, previous = _snapshot(plans, key)
        head, plan, version = state.head, state.plan, state.head.version
        if head.content_version > head.map_version:
            chart = draw_chart(plan, previous).to_bytes()
            with plans.writing_derived(key) as rows:
                rows.save_map(head, chart)
        nmse_db = plan.expected().nmse_db if plan.serves_anyone else None
        if not plans.database.shared:
            plan.warm()
    except Exception as error:
        _as_outcome(error, key)
        with plans.writing_derived(key) as rows:
            rows.rest(version, _REST_AFTER_FAILURE_S)
        return
    seconds = time.monotonic() - started
    with plans.writing_derived(key) as rows:
        rows.save_expected(head, nmse_db)
        rows.rest(version, max(DEBOUNCE_S, _REST * seconds))
    metrics.REBUILD_SECONDS.labels("map").observe(seconds)


def _as_outcome(error: Exception, key: str) -> PilotchartError:
    """Log a failure that trying again will not mend. The database's are raised, to be retried."""
    if isinstance(error, Outage):
        raise error
    if isinstance(error, MemoryError):
        error = out_of_memory()
    if not isinstance(error, Refusal | InputError):
        log(logging.ERROR, "rebuild failed", error, **log_fields(key))
        return RebuildFailed("the rebuild failed and changed nothing; the log has the cause")
    log(logging.WARNING, "rebuild refused", **log_fields(key), detail=str(error))
    return error
