"""Changes to many UEs as one version, and what all changes to UEs share."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from pilotchart.limits import Size
from pilotchart.plan.plan import Plan
from pilotchart.ues.codec import same_ue
from pilotchart.ues.ue import UE
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository, State, Step
from pilotchart_service.schemas import Uploaded
from pilotchart_service.store.plan_rows import PlanRows

Reports = Callable[[Plan], tuple[Mapping[str, UE], list[str]]]
"""Reads UEs against the present plan, and gives them by id with any warnings."""


def put_ues(plans: Repository, key: str, reports: Reports, condition: Condition) -> Uploaded:
    """Join or update, all or none, and durably. What a report leaves unsaid stays."""
    with plans.changing(key) as rows:
        old = plans.state(rows)
        condition.check(old.head.version)
        ues, warnings = reports(plan := old.plan)
        news, written = news_among(plan, {id: ue.after(plan.ues.get(id)) for id, ue in ues.items()})
        size = checked_size(plans, old, written)
        step = step_to(old, plan.put(news), size, written) if news else None
        if step and step.method and not step.plan.unsettled(plan, news):
            # Nothing was reassigned.
            step = replace(step, method=None)
        return commit(plans, rows, old, step, ues, warnings)


def news_among(plan: Plan, ues: Mapping[str, UE]) -> tuple[dict[str, UE], dict[str, UE]]:
    """Those of `ues` that change the plan, and of these the ones that change more than a pilot."""
    # Lifting a pin that was never set changes nothing.
    ues = {id: replace(ue, pinned=None) if ue.pinned is False else ue for id, ue in ues.items()}
    written = {id: ue for id, ue in ues.items() if not same_ue(ue, plan.ues.get(id))}
    news = {
        id: ue for id, ue in ues.items() if id in written or ue.pilot not in (None, plan.pilots[id])
    }
    return news, written


def checked_size(plans: Repository, old: State, written: Mapping[str, UE]) -> Size:
    """The plan's size once it has these UEs, which must be within the limits."""
    size = size_without(old, written).plus(written, old.head.settings)
    # A plan that is over a lowered limit may still be updated, and shrink.
    if any(now > before for now, before in zip(size, old.head.size, strict=True)):
        plans.config.check_size(size, old.head.settings)
    return size


def commit(
    plans: Repository,
    rows: PlanRows,
    old: State,
    step: Step | None,
    ids: Collection[str],
    warnings: list[str],
) -> Uploaded:
    """Store `step`, if there is one, and answer a report about `ids`."""
    plan = step.plan if step else old.plan
    # All that can fail comes before the commit, so that a refusal never follows a change.
    warnings = list(dict.fromkeys([*warnings, *plan.warnings(list(ids))]))
    pilots = {ue: plan.pilots[ue] for ue in ids}
    if step is None:
        return Uploaded(version=old.head.version, pilots=pilots, changes={}, warnings=warnings)
    with plans.advancing(rows, old, step, "churn") as (head, moved):
        others = {ue: pilot for ue, pilot in moved.items() if ue not in pilots}
        return Uploaded(version=head.version, pilots=pilots, changes=others, warnings=warnings)


def size_without(state: State, ids: Collection[str]) -> Size:
    ues = state.plan.ues
    return state.head.size.minus({id: ues[id] for id in ids if id in ues}, state.head.settings)


def step_to(old: State, plan: Plan, size: Size, written: Mapping[str, UE]) -> Step:
    settings = old.head.settings
    reassigned = settings.move_budget is None or not old.head.size.ues
    return Step(settings, plan, size, written, settings.method if reassigned else None)
