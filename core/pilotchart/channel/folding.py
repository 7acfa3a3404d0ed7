"""Nearly Hermitian matrices in little more than half their memory, and back to the last bit.

The lower triangle mirrors the upper one but for rounding. So each of its doubles is kept as the few
steps that lead there from the mirror image, and the rare one that lies further off is kept whole.
"""

from typing import NamedTuple

import numpy as np

from pilotchart.support.arrays import Complexes, Ints
from pilotchart.support.compiled import kernel

_SIGN = np.iinfo(np.int64).min
_FAR = np.iinfo(np.int8).min
# Unsigned indices spare the kernels a test for negative ones.
_ONE = np.uint64(1)


class Folded(NamedTuple):
    """Doubles are held as their bit patterns, in which neighbouring numbers differ by one."""

    upper: Ints
    """(S, M·(M+1)) the upper triangle's real and imaginary parts, row by row."""
    steps: Ints
    """(S, M·(M−1)) int8: from those to the lower triangle's, or `_FAR`."""
    far: Ints


def folded(blocks: Complexes) -> Folded:
    """(S, M, M) blocks in double precision, folded along their diagonal."""
    bits = (blocks if blocks.flags.aligned and blocks.flags.c_contiguous else blocks.copy()).view(
        np.int64
    )
    # One signature for the kernel, whether or not the caller's array is writable.
    bits.flags.writeable = False
    return Folded(*_fold(bits))


def unfolded(parts: Folded, size: int) -> Complexes:
    blocks = np.empty((len(parts.upper), size, size), complex)
    _unfold(*parts, blocks.view(np.int64))
    return blocks


@kernel
def _fold(bits: Ints) -> tuple[Ints, Ints, Ints]:
    sectors, size = bits.shape[0], bits.shape[1]
    upper = np.empty((sectors, size * (size + 1)), np.int64)
    steps = np.empty((sectors, size * (size - 1)), np.int8)
    far, count = np.empty(steps.size, np.int64), 0
    for sector in range(sectors):
        kept = stepped = np.uint64(0)
        for row in range(size):
            for entry in range(2 * row, 2 * size):
                upper[sector, kept] = bits[sector, row, np.uint64(entry)]
                kept += _ONE
            for column in range(row + 1, size):
                for part in range(2):
                    lower = bits[sector, np.uint64(column), np.uint64(2 * row + part)]
                    step = lower - (bits[sector, row, np.uint64(2 * column + part)] ^ _SIGN * part)
                    if not _FAR < step < -_FAR:
                        far[count], step = lower, _FAR
                        count += 1
                    steps[sector, stepped] = step
                    stepped += _ONE
    return upper, steps, far[:count].copy()


@kernel
def _unfold(upper: Ints, steps: Ints, far: Ints, bits: Ints) -> None:
    size, count = bits.shape[1], 0
    for sector in range(len(bits)):
        kept = stepped = np.uint64(0)
        for row in range(size):
            for entry in range(2 * row, 2 * size):
                bits[sector, row, np.uint64(entry)] = upper[sector, kept]
                kept += _ONE
            for column in range(row + 1, size):
                for part in range(2):
                    step = steps[sector, stepped]
                    lower = (bits[sector, row, np.uint64(2 * column + part)] ^ _SIGN * part) + step
                    if step == _FAR:
                        lower = far[count]
                        count += 1
                    bits[sector, np.uint64(column), np.uint64(2 * row + part)] = lower
                    stepped += _ONE
