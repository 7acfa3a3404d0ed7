"""The axes of an array of covariances: which hold the matrices, the UEs, sites and sectors."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.clues import MOST_LIKELY_SECTORS, USUAL_SECTORS
from pilotchart.formats.arrays.stored import Stored
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role
from pilotchart.support.arrays import Complexes

_SAMPLED_VALUES, _SAMPLED_ROWS, _SAMPLED_MATRICES = 1 << 16, 64, 8
# These only tell matrices from other slices; what counts as a covariance is decided elsewhere.
# They are shares of the largest entry, by which unrelated values differ from their mirror images.
_SYMMETRY, _ROUGH_SYMMETRY = 1e-2, 0.3
# Access points of a cell-free network have this few antennas, and sectors seldom do.
_ACCESS_POINT_ANTENNAS = 4
# UE, site, sector, row, column, and I and Q.
_MOST_AXES = 6

Pair = tuple[int, int]


class MatrixAxes(NamedTuple):
    pair: Pair
    """The rows and the columns."""
    iq: int | None = None


def square_axes(stored: Stored, matlab: bool) -> list[Pair]:
    """The pairs of axes that could be rows and columns, the format's own convention first."""
    shape = stored.shape
    long = sum(length != 1 for length in shape)
    if stored.dtype.kind not in "iufc" or long > _MOST_AXES or shape == (1, 1):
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


def hermitian_axes(stored: Stored, matlab: bool, sign: int = 1) -> MatrixAxes | None:
    """The axes along which most matrices are Hermitian (skew with `sign` −1) and not zero."""
    for pair in square_axes(stored, matlab):
        for iq in _iq_axes(stored, pair) if sign == 1 else ():
            real, imag = (_matrices(stored, pair, iq, half) for half in (0, 1))
            if _most_match(real, real.mT) and _most_match(imag, -imag.mT):
                return MatrixAxes(pair, iq)
        matrices = _matrices(stored, pair)
        if _most_match(matrices, sign * matrices.conj().mT):
            return MatrixAxes(pair)
    return None


def resembles_covariances(stored: Stored, matlab: bool) -> bool:
    """Whether the array holds covariances, or a failed attempt at them that no channel is like."""
    for pair in square_axes(stored, matlab):
        matrices = _matrices(stored, pair)
        diagonals = matrices.diagonal(0, 1, 2)[:, None]
        if not len(matrices) or _most_match(diagonals, np.abs(diagonals)):
            return True
        mirrors = (matrices.mT, matrices.conj().mT) if matrices.shape[1] > 1 else ()
        # The off-diagonal entries of a small matrix can be alike by chance.
        share = _ROUGH_SYMMETRY if matrices.shape[1] > 3 else _SYMMETRY
        if any(_most_match(matrices, mirror, share) for mirror in mirrors):
            return True
    found = hermitian_axes(stored, matlab) if stored.dtype.kind != "c" else None
    return found is not None and found.iq is not None


def matrix_roles(
    stored: Stored, matlab: bool, reading: Reading, ids: int | None, sited: bool
) -> tuple[Role, ...]:
    """Decide from the shape, the values, the number of `ids` and the caller's array.

    `sited` says that the file's other variables speak of sites.
    """
    pair, iq = _matrix_axes(stored, matlab)
    shape, sited = stored.shape, sited or reading.arrays is not None
    others = [axis for axis in range(len(shape)) if axis not in (*pair, iq)]
    others = _outward(_kept(others, shape, 3), pair, matlab)
    named: tuple[Role, ...] = ("ue", "site", "sector")
    if len(others) == 3 and not sited and _is_one_cell(others, pair, shape, reading):
        others = _outward(_kept(sorted(others), shape, 2), pair, matlab)
    if len(others) < 3 and not sited:
        lengths = [shape[axis] for axis in others]
        swap = _sectors_come_first(stored, lengths, pair, matlab, reading, ids)
        named = ("sector", "ue") if swap else ("ue", "sector")
    if len(others) > 3:
        raise InputError(f"variable {stored.label} has too many axes to guess; give --axes")
    roles: dict[int | None, Role] = dict(zip(others, named, strict=False))
    roles |= {pair[0]: "antenna", pair[1]: "antenna", iq: "iq"}
    return tuple(roles.get(axis, "sample") for axis in range(len(shape)))


def _matrix_axes(stored: Stored, matlab: bool) -> MatrixAxes:
    pairs = square_axes(stored, matlab)
    if not pairs:
        expected = "M×M×N or M×M×S×N" if matlab else "N×S×M×M or N×M×M"
        raise InputError(
            f"variable {stored.label} is not a set of square matrices; save the covariances of "
            f"N UEs, S sectors and M antennas as {expected}, or say what its axes are with --axes"
        )
    in_doubt = len(pairs) > 1 or bool(_iq_axes(stored, pairs[0]))
    return (hermitian_axes(stored, matlab) if in_doubt else None) or MatrixAxes(pairs[0])


