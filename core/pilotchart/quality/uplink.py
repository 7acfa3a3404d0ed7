"""The uplink by Monte Carlo: fading, pilots, channel estimates, data and their detection."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import hadamard

from pilotchart.errors import InputError
from pilotchart.quality.receiver import detect, lmmse, resolvable, whitening
from pilotchart.settings import PlanSettings
from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import single_blas

_DATA_SYMBOLS = 8
# Complex numbers in the largest array of a batch of draws.
_BATCH_SIZE = 1 << 18
# Of a UE's power. Lets Cholesky through a singular covariance, and is under any resolvable noise.
_JITTER = 1e-14


@dataclass(frozen=True, eq=False)
class Uplink:
    """Means over the draws, (K,) each."""

    rate: Floats
    """log2(1 + SINR) in bit/s/Hz, with no pre-log factor."""
    symbol_mse: Floats
    """Squared error of the detected QPSK symbols, which have unit power."""
    nmse: Floats
    """Squared error of the channel estimate, over the UE's gain."""

    @property
    def sum_rate(self) -> float:
        return float(self.rate.sum())


def simulate_uplink(
    covariances: Complexes,
    pilots: ArrayLike,
    settings: PlanSettings,
    realizations: int,
    *,
    seed: int | None = None,
    perfect_csi: bool = False,
    noise_free: bool = False,
) -> Uplink:
    """Simulate `realizations` coherence blocks in which K UEs send at once.

    `covariances` is (K, S, M, M), after any power control, and `pilots` is (K,). In each block
    the channels are drawn afresh, estimated by LMMSE from the received pilots, and eight QPSK
    symbols a UE are detected by the MMSE receiver that counts the estimation error as noise.

    `seed` (the cell's by default) fixes channels and data whatever the pilots are, so that two
    assignments meet the same draws. `perfect_csi` hands the receiver the true channels.
    `noise_free` drops the noise on pilots and data to the least that can be resolved, 130 dB
    under the received power; no SNR is simulated beyond that.
    """
    pilots = np.asarray(pilots)
    if covariances.ndim != 4 or pilots.shape != covariances.shape[:1]:
        raise InputError(
            f"covariances {covariances.shape} and pilots {pilots.shape} do not match; "
            "give UEs × sectors × antennas × antennas, and one pilot a UE"
        )
    if realizations < 1:
        raise InputError(f"realizations is {realizations}; ask for at least 1")
    if not len(pilots):
        return Uplink(np.zeros(0), np.zeros(0), np.zeros(0))

    ues, sectors, antennas, _ = covariances.shape
    groups = np.unique(pilots, return_inverse=True)[1]
    streams = np.random.default_rng(settings.seed if seed is None else seed).spawn(3)
    fading_rng, pilot_rng, data_rng = streams
    batch = max(1, _BATCH_SIZE // (max(ues, _DATA_SYMBOLS) * sectors * antennas))
    with single_blas:
        covariances, roots = _factored(covariances)
        gain = np.einsum("ksii->k", covariances).real
        noise = resolvable(0 if noise_free else 10 ** (-settings.snr_db / 10), gain.sum())
        pilot_noise = resolvable(0 if noise_free else settings.pilot_noise, gain.sum())
        if perfect_csi:
            filters, error = None, np.zeros_like(covariances[0])
        else:
            filters, error = lmmse(covariances, groups, pilot_noise)
        whiten = whitening(error, noise)

        totals = np.zeros((3, ues))
        for start in range(0, realizations, batch):
            draws = min(batch, realizations - start)
            channels = roots @ _gaussian(fading_rng, (ues, sectors, antennas, draws))
            estimates = channels
            if filters is not None:
                estimates = filters @ _heard_pilots(channels, groups, pilot_noise, pilot_rng)
            sent, received = _heard_data(channels, noise, data_rng)
            sinr, detected = detect(whiten, estimates, received)
            totals[0] += np.log1p(sinr).sum(0) / math.log(2)
            totals[1] += (np.abs(detected - sent) ** 2).mean(2).sum(0)
            totals[2] += (np.abs(estimates - channels) ** 2).sum((1, 2, 3)) / gain
    return Uplink(*totals / realizations)


def _factored(covariances: Complexes) -> tuple[Complexes, Complexes]:
    """The covariances with rounding's negative eigenvalues removed, and roots A with A·Aᴴ = R."""
    mended = np.array(covariances, complex)
    roots = np.empty_like(mended)
    for blocks, root in zip(mended, roots, strict=True):
        blocks += blocks.conj().mT
        blocks /= 2
        diagonal = np.einsum("sii->si", blocks)
        diagonal += _JITTER * diagonal.real.sum()
        try:
            root[:] = np.linalg.cholesky(blocks)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(blocks)
            root[:] = vectors * np.sqrt(values.clip(0))[:, None]
            blocks[:] = root @ root.conj().mT
    return mended, roots


def _heard_pilots(
    channels: Complexes, groups: Ints, noise: float, rng: np.random.Generator
) -> Complexes:
    """Send the pilots through (K, S, M, draws) channels, and despread each UE's own.

    Orthogonal BPSK books do not exist at every length, so the pilots in use are rows of the next
    Hadamard matrix of a power of two, sent with the energy of the cell's pilot length. What is
    despread depends on that energy alone. `noise` is the power left after despreading.
    """
    length = 1 << int(groups.max()).bit_length()
    sequences = hadamard(length, np.int8)[groups] / math.sqrt(length)
    # The sequences are real, so real and imaginary parts pass through them side by side.
    received = sequences.T @ channels.reshape(len(groups), -1).view(float)
    received += math.sqrt(noise) * _gaussian(rng, (length, channels[0].size)).view(float)
    return (sequences @ received).view(complex).reshape(channels.shape)


def _heard_data(
    channels: Complexes, noise: float, rng: np.random.Generator
) -> tuple[Complexes, Complexes]:
    """QPSK symbols (draws, K, T), and what the antennas receive of them (draws, S, M, T)."""
    ues, sectors, antennas, draws = channels.shape
    sent = np.exp(0.5j * np.pi * (rng.integers(4, size=(draws, ues, _DATA_SYMBOLS)) + 0.5))
    received = np.ascontiguousarray(channels.reshape(ues, -1, draws).T) @ sent
    received += math.sqrt(noise) * _gaussian(rng, received.shape)
    return sent, received.reshape(draws, sectors, antennas, -1)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    return rng.normal(scale=math.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]
