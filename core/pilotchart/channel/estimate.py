"""A running covariance estimate from channel snapshots."""

from dataclasses import dataclass

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.denoise import denoised
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes

FORGETTING = 0.99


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

    def covariance(self, array: Array) -> Covariance:
        return Covariance(denoised(self.sample, self.count, self.noise_power, array.rows))


def folded(
    previous: Estimate | None, snapshots: Complexes, forgetting: float, noise_power: float
) -> Estimate:
    """Add (T, S, M) snapshots, oldest first; each multiplies earlier weights by `forgetting`."""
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
