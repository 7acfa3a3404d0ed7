"""A running covariance estimate from channel snapshots."""

import math
from dataclasses import dataclass

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.denoise import denoised
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes

FORGETTING = 0.99
"""For each snapshot. It leaves an estimate as good as the last 199 snapshots would give."""
# Even a small array's powers need 16 snapshots to settle within 1 dB. The upper end can be reached
# under the default forgetting, and is well above the modes that a large array's UE has.
_ENOUGH = (16, 128)
# Noise alone falls short of its own power by so much less than once in e to this power times.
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
        """How many equally weighted snapshots would be as good."""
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
        """Whether so much noise can have given so little power, as it cannot in other units.

        The mean of n powers is under x times the noise with a chance below exp(−n·(x − 1 − ln x)),
        by Chernoff's bound. A noise power that is up to 3 dB too high always passes.
        """
        if 2 * self.received > self.noise_power:
            return True
        log_share = math.log(self.received) - math.log(self.noise_power)
        return self._values * (math.exp(log_share) - 1 - log_share) < _BEYOND_CHANCE

    @property
    def _values(self) -> float:
        return self.count * math.prod(self.sample.shape[:2])

    def covariance(self, array: Array) -> Covariance:
        return Covariance(denoised(self.sample, self.count, self.noise_power, array.rows))


def folded(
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
