"""The inverse of a Hermitian positive definite block Toeplitz matrix, applied by FFTs.

The matrix has the M×M block r(i − j) in place (i, j). Levinson's recursion, in Whittle's block
form, finds its forward and backward predictors a and b in 1.5·N²·M³ multiplications. Then by the
formula of Gohberg and Semencul its inverse is L(a)·L(a)ᴴ − L(b)·L(b)ᴴ, where L is the lower
triangular block Toeplitz matrix with that first column. SciPy solves only the scalar case.
"""

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from pilotchart.support.arrays import Complexes


class ToeplitzInverse:
    def __init__(self, lags: Complexes, number: DTypeLike) -> None:
        """From (N, M, M) blocks r(0) to r(N − 1). It is kept and applied in the type `number`."""
        columns = np.concatenate(_predictors(lags), axis=2).astype(number)
        self._spectra = fft.fft(columns, fft.next_fast_len(2 * len(lags) - 1), axis=0)
        self.nbytes = self._spectra.nbytes

    def __call__(self, right: Complexes) -> Complexes:
        """The solutions for T right-hand sides, both (N, T, M)."""
        count, length, size = len(right), len(self._spectra), right.shape[2]
        halves = fft.fft(right, length, axis=0).conj() @ self._spectra
        # The transform of a conjugate is the conjugate of the inverse transform.
        halves = fft.fft(halves, axis=0, norm="forward", overwrite_x=True)[:count].conj()
        halves[..., size:] *= -1
        whole = fft.fft(halves, length, axis=0) @ self._spectra.mT
        return fft.ifft(whole, axis=0, overwrite_x=True)[:count]


def _predictors(lags: Complexes) -> tuple[Complexes, Complexes]:
    """(N, M, M) each, whitened by their prediction errors, and the backward one a block later."""
    count, size = lags.shape[:2]
    falling = np.ascontiguousarray(lags[:0:-1].mT).reshape(-1, size)
    # Each grows by a block a step: the forward one downwards, and the backward one upwards.
    forward, backward = np.zeros((2, count * size, size), lags.dtype)
    forward[:size] = backward[-size:] = np.eye(size)
    errors = np.array([lags[0], lags[0]])
    for rows in range(size, count * size, size):
        # Rounding that is not Hermitian would grow from step to step.
        errors = (errors + errors.conj().mT) / 2
        misfit = falling[-rows:].T @ forward[:rows]
        misfits = np.array([misfit.conj().T, misfit])
        reflections = np.linalg.solve(errors, misfits)
        from_forward, from_backward = (
            forward[:rows] @ reflections[0],
            backward[-rows:] @ reflections[1],
        )
        forward[size : rows + size] -= from_backward
        backward[-rows - size : -size] -= from_forward
        errors -= misfits @ reflections[::-1]
    whiteners = np.linalg.inv(np.linalg.cholesky((errors + errors.conj().mT) / 2)).conj().mT
    later = np.concatenate([np.zeros((size, size), lags.dtype), backward[:-size]])
    return (forward @ whiteners[0]).reshape(lags.shape), (later @ whiteners[1]).reshape(lags.shape)
