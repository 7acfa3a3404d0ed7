"""What a caller can do to a cell. Each change is one transaction, and durable on return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pilotchart.errors import InputError, LimitError
from pilotchart.plan.plan import Plan
from pilotchart.settings import Method
from pilotchart.ues.codec import encode_ue
from pilotchart.ues.ue import UE
from pilotchart_service.errors import (
    Conflict,
    no_ue,
)
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository, State, core_settings, moved
from pilotchart_service.schemas import CellSettings, Changed, Joined, Uploaded
from pilotchart_service.store.cell_rows import CellRows, Head

Report = Callable[[Plan], tuple[UE, list[str]]]
"""Reads one UE against the present cell, and gives it with any warnings."""


@dataclass(frozen=True)
class Contents:
    """The UEs and pilots of an exported cell."""

    ues: Mapping[str, UE]
    pilots: Mapping[str, int]


def put_cell(
    cells: Repository,
    cell_id: str,
    settings: CellSettings,
    condition: Condition,
    contents: Contents | None = None,
) -> tuple[Head, bool]:
    """Create a cell or replace its settings, and with `contents` all of it. True if it is new."""
    try:
        cells.config.check_settings(settings)
    except LimitError as error:
        raise InputError(str(error)) from None
    with cells.changing(cell_id) as rows:
        found = rows.find()
        condition.check(found.version if found else None)
        if found is None:
            cells.config.check("max_cells", rows.cell_count() + 1, "the number of cells")
        elif contents is None and found.settings == settings:
            return found, False
        old = cells.state(rows) if found else None
        cell = Plan(core_settings(settings))
        written: Mapping[str, UE] = {}
        method: Method | None = settings.method
        if contents is not None:
            cell = cell.synced(contents.ues, contents.pilots)
            written = _different(old.cell, contents.ues) if old else contents.ues
            same = old and (old.head.settings, old.cell.pilots) == (settings, cell.pilots)
            if old and same and not written:
                return old.head, False
        elif old is not None:
            array = settings.array
            cells.config.check_ues(len(old.cell.ues), array.sectors, array.antennas)
            cell = _resettled(old, settings)
            if cell.pilots == old.cell.pilots and settings.method == old.head.settings.method:
                method = None
        with cells.advancing(
            rows, old, settings, cell, "settings", written=written, method=method
        ) as head:
            return head, old is None


def _resettled(old: State, settings: CellSettings) -> Plan:
    cell = old.cell
    # A new `srs` can change the default `pilot_length`, but by itself it reassigns nobody.
    sounded = core_settings(old.head.settings.model_copy(update={"srs": settings.srs}))
    if sounded != cell.settings:
        cell = Plan(sounded).synced(cell.ues, cell.pilots)
    try:
        return cell.with_settings(core_settings(settings))
    except InputError as error:
        raise Conflict(f"the stored UEs do not suit these settings: {error}") from None


def delete_cell(cells: Repository, cell_id: str, condition: Condition) -> None:
    with cells.changing(cell_id) as rows:
        head = rows.head()
        condition.check(head.version)
        with rows.committing():
            rows.delete(head)
        cells.cache.drop(cell_id)


def put_ue(
    cells: Repository, cell_id: str, ue_id: str, report: Report, condition: Condition
) -> tuple[Joined, bool]:
    """Join or update. True if the UE is new."""
    with cells.changing(cell_id) as rows:
        old = cells.state(rows)
        known = ue_id in old.cell.ues
        condition.check(old.head.version, known)
        ue, warnings = report(old.cell)
        done = _put(cells, rows, old, {ue_id: ue}, warnings)
    joined = Joined(
        id=ue_id,
        pilot=done.pilots[ue_id],
        version=done.version,
        changes=done.changes,
        warnings=done.warnings,
    )
    return joined, not known


def put_ues(
    cells: Repository,
    cell_id: str,
    ues: Mapping[str, UE],
    warnings: list[str],
    condition: Condition,
) -> Uploaded:
    with cells.changing(cell_id) as rows:
        old = cells.state(rows)
        condition.check(old.head.version)
        return _put(cells, rows, old, ues, warnings)


def _put(
    cells: Repository, rows: CellRows, old: State, ues: Mapping[str, UE], warnings: list[str]
) -> Uploaded:
    written = _different(old.cell, ues)
    joining = sum(ue not in old.cell.ues for ue in written)
    if joining:
        array = old.head.settings.array
        cells.config.check_ues(len(old.cell.ues) + joining, array.sectors, array.antennas)
    cell = old.cell.put(written) if written else old.cell
    others = {u: p for u, p in moved(old.cell.pilots, cell.pilots).items() if u not in ues}
    # All that can fail comes before the commit, so that a refusal never follows a change.
    warnings = list(dict.fromkeys([*warnings, *cell.warnings(list(ues))]))
    return Uploaded(
        version=_store(cells, rows, old, cell, written) if written else old.head.version,
        pilots={ue: cell.pilots[ue] for ue in ues},
        changes=others,
        warnings=warnings,
    )


def remove_ue(cells: Repository, cell_id: str, ue_id: str, condition: Condition) -> Changed:
    with cells.changing(cell_id) as rows:
        old = cells.state(rows)
        if ue_id not in old.cell.ues:
            raise no_ue(ue_id)
        condition.check(old.head.version)
        cell = old.cell.remove([ue_id])
        version = _store(cells, rows, old, cell, {})
        return Changed(version=version, changes=moved(old.cell.pilots, cell.pilots))


def _store(
    cells: Repository, rows: CellRows, old: State, cell: Plan, written: Mapping[str, UE]
) -> int:
    settings = old.head.settings
    method = settings.method if settings.move_budget is None or not old.cell.ues else None
    with cells.advancing(
        rows, old, settings, cell, "churn", written=written, method=method
    ) as head:
        return head.version


def _different(cell: Plan, ues: Mapping[str, UE]) -> dict[str, UE]:
    return {
        id: ue
        for id, ue in ues.items()
        if id not in cell.ues or encode_ue(ue) != encode_ue(cell.ues[id])
    }
