"""Which axes of an array are the UEs, the sectors and the matrices."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.stored import Stored
from pilotchart.formats.dataset import Reading
from pilotchart.support.arrays import Numbers

_SAMPLED = 16
# Only tells matrices from other slices; what counts as a covariance is decided elsewhere.
_SYMMETRY = 1e-2
_USUAL_SECTORS, _MOST_LIKELY_SECTORS = 3, 6

Pair = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """A four-axis array, and where its UE, sector, row and column axes are."""

    stored: Stored
    axes: tuple[int, int, int, int]

    @property
    def shape(self) -> tuple[int, ...]:
        """(N, S, M, M)."""
        return tuple(self.stored.shape[axis] for axis in self.axes)


def matrix_axes(stored: Stored, matlab: bool) -> list[Pair]:
    """The pairs of axes that could be rows and columns, the format's own convention first."""
    shape = _squeezed(stored).shape
    if stored.dtype.kind not in "iufc" or len(shape) > 4 or shape == (1, 1):
        return []
    first, last = (0, 1), (len(shape) - 2, len(shape) - 1)
    usual = [first, last] if matlab else [last, first]
    pairs = [
        (row, column)
        for row, column in combinations(range(len(shape)), 2)
        # Axes of one element pair up by chance, so they count only where they are expected.
        if shape[row] == shape[column] >= (1 if (row, column) == usual[0] else 2)
    ]
    return sorted(pairs, key=lambda pair: (shape[pair[0]] == 1, [*usual, pair].index(pair)))


def symmetric_axes(stored: Stored, matlab: bool, sign: int = 1) -> Pair | None:
    """The axes along which most matrices are Hermitian (skew with `sign` −1) and not zero."""
    pairs = matrix_axes(stored, matlab)
    squeezed = _squeezed(stored)
    return next((pair for pair in pairs if _mostly_symmetric(squeezed, pair, sign)), None)


def find_layout(stored: Stored, matlab: bool, reading: Reading, ids: int | None) -> Layout:
    """Decide the axes from the shape, the values, the number of `ids` and the caller's array."""
    pairs = matrix_axes(stored, matlab)
    if not pairs:
        expected = "M×M×N or M×M×S×N" if matlab else "N×S×M×M or N×M×M"
        raise InputError(
            f"variable {stored.label} is not a set of square matrices; save the covariances of "
            f"N UEs, S sectors and M antennas as {expected}"
        )
    pair = (symmetric_axes(stored, matlab) if len(pairs) > 1 else None) or pairs[0]
    shape = _squeezed(stored).shape
    others = [axis for axis in range(len(shape)) if axis not in pair]
    # The UE axis is the one farthest from the matrices, or else the format's own.
    if pair == (0, 1) or (matlab and pair[0] != len(shape) - 2):
        others.reverse()
    padding = 4 - len(shape)
    # New axes go on the inside, so that the outermost stays the one to stream along.
    if stored.fortran:
        padded = replace(stored, shape=(1,) * padding + shape)
        row, column, ue, sector, *_ = [a + padding for a in (*pair, *others)] + [0, 1]
    else:
        padded = replace(stored, shape=shape + (1,) * padding)
        row, column, ue, sector, *_ = [*pair, *others, *range(len(shape), 4)]
    layout = Layout(padded, (ue, sector, row, column))
    count, sectors, antennas, _ = layout.shape
    if len(shape) == 4:
        swap = _sectors_come_first(stored, count, sectors, reading, ids)
    else:
        # MATLAB drops a last axis of length one, so its M×M×S may be a single UE.
        holds_all_sectors = count > 0 and antennas % count == 0 and reading.antennas != antennas
        swap = matlab and 1 < count == reading.sectors and not holds_all_sectors
    if not swap:
        return layout
    reading.warnings.append(
        f"variable {stored.label} was read as {sectors} UE(s) of {count} sector(s)"
    )
    return Layout(padded, (sector, ue, row, column))


def _sectors_come_first(
    stored: Stored, count: int, sectors: int, reading: Reading, ids: int | None
) -> bool:
    """Whether what convention takes for `count` UEs of `sectors` sectors is the reverse."""
    if not 0 < count < sectors or ids == count:
        return False
    if ids == sectors:
        return True
    if reading.sectors:
        return reading.sectors == count
    if sectors > reading.limits.max_sectors:
        return count <= _MOST_LIKELY_SECTORS
    doubt = f"{count} UE(s) of {sectors} sectors, or {sectors} UEs of {count}"
    if sectors > _MOST_LIKELY_SECTORS:
        raise InputError(f"variable {stored.label} could be {doubt}; say which with --sectors")
    if sectors > _USUAL_SECTORS:
        reading.warnings.append(
            f"variable {stored.label} could be {doubt}; the first is assumed, as --sectors is unset"
        )
    return False


def _squeezed(stored: Stored) -> Stored:
    """Without the axes of length one that make it more than four."""
    shape = list(stored.shape)
    while len(shape) > 4 and 1 in shape:
        shape.remove(1)
    return replace(stored, shape=tuple(shape))


def _mostly_symmetric(stored: Stored, pair: Pair, sign: int) -> bool:
    if not stored.size:
        return False
    outer = stored.outer_axis
    sample = stored.load() if outer in pair else next(stored.parts(outer, _SAMPLED))
    matrices = np.moveaxis(sample, pair, (-2, -1))
    votes = [
        _symmetric(matrices[index], sign)
        for index, _ in zip(np.ndindex(matrices.shape[:-2]), range(4 * _SAMPLED), strict=False)
    ]
    return votes.count(True) > votes.count(False)


def _symmetric(matrix: Numbers, sign: int) -> bool | None:
    """None for a matrix that says nothing: zero, or not finite."""
    with np.errstate(all="ignore"):
        matrix = matrix.astype(complex)
        peak = np.abs(matrix).max()
        if not 0 < peak < np.inf:
            return None
        return bool(np.abs(matrix - sign * matrix.conj().T).max() <= _SYMMETRY * peak)
