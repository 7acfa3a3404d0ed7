"""How one plan differs from another. A join asks, so no step here visits every UE in Python."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from pilotchart.plan.plan import Plan
from pilotchart.srs.resources import resources
from pilotchart.support.overlay import differing
from pilotchart_service.schemas import ServedSettings
from pilotchart_service.store.history import Moves


def moved(before: Mapping[str, int], after: Mapping[str, int]) -> dict[str, int]:
    """The new pilots of the UEs that had another."""
    return {ue: pilot for ue, pilot in differing(before, after)[0].items() if ue in before}


def on_other_resources(old: ServedSettings, new: ServedSettings, plan: Plan) -> dict[str, int]:
    """The UEs whose pilot is another sounding resource under the `new` settings."""
    if (old.srs, old.pilots) == (new.srs, new.pilots):
        return {}
    before, after = (
        dict(enumerate(resources(each.srs, each.pilots) if each.srs else ())) for each in (old, new)
    )
    other = {pilot for pilot in range(new.pilots) if before.get(pilot) != after.get(pilot)}
    return {ue: pilot for ue, pilot in plan.pilots.items() if pilot in other}


def handovers(old: Plan, new: Plan, written: Collection[str]) -> dict[str, tuple[str, ...]]:
    """The serving sites of the UEs that are new or have others. `written` have new data."""
    if new.settings is not old.settings or new.settings.serving == "clusters":
        return differing(old.serving, new.serving)[0]
    # Under the other rules, only a UE's own data decides.
    return {ue: new.serving[ue] for ue in written if new.serving[ue] != old.serving.get(ue)}


def divided(
    moves: Moves, handed_over: Collection[str], groups: Sequence[Collection[str]]
) -> list[tuple[Moves, list[str]]]:
    """The moves and handovers of each group of UEs. Those of no group count to the last."""
    parts: list[tuple[Moves, list[str]]] = [(Moves(), []) for _ in groups]
    part_of = {ue: part for part, group in zip(parts, groups, strict=True) for ue in group}
    for ue, pilot in moves.pilots.items():
        part_of.get(ue, parts[-1])[0].pilots[ue] = pilot
    for ue in moves.removed:
        part_of.get(ue, parts[-1])[0].removed.append(ue)
    for ue in handed_over:
        part_of.get(ue, parts[-1])[1].append(ue)
    return parts


def by_site(old: Plan, new: Plan, moves: Moves, handed_over: Collection[str]) -> dict[str, Moves]:
    """`moves` as each site sees them, with the UEs that it gains and loses by handover."""
    sites: dict[str, Moves] = defaultdict(Moves)
    for ue in dict.fromkeys([*moves.pilots, *handed_over, *moves.removed]):
        before, after = old.serving.get(ue, ()), new.serving.get(ue, ())
        for site in after if ue in moves.pilots else set(after).difference(before):
            sites[site].pilots[ue] = new.pilots[ue]
        for site in set(before).difference(after):
            sites[site].removed.append(ue)
    return dict(sites)
