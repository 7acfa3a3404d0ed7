"""A link's covariance by delay, from tones on which its UE sent alone.

Tone n receives y(n) = Σ x(d)·exp(−j2πnd) + noise, over delays d in cycles a tone. Under
uncorrelated scattering each x(d) fades by itself, with a covariance R(d) of its own. Tones are
(T, N, A) for T soundings on A antennas, with a noise power of 1.
"""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz

from pilotchart.support.arrays import Complexes, Floats

# Delays on the grid for each one that the band resolves. Half as many cost 1 dB.
_OVERSAMPLING = 4
# The share of the grid that lies before zero, as timing advance can overshoot.
_EARLY = 1 / 8
# Steps of the profile's fit, and the strongest spatial modes that it looks at.
_STEPS, _MODES = 8, 8
# What has not been seen is allowed for by profile × flat covariance, worth so many soundings.
_UNSEEN = 0.3
# A tap with less SNR than this over the whole band is left out.
_NEGLIGIBLE = 0.02
# Soundings are mirrored while their likeness to the mirror image is within this over their number.
_ASYMMETRY = 0.6


def fitted_taps(tones: Complexes) -> tuple[Floats, Complexes]:
    """(P,) delays and (P, A) vectors: the eigenmodes of R(d) on the grid.

    The channel is first taken to be separable, R(d) = p(d)·R. The mean of x̂·x̂ᴴ over its LMMSE
    estimates x̂(d) then gives each delay its own directions.
    """
    tones = _with_mirror_image(tones)
    count, length, _ = tones.shape
    powers, modes = _spatial_modes(tones)
    by_mode = (tones @ modes.conj()).transpose(1, 0, 2).astype(np.complex64)
    profile = _profile(by_mode[..., -_MODES:], powers[-_MODES:])
    expected = profile[:, None] * powers
    kept = expected.sum(1) * length > min(_NEGLIGIBLE, expected.sum(1).max() * length / 2)
    found = _correlated(by_mode, profile, powers)[0][kept] * expected[kept, None]
    covariances = found.mT @ found.conj() / count
    np.einsum("dii->di", covariances)[:] += _UNSEEN / count * expected[kept]
    # A path between two delays of the grid shares its amplitude among them, which loses power.
    received = np.sum(np.mean(np.abs(tones) ** 2, axis=(0, 1)) - 1)
    covariances *= max(received / np.einsum("dii->", covariances).real, 1)
    values, vectors = np.linalg.eigh(covariances)
    delay, mode = np.nonzero(values >= min(_NEGLIGIBLE / length, values.max()))
    delays = (np.flatnonzero(kept) / len(profile) + _EARLY) % 1 - _EARLY
    return delays[delay], (vectors[delay, :, mode] * values[delay, mode, None] ** 0.5) @ modes.T


def within(tones: Complexes, width: float) -> Complexes:
    """(N, …) `tones` without the delays outside a window of `width` cycles a tone around zero."""
    if width >= 1:
        return tones
    bins = fft.ifft(tones, axis=0)
    bins[(np.arange(len(bins)) / len(bins) + width / 4) % 1 >= width] = 0
    return fft.fft(bins, axis=0)


def _with_mirror_image(tones: Complexes) -> Complexes:
    """On an array that is symmetric about its centre, reversed and conjugated tones are as likely.

    That doubles the soundings. It is tested on the flat covariance, not assumed.
    """
    rows = tones.reshape(-1, tones.shape[2])
    flat = rows.T @ rows.conj()
    likeness = np.vdot(flat, flat[::-1, ::-1].conj()).real / np.vdot(flat, flat).real
    if 1 - likeness > _ASYMMETRY / (len(tones) + 1):
        return tones
    return np.concatenate([tones, tones[:, ::-1, ::-1].conj()])


def _spatial_modes(tones: Complexes) -> tuple[Floats, Complexes]:
    """Eigenvalues and eigenvectors of R, the weakest first, with empty delay bins weighted down."""
    bins = fft.ifft(tones, axis=1, norm="ortho")
    weights = (1 - 1 / np.mean(np.abs(bins) ** 2, axis=(0, 2)).clip(1)).clip(_NEGLIGIBLE)
    rows, noise = (bins * weights[:, None]).reshape(-1, bins.shape[2]), np.mean(weights**2)
    powers, modes = np.linalg.eigh(rows.T @ rows.conj() / len(rows))
    return np.maximum(powers - noise, _UNSEEN * noise / len(tones) ** 0.5), modes


def _profile(by_mode: Complexes, powers: Floats) -> Floats:
    """(G,) p(d) of greatest likelihood, by the fixed-point steps of sparse Bayesian learning.

    A step scales p(d) by the power seen at d over that expected. It starts from a periodogram.
    """
    tapered = by_mode * np.kaiser(len(by_mode), 4).astype(np.float32)[:, None, None]
    profile = np.sum(np.abs(_on_grid(tapered)) ** 2, axis=(1, 2), dtype=float)
    profile /= profile.sum()
    for step in range(_STEPS):
        seen, expected = _correlated(by_mode, profile, powers)
        ratio = (np.mean(np.abs(seen) ** 2, axis=1) @ powers) / (expected @ powers)
        # Full steps get near quickly, but then overshoot.
        profile = profile * (ratio if step < _STEPS - 2 else ratio**0.5)
    return profile


def _correlated(by_mode: Complexes, profile: Floats, powers: Floats) -> tuple[Complexes, Floats]:
    """aᴴ·Q⁻¹·y (G, T, J) and aᴴ·Q⁻¹·a (G, J), for each delay's response a and each spatial mode.

    Q = power·Σ p(d)·a·aᴴ + I is the covariance between the tones of that mode.
    """
    length = len(by_mode)
    values, vectors = np.linalg.eigh(toeplitz(fft.fft(profile)[:length]))
    inverse = 1 / (1 + values.clip(0)[:, None] * powers)
    weighted = np.tensordot(vectors.conj().T, by_mode, 1) * inverse[:, None]
    whitened = np.tensordot(vectors, weighted, 1).astype(np.complex64)
    return _on_grid(whitened), np.abs(_on_grid(vectors)) ** 2 @ inverse


def _on_grid(tones: Complexes) -> Complexes:
    return fft.ifft(tones, _OVERSAMPLING * len(tones), axis=0, norm="forward")
