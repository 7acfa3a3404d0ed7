"""The scenario `wideband`: a cell that is given nothing but tones learns one SRS symbol."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from pilotchart.channel.taps import Taps
from pilotchart.errors import InputError
from pilotchart.plan.plan import Plan as LivePlan
from pilotchart.settings import Settings
from pilotchart.srs.band import Band
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.support.validation import validated
from pilotchart.ues.link import Link, taps_of
from pilotchart.ues.ue import UE
from pilotchart_clients.examples import example
from pilotchart_clients.http.bodies import given
from pilotchart_clients.http.client import Client
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.crowds import Warn, crowd_size, read_ues
from pilotchart_clients.simulator.plan import Plan
from pilotchart_clients.symbol import SymbolAir, as_received, timing_step_s
from pilotchart_clients.urban import SYMBOL

# Periods on the shared symbol alone, and then with training again after a step of timing advance.
_QUIET, _RECOVERY = 40, 20
_ONE_IN = 8


def wideband_crowd(plan: Plan, warn: Warn) -> tuple[Settings, dict[str, Taps]]:
    """The urban symbol on the file's array, and the file's first UEs as it receives them."""
    dataset = read_ues(file := plan.file or example("uma-taps.npz"), plan, warn)
    changes = given(array=dataset.array, pilots=plan.pilots, snr_db=plan.snr_db, seed=plan.seed)
    settings = validated(Settings, dict(SYMBOL) | changes)
    rng, taps = np.random.default_rng(plan.seed), {}
    for name in list(dataset.ues)[: crowd_size(plan, len(dataset.ues))]:
        if (own := taps_of(dataset.ues[name].link.source, settings.array)) is None:
            raise InputError(f"{file}: UE {name!r} has no delays; give taps, or paths with delays")
        taps[name] = as_received(own, _spacing_khz(settings), rng)
    return settings, taps


def _spacing_khz(settings: Settings) -> int:
    assert settings.srs and settings.srs.subcarrier_spacing_khz
    return settings.srs.subcarrier_spacing_khz


class Station:
    """A base station with a shared symbol, and a training symbol with a UE on each comb offset."""

    def __init__(
        self, client: Client, cell: str, settings: Settings, taps: Mapping[str, Taps], seed: int
    ) -> None:
        self.client, self.cell, self.rng = client, cell, np.random.default_rng(seed)
        self.air, srs = SymbolAir(cast(Band, settings.band), taps), client.srs(cell)
        self._comb, self._resources = srs.comb, srs.resources
        self.unheard = list(taps)
        """UEs that have arrived, and are trained before any that the service names."""
        self.training_symbols = 0

    def train(self) -> None:
        """One training symbol, if anyone needs it."""
        new, self.unheard = self.unheard[: self._comb], self.unheard[self._comb :]
        if ues := (new + self.client.training(self.cell, self._comb))[: self._comb]:
            soundings = [([ue], self.air.heard({ue: 0}, self.rng).tones[0], [0]) for ue in ues]
            self.client.add_soundings(self.cell, soundings, noise_power=self.air.band.noise)
            self.training_symbols += 1

    def symbol(self) -> tuple[list[tuple[list[str], Complexes, list[int]]], Complexes]:
        """The soundings of all who have a pilot, and their true channels in that order."""
        offsets: dict[int, dict[str, int]] = defaultdict(dict)
        for ue, pilot in self.client.assignment(self.cell).pilots.items():
            offsets[self._resources[pilot].comb_offset][ue] = self._resources[pilot].cyclic_shift
        heard = [(shifts, self.air.heard(shifts, self.rng)) for shifts in offsets.values()]
        soundings = [(list(own), one.tones[0], list(own.values())) for own, one in heard]
        return soundings, np.concatenate([one.channels[0] for _, one in heard])

    def share(self) -> Floats:
        """One shared symbol. Gives (2, UEs): each estimate's measured NMSE, and its claim."""
        soundings, channels = self.symbol()
        noise = self.air.band.noise
        found = self.client.add_soundings(
            self.cell, soundings, noise_power=noise, estimates=True
        ).estimates
        misses = np.abs(np.array([one.channel for one in found]) - channels) ** 2
        return np.array([misses.mean((1, 2, 3)), [one.nmse for one in found]])


class Score(NamedTuple):
    period: int
    training_symbols: int
    measured_db: float
    claimed_db: float


@dataclass
class WidebandStudy:
    known_db: float
    """Of a plan and estimates from the true taps."""
    course: list[Score] = field(default_factory=list)
    stages: dict[str, tuple[Score, float]] = field(default_factory=dict)
    """With the service's forecast in dB."""
    step_period: int = 0


def learn_the_symbol(station: Station, settings: Settings, symbols: int | None) -> WidebandStudy:
    """Train for at most so many `symbols`, rebuild, share, and recover from timing advance."""
    client, cell, taps = station.client, station.cell, station.air.taps
    known = LivePlan(settings).put({name: UE.of(Link(one)) for name, one in taps.items()})
    study, period = WidebandStudy(known.expected().nmse_db), 0
    symbols = 4 * len(taps) if symbols is None else max(symbols, 1)

    def score(shared: Iterable[Floats]) -> Score:
        measured, claimed = map(screen.decibels, np.hstack(list(shared)).mean(1))
        return Score(period, station.training_symbols, measured, claimed)

    def stage(name: str) -> None:
        found = score(station.share() for _ in range(4))
        study.stages[name] = found, screen.decibels(client.expected_quality(cell).nmse or 0)
        study.course.append(found)

    with screen.progress(symbols + _QUIET + _RECOVERY) as advance:
        for period in range(1, symbols + 1):
            station.train()
            if period in (symbols // 4, symbols):
                client.rebuild(cell)
                stage("trained" if period == symbols else "quarter")
            elif period in (symbols // 16, symbols // 8, symbols // 2):
                study.course.append(score([station.share()]))
            advance("training")
        for period in range(symbols + 1, symbols + _QUIET + _RECOVERY + 1):
            if period == symbols + _QUIET + 1:
                stage("shared")
                study.step_period = period
                _step(taps, list(taps)[::_ONE_IN], settings)
            study.course.append(score([station.share()]))
            if study.step_period:
                station.train()
            advance("sharing")
        stage("retimed")
    return study


def _step(taps: dict[str, Taps], ues: Sequence[str], settings: Settings) -> None:
    """Of timing advance, in turn later and earlier."""
    step_s = timing_step_s(_spacing_khz(settings))
    for number, ue in enumerate(ues):
        taps[ue] = Taps(taps[ue].delay_s + (-1) ** number * step_s, taps[ue].vectors)


def print_wideband(study: WidebandStudy, title: str) -> None:
    rows = [
        [name, f"{one.training_symbols:,}", *(f"{db:.2f}" for db in (*one[2:], forecast))]
        for name, (one, forecast) in study.stages.items()
    ]
    screen.print_table(
        title,
        ("Stage", "Training symbols", "Estimates", "Claimed", "Forecast"),
        rows,
        f"NMSE in dB on the shared symbol. Lower is better. Known statistics give "
        f"{study.known_db:.2f} dB.\nThe rows follow a quarter of the training, all of it, {_QUIET} "
        f"shared symbols without any, and {_RECOVERY} periods\nsince one UE in {_ONE_IN} took a "
        "step of timing advance.",
    )
