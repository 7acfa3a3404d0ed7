"""Where an experiment's UEs come from, and the cell or network they are put in."""

import hashlib
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from pilotchart.channel.one_ring import SPREAD_DEG
from pilotchart.formats.reader import read
from pilotchart.plan.plan import Plan
from pilotchart.settings import Array, NetworkSettings, PlanSettings, Settings, Site
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE
from pilotchart_clients import drops

Layout = Literal["hexagon", "cell-free"]


@dataclass(frozen=True, eq=False)
class City:
    """The UEs of a file. They travel with each job, so a cluster needs no shared disk."""

    name: str
    digest: str
    array: Array
    ues: dict[str, UE] = field(repr=False)
    sites: dict[str, Site] | None = None
    """A network's."""

    @classmethod
    def load(cls, file: Path, array: Array | None) -> Self:
        """Without `array`, the reader takes it from the file."""
        dataset = (
            read(file, sectors=array.sectors, antennas=array.antennas) if array else read(file)
        )
        for warning in dataset.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        return cls(file.stem, digest, array or dataset.array, dataset.ues, dataset.sites)


@dataclass(frozen=True)
class Scenario:
    """A kind of cell or network. The defaults are the paper's cell."""

    settings: PlanSettings = field(default=Settings(pilots=64, array=Array(antennas=64)))
    ues: int = 512
    spread_deg: drops.Spread = SPREAD_DEG
    city: City | None = None
    layout: Layout | None = None
    """How a network's sites and UEs are dropped, unless they are the city's."""
    heard_by: int | None = None
    """To how many of the nearest sites a dropped UE has a link. To all if None."""

    def having(self, **settings: Any) -> Self:
        """The same UEs under other settings."""
        fields = self.settings.model_dump() | settings
        return replace(self, settings=validated(type(self.settings), fields))

    @property
    def array(self) -> Array:
        assert self.settings.array is not None
        return self.settings.array

    def with_antennas(self, antennas: int) -> Self:
        return self.having(array=self.array.model_dump() | {"antennas": antennas})

    def within(self, city: City) -> Self:
        """Each drop draws its UEs from `city`, or takes them all if it has no more."""
        there = replace(self, city=city, ues=min(self.ues, len(city.ues)))
        if city.sites is None:
            return there.having(array=city.array)
        fields = self.settings.model_dump() | {"array": city.array, "sites": city.sites}
        return replace(there, settings=validated(NetworkSettings, fields))

    def dropped(self, drop: int) -> tuple[Plan, drops.Drop]:
        """Drop number `drop`, with no pilots yet. All scenarios of a seed share its places."""
        rng = np.random.default_rng([self.settings.seed, drop])
        settings = self.having(seed=int(rng.integers(2**53))).settings
        if self.city is not None:
            chosen = rng.permutation(sorted(self.city.ues))[: self.ues].tolist()
            placed = drops.Drop({ue: self.city.ues[ue] for ue in chosen}, {})
        elif self.layout is not None:
            assert not isinstance(self.spread_deg, tuple)
            count, place = len(settings.arrays), _DROPS[self.layout]
            placed = place(self.ues, rng, count, self.heard_by or count, self.spread_deg)
            settings = validated(NetworkSettings, settings.model_dump() | {"sites": placed.sites})
        else:
            placed = drops.drop(self.ues, rng, self.spread_deg)
        return Plan(settings).synced(placed.ues), placed


_DROPS = {"hexagon": drops.hexagon, "cell-free": drops.cell_free}
NETWORKS: dict[str, Scenario] = {
    "hexagon": Scenario(
        validated(NetworkSettings, {"pilots": 32, "array": Array(antennas=16), "sites": 7}),
        ues=896,
        layout="hexagon",
        heard_by=7,
    ),
    "cell-free": Scenario(
        validated(NetworkSettings, drops.CELL_FREE | {"sites": 100}),
        ues=40,
        spread_deg=15.0,
        layout="cell-free",
        heard_by=100,
    ),
}
"""Seven three-sector sites, and the cell-free textbook's hundred access points."""
