"""Tests of tones against wideband links: who has changed, and whether only in its timing."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from pilotchart.support.arrays import Complexes, Floats
from pilotchart.wideband.estimator import Estimator
from pilotchart.wideband.lmmse import Sender
from pilotchart.wideband.statistics import Statistics

MISFIT, LONE_MISFIT = 2.0, 1.15
"""Unexplained power, over the noise, from which many UEs' statistics are wrong, and one UE's."""
# Two steps of timing advance and a little, in cycles a tone on comb 4 at any subcarrier spacing.
_FARTHEST = 2.2 * 4 / 128
# A change of timing is believed if it leaves at most this share of the unexplained power.
_EXPLAINED = 0.25
# Tones that are compared when looking for the culprit: more tell delays apart no better.
_LAGS = 72


def delayed(tones: Complexes, delay: float) -> Complexes:
    """(…, N, S, M) `tones` later by `delay` cycles a tone."""
    turns = np.exp(-2j * np.pi * delay * np.arange(tones.shape[-3]))
    return tones * turns[:, None, None].astype(tones.dtype)


def retimed(link: Statistics, tones: Complexes) -> tuple[float, float]:
    """How much later than `link` its UE's own (N, S, M) `tones` are, and the misfit that is left.

    The tones' noise power is 1. The delay is 0 unless another is far more likely.
    """
    estimator = Estimator([(link, 0)], 1.0)

    def misfit(delay: float) -> float:
        return estimator.estimates(delayed(tones, -delay)).misfit

    if (unmoved := misfit(0)) < LONE_MISFIT:
        return 0.0, unmoved
    step = 0.5 / link.tones
    best = min(np.arange(-_FARTHEST, _FARTHEST, step), key=misfit)
    best = min(best + step * np.linspace(-0.6, 0.6, 13), key=misfit)
    left = misfit(best)
    return (float(best), left) if left - 1 < _EXPLAINED * (unmoved - 1) else (0.0, unmoved)


def blame(senders: Sequence[Sender], tones: Complexes, channels: Complexes) -> Floats:
    """(K,) how much of what their estimated `channels` leave of `tones` looks like each sender.

    That is the largest rᴴ·R·r / tr R over its covariances R at nearby timings, for the residual r.
    """
    band, lags = senders[0][0].band, min(_LAGS, len(tones))
    ramps = np.array([band.ramp(shift, len(tones)) for _, shift in senders])
    residual = (tones - np.einsum("kn,knsm->nsm", ramps, channels)).transpose(1, 2, 0)
    residual = (residual / np.abs(residual).max()).astype(np.complex64)
    products = [residual[..., k:] @ residual[..., : len(tones) - k].conj().mT for k in range(lags)]
    sample, taper = np.reshape(products, (lags, -1)), 1 - np.arange(lags) / lags
    # Lag 0 is counted once, and the others for their conjugates too.
    taper[0] /= 2
    nearby, scores = np.abs(fft.fftfreq(4 * lags)) < _FARTHEST, []
    for (link, _), ramp in zip(senders, ramps, strict=True):
        weights = (link.correlations(lags) * ramp[:lags, None]).astype(np.complex64)
        expected = link.mixed(weights, slice(None), 1 / link.powers.sum()).reshape(lags, -1)
        scores.append(fft.fft(np.vecdot(expected, sample) * taper, 4 * lags).real[nearby].max())
    return np.array(scores)
