"""Improve an assignment while changing few pilots."""

from collections.abc import Collection

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.interference.lags import add_holder, pair_cost
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Bools, Floats, Ints
from pilotchart.support.compiled import kernel
from pilotchart.support.progress import counting

# A change must save at least this share of a typical UE's expected error for each UE it moves.
_WORTH_A_MOVE = 0.05
# A step that moves nobody on balance counts as this many moves, so that rounding starts no cycle,
_LEAST_MOVES = 0.1
# and one that spends none of the budget as this many, so that free steps come first.
_LEAST_SPENT = 0.25
# Among many UEs a repair looks at a sample, and searches among fewer still: each step of the search
# takes the square of that number, about half a millisecond.
_LONGLIST = 1536
_SHORTLIST = 640
# Up to this many times the shortlist, all are searched. For a neighbourhood of seven sites that is
# worth 0.1 dB after heavy churn.
_NEARLY_SHORT = 1.8
# The part of the shortlist for those who have most to gain. The rest are there to trade with.
_EAGER = 1 / 3
_NEWCOMERS_AT_ONCE = 256
# Bounds a repair without a budget to about a second.
_MOST_STEPS = 2000


def repair(
    population: Population,
    pilots: Ints,
    pins: Ints,
    budget: int,
    exempt: Bools | None = None,
    sites: Collection[str] | None = None,
) -> Ints:
    """Give UEs at −1 their cheapest pilots, then make the changes that help most.

    At most `budget` UEs change pilot, not counting newcomers and those `exempt`, and none that has
    a pilot in `pins`. If `sites` are given, only the UEs that they serve are considered.
    """
    count, new = _pilot_count(population, pilots), pilots < 0
    exempt = (new if exempt is None else new | exempt) & (pins < 0)
    layout = population.layout.first(count)
    taken = layout.groups[pilots[~new]]
    if len(pilots) <= layout.stride and len(np.unique(taken)) == len(taken):
        pilots = pilots.copy()
        pilots[new] = np.setdiff1d(np.arange(layout.stride), taken)[: np.count_nonzero(new)]
        return pilots
    before, pilots = pilots, placed(population, pilots)
    rows = np.arange(len(pilots)) if sites is None else population.served_at(sites)
    rows = rows[pins[rows] < 0]
    if not len(rows) or (not budget and not exempt.any()):
        return pilots
    rng = np.random.default_rng([population.settings.seed, int(np.sum(np.bincount(pilots) ** 2))])
    longlist, shortlist = layout.fitting(_LONGLIST), layout.fitting(_SHORTLIST)
    if len(rows) > longlist:
        rows = rows[_best(rng.random(len(rows)) + exempt[rows], longlist)]
    table = population.costs.by_pilot(rows, pilots, count)
    own = table[pilots[rows], np.arange(len(rows))]
    typical = population.floor(rows) / population.activity.pair_weight + own.mean() / 2
    if len(rows) > _NEARLY_SHORT * shortlist:
        priority = rng.random(len(rows)) + 2 * exempt[rows]
        priority[_best(own - table.min(0), int(_EAGER * shortlist))] += 1
        kept = _best(priority, shortlist)
        rows, table = rows[kept], np.take(table, kept, axis=1)
    chosen = pilots[rows]
    counted = (~exempt[rows]).astype(np.int64)
    mutual = population.costs.mutual(rows)
    improve(mutual, table, layout, chosen, before[rows], counted, budget, _WORTH_A_MOVE * typical)
    pilots[rows] = chosen
    return pilots


def placed(population: Population, pilots: Ints) -> Ints:
    """With each UE at −1 in turn on its cheapest pilot, or of equals on the least used."""
    count, pilots = _pilot_count(population, pilots), pilots.copy()
    # Site by site, so that each batch has links to few sites.
    newcomers = sorted(np.flatnonzero(pilots < 0), key=lambda ue: population.members[ue].home_site)
    loads, layout = (
        np.bincount(pilots[pilots >= 0], minlength=count),
        population.layout.first(count),
    )
    for start in counting("placing UEs", range(0, len(newcomers), _NEWCOMERS_AT_ONCE)):
        rows = np.array(newcomers[start : start + _NEWCOMERS_AT_ONCE])
        table = population.costs.by_pilot(rows, pilots, count)
        mutual = population.costs.mutual(rows)
        for column, ue in enumerate(rows):
            pilots[ue] = pilot = np.lexsort((loads, table[:, column].clip(0)))[0]
            met, lags = layout.meeting(pilot)
            table[met] += mutual[column, lags]
            loads[pilot] += 1
    return pilots


