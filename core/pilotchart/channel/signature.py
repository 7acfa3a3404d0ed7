"""A covariance as a unit vector, so that the paper's δ between two UEs is a dot product."""

import math
from dataclasses import dataclass

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.packing import packed_toeplitz, toeplitz_and_rest
from pilotchart.support.arrays import Floats

# Less than this share of ‖R‖² off the Toeplitz part is rounding.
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
    """The share of ‖R‖² that lies in `rest`."""

    def similarity(self, other: "Signature") -> float:
        """δ = tr(RᵢᴴRⱼ) / (‖Rᵢ‖·‖Rⱼ‖), from 0 to 1."""
        rest = 0 if self.rest is None or other.rest is None else self.rest @ other.rest
        return float(self.toeplitz @ other.toeplitz + rest)


def signature(covariance: Covariance) -> Signature:
    if covariance.is_toeplitz:
        part = packed_toeplitz(covariance.values.astype(complex)).ravel() / covariance.gain
        norm = math.sqrt(part @ part)
        return Signature(part / norm, None, norm)
    columns, rest, norm, left = toeplitz_and_rest(covariance.upper(), covariance.shape[1])
    part, norm = packed_toeplitz(columns).ravel(), norm / covariance.gain
    return Signature(part, rest, norm, left) if left > _ROUNDING else Signature(part, None, norm)
