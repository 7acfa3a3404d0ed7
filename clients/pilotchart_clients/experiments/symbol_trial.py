"""One drop of UEs on the urban SRS symbol, under each plan and receiver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pilotchart import Assignment, assign
from pilotchart.settings import Method
from pilotchart.support.arrays import Complexes
from pilotchart_clients.experiments.trial import Measures
from pilotchart_clients.urban import SYMBOL, on_the_air, urban_ues

_SYMBOLS = 4


@dataclass(frozen=True)
class SymbolTrial:
    ues: int
    seed: int
    drop: int

    def run(self) -> dict[str, Measures]:
        """A drop picks its UEs from the file's, and draws their timing errors, fading and noise."""
        seed = [self.seed, self.drop]
        every = urban_ues(rng := np.random.default_rng(seed))
        names = rng.permutation(list(every.ues))[: self.ues].tolist()
        cell = replace(every, ues={name: every.ues[name] for name in names})
        methods: tuple[Method, ...] = ("even", "refined")
        measures = {}
        for method in methods:
            result = assign(
                cell,
                SYMBOL.pilots,
                method=method,
                snr_db=SYMBOL.snr_db,
                srs=SYMBOL.srs,
                seed=self.seed,
            )
            pilots = dict(zip(names, result.pilots.tolist(), strict=True))
            found = on_the_air(cell.ues, pilots, partial(_estimated, result), _SYMBOLS, [*seed, 1])
            if method == "even":
                measures["conventional"] = found.conventional
            measures[f"{method} with estimator"] = found.ours
        return {label: {"nmse": np.array(nmse)} for label, nmse in measures.items()}


@dataclass(frozen=True)
class SymbolExperiment:
    ues: int
    seed: int
    drops: int

    def trials(self) -> list[SymbolTrial]:
        return [SymbolTrial(self.ues, self.seed, drop) for drop in range(self.drops)]


def _estimated(result: Assignment, shifts: Mapping[str, int], tones: Complexes) -> Complexes:
    return np.array(list(map(result.estimator(list(shifts)), tones)))
