"""A cell's interference map as it is served: the stored one, with later UEs placed on it."""

from contextlib import suppress

from pilotchart_service.cells import Cells
from pilotchart_service.problems import Problem
from pilotchart_service.rebuilds import stored_map
from pilotchart_service.schemas import Chart
from pilotchart_service.store.cell_rows import Head
from pilotchart_service.store.order_rows import count_open

# A map that holds fewer of the present UEs says too little of where the others lie.
_LEAST_SHARE_MAPPED = 0.25


def _outdated(head: Head) -> bool:
    return head.settings.auto_rebuild and head.content_version > head.map_version


def _tag(version: int, map_version: int, pending: bool) -> str:
    # A background rebuild changes the chart but not the version.
    return f"{version}-{map_version}" if pending else str(version)


def chart_tag(cells: Cells, cell_id: str) -> str:
    with cells.reading(cell_id) as rows:
        head = rows.head()
        pending = _outdated(head) or count_open(rows.connection, cell_id) > 0
        return _tag(head.version, head.map_version, pending)


def chart(cells: Cells, cell_id: str, coordinates: int | None = None) -> tuple[Chart, str]:
    """The chart, with at most `coordinates` of each point, and its ETag."""
    with cells.reading(cell_id) as rows:
        state = cells.state(rows)
        head, cell, map_version = state.head, state.cell, state.head.map_version
        cell_map, changed = stored_map(rows), rows.written_since(map_version)
        ordered = count_open(rows.connection, cell_id) > 0
    pending = ordered or _outdated(head)
    mapped = len(cell.ues) - len(changed)
    void = map_version < head.chart_version or mapped < _LEAST_SHARE_MAPPED * len(cell.ues)
    if cell_map is None or void:
        cell_map, changed, map_version = cell.build_map(cell_map), [], head.version
        pending = ordered
        # A read must not fail for want of a place to keep its work.
        with suppress(Problem), cells.noting(cell_id) as rows:
            rows.save_map(head, cell_map.to_bytes())
    points = cell.points(cell_map, set(changed))
    answer = Chart(
        version=head.version,
        dimensions=cell_map.dimensions,
        residual_variance=cell_map.residual_variance,
        residual_variances=list(cell_map.residual_variances),
        pending=pending,
        points={ue: points[ue][:coordinates].tolist() for ue in sorted(points)},
    )
    return answer, _tag(head.version, map_version, pending)
