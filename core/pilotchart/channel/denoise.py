"""From a noisy sample covariance to an estimate of the channel's covariance.

Under uncorrelated scattering a regular array's covariance depends only on the offsets between
elements (it is Toeplitz), which leaves few unknowns. That is tested, not assumed: any other array
keeps its sample covariance. Either way, eigenvalues that noise alone could explain are dropped.
"""

from functools import lru_cache

import numpy as np

from pilotchart.channel.packing import mirrored, unmirrored
from pilotchart.support.arrays import Complexes, Floats, Ints, Numbers

# A path between two beams of the grid then loses under half a decibel to the nearer.
_BEAMS_AN_ELEMENT = 3
# From this many snapshots an antenna on, the sample is better than a fit on a grid.
_PLENTY = 8
LEAST_NOISE = 1e-5
"""The least noise assumed, relative to the power received, so that inverses exist."""
# A fitted mode counts once its power is this many standard errors above the noise.
_SIGNIFICANT = 2
# A regular array's departure from Toeplitz may exceed its mean by this factor, and by this many
# times ‖R‖²/count, since the error of a covariance with few modes scatters more.
_ERROR_MARGIN, _SCATTER_MARGIN = 1.1, 6
# The fit scales each beam's power, so none may start at zero: this is the least, over the noise.
_LEAST_START = 0.1
# Full steps of the fit get near quickly, but after this many they overshoot.
_FULL_STEPS = 3
# The SNR given to a UE that is lost in the noise, since its covariance must not be zero.
FAINTEST = 1e-3


def denoised(sample: Complexes, count: float, noise_power: float, rows: int) -> Complexes:
    """(S, M, M) estimate from the mean of `count` snapshots' h·hᴴ on an array of `rows` rows.

    `noise_power` is per antenna. It and the result are in the sample's units.
    """
    antennas = sample.shape[1]
    scale = np.einsum("sii->", sample).real / (len(sample) * antennas)
    sample, noise = sample / scale, noise_power / scale
    regular = _seems_toeplitz(sample, count, rows)
    if regular and count < _PLENTY * antennas:
        noise, real = max(noise, LEAST_NOISE), mirrored(sample).real
        vectors = np.linalg.eigh(_maximum_likelihood(real, count, noise, _beams(antennas, rows)))[1]
        # The fit finds the modes, but its grid biases their powers; the sample's are unbiased.
        values = np.sum(vectors * (real @ vectors), axis=1)
        return scale * unmirrored(
            _above_noise(values, vectors, noise, 1 + _SIGNIFICANT / count**0.5)
        )
    if regular:
        # Forward-backward averaging: a snapshot reversed and conjugated is a second sample.
        sample, count = unmirrored(mirrored(sample).real), 2 * count
    # Marchenko and Pastur's edge: the largest eigenvalue of a sample of white noise.
    return scale * _above_noise(
        *np.linalg.eigh(sample), noise, (1 + (antennas / count) ** 0.5) ** 2
    )


def _seems_toeplitz(sample: Complexes, count: float, rows: int) -> bool:
    """Whether sampling error explains how far the entries of equal offset differ.

    For Gaussian snapshots that error, E‖sample − R‖², is (tr R)²/count in each sector.
    """
    offsets = _offsets(sample.shape[1], rows)
    entries = np.maximum(np.bincount(offsets), 1)
    energy = np.vdot(sample, sample).real
    regular = sum(
        (np.bincount(offsets, part.ravel()) ** 2 / entries).sum()
        for part in (*sample.real, *sample.imag)
    )
    error = (np.einsum("sii->s", sample).real ** 2).sum() / count
    return bool(energy - regular <= _ERROR_MARGIN * error + _SCATTER_MARGIN * regular / count)


def _maximum_likelihood(sample: Floats, count: float, noise: float, beams: Floats) -> Floats:
    """Fit C = Σ power·a·aᵀ + noise·I over the (M, G) `beams` a to a real (S, M, M) sample Ŝ.

    Each step scales a power by aᵀC⁻¹ŜC⁻¹a / aᵀC⁻¹a, which is 1 where the likelihood is greatest.
    """
    white = noise * np.eye(len(beams))
    received = np.sum(beams * (sample @ beams), axis=1, keepdims=True) / len(beams)
    power = np.maximum(received - noise, _LEAST_START * noise) / beams.shape[1]
    # Stopping early smooths the spectrum, which few snapshots need and many do not.
    for step in range(max(round(count**0.5), 2)):
        weighted = np.linalg.inv((beams * power) @ beams.T + white) @ beams
        seen = np.sum(weighted * (sample @ weighted), axis=1, keepdims=True)
        ratio = seen.clip(0) / np.sum(weighted * beams, axis=1, keepdims=True)
        power *= ratio if step < _FULL_STEPS else np.sqrt(ratio)
    return (beams * power) @ beams.T + white


def _above_noise(values: Floats, vectors: Numbers, noise: float, factor: float) -> Numbers:
    """Σ (λ − noise)·u·uᴴ over the eigenpairs with λ ≥ `factor`·noise, and always the strongest."""
    kept = values >= min(factor * noise, values.max())
    values = np.where(kept, np.maximum(values - noise, FAINTEST * noise), 0)
    return (vectors * values[:, None]) @ vectors.conj().mT


@lru_cache(maxsize=8)
def _offsets(antennas: int, rows: int) -> Ints:
    """(M²,) a number for each entry of a covariance, equal where the elements' offset is."""
    row, column = np.divmod(np.arange(antennas), antennas // rows)
    place = row * 2 * antennas // rows + column
    return (place[:, None] - place + place[-1]).ravel()


@lru_cache(maxsize=8)
def _beams(antennas: int, rows: int) -> Floats:
    """(M, G) responses over a grid of all phase slopes, real in the mirrored basis."""

    def phases(size: int) -> Floats:
        slopes = _BEAMS_AN_ELEMENT * size if size > 1 else 1
        return np.outer(np.arange(size) - (size - 1) / 2, 2 * np.pi * np.arange(slopes) / slopes)

    phase = phases(rows)[:, None, :, None] + phases(antennas // rows)[None, :, None, :]
    return (np.cos(phase) + np.sin(phase)).reshape(antennas, -1)
