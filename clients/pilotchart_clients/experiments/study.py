"""How large a run of the figures is, and what each figure is handed."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from matplotlib.figure import Figure

from pilotchart.settings import Array, Method
from pilotchart_clients.experiments.intervals import Row
from pilotchart_clients.experiments.runner import TrialRunner
from pilotchart_clients.experiments.scenario import NETWORKS, City, Scenario
from pilotchart_clients.experiments.trial import Contender, Sampling

_METHODS: tuple[Method, ...] = ("random", "aoa", "cmd", "sgps", "position", "isomap", "refined")
CONTENDERS = tuple(Contender(method, method) for method in _METHODS)
"""The paper's five baselines, its own method, and ours."""
PERFECT_CSI = Contender("perfect CSI", "random", perfect_csi=True)
CITY_ARRAY = Array(antennas=32)


@dataclass(frozen=True)
class Mode:
    """The points on each axis, and the averaging behind them."""

    spreads_deg: tuple[float, ...]
    antennas: tuple[int, ...]
    epsilons: tuple[float, ...]
    snrs_db: tuple[float, ...]
    pilots: tuple[int, ...]
    sweeps: Sampling
    rates: Sampling
    """Many active sets, as each UE's own mean rate is wanted."""
    small_cell: Sampling
    multi_cell: Sampling
    cell_free: Sampling
    symbol_ues: tuple[int, ...]
    symbol_drops: int

    def with_drops(self, drops: int) -> Self:
        return replace(
            self,
            sweeps=replace(self.sweeps, drops=drops),
            rates=replace(self.rates, drops=drops),
            small_cell=replace(self.small_cell, drops=drops),
            multi_cell=replace(self.multi_cell, drops=drops),
            cell_free=replace(self.cell_free, drops=drops),
            symbol_drops=drops,
        )


FULL = Mode(
    spreads_deg=(4, 6, 8, 10, 13, 16),
    antennas=(16, 32, 64, 128),
    epsilons=(0.5, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6),
    snrs_db=(-10, 0, 10, 20),
    pilots=(32, 48, 64, 80, 128),
    sweeps=Sampling(drops=12, active_sets=8),
    rates=Sampling(drops=12, active_sets=48),
    small_cell=Sampling(drops=60, active_sets=1, realizations=50),
    multi_cell=Sampling(drops=4, active_sets=16),
    cell_free=Sampling(drops=6, active_sets=1, realizations=20),
    symbol_ues=(12, 24, 48, 72, 96, 144, 192),
    symbol_drops=4,
)
QUICK = replace(
    FULL,
    spreads_deg=(4, 10, 16),
    antennas=(16, 32, 64),
    snrs_db=(-10, 10),
    pilots=(32, 64, 128),
    sweeps=Sampling(drops=2, active_sets=2),
    rates=Sampling(drops=2, active_sets=8),
    small_cell=replace(FULL.small_cell, drops=10),
    multi_cell=Sampling(drops=2, active_sets=4),
    cell_free=Sampling(drops=2, active_sets=1, realizations=10),
    symbol_ues=(24, 48, 96),
    symbol_drops=2,
)


@dataclass(frozen=True)
class Study:
    mode: Mode
    paper: Scenario
    """The cell that each figure varies. Its seed is the study's."""
    runner: TrialRunner
    city: City | None = None
    city_network: City | None = None
    hexagon: Scenario = NETWORKS["hexagon"]
    cell_free: Scenario = NETWORKS["cell-free"]


class Drawing(NamedTuple):
    figure: Figure
    rows: list[Row]
    """The figure's data."""
