"""Joins, updates, handovers and leaves of single UEs.

Those that wait together share one repair and one transaction. Each still gets its own version and
its own refusal, and moves at most `move_budget` other UEs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pilotchart.limits import Size
from pilotchart.plan.plan import Plan
from pilotchart.ues.ue import UE
from pilotchart_service.errors import no_ue
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.differences import moved
from pilotchart_service.operations.repository import Repository, State, Step
from pilotchart_service.operations.ues import checked_size, news_among, size_without, step_to
from pilotchart_service.schemas import Changed, Joined, UEPatch

Report = Callable[[Plan], tuple[UE, list[str]]]
"""Reads one UE against the present plan, and gives it with any warnings."""


@dataclass(frozen=True)
class Edit:
    ue_id: str
    condition: Condition
    change: Report | UEPatch | None
    """A report, which keeps what it leaves unsaid; fields to set; or None for a leave."""


class Edited(NamedTuple):
    answer: Changed
    """`Joined`, unless the UE left."""
    created: bool


class _Accepted(NamedTuple):
    ue: UE | None
    """None if it leaves."""
    warnings: list[str]
    changes_plan: bool
    changes_data: bool
    size: Size
    """The plan's, after this edit."""


def edit_ues(plans: Repository, key: str, edits: Sequence[Edit]) -> list[Edited | Exception]:
    """The outcomes of the first of `edits`, and of as many after it as can go with it.

    All are durable on return.
    """
    outcomes: list[Edited | Exception] = []
    try:
        with plans.changing(key) as rows:
            old = plans.state(rows)
            # All that can fail comes before the commit, so that a refusal never follows a change.
            outcomes, step = _planned(old, _checked(plans, key, old, _independent(edits)))
            if step:
                with plans.advancing(rows, old, step, "churn"):
                    pass
    except Exception as failure:
        # A failed commit may have taken effect, so none of its edits is tried again.
        return [failure] * max(len(outcomes), 1)
    return outcomes


def _planned(
    old: State, checked: Mapping[str, _Accepted | Exception]
) -> tuple[list[Edited | Exception], Step | None]:
    news = {id: e for id, e in checked.items() if isinstance(e, _Accepted) and e.changes_plan}
    try:
        plan, shares = _repaired(old.plan, {id: one.ue for id, one in news.items()})
    except Exception:
        if len(checked) == 1:
            raise
        # Narrow down which edit is at fault. The later half waits for the next batch.
        return _planned(old, dict(list(checked.items())[: len(checked) // 2]))
    versions = {id: version for version, id in enumerate(news, old.head.version + 1)}
    outcomes = [
        one
        if isinstance(one, Exception)
        else _answer(id, one, old, plan, versions.get(id), shares.get(id, {}))
        for id, one in checked.items()
    ]
    if not news:
        return outcomes, None
    written = {id: one.ue for id, one in news.items() if one.ue and one.changes_data}
    step = step_to(old, plan, [*news.values()][-1].size, written)
    recorded = [[id, *shares.get(id, ())] for id in news]
    return outcomes, replace(step, versions=recorded, method=step.method if shares else None)


def _independent(edits: Sequence[Edit]) -> Sequence[Edit]:
    """The first edits, up to one that names a UE again or depends on the plan's version."""
    seen: set[str] = set()
    for place, edit in enumerate(edits):
        if edit.ue_id in seen or (place and edit.condition.names_versions):
            return edits[:place]
        seen.add(edit.ue_id)
    return edits


def _checked(
    plans: Repository, key: str, old: State, edits: Sequence[Edit]
) -> dict[str, _Accepted | Exception]:
    checked: dict[str, _Accepted | Exception] = {}
    for edit in edits:
        try:
            checked[edit.ue_id] = one = _accepted(plans, key, old, edit)
            old = State(replace(old.head, size=one.size), old.plan)
        except Exception as refusal:
            checked[edit.ue_id] = refusal
    return checked


def _accepted(plans: Repository, key: str, old: State, edit: Edit) -> _Accepted:
    id, change, known = edit.ue_id, edit.change, old.plan.ues.get(edit.ue_id)
    if known is None and not callable(change):
        raise no_ue(key, id)
    edit.condition.check(old.head.version, known is not None)
    if change is None:
        return _Accepted(None, [], True, True, size_without(old, [id]))
    warnings: list[str] = []
    if isinstance(change, UEPatch):
        ue = replace(old.plan.ues[id], **change.model_dump(exclude_unset=True))
    else:
        ue, warnings = change(old.plan)
        ue = ue.after(known)
    news, written = news_among(old.plan, {id: ue})
    size = checked_size(plans, old, written)
    return _Accepted(news.get(id, ue), warnings, bool(news), bool(written), size)


def _repaired(old: Plan, news: Mapping[str, UE | None]) -> tuple[Plan, dict[str, dict[str, int]]]:
    """The next plan, and for each edit that called for a repair its share of the others' moves."""
    if not news:
        return old, {}
    ues = {id: ue for id, ue in news.items() if ue}
    left = [id for id in news if id not in ues]
    plan = old.put(ues, left, budget_each=True)
    sites = {id: _sites_of(id, old, plan) for id in (*plan.unsettled(old, ues), *left)}
    shares: dict[str, dict[str, int]] = {id: {} for id in sites}
    budget = plan.settings.move_budget
    for ue, pilot in moved(old.pilots, plan.pilots).items():
        if ue not in news:
            # It goes to an edit with budget left, and if possible to one at its own sites.
            able = [id for id in shares if budget is None or len(shares[id]) < budget]
            near = (id for id in able if not sites[id].isdisjoint(plan.ues[ue].links))
            shares[next(near, able[0])][ue] = pilot
    return plan, shares


def _sites_of(id: str, *plans: Plan) -> set[str]:
    return {site for plan in plans if id in plan.ues for site in plan.ues[id].links}


def _answer(
    id: str, edit: _Accepted, old: State, plan: Plan, version: int | None, others: dict[str, int]
) -> Edited:
    """An edit without a `version` changed nothing, and counts as having come before the rest."""
    if version is None:
        plan, version = old.plan, old.head.version
    if edit.ue is None:
        return Edited(Changed(version=version, changes=others), False)
    warnings = list(dict.fromkeys([*edit.warnings, *plan.warnings([id])]))
    joined = Joined(
        id=id, pilot=plan.pilots[id], version=version, changes=others, warnings=warnings
    )
    return Edited(joined, id not in old.plan.ues)
