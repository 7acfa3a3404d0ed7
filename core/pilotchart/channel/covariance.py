"""A UE's covariance, and the one place that decides whether a matrix is one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pilotchart.channel.packing import nearest_toeplitz, off_toeplitz
from pilotchart.errors import InputError
from pilotchart.support.arrays import Complexes, Numbers
from pilotchart.support.compiled import in_parallel, kernel

# Relative to the UE's own size. Well above float32 or six printed digits, well below a mistake.
_ROUNDING = 1e-4
GAIN_RANGE = (1e-100, 1e100)
_CHUNK = 64


@dataclass(frozen=True, eq=False)
class Covariance:
    """S blocks of M×M, exactly as they were sent.

    `values` is (S, M, M), or the first columns (S, M) when every block is Hermitian Toeplitz to
    the last bit.
    """

    values: Complexes

    @property
    def shape(self) -> tuple[int, int]:
        """(sectors, antennas)."""
        return self.values.shape[0], self.values.shape[1]

    @property
    def gain(self) -> float:
        """Mean power per antenna."""
        diagonal = self.values[:, 0] if self.values.ndim == 2 else self.values.diagonal(0, 1, 2)
        return float(diagonal.real.mean(dtype=float))

    def dense(self) -> Complexes:
        """(S, M, M) in double precision."""
        values = self.values.astype(complex)
        return toeplitz(values) if values.ndim == 2 else values


def toeplitz(columns: Complexes) -> Complexes:
    """Hermitian Toeplitz matrices (..., M, M) from their first columns (..., M)."""
    lags = np.concatenate([columns[..., ::-1], columns[..., 1:].conj()], axis=-1)
    return sliding_window_view(lags, columns.shape[-1], axis=-1)[..., ::-1, :].copy()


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

    def one(index: int) -> Covariance:
        with np.errstate(all="ignore"):
            blocks = np.require(stack[index], complex, ["C", "A"])
        values = _check(blocks, ids[index])
        return Covariance(values.astype(np.complex64 if single else complex))

    chunks = in_parallel(
        lambda start: [one(index) for index in range(start, min(start + _CHUNK, len(stack)))],
        range(0, len(stack), _CHUNK),
    )
    return [covariance for chunk in chunks for covariance in chunk]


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


def _check(blocks: Complexes, ue: str) -> Complexes:
    # One signature for the kernels, whether or not the caller's array is writable.
    blocks = blocks.view()
    blocks.flags.writeable = False
    exact = _is_toeplitz(blocks)
    values = blocks[:, :, 0].copy() if exact else blocks
    peak = float(np.abs(values.view(float)).max())
    if not math.isfinite(peak):
        raise InputError(
            f"UE {ue!r}: the covariance holds NaN or infinity; mend it or leave the UE out"
        )
    check_gain(peak, ue)
    if exact:
        definite = _toeplitz_definite(values / peak, _ROUNDING)
    else:
        definite = _dense_definite(blocks * (1 / peak), ue)
    if not definite or Covariance(values).gain <= 0:
        spectrum = np.linalg.eigvalsh(blocks / peak)
        raise InputError(
            f"UE {ue!r}: the covariance is not positive semidefinite (an eigenvalue is "
            f"{spectrum.min() / np.abs(spectrum).max():.2g} of the largest); "
            "compute it as the mean of h·hᴴ, or set its negative eigenvalues to zero"
        )
    return values


def _dense_definite(blocks: Complexes, ue: str) -> bool:
    """Overwrites `blocks`, whose largest entry is about 1."""
    # A linear array's h·hᴴ is Toeplitz but for rounding, and needs no factorisation.
    columns = nearest_toeplitz(blocks)
    if _energy(off_toeplitz(blocks, columns)) <= (_ROUNDING / 10) ** 2:
        return _toeplitz_definite(columns, _ROUNDING)
    skew = _skew(blocks)
    if skew > _ROUNDING:
        raise InputError(
            f"UE {ue!r}: the covariance is not Hermitian (it differs from its conjugate transpose "
            f"by {skew:.2g} of its largest entry); compute it as the mean of h·hᴴ, not h·hᵀ"
        )
    np.einsum("sii->si", blocks)[:] += _ROUNDING * math.sqrt(_energy(blocks))
    try:
        np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        return False
    return True


def _energy(blocks: Complexes) -> float:
    return float(np.vdot(blocks, blocks).real)


@kernel
def _skew(blocks: Complexes) -> float:
    most = 0.0
    for block in blocks:
        for row in range(len(block)):
            for column in range(row + 1):
                apart = block[row, column] - np.conj(block[column, row])
                most = max(most, apart.real**2 + apart.imag**2)
    return math.sqrt(most)


@kernel
def _is_toeplitz(blocks: Complexes) -> bool:
    for block in blocks:
        for row in range(len(block)):
            if block[0, row] != np.conj(block[row, 0]):
                return False
        for row in range(1, len(block)):
            differ = False
            for column in range(1, len(block)):
                differ |= block[row, column] != block[row - 1, column - 1]
            if differ:
                return False
    return True


@kernel
def _toeplitz_definite(columns: Complexes, rounding: float) -> bool:
    """Schur's recursion on R + rounding·‖R‖·I: definite when every reflection is under 1."""
    sectors, size = columns.shape
    energy = 0.0
    for sector in range(sectors):
        for lag in range(size):
            energy += (2 * (size - lag) if lag else size) * abs(columns[sector, lag]) ** 2
    for sector in range(sectors):
        forward = columns[sector].copy()
        forward[0] += rounding * math.sqrt(energy)
        if forward[0].real <= 0:
            return False
        backward = forward.copy()
        for step in range(1, size):
            reflection = backward[step] / forward[0].real
            if not abs(reflection) < 1:
                return False
            for lag in range(size - step):
                ahead, behind = forward[lag], backward[lag + step]
                forward[lag] = ahead - np.conj(reflection) * behind
                backward[lag + step] = behind - reflection * ahead
    return True
