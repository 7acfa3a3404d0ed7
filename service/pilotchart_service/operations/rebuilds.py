"""Rebuilds. Each works on a snapshot while reads and joins go on, and is merged when it is done."""

import logging
import time

from pilotchart.chart.kept_chart import KeptChart
from pilotchart.errors import InputError, PilotchartError
from pilotchart.plan.plan import Plan
from pilotchart_service import metrics
from pilotchart_service.errors import (
    Conflict,
    Outage,
    RebuildFailed,
    Refusal,
    out_of_memory,
)
from pilotchart_service.logs import log
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.quality import figures
from pilotchart_service.operations.repository import Repository, State, moved
from pilotchart_service.schemas import RebuildRequest, Rebuilt
from pilotchart_service.store import order_rows
from pilotchart_service.store.cell_rows import DEBOUNCE_S, CellRows
from pilotchart_service.store.order_rows import Order
from pilotchart_service.store.overview import due_cells

# After a background rebuild a cell rests this many times as long, which bounds its share of a core.
_REST = 4
_REST_AFTER_FAILURE_S = 60
_ATTEMPTS = 3


def stored_map(rows: CellRows) -> KeptChart | None:
    data = rows.map()
    return None if data is None else KeptChart.from_bytes(data)


def _snapshot(cells: Repository, cell_id: str) -> tuple[State, KeptChart | None]:
    with cells.reading(cell_id) as rows:
        return cells.state(rows), stored_map(rows)


def dry_run(
    cells: Repository, cell_id: str, options: RebuildRequest, condition: Condition
) -> Rebuilt:
    base = cells.now(cell_id)
    condition.check(base.head.version)
    cell = base.cell.rebuilt(options.method, options.max_moves)
    expected = figures(cell.expected() if cell.ues else None)
    return _answer(base, cell, options, base.head.version).model_copy(update={"expected": expected})


def rebuild(
    cells: Repository,
    cell_id: str,
    options: RebuildRequest,
    condition: Condition,
    order: Order | None = None,
) -> Rebuilt:
    """Assign anew and store the result, settling `order` in the same transaction."""
    with cells.rebuilding[cell_id]:
        started = time.monotonic()
        for _ in range(_ATTEMPTS):
            if answer := _attempt(cells, cell_id, options, condition, order):
                metrics.REBUILD_SECONDS.labels("assignment").observe(time.monotonic() - started)
                return answer
    raise Conflict("the cell's settings kept changing during the rebuild; ask again")


def _attempt(
    cells: Repository,
    cell_id: str,
    options: RebuildRequest,
    condition: Condition,
    order: Order | None,
) -> Rebuilt | None:
    """None if the cell's settings changed meanwhile."""
    base, previous = _snapshot(cells, cell_id)
    condition.check(base.head.version)
    rebuilt = base.cell.rebuilt(options.method, options.max_moves)
    chart = rebuilt.draw_chart(previous).to_bytes()
    with cells.changing(cell_id) as rows:
        now = cells.state(rows)
        condition.check(now.head.version)
        if now.head.created != base.head.created:
            raise Conflict("the cell was deleted and made anew meanwhile; ask again")
        if now.head.settings != base.head.settings:
            return None
        cell = rebuilt
        if now.head.version != base.head.version:
            cell = now.cell.merged(base.cell, rebuilt, options.max_moves, options.method)
        answer = _answer(now, cell, options, now.head.version + 1)
        with cells.advancing(rows, now, now.head.settings, cell, "rebuild", method=answer.method):
            rows.save_map(base.head, chart)
            if order and not order_rows.settle(rows.connection, order, answer):
                raise Conflict("the rebuild was withdrawn, or done by another worker")
    return answer


def _answer(old: State, cell: Plan, options: RebuildRequest, version: int) -> Rebuilt:
    return Rebuilt(
        version=version,
        method=options.method or old.head.settings.method,
        pilots=dict(sorted(cell.pilots.items())),
        moved=len(moved(old.cell.pilots, cell.pilots)),
    )


def carry_out(cells: Repository, cell_id: str) -> None:
    """Do the rebuild that has been on order longest for a cell, if any."""
    with cells.database.connected() as connection:
        order = order_rows.next_order(connection, cell_id)
    if order is None:
        return
    try:
        done = rebuild(cells, cell_id, order.options, Condition(order.versions), order)
        log(logging.INFO, "rebuilt", cell=cell_id, version=done.version, moved=done.moved)
    except Exception as error:
        outcome = _final(error, cell_id)
        with cells.database.writing() as connection:
            order_rows.settle(connection, order, outcome)


def refresh(cells: Repository, cell_id: str) -> None:
    """The background rebuild, if it is due: the map and the expected error, but no pilot."""
    started = time.monotonic()
    with cells.database.connected() as connection:
        if not due_cells(connection, 1, only=cell_id):
            return
    version = 0
    try:
        state, previous = _snapshot(cells, cell_id)
        head, cell, version = state.head, state.cell, state.head.version
        if head.content_version > head.map_version:
            chart = cell.draw_chart(previous).to_bytes()
            with cells.noting(cell_id) as rows:
                rows.save_map(head, chart)
        nmse_db = cell.expected().nmse_db if cell.ues else None
        if not cells.database.shared:
            cell.warm()
    except Exception as error:
        _final(error, cell_id)
        with cells.noting(cell_id) as rows:
            rows.rest(version, _REST_AFTER_FAILURE_S)
        return
    seconds = time.monotonic() - started
    with cells.noting(cell_id) as rows:
        rows.save_expected(head, nmse_db)
        rows.rest(version, max(DEBOUNCE_S, _REST * seconds))
    metrics.REBUILD_SECONDS.labels("map").observe(seconds)


def _final(error: Exception, cell_id: str) -> PilotchartError:
    """Log a failure that trying again will not mend. The database's are raised, to be retried."""
    if isinstance(error, Outage):
        raise error
    if isinstance(error, MemoryError):
        error = out_of_memory()
    if not isinstance(error, Refusal | InputError):
        log(logging.ERROR, "rebuild failed", error, cell=cell_id)
        return RebuildFailed("the rebuild failed and changed nothing; the log has the cause")
    log(logging.WARNING, "rebuild refused", cell=cell_id, detail=str(error))
    return error
