"""Joins, updates, handovers and leaves. Each is one transaction, and durable on return."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from pilotchart.limits import Size
from pilotchart.plan.plan import Plan
from pilotchart.ues.codec import same_ue
from pilotchart.ues.ue import UE
from pilotchart_service.errors import no_ue
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository, State, Step
from pilotchart_service.schemas import Changed, Joined, UEPatch, Uploaded
from pilotchart_service.store.plan_rows import PlanRows

Report = Callable[[Plan], tuple[UE, list[str]]]
"""Reads one UE against the present plan, and gives it with any warnings."""
Reports = Callable[[Plan], tuple[Mapping[str, UE], list[str]]]
"""The same for many, by id."""


def put_ue(
    plans: Repository, key: str, ue_id: str, report: Report, condition: Condition
) -> tuple[Joined, bool]:
    """Join or update. What the report leaves unsaid stays. True if the UE is new."""
    with plans.changing(key) as rows:
        old = plans.state(rows)
        known = old.plan.ues.get(ue_id)
        condition.check(old.head.version, known is not None)
        ue, warnings = report(old.plan)
        return _joined(_put(plans, rows, old, {ue_id: ue.after(known)}, warnings)), known is None


def put_ues(plans: Repository, key: str, reports: Reports, condition: Condition) -> Uploaded:
    """Like `put_ue` for many, all or none."""
    with plans.changing(key) as rows:
        old = plans.state(rows)
        condition.check(old.head.version)
        ues, warnings = reports(old.plan)
        whole = {id: ue.after(old.plan.ues.get(id)) for id, ue in ues.items()}
        return _put(plans, rows, old, whole, warnings)


def patch_ue(
    plans: Repository, key: str, ue_id: str, patch: UEPatch, condition: Condition
) -> Joined:
    """Set the fields that `patch` names, and leave the links alone."""
    with plans.changing(key) as rows:
        old = _holding(plans, rows, ue_id, condition)
        ue = replace(old.plan.ues[ue_id], **patch.model_dump(exclude_unset=True))
        return _joined(_put(plans, rows, old, {ue_id: ue}, []))


def remove_ue(plans: Repository, key: str, ue_id: str, condition: Condition) -> Changed:
    with plans.changing(key) as rows:
        old = _holding(plans, rows, ue_id, condition)
        step = step_to(old, old.plan.remove([ue_id]), _size_without(old, [ue_id]), {})
        with plans.advancing(rows, old, step, "churn") as (head, moved):
            return Changed(version=head.version, changes=moved)


def _holding(plans: Repository, rows: PlanRows, ue_id: str, condition: Condition) -> State:
    state = plans.state(rows)
    if ue_id not in state.plan.pilots:
        raise no_ue(rows.key, ue_id)
    condition.check(state.head.version)
    return state


def _put(
    plans: Repository, rows: PlanRows, old: State, ues: Mapping[str, UE], warnings: list[str]
) -> Uploaded:
    plan = old.plan
    # Lifting a pin that was never set changes nothing.
    ues = {id: replace(ue, pinned=None) if ue.pinned is False else ue for id, ue in ues.items()}
    written = {id: ue for id, ue in ues.items() if not same_ue(ue, plan.ues.get(id))}
    news = {
        id: ue for id, ue in ues.items() if id in written or ue.pilot not in (None, plan.pilots[id])
    }
    size = checked_size(plans, old, written)
    step = step_to(old, plan.put(news), size, written) if news else None
    if step and step.method and not step.plan.unsettled(plan, news):
        # No method had a say.
        step = replace(step, method=None)
    return commit(plans, rows, old, step, ues, warnings)


def checked_size(plans: Repository, old: State, written: Mapping[str, UE]) -> Size:
    """The plan's size once it has these UEs, which must be within the limits."""
    size = _size_without(old, written).plus(written, old.head.settings)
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


def _size_without(state: State, ids: Collection[str]) -> Size:
    ues = state.plan.ues
    return state.head.size.minus({id: ues[id] for id in ids if id in ues}, state.head.settings)


def step_to(old: State, plan: Plan, size: Size, written: Mapping[str, UE]) -> Step:
    settings = old.head.settings
    reassigned = settings.move_budget is None or not old.head.size.ues
    return Step(settings, plan, size, written, settings.method if reassigned else None)


def _joined(done: Uploaded) -> Joined:
    [(ue_id, pilot)] = done.pilots.items()
    return Joined(
        id=ue_id, pilot=pilot, version=done.version, changes=done.changes, warnings=done.warnings
    )
