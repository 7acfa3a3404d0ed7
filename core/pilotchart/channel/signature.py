"""A covariance as a unit vector, so that the paper's δ between two UEs is a dot product."""

import math
from dataclasses import dataclass

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.packing import nearest_toeplitz, packed_rest, packed_toeplitz
from pilotchart.support.arrays import Floats

# Of the squared norm: less than this off the Toeplitz part is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Signature:
    """R/‖R‖ in two orthogonal parts, with ‖·‖ the Frobenius norm over all S blocks of M×M."""

    toeplitz: Floats
    """(2·S·M,): all there is for a linear array under uncorrelated scattering."""
    rest: Floats | None
    """(S·M²,) in single precision."""
    norm: float
    """‖R‖ at a mean gain of 1 per antenna."""
    rest_share: float = 0.0
    """Of the squared norm."""

    def similarity(self, other: "Signature") -> float:
        """δ."""
        rest = 0 if self.rest is None or other.rest is None else self.rest @ other.rest
        return float(self.toeplitz @ other.toeplitz + rest)


def signature(covariance: Covariance) -> Signature:
    values = covariance.values.astype(complex) if covariance.is_toeplitz else covariance.dense()
    columns = values if covariance.is_toeplitz else nearest_toeplitz(values)
    part = packed_toeplitz(columns).ravel() / covariance.gain
    energy = float(part @ part)
    if not covariance.is_toeplitz:
        rest, left = packed_rest(values, columns, 1 / covariance.gain)
        if left > _ROUNDING * energy:
            norm = math.sqrt(energy + left)
            rest *= 1 / norm
            return Signature(part / norm, rest, norm, left / norm**2)
    return Signature(part / math.sqrt(energy), None, math.sqrt(energy))
