"""A UE's main direction, estimated from its covariance."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pilotchart.channel.antennas import off_boresight
from pilotchart.channel.signature import Signature, signature
from pilotchart.settings import Array
from pilotchart.support.arrays import Bools, Floats
from pilotchart.ues.link import Geometry

_GRID_DEG = np.arange(-180.0, 180.0)
# Wide enough that a large array's beams on that grid leave no gaps.
_BEAM_SPREAD_DEG = 2.0
# Paths this near the strongest belong with it: three times the paper's angular spread.
_CLUSTER_DEG = 30


def estimated_azimuths_deg(signatures: Sequence[Signature], array: Array) -> Floats:
    """(N,) centres of the strongest clusters of directions, assuming the configured array.

    Each direction on a grid is weighed by the paper's δ between the UE and a narrow beam from
    there. Covariances made with the opposite phase sign come out mirrored about the boresight.
    """
    match = (np.array([one.toeplitz for one in signatures]) @ _beams(array).T).clip(1e-30)
    match *= _distinguishable(array)
    peak = _GRID_DEG[match.argmax(1)]
    offsets = (_GRID_DEG - peak[:, None] + 180) % 360 - 180
    weights = match * (np.abs(offsets) <= _CLUSTER_DEG)
    return (peak + (weights * offsets).sum(1) / weights.sum(1) + 180) % 360 - 180


def _distinguishable(array: Array) -> Bools:
    """Which of the grid's directions count. Only a sector that faces elsewhere tells front from
    back, so without one the UE is taken to be in front."""
    off = off_boresight(array, np.radians(_GRID_DEG))
    one_way = np.allclose(np.cos(off - off[0]), 1)
    return (np.abs(off[0]) <= np.pi / 2) | (not one_way)


@lru_cache(maxsize=8)
def _beams(array: Array) -> Floats:
    beams = (Geometry(azimuth_deg=azimuth, spread_deg=_BEAM_SPREAD_DEG) for azimuth in _GRID_DEG)
    return np.array([signature(beam.covariance(array)).toeplitz for beam in beams])
