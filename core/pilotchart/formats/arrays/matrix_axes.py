"""The axes of an array of covariances: which hold the matrices, the UEs, sites and sectors."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.clues import MOST_LIKELY_SECTORS, USUAL_SECTORS
from pilotchart.formats.arrays.layout import Layout, guess_warning
from pilotchart.formats.arrays.stored import Stored, field
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role
from pilotchart.support.arrays import Complexes

COVARIANCE_NAMES = ("covariances", "covariance", "cov", "r")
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
    """Whether the array holds covariances, even faulty ones: a positive diagonal, or symmetry."""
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


def matrix_layout(
    stored: Stored, matlab: bool, reading: Reading, ids: int | None, sited: bool
) -> Layout:
    """Decide from the shape, the values, the number of `ids` and the caller's array.

    `sited` says that the file's other variables mention sites. A guessed order gets a warning.
    """
    pair, iq = _matrix_axes(stored, matlab)
    shape, sited = stored.shape, sited or reading.arrays is not None
    others = [axis for axis in range(len(shape)) if axis not in (*pair, iq)]
    others = _ue_axis_first(_without_singletons(others, shape, 3), pair, matlab)
    named: tuple[Role, ...] = ("ue", "site", "sector")
    swap = False
    if len(others) == 3 and not sited and _is_one_cell(others, pair, shape, reading):
        others = _ue_axis_first(_without_singletons(sorted(others), shape, 2), pair, matlab)
    if len(others) < 3 and not sited:
        lengths = [shape[axis] for axis in others]
        swap = _sectors_come_first(stored, lengths, pair, matlab, reading, ids)
        named = ("sector", "ue") if swap else ("ue", "sector")
    if len(others) > 3:
        raise InputError(f"variable {stored.label} has too many axes to guess; give --axes")
    roles: dict[int | None, Role] = dict(zip(others, named, strict=False))
    roles |= {pair[0]: "antenna", pair[1]: "antenna", iq: "iq"}
    layout = Layout(stored, tuple(roles.get(axis, "sample") for axis in range(len(shape))), matlab)
    long = [axis for axis in others if shape[axis] > 1]
    if swap or (len(long) > 1 and not _is_documented(layout, pair, reading)):
        orders: list[tuple[Role, Role]] = [("site", "ue"), ("ue", "site"), ("ue", "ue")]
        if len(long) > 2:
            orders = orders[:2]
        rivals = [roles | dict(zip(long, order, strict=False)) for order in orders]
        spelt = (tuple(each.get(axis, "sample") for axis in range(len(shape))) for each in rivals)
        offered = [Layout(stored, each) for each in spelt] if len(long) > 1 else []
        reading.warnings.append(guess_warning(layout, offered))
    return layout


def _is_documented(layout: Layout, pair: Pair, reading: Reading) -> bool:
    """Whether the caller's sectors, or a documented name and a usual shape, vouch for the order."""
    sectors, name = layout.count("sector"), field(layout.stored.name)
    if layout.axes("site"):
        return name in COVARIANCE_NAMES or len(reading.arrays or ()) == layout.count("site")
    # MATLAB's M×M×K×L may be K UEs in each of L cells.
    usual = sectors <= USUAL_SECTORS or (pair != (0, 1) and sectors <= layout.count("ue"))
    return reading.sectors == sectors or (usual and name in COVARIANCE_NAMES)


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


def _without_singletons(axes: list[int], shape: tuple[int, ...], most: int) -> list[int]:
    """Without the first axes of length one, as long as there are more than `most`."""
    spare = [axis for axis in axes if shape[axis] == 1][: max(0, len(axes) - most)]
    return [axis for axis in axes if axis not in spare]


def _ue_axis_first(axes: list[int], pair: Pair, matlab: bool) -> list[int]:
    """`axes` from the UEs' on, which is the farthest from the matrices, or in MATLAB the last."""
    after = [axis > pair[1] for axis in axes]
    before = [axis < pair[0] for axis in axes]
    return axes[::-1] if all(after) or (matlab and not all(before)) else axes


def _is_one_cell(axes: list[int], pair: Pair, shape: tuple[int, ...], reading: Reading) -> bool:
    """Whether an apparent UEs × sites × sectors is one cell with an extra axis of length one."""
    ues, sites, sectors = (shape[axis] for axis in axes)
    on_both_sides = min(axes) < pair[1] and max(axes) > pair[0]
    return 1 in (ues, sites) or (sectors == 1 and (on_both_sides or reading.sectors == sites))


def _sectors_come_first(
    stored: Stored, lengths: list[int], pair: Pair, matlab: bool, reading: Reading, ids: int | None
) -> bool:
    """Whether the axis that convention takes for the UEs holds the sectors, and the reverse."""
    count, sectors = [*lengths, 1, 1][:2]
    antennas = stored.shape[pair[0]]
    if len(lengths) < 2:
        # MATLAB drops a last axis of length one, so its M×M×S may be a single UE.
        holds_all_sectors = count > 0 and antennas % count == 0 and reading.antennas != antennas
        return matlab and 1 < count == reading.sectors and not holds_all_sectors
    if not 0 < count < sectors or ids == count:
        return False
    if ids == sectors or reading.sectors:
        return ids == sectors or reading.sectors == count
    swap = sectors > reading.limits.max_sectors
    cell_free = pair == (0, 1) and antennas <= _ACCESS_POINT_ANTENNAS
    unlikely = count > (USUAL_SECTORS if cell_free else MOST_LIKELY_SECTORS)
    if sectors > MOST_LIKELY_SECTORS and (unlikely or not swap):
        network = "antenna,antenna,{}" if pair == (0, 1) else "{},antenna,antenna"
        raise InputError(
            f"variable {stored.label} could be {count} UE(s) of {sectors} sectors, or {sectors} "
            f"UEs of {count}, or a network; say which with --sectors or --axes "
            f"({network.format('site,ue')} and {network.format('ue,site')} read access points, "
            f"and {network.format('ue,ue')} the UEs of many cells)"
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
        usable = (peaks > np.finfo(float).tiny) & (peaks < np.inf)
        return matrices[usable] / peaks[usable, None, None]


def _most_match(matrices: Complexes, others: Complexes, share: float = _SYMMETRY) -> bool:
    apart = np.abs(matrices - others).max((1, 2), initial=0)
    matching = apart <= share * np.abs(matrices).max((1, 2), initial=0)
    return bool(2 * matching.sum() > len(matching))
