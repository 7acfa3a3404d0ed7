"""The one-ring model: paths scattered around a UE's azimuth, in the horizontal plane."""

import math
from itertools import pairwise, product
from typing import Literal

import numpy as np

from pilotchart.channel.antennas import boresights, from_paths
from pilotchart.channel.covariance import Covariance
from pilotchart.settings import Array
from pilotchart.support.arrays import Floats

Distribution = Literal["uniform", "gaussian", "laplace"]

WAVELENGTH_M = 0.05
MIN_DISTANCE_M = 35.0
SPREAD_DEG = 10.0

# In standard deviations: where each density ends, or has under 1e-10 of its mass left.
_REACH = {"uniform": math.sqrt(3), "gaussian": 7.0, "laplace": 17.0}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# Radians of phase that one panel of those nodes integrates to rounding error.
_PANEL_PHASE = 36.0


def free_space_gain(distance_m: float) -> float:
    """(λ/4πd)² as in the paper's equation (3), with the UE held at least 35 m away."""
    return (WAVELENGTH_M / (4 * math.pi * max(distance_m, MIN_DISTANCE_M))) ** 2


def random_azimuths(
    azimuth_deg: float,
    spread_deg: float,
    paths: int,
    rng: np.random.Generator,
    distribution: Distribution = "uniform",
) -> Floats:
    """Azimuths in degrees of `paths` (L) random paths with standard deviation `spread_deg`."""
    if distribution == "uniform":
        offsets = rng.uniform(-math.sqrt(3), math.sqrt(3), paths)
    elif distribution == "gaussian":
        offsets = rng.standard_normal(paths)
    else:
        offsets = rng.laplace(scale=math.sqrt(0.5), size=paths)
    return azimuth_deg + spread_deg * offsets


def integral(
    array: Array, azimuth_deg: float, spread_deg: float, gain: float, distribution: Distribution
) -> Covariance:
    """The covariance of the paper's channel (2) and (5), in the limit of infinitely many paths.

    R = gain · ∫ G(φ)·a(φ)·a(φ)ᴴ·p(φ) dφ, by Gauss-Legendre panels that end at every kink.
    """
    azimuth, spread = math.radians(azimuth_deg), math.radians(spread_deg)
    offsets: Floats = np.zeros(1)
    weights: Floats = np.ones(1)
    if spread > 1e-12:
        offsets, weights = _quadrature(array, azimuth, spread, _REACH[distribution] * spread)
        if distribution == "gaussian":
            weights = weights * np.exp(-0.5 * (offsets / spread) ** 2)
        elif distribution == "laplace":
            weights = weights * np.exp(-math.sqrt(2) * np.abs(offsets) / spread)
    zenith = np.full(len(offsets), np.pi / 2)
    return from_paths(array, azimuth + offsets, zenith, gain * weights / weights.sum())


def _quadrature(array: Array, azimuth: float, spread: float, reach: float) -> tuple[Floats, Floats]:
    corner = min(
        math.radians(array.beamwidth_deg) * math.sqrt(array.max_attenuation_db / 12), math.pi
    )
    turns, corners = math.ceil(reach / math.tau), {-reach, 0.0, reach}
    for boresight, side, turn in product(boresights(array).tolist(), (-1, 1), range(-turns, turns)):
        if abs(kink := (boresight + side * corner - azimuth) % math.tau + math.tau * turn) < reach:
            corners.add(kink)
    phase_rate = math.tau * array.spacing * (array.antennas // array.rows)
    widest = min(_PANEL_PHASE / phase_rate, 4 * spread, math.radians(array.beamwidth_deg))
    starts = []
    for low, high in pairwise(sorted(corners)):
        panels = math.ceil((high - low) / widest)
        starts += [panel * ((high - low) / panels) + low for panel in range(panels)]
    edges = np.array([*starts, reach])
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
