"""Sectored arrays: the element pattern, the array response and covariances of paths."""

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes, Floats

_PATHS_AT_ONCE = 4096


def boresights(array: Array) -> Floats:
    """Where each sector faces, in radians."""
    if array.azimuths_deg is not None:
        return np.radians(array.azimuths_deg)
    return 2 * np.pi * np.arange(array.sectors) / array.sectors


def off_boresight(array: Array, azimuth: Floats) -> Floats:
    """(S, L) angles φ from each sector's boresight, wrapped to ±π."""
    return (azimuth - boresights(array)[:, None] + np.pi) % (2 * np.pi) - np.pi


def element_gain(array: Array, off: Floats, zenith: Floats) -> Floats:
    """(S, L) linear gains at (S, L) angles φ off boresight and (L,) zeniths θ, in radians.

    In dB, G_max − min(12·(φ/φ_3dB)² + 12·((θ − 90°)/θ_3dB)², A_max): 3GPP TR 36.873, table 7.1-1,
    with one limit for both cuts. The paper's equation (4) lacks θ, and so by default does this.
    """
    loss_db = 12 * (np.degrees(off) / array.beamwidth_deg) ** 2
    if array.vertical_beamwidth_deg:
        loss_db += 12 * ((np.degrees(zenith) - 90) / array.vertical_beamwidth_deg) ** 2
    return 10 ** ((array.max_gain_db - np.minimum(loss_db, array.max_attenuation_db)) / 10)


def response(array: Array, off: Floats, zenith: Floats) -> Complexes:
    """(S, M, L) responses exp(−j2πΔ·(column·sin φ·sin θ + row·cos θ)), Δ being the spacing.

    The angles are as for `element_gain`. One row at θ = 90° gives the paper's equation (1).
    """
    turn = -2j * np.pi * array.spacing
    across = _powers(np.exp(turn * np.sin(off) * np.sin(zenith)), array.antennas // array.rows)
    if array.rows == 1:
        return across
    up = _powers(np.exp(turn * np.cos(zenith)), array.rows)
    return (up[:, None] * across[:, None]).reshape(array.sectors, array.antennas, -1)


def from_paths(array: Array, azimuth: Floats, zenith: Floats, power: Floats) -> Covariance:
    """R = Σ power·gain·a·aᴴ over L uncorrelated paths, for each sector.

    Each argument is (L,): angles in radians, and linear power gains before the element pattern.
    """
    total: Complexes = np.zeros((), complex)
    for start in range(0, len(azimuth), _PATHS_AT_ONCE):
        part = slice(start, start + _PATHS_AT_ONCE)
        off = off_boresight(array, azimuth[part])
        vectors = response(array, off, zenith[part])
        weighted = vectors * (element_gain(array, off, zenith[part]) * power[part])[:, None]
        # A linear array's covariance is Toeplitz, so its first column says all.
        total = total + (weighted.sum(2) if array.rows == 1 else weighted @ vectors.conj().mT)
    return Covariance(total)


def _powers(step: Complexes, count: int) -> Complexes:
    """(..., count, L) powers 0, 1, … of (..., L): a product costs far less than an exp."""
    powers = np.ones((*step.shape[:-1], count, step.shape[-1]), complex)
    powers[..., 1:, :] = step[..., None, :]
    return np.cumprod(powers, axis=-2, out=powers)
