"""Covariances and snapshots that are in memory, fitted to an array."""

from collections.abc import Sequence

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading
from pilotchart.settings import Array
from pilotchart.support.arrays import Floats, Numbers
from pilotchart.ues.link import Link, from_covariances
from pilotchart.ues.ue import UE

# As a share of the squared entries: (1e-4)², far above float32 or six printed digits.
_ROUNDING_SHARE = 1e-8


Dropped = list[tuple[float, str, Array]]
"""For each matrix cut into sectors: the share of its energy that was lost, its UE and its array."""


def covariance_links(
    ids: Sequence[str], stack: Numbers, array: Array, dropped: Dropped
) -> list[Link]:
    """Links from (N, S, M, M), or from (N, 1, MS, MS) whose diagonal blocks are taken."""
    if stack.shape[1] != array.sectors:
        stack, shares = _diagonal_blocks(ids, stack, array)
        dropped += ((share, ue, array) for share, ue in zip(shares.tolist(), ids, strict=True))
    return from_covariances(ids, stack)


def warn_of_dropped(dropped: Dropped, warnings: list[str]) -> None:
    shares = np.array([share for share, *_ in dropped])
    if shares.max(initial=0) > _ROUNDING_SHARE:
        worst, ue, array = dropped[shares.argmax()]
        size = array.sectors * array.antennas
        mean = f", {100 * shares.mean():.3g}% on average" if len(shares) > 1 else ""
        warnings.append(
            f"only the {array.sectors} diagonal blocks of each {size}×{size} matrix are used, "
            f"which drops {100 * worst:.3g}% of the energy (squared entries) of UE "
            f"{ue!r}{mean}; a one-sector cell of {size} antennas keeps it"
        )


def one_covariance(ue: str, values: Numbers, reading: Reading) -> UE:
    """A UE from S×M×M, M×M or MS×MS."""
    array = reading.measured_array(1, covariance_shape(ue, values.shape), f"UE {ue!r}")
    dropped: Dropped = []
    (link,) = covariance_links([ue], values.reshape(1, -1, *values.shape[-2:]), array, dropped)
    warn_of_dropped(dropped, reading.warnings)
    return UE.of(link)


def covariance_shape(ue: str, shape: tuple[int, ...]) -> tuple[int, int]:
    """(sectors, antennas) of one UE's covariance."""
    if len(shape) not in (2, 3) or shape[-1] != shape[-2] or 0 in shape:
        raise InputError(
            f"UE {ue!r}: the covariance has the shape {shape}; "
            "send sectors × antennas × antennas, or one square matrix"
        )
    return (shape[0] if len(shape) == 3 else 1), shape[-1]


def snapshot_shape(ue: str, shape: tuple[int, ...]) -> tuple[int, int]:
    """(sectors, antennas) of one UE's T×S×M or T×M snapshots."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(
            f"UE {ue!r}: the snapshots have the shape {shape}; "
            "send snapshots × sectors × antennas, with at least one of each"
        )
    return (shape[1] if len(shape) == 3 else 1), shape[-1]


def fitted_snapshots(ue: str, values: Numbers, reading: Reading) -> Numbers:
    """(T, S, M) from that, from T×MS, or from the S×M of a single snapshot."""
    if values.shape in ((reading.sectors, reading.antennas), (reading.antennas,)):
        values = np.atleast_2d(values)[None]
    array = reading.measured_array(1, snapshot_shape(ue, values.shape), f"UE {ue!r}")
    check_snapshots(values.size, reading)
    return values.reshape(-1, array.sectors, array.antennas)


def check_snapshots(values: int, reading: Reading) -> None:
    """Refuse more values than fit the limit once widened to double precision."""
    reading.limits.check("max_unpacked_bytes", 16 * values, "the snapshots' unpacked size in bytes")


def _diagonal_blocks(ids: Sequence[str], full: Numbers, array: Array) -> tuple[Numbers, Floats]:
    """The (N, S, M, M) blocks of (N, 1, MS, MS), and the share of each UE's energy outside."""
    grid = full.reshape(len(full), array.sectors, array.antennas, array.sectors, array.antennas)
    blocks = np.moveaxis(grid.diagonal(0, 1, 3), -1, 1)
    dropped = np.zeros(len(full))
    for index, ue in enumerate(ids):
        if np.count_nonzero(grid[index]) > np.count_nonzero(blocks[index]):
            # A fault outside the blocks would otherwise go unseen.
            from_covariances([ue], full[index : index + 1])
            size = np.abs(grid[index].astype(complex))
            energy = np.square(size / size.max()).sum((1, 3))
            dropped[index] = 1 - energy.trace() / energy.sum()
    return blocks, dropped
