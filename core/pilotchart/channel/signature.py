"""A covariance as a unit vector, so that the paper's δ between two UEs is a dot product."""

from dataclasses import dataclass

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.packing import nearest_toeplitz, off_toeplitz, packed, packed_toeplitz
from pilotchart.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Signature:
    """A covariance of unit norm in two orthogonal parts, so that δ is two dot products."""

    toeplitz: Floats
    """(2·S·M,): all there is for a linear array under uncorrelated scattering."""
    rest: Floats | None
    """(S·M²,) in single precision."""
    rest_share: float = 0.0
    """Of the squared norm."""


def signature(covariance: Covariance) -> Signature:
    values = np.multiply(covariance.values, 1 / covariance.gain, dtype=complex)
    columns = values if values.ndim == 2 else nearest_toeplitz(values)
    part = packed_toeplitz(columns).ravel()
    energy = part @ part
    if values.ndim == 3:
        rest = packed(off_toeplitz(values, columns)).ravel()
        if (left := rest @ rest) > 1e-12 * energy:
            norm = np.sqrt(energy + left)
            return Signature(part / norm, (rest / norm).astype(np.float32), left / norm**2)
    return Signature(part / np.sqrt(energy), None)