def _pilot_count(population: Population, pilots: Ints) -> int:
    return int(max(population.searched_pilots, pilots.max(initial=0) + 1))


def _best(priority: Floats, count: int) -> Ints:
    """The indices of the `count` highest priorities, ascending."""
    return np.sort(np.argpartition(-priority, count)[:count])


def improve(
    mutual: Floats,
    table: Floats,
    layout: PilotLayout,
    pilots: Ints,
    before: Ints,
    counted: Ints,
    budget: int,
    worth: float,
) -> None:
    """Repeat the step that saves most for each UE it moves, while one is worth it and affordable.

    A step takes a UE to another pilot, and may move one of that pilot's UEs on: to the pilot just
    left, or to its own best alternative.

    `mutual` (n, D, n) has the pair costs, and `table` (τ, n) each UE's cost on each pilot. `table`
    and `pilots` are updated in place. Each `counted` UE that ends on another pilot than `before`
    takes one from `budget`, and each move must save `worth`.
    """
    own, leaving = np.empty((2, len(pilots)), np.float32)
    scratch = own, leaving, np.zeros(len(pilots), np.int64), np.empty(len(table), np.float32)
    _improve(mutual, table, layout, pilots, before, counted, int(budget), float(worth), scratch)


@kernel
def _improve(
    mutual: Floats,
    table: Floats,
    layout: PilotLayout,
    pilots: Ints,
    before: Ints,
    counted: Ints,
    budget: int,
    worth: float,
    scratch: tuple[Floats, Floats, Ints, Floats],
) -> None:
    count, leaks = len(pilots), layout.stride < len(table)
    own, leaving, exits, column = scratch
    for _ in range(_MOST_STEPS):
        for ue in range(count):
            own[ue], leaving[ue] = table[pilots[ue], ue], np.inf
        for pilot in range(len(table)):
            for ue in range(count):
                if table[pilot, ue] - own[ue] < leaving[ue] and pilot != pilots[ue]:
                    leaving[ue], exits[ue] = table[pilot, ue] - own[ue], pilot
        best, step = 0.0, (-1, -1, -1, -1, 0)
        for ue in range(count):
            here = pilots[ue]
            paid = counted[ue] and here == before[ue]
            if paid and not budget:
                continue
            for pilot in range(len(table)):
                column[pilot] = own[ue] - table[pilot, ue]
            # Most UEs have no step that gains, which a loop without branches tells quickly.
            least = np.float32(max(_LEAST_MOVES * worth, best if paid else _LEAST_SPENT * best))
            promising = int(-leaving[ue] > least or leaks)
            column[here] = -np.inf
            for other in range(0 if leaks else count):
                swap = own[other] - table[here, other] + mutual[ue, 0, other]
                further = swap if swap > -leaving[other] else -leaving[other]
                promising += (
                    column[np.uint32(pilots[other])] + mutual[ue, 0, other] + further > least
                )
            for other in range(-1, count if promising else -1):
                if other < 0:
                    there, onward, gain = exits[ue], -1, -leaving[ue]
                else:
                    # The table has the two meet on their old pilots, which both leave.
                    there, away, met = pilots[other], exits[other], mutual[ue, 0, other]
                    swap, further = own[other] - table[here, other] + met, -leaving[other]
                    if leaks:
                        met -= pair_cost(mutual, layout, ue, here, other, there)
                        swap -= pair_cost(mutual, layout, ue, there, other, here)
                        further += pair_cost(mutual, layout, ue, here, other, away)
                        further -= pair_cost(mutual, layout, ue, there, other, away)
                    onward = here if swap >= further else away
                    gain = column[there] + met + max(swap, further)
                if gain <= least or there == here:
                    continue
                moved = int(there != before[ue]) - int(here != before[ue])
                spent = counted[ue] * moved
                if other >= 0:
                    also = int(onward != before[other]) - int(there != before[other])
                    moved, spent = moved + also, spent + counted[other] * also
                if spent <= budget and gain > worth * max(moved, _LEAST_MOVES):
                    rate = gain / max(spent, _LEAST_SPENT)
                    if rate > best:
                        best, step = rate, (ue, there, other, onward, spent)
        if step[0] < 0:
            return
        budget -= step[4]
        for ue, pilot in ((step[0], step[1]), (step[2], step[3])):
            if ue >= 0:
                add_holder(table, mutual, layout, ue, pilots[ue], np.float32(-1))
                add_holder(table, mutual, layout, ue, pilot, np.float32(1))
                pilots[ue] = pilot
