"""Runs trials through joblib, and keeps each finished one so that a run can resume."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import pilotchart
from pilotchart_clients import drops, symbol, urban
from pilotchart_clients.experiments import own_method, scenario, symbol_trial, trial
from pilotchart_clients.experiments.symbol_trial import SymbolExperiment, SymbolTrial
from pilotchart_clients.experiments.trial import Contender, Measures, Sampling, Trial, run_trial
from pilotchart_clients.progress import counted_work

AnyTrial = Trial | SymbolTrial
Results = dict[str, dict[str, np.ndarray]]
"""By contender and measure, with one row a drop."""


@dataclass(frozen=True)
class Experiment:
    """One point of a figure."""

    scenario: scenario.Scenario
    contenders: tuple[Contender, ...]
    sampling: Sampling

    def trials(self) -> list[Trial]:
        return [
            Trial(self.scenario, self.contenders, self.sampling, drop)
            for drop in range(self.sampling.drops)
        ]


@dataclass(frozen=True)
class TrialRunner:
    jobs: int
    """Processes, as joblib counts them: −1 is one a core."""
    folder: Path | None = None
    """Where finished trials are kept. Only this process touches it."""

    def run(
        self, title: str, experiments: Sequence[Experiment | SymbolExperiment]
    ) -> list[Results]:
        trials = [one for experiment in experiments for one in experiment.trials()]
        done = [self._kept(one) for one in trials]
        pending = [index for index, result in enumerate(done) if result is None]
        with counted_work(f"{title}, {len(trials):,} trial(s)", len(trials)) as work:
            work.done = len(done) - len(pending)
            parallel = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
            for index, result in parallel(delayed(_numbered)(i, trials[i]) for i in pending):
                self._keep(trials[index], result)
                done[index] = result
                work.done += 1
        in_order = iter([result for result in done if result is not None])
        return [_stacked([next(in_order) for _ in each.trials()]) for each in experiments]

    def _kept(self, one: AnyTrial) -> dict[str, Measures] | None:
        if self.folder is None:
            return None
        try:
            stored = json.loads((self.folder / _file_name(one)).read_bytes())
        except (FileNotFoundError, ValueError):
            # Never finished, or cut short while it was written.
            return None
        return {
            label: {name: np.array(value) for name, value in measures.items()}
            for label, measures in stored.items()
        }

    def _keep(self, one: AnyTrial, result: dict[str, Measures]) -> None:
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
            text = json.dumps(result, default=lambda array: array.tolist())
            (self.folder / _file_name(one)).write_text(text)


def _numbered(index: int, one: AnyTrial) -> tuple[int, dict[str, Measures]]:
    return index, one.run() if isinstance(one, SymbolTrial) else run_trial(one)


def _stacked(results: list[dict[str, Measures]]) -> Results:
    return {
        label: {name: np.array([result[label][name] for result in results]) for name in measures}
        for label, measures in results[0].items()
    }


def _file_name(one: AnyTrial) -> str:
    return hashlib.sha256(_code_digest() + repr(one).encode()).hexdigest()[:32] + ".json"


@cache
def _code_digest() -> bytes:
    """Of the code that decides a result, so that nothing kept outlives a change to a method."""
    files = sorted(Path(pilotchart.__file__).parent.rglob("*.py"))
    modules = drops, own_method, scenario, symbol, symbol_trial, trial, urban
    files += [Path(str(module.__file__)) for module in modules]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
