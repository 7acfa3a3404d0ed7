"""A UE's main direction, estimated from its covariance."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pilotchart.channel.signature import Signature, signature
from pilotchart.settings import Array
from pilotchart.support.arrays import Floats
from pilotchart.ues.link import Geometry

_GRID_DEG = np.arange(-180.0, 180.0)
_BEAM_SPREAD_DEG = 2.0
_CLUSTER_DEG = 30


def estimated_azimuths_deg(signatures: Sequence[Signature], array: Array) -> Floats:
    """The centre of the strongest cluster of directions, assuming the configured array."""
    match = (np.array([one.toeplitz for one in signatures]) @ _beams(array).T).clip(1e-30)
    peak = _GRID_DEG[match.argmax(1)]
    offsets = (_GRID_DEG - peak[:, None] + 180) % 360 - 180
    weights = match * (np.abs(offsets) <= _CLUSTER_DEG)
    return (peak + (weights * offsets).sum(1) / weights.sum(1) + 180) % 360 - 180


@lru_cache(maxsize=8)
def _beams(array: Array) -> Floats:
    beams = (Geometry(azimuth_deg=azimuth, spread_deg=_BEAM_SPREAD_DEG) for azimuth in _GRID_DEG)
    return np.array([signature(beam.covariance(array)).toeplitz for beam in beams])
