"""The default method: search on the pair error, and judge on the true expected error."""

import numpy as np

from pilotchart.assignment.anneal import anneal, rivals_of
from pilotchart.assignment.exhaustive import least_expected_error
from pilotchart.assignment.population import Population
from pilotchart.assignment.relabel import moved, relabelled
from pilotchart.assignment.repair import repair
from pilotchart.assignment.sgps import sgps
from pilotchart.assignment.walk import isomap
from pilotchart.interference.costs import Table
from pilotchart.quality.expected import expected_excess
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel

_PROPOSALS_A_UE = 10_000
# Without a table the UEs are searched this many at a time, and each this many times.
_BLOCK = 1024
_PASSES = 2
# With more active UEs than this on an active UE's pilot, collisions of three and more matter.
_CROWDED = 1.25
_DELTA_WEIGHT = 0.6
_SAMPLES = 400
# Reassigning a cell must gain this factor (0.05 dB), and a repair this one, beyond sampling noise.
_WORTH_A_REBUILD = 10 ** (-0.05 / 10)
_WORTH_A_REPAIR = 1 - 1e-6
# A candidate whose pair sum gives this many times the error is not worth judging.
_HOPELESS = 2.0
_ROUNDS = 8


def refined(population: Population, current: Ints | None = None, most: int | None = None) -> Ints:
    """The best assignment found, keeping `current` unless beaten and changing at most `most` UEs.

    The candidates do not depend on `current`, and the result is one that neither they nor a
    repair of itself beat. That is why a second rebuild moves nobody.
    """
    count, pilots = len(population), population.usable_pilots
    if pilots in (1, count):
        fresh: Ints = np.arange(count) % pilots
        if current is None:
            return fresh
        fresh = relabelled(fresh, current)
        if most is None or moved(fresh, current) <= most:
            return fresh
    judge = _Judge(population)
    if (optimum := least_expected_error(population)) is not None:
        return (
            optimum if current is None else _settle(judge, current, optimum, most, _WORTH_A_REPAIR)
        )
    candidates = _candidates(population)
    best = min(candidates, key=judge.pair_sum)
    for candidate in candidates:
        best = candidate if judge.beats(candidate, best, 1) else best
    return _settle(judge, best if current is None else current, best, most, _WORTH_A_REBUILD)


def adopted(population: Population, current: Ints, offered: Ints, most: int | None) -> Ints:
    """The best of `offered`, `current` and its repairs that changes at most `most` UEs."""
    return _settle(_Judge(population), current, offered, most, _WORTH_A_REBUILD)


def _settle(judge: "_Judge", current: Ints, fresh: Ints, most: int | None, margin: float) -> Ints:
    allowed = len(current) if most is None else most
    fresh, best = relabelled(fresh, current), current
    for _ in range(_ROUNDS):
        repaired = repair(judge.population, best, allowed - moved(best, current))
        improved = judge.beats(repaired, best, _WORTH_A_REPAIR)
        best = repaired if improved else best
        if moved(fresh, current) <= allowed and judge.beats(fresh, best, margin):
            best = fresh
        elif not improved:
            break
    return relabelled(best, current)


def _candidates(population: Population) -> list[Ints]:
    walked, greedy = isomap(population), sgps(population)
    costs, count = population.costs, population.usable_pilots
    seeds = population.rng().integers(2**32, size=2).tolist()
    if not isinstance(costs, Table):
        return [_search_in_blocks(population, walked, seeds[0]), walked, greedy]
    everyone = np.arange(len(population))
    mutual = costs.mutual(everyone)
    objectives = [mutual, mutual]
    if population.overlap * (len(population) / count - 1) > _CROWDED:
        objectives[1] = _blended(mutual, population.similarity.matrix, greedy)
    rivals = rivals_of(mutual, count)
    proposals = round(_PROPOSALS_A_UE * population.settings.effort * len(population))

    def search(chain: int) -> Ints:
        start, objective = (walked, greedy)[chain], objectives[chain]
        table = np.array([objective[start == pilot].sum(0) for pilot in range(count)])
        return anneal(objective, table, rivals, start, proposals, seeds[chain])

    return [*in_parallel(search, range(2)), walked, greedy]


def _blended(mutual: Floats, delta: Floats, typical: Ints) -> Floats:
    """Pair errors overrate UEs that only just tell apart, which a third one spoils; δ does not."""
    delta = delta - np.eye(len(delta))
    shared = typical[:, None] == typical
    scale = mutual[shared].sum() / max(delta[shared].sum(), 1e-30)
    return (mutual + _DELTA_WEIGHT * scale * delta).astype(np.float32)


def _search_in_blocks(population: Population, start: Ints, seed: int) -> Ints:
    costs, count = population.costs, population.usable_pilots
    pilots, rng = start.copy(), np.random.default_rng(seed)
    for _ in range(max(1, round(_PASSES * population.settings.effort))):
        for block in np.array_split(rng.permutation(len(pilots)), -(-len(pilots) // _BLOCK)):
            rows = np.sort(block)
            mutual, table = costs.mutual(rows), costs.by_pilot(rows, pilots, count)
            proposals = _PROPOSALS_A_UE * len(rows) // (2 * _PASSES)
            pilots[rows] = anneal(
                mutual, table, rivals_of(mutual, count), pilots[rows], proposals, seed
            )
    return pilots


class _Judge:
    """Compares assignments by their expected mean NMSE, each estimated once."""

    def __init__(self, population: Population) -> None:
        self.population, self._collisions = population, population.collisions()
        self._samples = _SAMPLES if population.costs.exact else 4 * _SAMPLES
        self._verdicts: dict[bytes, float] = {}

    def pair_sum(self, pilots: Ints) -> float:
        population, rows = self.population, np.arange(len(pilots))
        own = population.costs.by_pilot(rows, pilots, pilots.max() + 1)[pilots, rows]
        return population.floor + population.overlap * float(own.mean()) / 2

    def beats(self, challenger: Ints, holder: Ints, factor: float) -> bool:
        if np.array_equal(challenger, holder):
            return False
        if self.pair_sum(challenger) > _HOPELESS * self.pair_sum(holder):
            return False
        return self._error(challenger) < factor * self._error(holder)

    def _error(self, pilots: Ints) -> float:
        _, first, group = np.unique(pilots, return_index=True, return_inverse=True)
        if (key := first[group].tobytes()) not in self._verdicts:
            population = self.population
            excess = expected_excess(
                pilots, population.active, population.costs, self._collisions, self._samples
            )
            self._verdicts[key] = population.floor + float(excess.mean())
        return self._verdicts[key]
