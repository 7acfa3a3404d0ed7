"""What the base station computes: LMMSE channel estimates and the robust MMSE receiver."""

import numpy as np
from scipy.linalg.blas import zherk, ztrsm

from pilotchart.support.arrays import Complexes, Floats, Ints

# Of the received power. Under it, rounding could make a covariance plus noise indefinite.
_LEAST_NOISE = 1e-13


def resolvable(noise: float, received_power: float) -> float:
    """`noise`, raised to what double precision can tell from zero beside `received_power`."""
    return max(noise, _LEAST_NOISE * received_power)


def lmmse(covariances: Complexes, groups: Ints, noise: float) -> tuple[Complexes, Complexes]:
    """Each UE's filter R·Q⁻¹ (K, S, M, M), and the sum of all error covariances (S, M, M).

    Q is `noise` plus the covariances of the UEs with the same number in `groups`. With Q = L·Lᴴ
    the error is R − (L⁻¹R)ᴴ(L⁻¹R), which stays positive where an explicit Q⁻¹ would not.
    """
    filters = np.empty_like(covariances)
    error = covariances.sum(0)
    diagonal = noise * np.eye(covariances.shape[-1])
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        factors = np.linalg.cholesky(covariances[members].sum(0) + diagonal)
        for sector, factor in enumerate(factors):
            # BLAS reads by columns, so it is handed transposes, and returns them, uncopied.
            upper = factor.T
            for ue in members:
                half = ztrsm(1, upper, covariances[ue, sector].T, trans_a=2)
                error[sector] -= zherk(1, half, trans=2).T
                filters[ue, sector] = ztrsm(1, upper, half, overwrite_b=True).T
    # zherk fills one triangle.
    return filters, np.tril(error) + np.tril(error, -1).conj().mT


def whitening(error: Complexes, noise: float) -> Complexes:
    """(S, M, M) blocks that make estimation error plus noise white. They hold for every draw."""
    return np.linalg.inv(np.linalg.cholesky(error + noise * np.eye(error.shape[-1])))


def detect(
    whiten: Complexes, estimates: Complexes, received: Complexes
) -> tuple[Floats, Complexes]:
    """SINRs (draws, K) and symbols (draws, K, T) from one factorisation a draw.

    `estimates` is (K, S, M, draws) and `received` is (draws, S, M, T). With W the whitened
    estimates, the receiver is (I + WᴴW)⁻¹Wᴴ. UE k's own symbol passes it with a gain g and a
    mean squared error e = 1 − g, and its SINR is g/e.
    """
    ues, draws = len(estimates), len(received)
    white = (whiten @ np.ascontiguousarray(estimates.transpose(3, 1, 2, 0))).reshape(draws, -1, ues)
    signal = (whiten @ received).reshape(draws, white.shape[1], -1)
    adjoint = white.conj().mT
    if ues <= white.shape[1]:
        gram = adjoint @ white
        inverse = np.linalg.inv(gram + np.eye(ues))
        # Neither is taken as one minus the other, which would lose a very low or high SINR.
        gain = np.einsum("dkj,djk->dk", inverse, gram).real
        error = np.einsum("dkk->dk", inverse).real
        symbols = inverse @ (adjoint @ signal)
    else:
        # More UEs than antennas: the same receiver, from the smaller system.
        combiners = np.linalg.solve(white @ adjoint + np.eye(white.shape[1]), white).conj().mT
        gain = np.einsum("dka,dak->dk", combiners, white).real
        error = 1 - gain
        symbols = combiners @ signal
    return gain.clip(0) / error.clip(_LEAST_NOISE / white.shape[1]), symbols
