"""The default method: search on the pair errors, and judge on the true expected error."""

import numpy as np

from pilotchart.assignment.exhaustive import least_expected_error
from pilotchart.assignment.population import Population
from pilotchart.assignment.relabel import apart, moved, relabelled
from pilotchart.assignment.repair import repair
from pilotchart.assignment.search import candidates
from pilotchart.quality.nmse import weighted_mean
from pilotchart.support.arrays import Ints

# Collisions sampled to compare two assignments. They resolve 0.05 dB if pair errors are exact.
_SAMPLES = 400
# Reassigning a plan must gain this factor (0.05 dB), and a repair this one, beyond sampling noise.
_WORTH_A_REBUILD = 10 ** (-0.05 / 10)
_WORTH_A_REPAIR = 1 - 1e-6
# A candidate whose pair sum gives this many times the error is not worth judging.
_HOPELESS = 2.0
# Repairs of the result. They nearly always stop helping after one or two.
_ROUNDS = 8


def refined(
    population: Population, pins: Ints, current: Ints | None = None, most: int | None = None
) -> Ints:
    """The best assignment found, keeping `current` unless beaten and changing at most `most` UEs.

    The candidates do not depend on `current`, and the result is one that neither they nor a
    repair of itself beat. That is why a second rebuild moves nobody.
    """
    layout, old = population.layout, pins if current is None else current
    enough = len(population) <= layout.stride
    if enough or layout.pilots == 1 or (pins >= 0).all():
        fresh = apart(old, pins, layout) if enough else pins.clip(0)
        if current is None or most is None or moved(fresh, current) <= most:
            return fresh
    judge, margin = _Judge(population), _WORTH_A_REPAIR
    if judge.by_pairs or (pins >= 0).any() or (best := least_expected_error(population)) is None:
        found, margin = candidates(population, pins), _WORTH_A_REBUILD
        best = min(found, key=judge.pair_sum)
        for candidate in found:
            best = candidate if judge.beats(candidate, best, 1) else best
    elif current is None:
        return best
    return _settle(judge, best if current is None else current, best, pins, most, margin)


def adopted(
    population: Population, current: Ints, offered: Ints, pins: Ints, most: int | None
) -> Ints:
    """The best of `offered`, `current` and its repairs that changes at most `most` UEs."""
    return _settle(_Judge(population), current, offered, pins, most, _WORTH_A_REBUILD)


def _settle(
    judge: "_Judge", current: Ints, fresh: Ints, pins: Ints, most: int | None, margin: float
) -> Ints:
    """Repair `current` in rounds, and take `fresh` if its error is under `margin` times that."""
    allowed = len(current) if most is None else most
    layout = judge.population.layout
    fresh, best = relabelled(fresh, current, pins, layout), current
    for _ in range(_ROUNDS):
        repaired = repair(judge.population, best, pins, allowed - moved(best, current))
        improved = judge.beats(repaired, best, _WORTH_A_REPAIR)
        best = repaired if improved else best
        if moved(fresh, current) <= allowed and judge.beats(fresh, best, margin):
            best = fresh
        elif not improved:
            break
    return relabelled(best, current, pins, layout)


class _Judge:
    """Compares assignments by their expected mean NMSE, each estimated once.

    The pair costs have the last word under the objective `rate`, so that no repair undoes a
    rebuild, and on a wideband symbol, where one true error costs more than the whole search.
    """

    def __init__(self, population: Population) -> None:
        self.population, self._rows = population, np.arange(len(population))
        self.by_pairs = population.for_rate or population.settings.band is not None
        self._floor = population.floor(self._rows)
        self._verdicts: dict[bytes, float] = {}

    def pair_sum(self, pilots: Ints) -> float:
        """The mean NMSE if errors added pair by pair."""
        population, rows = self.population, self._rows
        own = population.costs.by_pilot(rows, pilots, pilots.max() + 1)[pilots, rows]
        return self._floor + population.activity.pair_weight * float(own.mean()) / 2

    def beats(self, challenger: Ints, holder: Ints, factor: float) -> bool:
        """Whether the error of `challenger` is under `factor` times that of `holder`."""
        if np.array_equal(challenger, holder):
            return False
        if self.pair_sum(challenger) > _HOPELESS * self.pair_sum(holder):
            return False
        return self._error(challenger) < factor * self._error(holder)

    def _error(self, pilots: Ints) -> float:
        if self.by_pairs:
            return self.pair_sum(pilots)
        _, first, group = np.unique(pilots, return_index=True, return_inverse=True)
        if (key := first[group].tobytes()) not in self._verdicts:
            samples = _SAMPLES if self.population.coverage.exact else 4 * _SAMPLES
            errors = self.population.expected(pilots, samples)
            self._verdicts[key] = weighted_mean(errors.per_ue, errors.chances)
        return self._verdicts[key]
