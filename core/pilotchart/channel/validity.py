"""The one place that decides whether a matrix is a covariance."""

import math
from collections.abc import Sequence

import numpy as np

from pilotchart.channel.covariance import Covariance, toeplitz
from pilotchart.errors import InputError
from pilotchart.support.arrays import Complexes, Floats, Ints, Numbers
from pilotchart.support.compiled import in_parallel, kernel, leaf
from pilotchart.support.simd import LANES, load, minus, plus, spread, store, times_plus

# Relative to the UE's own size. Well above float32 or six printed digits, well below a mistake.
_ROUNDING = 1e-4
GAIN_RANGE = (1e-100, 1e100)
"""Gains whose squares and ratios double precision can hold."""
# The second bounds what is widened to double precision at a time.
_UES_A_TASK, _ENTRIES_A_TASK = 32, 1 << 19
COMPILED_FROM = 1 << 18
"""Entries from which a kernel, three times as fast as LAPACK here, is worth compiling."""


def checked(stack: Numbers, ids: Sequence[str]) -> list[Covariance]:
    """Validate (N, S, M, M) covariances of any numeric type, layout and byte order.

    Raises InputError for the first UE whose matrices are not finite, Hermitian, positive
    semidefinite and non-zero. The result shares no memory with `stack`.
    """
    if stack.dtype.kind not in "iufc":
        raise InputError(f"covariances must be numbers, not {stack.dtype}")
    if stack.ndim != 4 or stack.shape[2] != stack.shape[3] or 0 in stack.shape[1:]:
        raise InputError(
            f"covariances must be UEs × sectors × antennas × antennas, not {stack.shape}"
        )
    single = stack.dtype.newbyteorder("=") in (np.float32, np.complex64)

    def some(start: int) -> list[Covariance]:
        with np.errstate(all="ignore"):
            part = np.require(stack[start : start + step], complex, ["C", "A"]).view()
        # One signature for the kernels, whether or not the caller's array is writable.
        part.flags.writeable = False
        facts = _examined(part).tolist() if stack.size >= COMPILED_FROM else map(_facts, part)
        found = zip(part, facts, ids[start:], strict=False)
        kept = (_accepted(blocks, ue, *own) for blocks, own, ue in found)
        return [Covariance.compact(one.astype(np.complex64) if single else one) for one in kept]

    step = max(1, min(_UES_A_TASK, _ENTRIES_A_TASK // math.prod(stack.shape[1:])))
    return [one for part in in_parallel(some, range(0, len(stack), step)) for one in part]


def check_gain(gain: float, ue: str) -> None:
    """Refuse a mean power that is zero, or that double precision cannot square."""
    if gain == 0:
        raise InputError(
            f"UE {ue!r}: the covariance is zero, so no signal arrives from it; leave the UE out"
        )
    if not GAIN_RANGE[0] <= gain <= GAIN_RANGE[1]:
        raise InputError(
            f"UE {ue!r}: the gain {gain:.3g} is outside {GAIN_RANGE[0]:g} to {GAIN_RANGE[1]:g}; "
            "give linear power gains"
        )


def _accepted(
    blocks: Complexes, ue: str, exact: float, peak: float, skew: float, definite: float
) -> Complexes:
    """The first columns of `blocks` if exactly Toeplitz, or else all. Raises if no covariance."""
    if not math.isfinite(peak):
        raise InputError(
            f"UE {ue!r}: the covariance holds NaN or infinity; mend it or leave the UE out"
        )
    check_gain(peak, ue)
    if skew > _ROUNDING:
        raise InputError(
            f"UE {ue!r}: the covariance is not Hermitian (it differs from its conjugate transpose "
            f"by {skew:.2g} of its largest entry); compute it as the mean of h·hᴴ, not h·hᵀ"
        )
    if not definite:
        spectrum = np.linalg.eigvalsh(blocks / peak)
        raise InputError(
            f"UE {ue!r}: the covariance is not positive semidefinite (an eigenvalue is "
            f"{spectrum.min() / np.abs(spectrum).max():.2g} of the largest); "
            "compute it as the mean of h·hᴴ, or set its negative eigenvalues to zero"
        )
    return blocks[:, :, 0] if exact else blocks


def _facts(blocks: Complexes) -> Sequence[float]:
    """Whether R is exactly Toeplitz; its peak, the largest real or imaginary part; the largest
    entry of R − Rᴴ over that peak; and whether R + rounding·‖R‖·I is positive definite."""
    peak = float(np.abs(blocks.view(float)).max())
    if not GAIN_RANGE[0] <= peak <= GAIN_RANGE[1]:
        return False, peak, 0, False
    scaled, exact = blocks / peak, np.array_equal(blocks, toeplitz(blocks[:, :, 0]))
    skew = float(np.abs(scaled - (mirror := scaled.conj().mT)).max())
    try:
        np.linalg.cholesky(mirror + _ROUNDING * np.linalg.norm(scaled) * np.eye(blocks.shape[1]))
    except np.linalg.LinAlgError:
        return exact, peak, skew, False
    return exact and not skew, peak, skew, np.einsum("sii->", scaled).real > 0


def _examined(stack: Complexes) -> Floats:
    """The `_facts` of many UEs in one call, so that threads seldom hand over the GIL."""
    (count, sectors, size, _), facts = stack.shape, np.zeros((len(stack), 4))
    real, imag = np.zeros((2, sectors * size * -(-size // LANES) * LANES), np.float32)
    bits = stack.view(np.int64).reshape(count, -1)
    _examine(stack, bits, facts, facts.view(np.int64), real, imag)
    return facts


@kernel
def _examine(
    stack: Complexes, bits: Ints, facts: Floats, fact_bits: Ints, real: Floats, imag: Floats
) -> None:
    for ue in range(len(stack)):
        # Without their signs, doubles sort as their bit patterns do, and NaN comes last.
        peak = 0
        for entry in range(bits.shape[1]):
            peak = max(peak, bits[ue, entry] & 0x7FFFFFFFFFFFFFFF)
        facts[ue, 0], fact_bits[ue, 1] = _is_toeplitz(stack[ue]), peak
        if GAIN_RANGE[0] <= facts[ue, 1] <= GAIN_RANGE[1]:
            facts[ue, 2], facts[ue, 3] = _definite(stack[ue], 1 / facts[ue, 1], real, imag)


@leaf
def _definite(blocks: Complexes, scale: float, real: Floats, imag: Floats) -> tuple[float, bool]:
    """The largest entry of R − Rᴴ, and whether R + rounding·‖R‖·I has a Cholesky factor.

    R is `blocks` times `scale`. The factor's `real` and `imag` parts are in single precision,
    which is a hundred times finer than that rounding.
    """
    sectors, size = blocks.shape[0], blocks.shape[1]
    slots = -(-size // LANES)
    width, energy, skew, trace = slots * LANES, 0.0, 0.0, 0.0
    for place in range(len(real)):
        real[place] = imag[place] = 0
    for sector in range(sectors):
        for row in range(size):
            trace += blocks[sector, row, row].real
            for column in range(row, size):
                entry = scale * blocks[sector, row, column]
                apart = entry - scale * blocks[sector, column, row].conjugate()
                skew = max(skew, apart.real**2 + apart.imag**2)
                energy += (entry.real**2 + entry.imag**2) * (2 if column > row else 1)
                at = (sector * size + row) * width + column
                real[at], imag[at] = entry.real, entry.imag
    zero, shift = spread(np.float32(0)), _ROUNDING * math.sqrt(energy)
    for sector in range(sectors):
        top = sector * size
        for row in range(size):
            for slot in range(row // LANES, slots):
                rr = ii = ri = ir = zero
                for above in range(top, top + row):
                    at = np.uint64(above * width + row)
                    own_real, own_imag = spread(real[at]), spread(imag[at])
                    x, y = load(real, above * slots + slot), load(imag, above * slots + slot)
                    rr, ii = times_plus(own_real, x, rr), times_plus(own_imag, y, ii)
                    ri, ir = times_plus(own_real, y, ri), times_plus(own_imag, x, ir)
                here = (top + row) * slots + slot
                store(real, here, minus(load(real, here), plus(rr, ii)))
                store(imag, here, minus(load(imag, here), minus(ri, ir)))
            first = (top + row) * width
            pivot = real[first + row] + shift
            if not pivot > 0:
                return math.sqrt(skew), False
            factor = np.float32(1 / math.sqrt(pivot))
            for column in range(row // LANES * LANES, width):
                kept = factor if column > row else np.float32(0)
                real[np.uint64(first + column)] *= kept
                imag[np.uint64(first + column)] *= kept
    return math.sqrt(skew), trace > 0


@leaf
def _is_toeplitz(blocks: Complexes) -> bool:
    for sector in range(len(blocks)):
        block = blocks[sector]
        for row in range(len(block)):
            if block[0, row] != block[row, 0].conjugate():
                return False
        for row in range(1, len(block)):
            differ = False
            for column in range(1, len(block)):
                differ |= block[row, column] != block[row - 1, column - 1]
            if differ:
                return False
    return True
