"""Random UEs: in the paper's cell, on a hexagonal grid of sites, and in a cell-free network."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pilotchart.channel import one_ring
from pilotchart.settings import Array, Site
from pilotchart.support.arrays import Floats, Ints
from pilotchart.ues.link import Geometry, from_geometry, from_paths
from pilotchart.ues.ue import UE

SIDE_M = 1000.0
PATHS = 200
SITE_DISTANCE_M = 500.0

CELL_FREE: dict[str, Any] = {
    "pilots": 10,
    "array": Array(sectors=1, antennas=4, max_attenuation_db=0),
    # 100 mW, over the noise in 20 MHz at a noise figure of 7 dB.
    "snr_db": 114.0,
    "power_control": False,
    "activity": 1.0,
    "serving": "clusters",
}
"""The cell-free textbook's settings, for the UEs of `cell_free`."""


class _Propagation(NamedTuple):
    gain_at_1_m_db: float
    exponent: float
    shadowing_db: float
    """The standard deviation, independent from link to link."""
    height_m: float
    """Of the sites above the UEs."""
    distribution: one_ring.Distribution


_MACRO = _Propagation(-35.3, 3.76, 6.0, 0.0, "uniform")
_MICRO = _Propagation(-30.5, 3.67, 4.0, 10.0, "gaussian")

Spread = float | tuple[float, float]
"""Angular spread in degrees: one for all UEs, or a range from which each draws its own."""


@dataclass(frozen=True, eq=False)
class Drop:
    """UEs and where they stand, both by id. Their links are given by angles, and suit any array."""

    ues: dict[str, UE]
    positions_m: dict[str, tuple[float, float]]
    sites: dict[str, Site] | None = None
    """A network's, with their positions."""


def drop(
    ids: int | Iterable[str], rng: np.random.Generator, spread_deg: Spread = one_ring.SPREAD_DEG
) -> Drop:
    """Drop a UE for each id on a square kilometre around one site; a count stands for "0", "1", …

    The spread takes no part in what is drawn, so one seed gives the same places at every spread.
    """
    low, high = spread_deg if isinstance(spread_deg, tuple) else (spread_deg, spread_deg)
    result = Drop({}, {})
    for name in _names(ids):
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


def hexagon(
    ids: int | Iterable[str],
    rng: np.random.Generator,
    sites: int = 7,
    heard_by: int = 7,
    spread_deg: float = one_ring.SPREAD_DEG,
) -> Drop:
    """UEs uniform over the hexagonal cells of `sites`, each linked to its `heard_by` nearest.

    Sites stand 500 m apart, ring by ring around the origin, and the same count gives the same
    ones. No UE is within 35 m of one. The path loss is that of Björnson, Hoydis and Sanguinetti,
    "Massive MIMO Networks" (2017), with 6 dB of shadowing.
    """
    names, grid = _names(ids), _grid(sites)
    corners = SITE_DISTANCE_M / math.sqrt(3) * np.exp(1j * np.pi / 3 * (np.arange(8) + 0.5))
    offsets = np.zeros(len(names), complex)
    while count := np.count_nonzero(close := abs(offsets) < one_ring.MIN_DISTANCE_M):
        # A hexagon is three rhombi, each spanned by two corners 120° apart.
        first, along = 2 * rng.integers(3, size=count), rng.random((2, count))
        offsets[close] = along[0] * corners[first] + along[1] * corners[first + 2]
    places = grid[rng.integers(sites, size=len(names))] + np.c_[offsets.real, offsets.imag]
    near = _nearest(KDTree(grid), places, heard_by)
    return _linked(names, places, grid, near, places[:, None] - grid[near], _MACRO, spread_deg, rng)


def cell_free(
    ids: int | Iterable[str],
    rng: np.random.Generator,
    sites: int = 100,
    heard_by: int = 100,
    spread_deg: float = 15.0,
) -> Drop:
    """UEs and access points at random, each UE linked to its `heard_by` nearest.

    The model of Demir, Björnson and Sanguinetti, "Foundations of User-Centric Cell-Free Massive
    MIMO" (2021), but with independent shadowing: 100 access points a square kilometre, 10 m up, on
    a square whose opposite edges meet. They are drawn first, so a seed keeps them for any `ids`.
    """
    names, side = _names(ids), SIDE_M * math.sqrt(sites / 100)
    points, places = rng.uniform(0, side, (sites, 2)), rng.uniform(0, side, (len(names), 2))
    near = _nearest(KDTree(points, boxsize=side), places, heard_by)
    apart = places[:, None] - points[near]
    apart -= side * np.rint(apart / side)
    return _linked(names, places, points, near, apart, _MICRO, spread_deg, rng)


def _names(ids: int | Iterable[str]) -> list[str]:
    return list(map(str, range(ids)) if isinstance(ids, int) else ids)


def _grid(count: int) -> Floats:
    """(count, 2) the points of a triangular lattice that are nearest to the origin."""
    steps = np.arange(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    points = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    order = np.lexsort((np.angle(points).round(9) % (2 * np.pi), abs(points).round(9)))[:count]
    return (SITE_DISTANCE_M * np.c_[points.real, points.imag][order]).round(6)


def _nearest(sites: KDTree, places: Floats, count: int) -> Ints:
    return np.asarray(sites.query(places, range(1, min(count, sites.n) + 1))[1])


def _linked(
    names: list[str],
    places: Floats,
    sites: Floats,
    near: Ints,
    apart: Floats,
    model: _Propagation,
    spread_deg: float,
    rng: np.random.Generator,
) -> Drop:
    """One-ring links from (N, 2) `places` to their (N, n) `near` sites, (N, n, 2) `apart`."""
    east, north = apart[..., 0], apart[..., 1]
    loss_db = 5 * model.exponent * np.log10(east**2 + north**2 + model.height_m**2)
    gains_db = rng.normal(model.gain_at_1_m_db - loss_db, model.shadowing_db)
    azimuths = np.degrees(np.arctan2(north, east))
    result = Drop({}, {}, {str(k): Site(position_m=xy) for k, xy in enumerate(sites.tolist())})
    for row, (name, (x, y)) in enumerate(zip(names, places.tolist(), strict=True)):
        links = {
            str(site): from_geometry(
                Geometry(
                    azimuth_deg=azimuth,
                    spread_deg=spread_deg,
                    gain_db=gain_db,
                    distribution=model.distribution,
                )
            )
            for site, azimuth, gain_db in zip(near[row], azimuths[row], gains_db[row], strict=True)
        }
        result.ues[name], result.positions_m[name] = UE(links, position_m=(x, y)), (x, y)
    return result


def _position(rng: np.random.Generator) -> tuple[float, float]:
    while True:
        x, y = rng.uniform(-SIDE_M / 2, SIDE_M / 2, 2).tolist()
        if math.hypot(x, y) >= one_ring.MIN_DISTANCE_M:
            return x, y
