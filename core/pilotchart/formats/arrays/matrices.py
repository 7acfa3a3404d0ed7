"""UEs from stacks of matrices or snapshots, whatever file they came in."""

from collections.abc import Iterable, Sequence

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading
from pilotchart.settings import Array
from pilotchart.support.arrays import Floats, Numbers
from pilotchart.ues.link import from_covariances
from pilotchart.ues.ue import UE

# As a share of the squared entries: (1e-4)², far above float32 or six printed digits.
_ROUNDING_SHARE = 1e-8


def covariance_ues(
    ids: Sequence[str], parts: Iterable[Numbers], array: Array, warnings: list[str]
) -> list[UE]:
    """UEs from consecutive parts of (N, S, M, M), or of (N, 1, MS, MS) whose blocks are taken."""
    ues: list[UE] = []
    dropped = np.zeros(len(ids))
    for part in parts:
        span = slice(len(ues), len(ues) + len(part))
        if part.shape[1] != array.sectors:
            part, dropped[span] = _diagonal_blocks(ids[span], part, array)
        ues += map(UE.of, from_covariances(ids[span], part))
    if dropped.max(initial=0) > _ROUNDING_SHARE:
        size, worst = array.sectors * array.antennas, int(dropped.argmax())
        mean = f", {100 * dropped.mean():.3g}% on average" if len(ids) > 1 else ""
        warnings.append(
            f"only the {array.sectors} diagonal blocks of each {size}×{size} matrix are used, "
            f"which drops {100 * dropped[worst]:.3g}% of the energy (squared entries) of UE "
            f"{ids[worst]!r}{mean}; a one-sector cell of {size} antennas keeps it"
        )
    return ues


def one_covariance(ue: str, values: Numbers, reading: Reading) -> UE:
    """A UE from S×M×M, M×M or MS×MS."""
    array = reading.measured_array(1, covariance_shape(ue, values.shape), f"UE {ue!r}")
    stack = values.reshape(1, -1, *values.shape[-2:])
    return covariance_ues([ue], [stack], array, reading.warnings)[0]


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
