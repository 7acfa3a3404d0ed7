"""Random UEs in the paper's cell: a square kilometre with the base station in the middle."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pilotchart.channel import one_ring
from pilotchart.ues.link import from_paths
from pilotchart.ues.ue import UE

SIDE_M = 1000.0
PATHS = 200

Spread = float | tuple[float, float]
"""Angular spread in degrees: one for all UEs, or a range from which each draws its own."""


@dataclass(frozen=True, eq=False)
class Drop:
    """UEs and where they stand, both by id. The UEs are path lists, so they suit any array."""

    ues: dict[str, UE]
    positions_m: dict[str, tuple[float, float]]


def drop(
    ids: int | Iterable[str], rng: np.random.Generator, spread_deg: Spread = one_ring.SPREAD_DEG
) -> Drop:
    """Drop a UE for each id; a count stands for "0", "1", …

    The spread takes no part in what is drawn, so one seed gives the same places at every spread.
    """
    names = map(str, range(ids)) if isinstance(ids, int) else ids
    low, high = spread_deg if isinstance(spread_deg, tuple) else (spread_deg, spread_deg)
    result = Drop({}, {})
    for name in names:
        result.positions_m[name] = position = _position(rng)
        result.ues[name] = ue_at(name, position, rng.uniform(low, high), rng)
    return result


def ue_at(
    name: str, position_m: tuple[float, float], spread_deg: float, rng: np.random.Generator
) -> UE:
    """A one-ring UE at (x, y): equal random paths that share the free-space gain."""
    x, y = position_m
    azimuth_deg = math.degrees(math.atan2(y, x))
    azimuths = one_ring.random_azimuths(azimuth_deg, spread_deg, PATHS, rng)
    power = np.full(PATHS, one_ring.free_space_gain(math.hypot(x, y)) / PATHS)
    return UE.of(from_paths(name, azimuths, power)).facing(azimuth_deg)


def _position(rng: np.random.Generator) -> tuple[float, float]:
    while True:
        x, y = rng.uniform(-SIDE_M / 2, SIDE_M / 2, 2).tolist()
        if math.hypot(x, y) >= one_ring.MIN_DISTANCE_M:
            return x, y
