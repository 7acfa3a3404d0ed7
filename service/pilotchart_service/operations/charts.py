"""A plan's chart as it is served: the stored one, with later UEs placed on it."""

from contextlib import suppress

from pilotchart_service.errors import (
    Outage,
)
from pilotchart_service.operations.rebuilds import stored_map
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import Chart
from pilotchart_service.store.order_rows import count_open
from pilotchart_service.store.plan_rows import Head

# A map that holds fewer of the present UEs says too little of where the others lie.
_LEAST_SHARE_MAPPED = 0.25


def _outdated(head: Head) -> bool:
    return head.settings.auto_rebuild and head.content_version > head.map_version


def _tag(version: int, map_version: int, pending: bool) -> str:
    # A background rebuild changes the chart but not the version.
    return f"{version}-{map_version}" if pending else str(version)


def chart_tag(plans: Repository, key: str) -> str:
    with plans.reading(key) as rows:
        head = rows.head()
        pending = _outdated(head) or count_open(rows.connection, key) > 0
        return _tag(head.version, head.map_version, pending)


def chart(plans: Repository, key: str, coordinates: int | None = None) -> tuple[Chart, str]:
    """The chart, with at most `coordinates` of each point, and its own version."""
    with plans.reading(key) as rows:
        state = plans.state(rows)
        head, plan, map_version = state.head, state.plan, state.head.map_version
        kept, changed = stored_map(rows), rows.written_since(map_version)
        ordered = count_open(rows.connection, key) > 0
    pending = ordered or _outdated(head)
    mapped = len(plan.ues) - len(changed)
    void = map_version < head.chart_version or mapped < _LEAST_SHARE_MAPPED * len(plan.ues)
    if kept is None or void:
        kept, changed, map_version = plan.draw_chart(kept), [], head.version
        pending = ordered
        # A read must not fail for want of a place to keep its work.
        with suppress(Outage), plans.noting(key) as rows:
            rows.save_map(head, kept.to_bytes())
    points = plan.points(kept, set(changed))
    answer = Chart(
        version=head.version,
        dimensions=kept.dimensions,
        residual_variance=kept.residual_variance,
        residual_variances=list(kept.residual_variances),
        pending=pending,
        points={ue: points[ue][:coordinates].tolist() for ue in sorted(points)},
    )
    return answer, _tag(head.version, map_version, pending)
