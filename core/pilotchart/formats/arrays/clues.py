"""What the values of a channel tensor say about its axes.

Two things set a channel apart from other numbers. UEs differ in gain, and samples or antennas
hardly do. And a UE's signal turns by a steady phase from one antenna to the next, which its
direction sets and which therefore differs from UE to UE.
"""

import math
from typing import NamedTuple

import numpy as np

from pilotchart.support.arrays import Numbers

# The standard deviation of a Rayleigh-fading power, in dB.
_FADING_DB = 5.6
# Gains that differ by less than this, in dB, may be those of an array's antennas.
_EVEN_GAINS_DB = 2.0
# A three-sector pattern spreads a UE's gains by about 12 dB, well beyond fading.
_SECTOR_SPREAD_DB = 8.0
# Steering runs from 0 to 1. A linear array gives 0.5 or more, and chance stays under these.
_STEERING_MARGIN, _CLEAR_STEERING = 0.1, 0.2
USUAL_SECTORS, MOST_LIKELY_SECTORS = 3, 6


class Guess(NamedTuple):
    """Which axes are not samples."""

    ue: int
    antenna: int
    sector: int | None = None


class Clues:
    """Statistics of a corner of the tensor."""

    def __init__(self, values: Numbers) -> None:
        with np.errstate(all="ignore"):
            values = np.where(np.isfinite(values), values, 0).astype(complex)
            self._values = np.nan_to_num(values / np.abs(values).max(initial=0))
        self._power = np.abs(self._values) ** 2
        self._steerings: dict[tuple[int, int], tuple[float, float]] = {}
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
        by_chance = _EVEN_GAINS_DB + 1.5 * _FADING_DB / math.sqrt(self._heard(other.ue))
        return self._gain_spread(guess.ue) > max(by_chance, 2 * self._gain_spread(other.ue))

    def support(self, guess: Guess) -> bool:
        """Whether the values would pass for an antenna array's, read this way."""
        return self._steering(guess)[0] > _CLEAR_STEERING

    def show_sectors(self, ue: int, axis: int) -> bool:
        """Whether each UE's gains along `axis` differ as those of sectors do."""
        gains = np.moveaxis(self._power, (ue, axis), (0, 1))
        gains = gains.sum(tuple(range(2, gains.ndim)))
        gains = gains[gains.any(1)]
        if not len(gains) or gains.shape[1] < 2:
            return False
        db = 10 * np.log10(np.maximum(gains / gains.max(1, keepdims=True), 1e-6))
        return bool(np.sqrt(db.var(1, ddof=1).mean()) > _SECTOR_SPREAD_DB)

    def _steers_better(self, guess: Guess, other: Guess) -> bool:
        return self._steering(guess)[0] > 2 * self._steering(other)[1] + _STEERING_MARGIN

    def _steering(self, guess: Guess) -> tuple[float, float]:
        """Bounds on the variance over UEs u of ρ_u = Σ h[m+1]·h[m]* / Σ |h[m]|², m the antenna.

        The lower one takes off what unrelated values could give by chance.
        """
        if (axes := guess[:2]) not in self._steerings:
            values, power = (np.moveaxis(v, axes, (0, 1)) for v in (self._values, self._power))
            rest, steps = tuple(range(1, values.ndim)), values.shape[1] - 1
            turns = (values[:, 1:] * values[:, :-1].conj()).sum(rest)
            scale = (power[:, 1:] + power[:, :-1]).sum(rest) / 2
            rho = turns[scale > 1e-300] / scale[scale > 1e-300]
            if len(rho) < 2:
                self._steerings[axes] = 0.0, _STEERING_MARGIN if steps else 0.0
            else:
                variance = float(rho.var())
                self._steerings[axes] = variance - (1 + 2 / len(rho) ** 0.5) / steps, variance
        return self._steerings[axes]

    def _heard(self, axis: int) -> int:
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
