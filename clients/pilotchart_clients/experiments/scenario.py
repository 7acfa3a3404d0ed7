"""Where an experiment's UEs come from, and the cell they are put in."""

import hashlib
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from pilotchart.channel.one_ring import SPREAD_DEG
from pilotchart.formats.reader import read
from pilotchart.plan.plan import Plan
from pilotchart.settings import Array, Settings
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE
from pilotchart_clients import drops


@dataclass(frozen=True, eq=False)
class City:
    """The UEs of a file. They travel with each job, so a cluster needs no shared disk."""

    name: str
    digest: str
    array: Array
    ues: dict[str, UE] = field(repr=False)

    @classmethod
    def load(cls, file: Path, array: Array | None) -> Self:
        """Without `array`, the reader takes it from the file."""
        dataset = read(file, array=array)
        for warning in dataset.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        with file.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        return cls(file.stem, digest, dataset.array, dataset.ues)


@dataclass(frozen=True)
class Scenario:
    """A kind of cell. The defaults are the paper's."""

    settings: Settings = field(default=Settings(pilots=64, array=Array(antennas=64)))
    ues: int = 512
    spread_deg: drops.Spread = SPREAD_DEG
    city: City | None = None

    def having(self, **settings: Any) -> Self:
        """The same UEs under other cell settings."""
        return replace(self, settings=validated(Settings, self.settings.model_dump() | settings))

    def with_antennas(self, antennas: int) -> Self:
        return self.having(array=self.settings.array.model_dump() | {"antennas": antennas})

    def within(self, city: City) -> Self:
        """Each drop draws its UEs from `city`, or takes them all if it has no more."""
        return replace(self.having(array=city.array), city=city, ues=min(self.ues, len(city.ues)))

    def dropped(self, drop: int) -> tuple[Plan, drops.Drop]:
        """Drop number `drop`, with no pilots yet. All scenarios of a seed share its places."""
        rng = np.random.default_rng([self.settings.seed, drop])
        settings = self.having(seed=int(rng.integers(2**53))).settings
        if self.city is None:
            placed = drops.drop(self.ues, rng, self.spread_deg)
        else:
            chosen = rng.permutation(sorted(self.city.ues))[: self.ues].tolist()
            placed = drops.Drop({ue: self.city.ues[ue] for ue in chosen}, {})
        return Plan(settings).synced(placed.ues), placed
