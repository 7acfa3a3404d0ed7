"""Candidates for `refined`: annealing on the pair costs, all at once or block by block."""

from collections import deque

import numpy as np

from pilotchart.assignment.anneal import anneal, rivals_of
from pilotchart.assignment.population import Population
from pilotchart.assignment.relabel import relabelled
from pilotchart.assignment.repair import placed
from pilotchart.assignment.sgps import sgps
from pilotchart.assignment.walk import isomap
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.support.progress import counting
from pilotchart.support.sizes import DENSE_UP_TO

# At `effort` 1. Fifty times as many gain under 0.1 dB in a cell.
_PROPOSALS_A_UE = 10_000
# Too many UEs for one table are searched this many at a time, and each this many times.
_BLOCK = 1024
_PASSES = 2
# With more active UEs than this on an active UE's pilot, collisions of three and more matter,
_CROWDED = 1.25
# and δ is added to the pair costs at this share of their sum. In a network most co-pilot UEs are
# weak, and that only does harm.
_DELTA_WEIGHT = 0.6
# Past this many UEs a pilot in a large cell, the start no longer matters, and the chart would take
# time in the square of their number.
_TOO_MANY_TO_CHART = 64


def candidates(population: Population, pins: Ints) -> list[Ints]:
    """Assignments that keep `pins`: the searches' results, and where they started."""
    layout = population.layout
    # The paper's methods know only pilots that are orthogonal.
    if one_site := len(population.sites) == 1 and not population.settings.band:
        charted = len(population) <= max(DENSE_UP_TO, _TOO_MANY_TO_CHART * layout.pilots)
        methods = (isomap, sgps) if charted else (sgps,)
        starts = [relabelled(method(population), pins, pins, layout) for method in methods]
    else:
        starts = [placed(population, pins)]
    count = max(population.searched_pilots, *(start.max() + 1 for start in starts))
    seeds = population.rng().integers(2**32, size=2).tolist()
    if len(population) > (layout := layout.first(count)).fitting(DENSE_UP_TO):
        return [_in_blocks(population, starts[0], pins, layout, seeds[0]), *starts]
    free = np.flatnonzero(pins < 0)
    mutual = population.costs.mutual(np.arange(len(population)))
    objectives = [mutual, mutual]
    crowded = population.activity.overlap * (len(population) / count - 1) > _CROWDED
    if one_site and crowded and not population.for_rate:
        objectives[1] = _with_similarity(population, mutual[:, 0], starts[-1])[:, None]
    rivals = rivals_of(mutual[free].take(free, axis=2), count)
    proposals = round(_PROPOSALS_A_UE * population.settings.effort * len(free))

    def search(chain: int) -> Ints:
        pilots, objective = starts[-chain].copy(), objectives[chain].take(free, axis=2)
        ues, met, lags = layout.meetings(pilots)
        table = np.array([objective[ues[on], lags[on]].sum(0) for on in met == np.c_[:count]])
        pilots[free] = anneal(
            objective[free], table, rivals, layout, pilots[free], proposals, seeds[chain]
        )
        return pilots

    return [*in_parallel(search, range(2)), *starts]


def _with_similarity(population: Population, mutual: Floats, typical: Ints) -> Floats:
    """The (N, N) pair costs plus a multiple of δ, scaled on the `typical` assignment.

    Pair errors underrate the harm between UEs that can only just be told apart, which a third UE on
    their pilot makes impossible. δ does not.
    """
    chances = population.activity.chances / population.activity.chances.max()
    delta = (population.similarity.matrix - np.eye(len(mutual))) * np.outer(chances, chances)
    shared = typical[:, None] == typical
    scale = mutual[shared].sum() / max(delta[shared].sum(), 1e-30)
    return (mutual + _DELTA_WEIGHT * scale * delta).astype(np.float32)


def _in_blocks(
    population: Population, start: Ints, pins: Ints, layout: PilotLayout, seed: int
) -> Ints:
    """Anneal one block after another, while all other UEs hold their pilots."""
    costs, pilots, rng = population.costs, start.copy(), np.random.default_rng(seed)
    count, size = layout.pilots, layout.fitting(_BLOCK)
    blocks = []
    for _ in range(max(1, round(_PASSES * population.settings.effort))):
        order = _neighbours_together(population, size, rng)
        order = order[pins[order] < 0]
        blocks += np.array_split(order, -(-len(order) // size))
    for block in counting("searching", blocks):
        rows = np.sort(block)
        mutual, table = costs.mutual(rows), costs.by_pilot(rows, pilots, count)
        proposals = _PROPOSALS_A_UE * len(rows) // (2 * _PASSES)
        rivals = rivals_of(mutual, count)
        pilots[rows] = anneal(mutual, table, rivals, layout, pilots[rows], proposals, seed)
    return pilots


def _neighbours_together(population: Population, size: int, rng: np.random.Generator) -> Ints:
    """The UEs in a random order in which each stretch of `size` comes from sites close by."""
    at_home: dict[str, list[int]] = {site: [] for site in sorted(population.sites)}
    for row, one in enumerate(population.members):
        at_home[one.home_site].append(row)
    order: list[int] = []
    for origin in rng.permutation(list(at_home)).tolist():
        full, near = len(order) + size, deque([origin])
        while near and len(order) < full:
            rows = at_home.pop(near.popleft(), [])
            order += rng.permutation(rows).tolist()
            near += dict.fromkeys(site for row in rows for site in population.members[row].links)
    return np.array(order, np.int64)
