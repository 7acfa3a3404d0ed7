"""A running covariance estimate from channel snapshots."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.denoise import denoised
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes

FORGETTING = 0.99
"""The forgetting factor for each snapshot. It gives an effective sample count of 199."""
# Even a small array's powers need 16 snapshots to settle within 1 dB. The upper end can be reached
# under the default forgetting, and is well above the modes that a large array's UE has.
_ENOUGH = (16, 128)
# T independent snapshots of one path show a correlation ρ² ≈ 1/T, and seldom this many times that.
_CHANCE_CORRELATION = 3
# A stated noise power is refused if so little received power has a probability under exp(−this).
_BEYOND_CHANCE = 16


@dataclass(frozen=True, eq=False)
class Estimate:
    """The weighted mean of h·hᴴ, untouched by regularisation so that it can be continued."""

    sample: Complexes
    """(S, M, M)."""
    weight: float
    squared_weight: float
    noise_power: float
    """Weighted mean of the noise power per antenna that came with the snapshots."""

    @property
    def count(self) -> float:
        """The effective sample count (Σw)²/Σw²: so many equally weighted snapshots are as good."""
        return self.weight**2 / self.squared_weight

    @property
    def enough(self) -> int:
        """The count to aim for. With fewer snapshots than antennas the sample is singular."""
        return int(np.clip(self.sample.shape[1], *_ENOUGH))

    @property
    def saturated(self) -> bool:
        """Whether forgetting keeps the count from growing: it tends to 2·weight − 1."""
        return self.weight > 1 and self.count > 0.98 * (2 * self.weight - 1)

    @property
    def received(self) -> float:
        """Mean power per antenna, noise included."""
        return Covariance(self.sample).gain

    @property
    def audible(self) -> bool:
        """Whether the power received is two standard errors above the noise."""
        return self.received > self.noise_power * (1 + 2 / math.sqrt(self._values))

    @property
    def possible(self) -> bool:
        """Whether the power received is compatible with the stated noise power."""
        return possible(self.received, self.noise_power, self._values)

    @property
    def _values(self) -> float:
        """How many complex numbers `received` is the mean of."""
        return self.count * math.prod(self.sample.shape[:2])

    def scaled(self, factor: float) -> "Estimate":
        """With all powers times `factor`."""
        return replace(self, sample=self.sample * factor, noise_power=self.noise_power * factor)

    def covariance(self, array: Array) -> Covariance:
        """The denoised covariance. It is cached, since both soundings and the plan ask for it."""
        kept = vars(self).setdefault("_by_rows", {})
        if array.rows not in kept:
            blocks = denoised(self.sample, self.count, self.noise_power, array.rows)
            kept[array.rows] = Covariance(blocks)
        return kept[array.rows]


def independent_count(snapshots: Complexes) -> float:
    """How many independent snapshots would be as good as (S, M, T), such as close subcarriers.

    With a correlation ρ between neighbours that falls off geometrically it is T·(1 − ρ²)/(1 + ρ²).
    """
    count = snapshots.shape[2]
    chance = _CHANCE_CORRELATION / count
    earlier, later = snapshots[..., :-1], snapshots[..., 1:]
    powers = np.vdot(earlier, earlier).real * np.vdot(later, later).real
    if chance >= 1 or not powers:
        return count
    squared = max((abs(np.vdot(earlier, later)) ** 2 / powers - chance) / (1 - chance), 0)
    return float(max(count * (1 - squared) / (1 + squared), 1))


def possible(received: float, noise_power: float, values: float) -> bool:
    """Whether `received` is compatible with `noise_power`. If not, their units likely differ.

    The mean of n `values`' powers is under x times the noise with a chance below
    exp(−n·(x − 1 − ln x)), by Chernoff's bound. A noise power up to 3 dB too high always passes.
    """
    if 2 * received > noise_power:
        return True
    log_share = math.log(received) - math.log(noise_power)
    return values * (math.exp(log_share) - 1 - log_share) < _BEYOND_CHANCE


def accumulated(
    previous: Estimate | None, snapshots: Complexes, forgetting: float, noise_power: float
) -> Estimate:
    """Σ λ^age·h·hᴴ / Σ λ^age over the earlier snapshots and these, for λ = `forgetting`.

    `snapshots` are (T, S, M), oldest first. `noise_power` is per antenna, in their units squared.
    """
    weights = forgetting ** np.arange(len(snapshots) - 1, -1, -1.0)
    columns = snapshots.transpose(1, 2, 0)
    total = (columns * weights) @ columns.conj().mT
    weight, squared = weights.sum(), weights @ weights
    noise = noise_power * weight
    if previous is not None:
        decay = forgetting ** len(snapshots)
        total += decay * previous.weight * previous.sample
        noise += decay * previous.weight * previous.noise_power
        weight += decay * previous.weight
        squared += decay**2 * previous.squared_weight
    return Estimate(total / weight, float(weight), float(squared), float(noise / weight))
