"""What the sites compute: LMMSE channel estimates and the robust MMSE receiver.

Equation numbers are those of Ribeiro et al. (2022). Powers are linear, in units of a UE's transmit
power. K counts the UEs received, and T the data symbols.
"""

import numpy as np
from scipy.linalg.blas import zherk, ztrsm

from pilotchart.support.arrays import Complexes, Floats, Ints

# Relative to the received power. Under it, rounding could make a covariance plus noise indefinite.
_LEAST_NOISE = 1e-13


def resolvable(noise: float, received_power: float) -> float:
    """`noise`, raised to what double precision can tell from zero beside `received_power`."""
    return max(noise, _LEAST_NOISE * received_power)


def lmmse(covariances: Complexes, groups: Ints, noise: float) -> tuple[Complexes, Complexes]:
    """Each UE's filter R·Q⁻¹ (K, S, M, M), and the sum of all error covariances (S, M, M).

    Q = ΣR + noise·I, over the UEs with the same number in `groups`, is the covariance of their
    despread pilot y. The estimate is ĥ = R·Q⁻¹·y, equations (6) to (8), and its error has the
    covariance C = R − R·Q⁻¹·R, equations (9) to (11). With Q = L·Lᴴ that is R − (L⁻¹R)ᴴ(L⁻¹R),
    which stays positive where an explicit Q⁻¹ would not.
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
    """(S, M, M) blocks L⁻¹ with L·Lᴴ = ΣC + noise·I, which make `error` plus noise white."""
    return np.linalg.inv(np.linalg.cholesky(error + noise * np.eye(error.shape[-1])))


def detect(estimates: Complexes, received: Complexes, wanted: Ints) -> tuple[Floats, Complexes]:
    """SINRs (draws, n) and symbols (draws, n, T) of the n `wanted` UEs, by MMSE combining.

    `estimates` W is (draws, A, K) and `received` is (draws, A, T), both whitened, on A antennas.
    The SINR of equation (22) is then wₖᴴ·(I + Σⱼ wⱼ·wⱼᴴ)⁻¹·wₖ, with j over all UEs but k.

    One factorisation a draw gives them all: UE k's own symbol passes the receiver (I + WᴴW)⁻¹Wᴴ
    with a gain g and a mean squared error e = 1 − g, and its SINR is g/e.
    """
    _, antennas, ues = estimates.shape
    adjoint = estimates.conj().mT
    if ues <= antennas:
        gram, identity = adjoint @ estimates, np.eye(ues)
        rows = np.linalg.solve(gram + identity, identity[None, :, wanted]).conj().mT
        # Neither is taken as one minus the other, which would lose a very low or high SINR.
        gain = np.einsum("dkj,djk->dk", rows, gram[..., wanted]).real
        error = rows[:, np.arange(len(wanted)), wanted].real
        symbols = rows @ (adjoint @ received)
    else:
        # More UEs than antennas: the same receiver, from the smaller system.
        own = estimates[..., wanted]
        combiners = np.linalg.solve(estimates @ adjoint + np.eye(antennas), own).conj().mT
        gain = np.einsum("dka,dak->dk", combiners, own).real
        error = 1 - gain
        symbols = combiners @ received
    return gain.clip(0) / error.clip(_LEAST_NOISE / antennas), symbols
