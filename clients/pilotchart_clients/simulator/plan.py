"""What a simulation is asked to do, with every default."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from pilotchart.errors import InputError
from pilotchart.limits import DEFAULT_LIMITS, Limits
from pilotchart.settings import Method, NetworkMethod, Serving

Scenario = Literal["methods", "churn", "mobility", "loop", "network", "wideband"]
"""Each has its row in `run.SCENARIOS`."""

UES, PILOTS, ANTENNAS = 512, 64, 64
"""The paper's cell."""
METHODS: tuple[Method, ...] = ("random", "sgps", "isomap", "refined")
BUDGETS = (0, 1, 2, 4)
REPLACEMENTS = 32
"""Before the methods are compared."""
WALKERS, WALK_STEPS, STRIDE_M = 40, 20, 10.0
LOOP_UES, LOOP_UES_A_PILOT, LOOP_ANTENNAS = 32, 4, 16
"""All of them send in every slot, as periodic SRS has it."""
LOOP_SLOTS, LOOP_SNAPSHOTS, DELAY_SLOTS = 320, 8, 4
WIDEBAND_UES = 96
MUNICH_UES, NETWORK_PILOTS, NETWORK_ANTENNAS = 896, 32, 16
"""128 UEs for each of Munich's seven sites. The rest of its file waits to join."""
NETWORK_METHODS: tuple[NetworkMethod, ...] = ("random", "least_heard", "sgps")
"""Beside `refined_by_site` and `refined`, which are always compared."""

_ONLY_FOR: dict[str, tuple[Scenario, ...]] = {
    "method": ("methods", "network"),
    "keep": ("methods", "network"),
    "serving": ("network",),
    "snapshots": ("methods", "churn", "mobility", "loop"),
    "budget": ("churn", "mobility"),
    "plot": ("churn", "mobility", "loop", "wideband"),
    "delay": ("loop",),
    "activity": ("loop",),
    "tracks": ("mobility",),
    "forgetting": ("mobility",),
}
_NEEDS = {"forgetting": "snapshots", "variable": "file"}
_PLOTS = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Plan:
    """The flags of `pilotchart simulate`, which describes them. None is a flag not given."""

    scenario: Scenario = "methods"
    cell: str = "simulation"
    seed: int = 0
    keep: bool = False
    file: Path | None = None
    variable: str | None = None
    tracks: Path | None = None
    ues: int | None = None
    pilots: int | None = None
    sectors: int | None = None
    antennas: int | None = None
    snr_db: float | None = None
    serving: Serving | None = None
    snapshots: int | None = None
    forgetting: float | None = None
    steps: int | None = None
    delay: int | None = None
    method: list[str] | None = None
    budget: list[int] | None = None
    plot: Path | None = None
    limits: Limits = DEFAULT_LIMITS
    activity: float | None = None

    @property
    def usual_ues(self) -> int:
        return {"loop": LOOP_UES, "wideband": WIDEBAND_UES}.get(self.scenario, UES)

    @property
    def usual_antennas(self) -> int:
        return LOOP_ANTENNAS if self.scenario == "loop" else ANTENNAS

    def __post_init__(self) -> None:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        given = {name for name, value in values.items() if value is not None and value is not False}
        for name, scenarios in _ONLY_FOR.items():
            if name in given and self.scenario not in scenarios:
                raise InputError(f"--{name} is for --scenario {' or '.join(scenarios)}; add that")
        for name, needed in _NEEDS.items():
            if name in given and needed not in given:
                raise InputError(f"--{name} has no use without --{needed}; add that")
        if self.plot and (self.plot.suffix.lower() not in _PLOTS or not self.plot.parent.is_dir()):
            raise InputError(
                f"--plot {self.plot}: name a {' or '.join(_PLOTS)} file in a folder that exists"
            )