def _kept(axes: list[int], shape: tuple[int, ...], most: int) -> list[int]:
    """Without the first axes of length one, as long as there are more than `most`."""
    spare = [axis for axis in axes if shape[axis] == 1][: max(0, len(axes) - most)]
    return [axis for axis in axes if axis not in spare]


def _outward(axes: list[int], pair: Pair, matlab: bool) -> list[int]:
    """From the UE axis on: the one farthest from the matrices, or else the format's own."""
    after = [axis > pair[1] for axis in axes]
    before = [axis < pair[0] for axis in axes]
    return axes[::-1] if all(after) or (matlab and not all(before)) else axes


def _is_one_cell(axes: list[int], pair: Pair, shape: tuple[int, ...], reading: Reading) -> bool:
    """Whether what has the shape of UEs × sites × sectors is a cell with an axis to spare."""
    ues, sites, sectors = (shape[axis] for axis in axes)
    astray = min(axes) < pair[1] and max(axes) > pair[0]
    return 1 in (ues, sites) or (sectors == 1 and (astray or reading.sectors == sites))


def _sectors_come_first(
    stored: Stored, lengths: list[int], pair: Pair, matlab: bool, reading: Reading, ids: int | None
) -> bool:
    """Whether what convention takes for so many UEs and sectors is the reverse."""
    count, sectors = [*lengths, 1, 1][:2]
    antennas = stored.shape[pair[0]]
    others = "--axes antenna,antenna,site,ue reads access points, and …,ue,ue the UEs of many cells"
    if len(lengths) < 2:
        # MATLAB drops a last axis of length one, so its M×M×S may be a single UE.
        holds_all_sectors = count > 0 and antennas % count == 0 and reading.antennas != antennas
        swap = matlab and 1 < count == reading.sectors and not holds_all_sectors
    elif not 0 < count < sectors or ids == count:
        swap = False
        if pair == (0, 1) and sectors > USUAL_SECTORS and not reading.sectors:
            doubt = f"variable {stored.label} was read as {count} UEs of {sectors} sectors"
            reading.warnings.append(f"{doubt}; confirm that with --sectors, or else {others}")
    elif ids == sectors or reading.sectors:
        swap = ids == sectors or reading.sectors == count
    else:
        swap = sectors > reading.limits.max_sectors
        doubt = f"{count} UE(s) of {sectors} sectors, or {sectors} UEs of {count}"
        cell_free = pair == (0, 1) and antennas <= _ACCESS_POINT_ANTENNAS
        unlikely = count > (USUAL_SECTORS if cell_free else MOST_LIKELY_SECTORS)
        if sectors > MOST_LIKELY_SECTORS and (unlikely or not swap):
            raise InputError(
                f"variable {stored.label} could be {doubt}, or a network; say which with --sectors "
                f"or --axes{f' ({others})' if pair == (0, 1) else ''}"
            )
        if sectors > USUAL_SECTORS and not swap:
            reading.warnings.append(
                f"variable {stored.label} could be {doubt}; the first is assumed, as neither "
                "--sectors nor --axes is set"
            )
    if swap:
        reading.warnings.append(
            f"variable {stored.label} was read as {sectors} UE(s) of {count} sector(s); "
            "--axes says otherwise, or confirms it"
        )
    return swap


def _iq_axes(stored: Stored, pair: Pair) -> list[int]:
    """The axes that could be I and Q, the last first."""
    twos = [axis for axis, length in enumerate(stored.shape) if length == 2 and axis not in pair]
    return twos[::-1] if stored.dtype.kind != "c" else []


def _matrices(stored: Stored, pair: Pair, iq: int | None = None, half: int = 0) -> Complexes:
    """(K, M, M): some of the matrices that are finite and not zero, each with a peak of 1."""
    size = stored.shape[pair[0]]
    values = stored.corner(
        max(_SAMPLED_VALUES, _SAMPLED_MATRICES * size**2), pair if iq is None else (*pair, iq)
    )
    if iq is not None:
        values = values.take([half], iq)
    if not values.size:
        return np.zeros((0, size, size), complex)
    # Every so many rows and columns of a Hermitian matrix are Hermitian too.
    step = math.ceil(size / _SAMPLED_ROWS)
    values = np.moveaxis(values, pair, (-2, -1))[..., ::step, ::step]
    with np.errstate(all="ignore"):
        matrices = values.reshape(-1, *values.shape[-2:]).astype(complex)
        peaks = np.abs(matrices).max((1, 2))
        telling = (peaks > np.finfo(float).tiny) & (peaks < np.inf)
        return matrices[telling] / peaks[telling, None, None]


def _most_match(matrices: Complexes, others: Complexes, share: float = _SYMMETRY) -> bool:
    apart = np.abs(matrices - others).max((1, 2), initial=0)
    matching = apart <= share * np.abs(matrices).max((1, 2), initial=0)
    return bool(2 * matching.sum() > len(matching))
