"""Creating, resetting, importing and deleting a cell or a network. Each is durable on return."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pilotchart.errors import InputError, LimitError
from pilotchart.limits import Size
from pilotchart.plan.plan import Plan
from pilotchart.ues.codec import planned_alike, same_ue
from pilotchart.ues.ue import UE
from pilotchart_service.errors import Conflict, NotFound
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository, State, Step, core_settings
from pilotchart_service.schemas import ServedSettings
from pilotchart_service.store.plan_rows import Head, PlanRows


@dataclass(frozen=True)
class Contents:
    """The UEs and pilots of an exported plan."""

    ues: Mapping[str, UE]
    pilots: Mapping[str, int]


def put_without_reassigning(
    plans: Repository, key: str, settings: ServedSettings, condition: Condition
) -> tuple[Head, bool] | None:
    """`put_plan`, unless there are UEs to bring under other settings: None then."""
    _check_limits(plans, settings)
    with plans.changing(key) as rows:
        found = _found(plans, rows, condition)
        if found and found.settings == settings:
            return found, False
        if found and found.size.ues:
            return None
        old = plans.state(rows) if found else None
        step = (
            _with_settings(plans, old, settings)
            if old
            else _imported(settings, Contents({}, {}), old)
        )
        with plans.advancing(rows, old, step, "settings") as (head, _):
            return head, old is None


def put_plan(
    plans: Repository, key: str, settings: ServedSettings, condition: Condition
) -> tuple[Head, bool]:
    """Create a plan or replace its settings. True if it is new.

    UEs are reassigned on a snapshot, so that joins and leaves go on meanwhile.
    """
    while (done := put_without_reassigning(plans, key, settings, condition)) is None:
        try:
            base = plans.now(key)
        except NotFound:
            continue
        step = _with_settings(plans, base, settings)
        with plans.changing(key) as rows:
            found = _found(plans, rows, condition)
            if found is None or found.settings == settings:
                continue
            now = plans.state(rows)
            if now.head.version != base.head.version:
                step = _with_settings(plans, now, settings, _with_later_changes(step, base, now))
            with plans.advancing(rows, now, step, "settings") as (head, _):
                return head, False
    return done


def import_plan(
    plans: Repository, key: str, settings: ServedSettings, contents: Contents, condition: Condition
) -> tuple[Head, bool]:
    """Create a plan or replace all of it. True if it is new."""
    _check_limits(plans, settings)
    with plans.changing(key) as rows:
        old = plans.state(rows) if _found(plans, rows, condition) else None
        step = _imported(settings, contents, old)
        same = old and (old.head.settings, old.plan.pilots) == (settings, step.plan.pilots)
        if old and same and not step.written:
            return old.head, False
        with plans.advancing(rows, old, step, "settings") as (head, _):
            return head, old is None


def delete_plan(plans: Repository, key: str, condition: Condition) -> None:
    with plans.changing(key) as rows:
        head = rows.head()
        condition.check(head.version)
        with rows.committing():
            rows.delete(head)
        plans.cache.drop(key)


def _check_limits(plans: Repository, settings: ServedSettings) -> None:
    try:
        plans.config.check_settings(settings)
    except LimitError as error:
        raise InputError(str(error)) from None


def _found(plans: Repository, rows: PlanRows, condition: Condition) -> Head | None:
    """The plan that is about to be replaced, or None if there is room for a new one."""
    found = rows.find()
    condition.check(found.version if found else None)
    if found is None:
        plans.config.check("max_cells", rows.plan_count() + 1, "the number of cells and networks")
    return found


def _imported(settings: ServedSettings, contents: Contents, old: State | None) -> Step:
    plan = Plan(core_settings(settings)).synced(contents.ues, contents.pilots)
    stored = old.plan.ues if old else {}
    written = {id: ue for id, ue in contents.ues.items() if not same_ue(ue, stored.get(id))}
    return Step(settings, plan, Size().plus(contents.ues, settings), written, settings.method)


def _with_settings(
    plans: Repository, old: State, settings: ServedSettings, plan: Plan | None = None
) -> Step:
    """The UEs of `old` under other settings. `plan` has them so already."""
    _check_sites_stay(old, settings)
    size = Size().plus(old.plan.ues, settings)
    plans.config.check_size(size, settings)
    try:
        plan = plan or old.plan.with_settings(core_settings(settings))
    except InputError as error:
        raise Conflict(f"the stored UEs do not suit these settings: {error}") from None
    kept = plan.pilots == old.plan.pilots and settings.method == old.head.settings.method
    return Step(settings, plan, size, {}, None if kept else settings.method)


def _check_sites_stay(old: State, settings: ServedSettings) -> None:
    for site in sorted(old.head.settings.arrays.keys() - settings.arrays.keys()):
        if linked := [id for id, ue in old.plan.ues.items() if site in ue.links]:
            raise Conflict(
                f"site {site!r} cannot be removed, as {len(linked):,} UE(s) have a link to it, "
                f"such as {min(linked)!r}; keep it in `sites`, or first send those UEs without "
                "that link"
            )


def _with_later_changes(step: Step, base: State, now: State) -> Plan | None:
    """The plan that was made from `base`, with what happened to its UEs until `now`.

    None if it has to be made again, from `now`.
    """
    if step.method is None or now.head.settings != base.head.settings:
        return None
    late, sounded = {}, {}
    for id, ue in now.plan.ues.items():
        pilot, before = now.plan.pilots[id], base.plan.ues.get(id)
        if not planned_alike(ue, before) or (ue.keeps_pilot and pilot != step.plan.pilots[id]):
            late[id] = replace(ue, pilot=pilot) if ue.keeps_pilot else ue
        elif not same_ue(ue, before):
            sounded[id] = ue
    left = base.plan.ues.keys() - now.plan.ues.keys()
    try:
        plan = step.plan.synced(sounded)
        plan = plan.remove(sorted(left)) if left else plan
        return plan.put(late) if late else plan
    except InputError:
        # Starting again finds the cause, and words it for the settings.
        return None
