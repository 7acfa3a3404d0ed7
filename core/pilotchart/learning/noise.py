"""The noise power in snapshots that come without one."""

import numpy as np

from pilotchart.support.arrays import Complexes, Floats

# A beam counts as noise while its power is within this many standard errors of the floor.
_WITHIN = 3
# The search for the floor starts from this share of the beams, the weakest.
_WEAKEST = 0.25
# Kaiser's window with side lobes 44 dB down, so that a strong path does not lift the floor.
_TAPER = 6.0


def noise_floor(heard: Complexes, tones: bool = False) -> float:
    """The power per antenna in the directions of (S, M, T) snapshots that hold no signal.

    It is the lower of two estimates, since signals can only raise either. Where they fill every
    direction, it is near the whole power heard. `tones` in order are told apart by delay too.
    """
    if tones:
        taper = np.kaiser(heard.shape[2], _TAPER)
        bins = np.fft.fft(heard * taper, axis=2) / np.linalg.norm(taper)
        # With the antennas as its snapshots, an empty bin's power is well measured.
        return min(_between_beams(bins.mT.reshape(-1, 1, heard.shape[1])), noise_floor(heard))
    return min(_between_beams(heard), _beside_modes(heard))


def _between_beams(heard: Complexes) -> float:
    """The mean of the weakest beams, grown while the next looks like noise too.

    This needs a regular array, and works from a single snapshot.
    """
    taper = np.kaiser(heard.shape[1], _TAPER)
    beams = np.fft.fft(heard * taper[:, None], axis=1)
    powers = np.sort(np.mean(np.abs(beams) ** 2, axis=2) / (taper @ taper), axis=None)
    means = np.cumsum(powers) / np.arange(1, len(powers) + 1)
    # The last term allows for the long tail of the mean of few snapshots.
    error = _WITHIN / heard.shape[2] ** 0.5
    ends = np.append(powers[1:] > means[:-1] * (1 + error + error**2 / 2), True)
    ends[: int(_WEAKEST * len(powers))] = False
    return float(means[ends.argmax()])


def _beside_modes(heard: Complexes) -> float:
    """The power left by the modes above Marchenko and Pastur's edge, in the median sector.

    This suits any array, and needs more snapshots than the signals have modes. Without r modes, an
    M×T matrix of noise keeps (M − r)·(T − r) values, and its largest mode is (√(M−r) + √(T−r))².
    """
    squares: Floats = np.linalg.svd(heard, compute_uv=False) ** 2
    rows, columns = (size - np.arange(squares.shape[1]) for size in heard.shape[1:])
    left = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1] / (rows * columns)
    plain = squares <= left * (rows**0.5 + columns**0.5) ** 2
    return float(np.median(left[np.arange(len(left)), plain.argmax(1)]))
