"""A plan's chart as it is served: the stored one, with later UEs placed on it."""

from contextlib import suppress
from dataclasses import replace

from pilotchart.plan.charting import draw_chart, points_of
from pilotchart_service.errors import Outage
from pilotchart_service.operations.rebuilds import stored_map
from pilotchart_service.operations.repository import Repository, remeasuring
from pilotchart_service.schemas import Chart
from pilotchart_service.store.order_rows import count_open
from pilotchart_service.store.plan_rows import Head
from pilotchart_service.store.redraws import imminent

# A map that holds fewer of the present UEs says too little of where the others lie.
_LEAST_SHARE_MAPPED = 0.25


def _outdated(head: Head) -> bool:
    return head.settings.auto_rebuild and head.content_version > head.map_version


def _pending(head: Head, ordered: bool) -> bool:
    return ordered or (_outdated(head) and imminent(head.due_at, head.rest_until))


def _tag(head: Head, pending: bool) -> str:
    # A redraw changes the chart but not the version, and so does its becoming due.
    if pending:
        return f"{head.version}-{head.map_version}"
    return f"{head.version}-{head.map_version}-0" if _outdated(head) else str(head.version)


def chart_tag(plans: Repository, key: str) -> str:
    with plans.reading(key) as rows:
        head = rows.head()
        return _tag(head, _pending(head, count_open(rows.connection, key) > 0))


@remeasuring
def chart(plans: Repository, key: str, coordinates: int | None = None) -> tuple[Chart, str]:
    """The chart, with at most `coordinates` of each point, and its own version."""
    with plans.reading(key) as rows:
        state = plans.state(rows)
        head, plan, kept = state.head, state.plan, stored_map(rows)
        behind = head.content_version > head.map_version
        changed = rows.written_since(head.map_version) if behind else []
        ordered = count_open(rows.connection, key) > 0
    mapped = len(plan.ues) - len(changed)
    void = head.map_version < head.chart_version or mapped < _LEAST_SHARE_MAPPED * len(plan.ues)
    if kept is None or void:
        kept, changed, head = draw_chart(plan, kept), [], replace(head, map_version=head.version)
        # A read must not fail for want of a place to keep its work.
        with suppress(Outage), plans.writing_derived(key) as rows:
            rows.save_map(head, kept.to_bytes())
    points, pending = points_of(plan, kept, set(changed)), _pending(head, ordered)
    answer = Chart(
        version=head.version,
        dimensions=kept.dimensions,
        residual_variance=kept.residual_variance,
        residual_variances=list(kept.residual_variances),
        pending=pending,
        points={ue: points[ue][:coordinates].tolist() for ue in sorted(points)},
    )
    return answer, _tag(head, pending)
