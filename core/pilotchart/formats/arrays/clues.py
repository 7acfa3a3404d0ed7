"""What the values of a channel tensor say about its axes.

Two things set a channel apart from other numbers. UEs differ in gain, and samples or antennas
hardly do. And a UE's signal turns by a steady phase from one antenna to the next, which its
direction sets and which therefore differs from UE to UE.
"""

import math
from typing import NamedTuple

import numpy as np

from pilotchart.support.arrays import Complexes, Numbers

# The standard deviation of a Rayleigh-fading power, in dB.
_FADING_DB = 5.6
# Gains that differ by less than this, in dB, may be those of an array's antennas.
_EVEN_GAINS_DB = 2.0
# A three-sector pattern spreads a UE's gains by about 12 dB, well beyond fading.
_SECTOR_SPREAD_DB = 8.0
# Shadowing alone spreads a UE's gains over the sites by this much.
SITE_SPREAD_DB = 4.0
# Steering runs from 0 to 1. A linear array gives 0.5 or more, and chance stays under these.
_STEERING_MARGIN, _CLEAR_STEERING = 0.1, 0.2
_COLUMN_LENGTHS = (2, 4, 8)
USUAL_SECTORS, MOST_LIKELY_SECTORS = 3, 6

Bounds = tuple[float, float]
"""A statistic less the most that independent values would give it, and the statistic itself."""


class Guess(NamedTuple):
    """Which axes are not samples."""

    ue: int
    antenna: int
    sector: int | None = None


class Clues:
    """Statistics of the tensor's first entries along each axis."""

    def __init__(self, values: Numbers) -> None:
        with np.errstate(all="ignore"):
            values = np.where(np.isfinite(values), values, 0).astype(complex)
            self._values = np.nan_to_num(values / np.abs(values).max(initial=0))
        self._power = np.abs(self._values) ** 2
        self._steerings: dict[tuple[int, int], Bounds] = {}
        self._spreads: dict[int, float] = {}

    def favour(self, guess: Guess, other: Guess) -> bool:
        """Whether the values clearly prefer `guess` to `other`."""
        # Sectors differ in gain and in direction, just as a few UEs do.
        if guess.ue == other.sector and self._power.shape[guess.ue] <= USUAL_SECTORS:
            return False
        if self._steers_better(guess, other) or self._steers_better(other, guess):
            return self._steers_better(guess, other)
        if guess.ue in (other.ue, other.sector):
            return False
        by_chance = _EVEN_GAINS_DB + 1.5 * _FADING_DB / math.sqrt(self._nonzero_slices(other.ue))
        return self._gain_spread(guess.ue) > max(by_chance, 2 * self._gain_spread(other.ue))

    def support(self, guess: Guess) -> bool:
        """Whether the values would pass for an antenna array's, read this way."""
        return self._steering(guess)[0] > _CLEAR_STEERING

    def show_sectors(self, ue: int, axis: int) -> bool:
        """Whether each UE's gains along `axis` differ as those of sectors do."""
        return self.spread_db(ue, axis) > _SECTOR_SPREAD_DB

    def spread_db(self, ue: int, axis: int) -> float:
        """The standard deviation of one UE's gains along `axis`, as the RMS over the UEs."""
        gains = np.moveaxis(self._power, (ue, axis), (0, 1))
        gains = gains.sum(tuple(range(2, gains.ndim)))
        gains = gains[gains.any(1)]
        if not len(gains) or gains.shape[1] < 2:
            return 0.0
        db = 10 * np.log10(np.maximum(gains / gains.max(1, keepdims=True), 1e-6))
        return float(np.sqrt(db.var(1, ddof=1).mean()))

    def _steers_better(self, guess: Guess, other: Guess) -> bool:
        return self._steering(guess)[0] > 1.5 * self._steering(other)[1] + _STEERING_MARGIN

    def _steering(self, guess: Guess) -> Bounds:
        if (axes := guess[:2]) not in self._steerings:
            self._steerings[axes] = _steering(np.moveaxis(self._values, axes, (0, 1)))
        return self._steerings[axes]

    def _nonzero_slices(self, axis: int) -> int:
        """How many slices along `axis` are not zero; at least one."""
        rest = tuple(other for other in range(self._power.ndim) if other != axis)
        return max(1, int(self._power.any(rest).sum()))

    def _gain_spread(self, axis: int) -> float:
        """The standard deviation, along `axis`, of the mean power in dB."""
        if axis not in self._spreads:
            rest = tuple(other for other in range(self._power.ndim) if other != axis)
            heard = self._power > 0
            totals = 10 * np.log10(np.where(heard, self._power, 1)).sum(rest)
            counts = heard.sum(rest)
            means = totals[counts > 0] / counts[counts > 0]
            self._spreads[axis] = float(means.std()) if len(means) else 0.0
        return self._spreads[axis]


def _steering(values: Complexes) -> Bounds:
    """How much the phase step along axis 1 differs between the UEs of axis 0.

    That is the variance over UEs of ρ = Σ h[m+1]·h[m]* / Σ |h[m]|². A planar array may show it only
    between elements a column apart, and an uncalibrated one only without its phase offsets.
    """
    values = values.reshape(*values.shape[:2], math.prod(values.shape[2:]))
    values = values[np.abs(values).max((1, 2), initial=0) > 1e-100]
    ues, antennas = values.shape[:2]
    if ues < 2 or antennas < 2:
        return 0.0, _STEERING_MARGIN if antennas > 1 else 0.0
    power = (np.abs(values) ** 2).sum(2)

    def turns(lag: int) -> Complexes:
        """(UEs, pairs): the terms of ρ for elements `lag` apart."""
        scale = (power[:, lag:] + power[:, :-lag]).sum(1, keepdims=True) / 2
        return (values[:, lag:] * values[:, :-lag].conj()).sum(2) / np.maximum(scale, 1e-300)

    def bounds(terms: Complexes, fitted: bool = False) -> Bounds:
        pairs, variance = terms.shape[1], float(terms.sum(1).var())
        # Offsets fitted to independent values reach the edge of the Marchenko–Pastur law.
        chance = (ues**-0.5 + pairs**-0.5) ** 2 if fitted else (1 + 2 * ues**-0.5) / pairs
        return variance - chance, variance

    def correlation(lag: int) -> float:
        return float(np.abs(turns(lag).sum(1)).mean())

    neighbours = turns(1)
    offsets = np.angle(np.linalg.svd(neighbours, full_matrices=False)[2][0])
    others = [bounds(neighbours * np.exp(-1j * offsets), fitted=True)]
    # Along subcarriers or times, correlation only falls with distance.
    columns = [lag for lag in _COLUMN_LENGTHS if 2 * lag <= antennas]
    others += [
        bounds(turns(lag)) for lag in columns if correlation(lag) > 1.1 * correlation(lag - 1)
    ]
    return max([bounds(neighbours), *(each for each in others if each[0] > _CLEAR_STEERING)])
