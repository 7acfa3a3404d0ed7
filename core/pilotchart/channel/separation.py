"""Telling apart the UEs that sent on one pilot, from the sum that a site heard.

A sector hears y = Σ hₖ + n, whose covariance is Q = Σ Rₖ + σ²·I (the paper's `eq:LS` and
`eq:Rerror`). Covariances and the noise power σ² are in the units of y squared.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import zpotrf, zpotri

from pilotchart.channel.denoise import FAINTEST
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.support.lazy import lazy

# Fitting gains stops once none changes by more than this factor, which costs an estimate 0.01 dB.
_SETTLED = 1.2
_MOST_FIT_STEPS = 6
# Power outside the covariances counts once it is this many standard errors above the noise.
_SIGNIFICANT = 4


@dataclass(frozen=True, eq=False)
class Mixture:
    """What a site expects to hear on one pilot."""

    covariances: Sequence[Complexes]
    """(S, M, M) for each sender."""
    noise: float
    spread: Floats | None = None
    """For each sender, power per antenna that may come from any direction."""

    @lazy
    def total(self) -> Complexes:
        """(S, M, M) Q."""
        white = self.noise + (0 if self.spread is None else self.spread.sum())
        return plus_white(sum(self.covariances[1:], self.covariances[0]), white)

    @lazy
    def inverse(self) -> Complexes:
        return _inverse(self.total)

    def alone(self, sender: int) -> "Mixture":
        return (
            self if len(self.covariances) == 1 else Mixture([self.covariances[sender]], self.noise)
        )

    def estimate(self, sender: int, heard: Complexes) -> tuple[Complexes, float]:
        """A sender's LMMSE estimates ĥ = R·Q⁻¹·y from (S, M, T) `heard`, and their NMSE.

        The error is tr(R − R·Q⁻¹·R) / tr R: the paper's `eq:hk_hat` and `eq:err-covariance`.
        """
        own = self.covariances[sender]
        if self.spread is not None:
            own = plus_white(own, self.spread[sender])
        gain = own @ self.inverse
        # As tr(R·Q⁻¹·(Q − R)), which does not cancel when the error is small.
        error = np.vdot(self.total - own, gain).real
        return gain @ heard, float(error / trace(own))

    def moment(self, sender: int, heard: Complexes, trust: float = 1) -> tuple[Complexes, float]:
        """The mean of x·xᴴ to be expected given `heard`, where x = h + n is the sender heard alone.

        With P = R + σ²·I and W = P·Q⁻¹ it is W·Ŝ·Wᴴ + (P − W·P), for the sample covariance Ŝ of
        the (S, M, T) `heard`: the E step of expectation-maximisation. The last term stands for what
        the other senders hid, and is weighted by `trust`. Also gives the share of P's power
        that they did not hide.
        """
        if len(self.covariances) == 1:
            return sample_of(heard), 1.0
        own = plus_white(self.covariances[sender], self.noise)
        gain = own @ self.inverse
        hidden = own - gain @ own
        if self.spread is not None:
            gain += self.spread[sender] * self.inverse
        moment = sample_of(gain @ heard)
        return moment + trust * hidden, 1 - trace(hidden) / trace(own)

    def widened(self, heard: Complexes, doubts: Floats) -> "Mixture":
        """With the power that came from where no sender was expected, spread over all directions.

        A moving UE's new paths would otherwise pass for noise. They are blamed on the senders in
        proportion to `doubts`, and on those whose known directions have fallen silent.
        """
        quiet = self.noise * self.inverse
        dimensions = np.vdot(quiet, quiet).real
        outside = quiet @ heard
        excess = np.vdot(outside, outside).real / heard.shape[2] - self.noise * trace(quiet)
        if excess <= _SIGNIFICANT * self.noise * (dimensions / heard.shape[2]) ** 0.5:
            return self
        blame = doubts
        if len(doubts) > 1:
            sample = sample_of(heard)
            blame = doubts + [(1 - min(overlap(own, sample), 1)) ** 4 for own in self.covariances]
        # Where signals fill every dimension, the excess is fading and must not be blown up.
        white = excess / max(dimensions, 1) * blame / blame.sum()
        return Mixture(self.covariances, self.noise, white)


def fitted_gains(
    shapes: Sequence[Complexes], gains: Floats, free: Sequence[int], heard: Complexes, noise: float
) -> Floats:
    """The senders' mean gains per antenna, with those that are `free` fitted to `heard` (S, M, T).

    `shapes` are their covariances at a gain of 1. A step scales a gain by
    tr(Q⁻¹·R·Q⁻¹·Ŝ) / tr(Q⁻¹·R), which is 1 where the likelihood is greatest. Gains that the
    snapshots cannot tell apart keep their ratios.
    """
    gains, least = gains.copy(), FAINTEST * noise
    most = max(np.vdot(heard, heard).real / heard.size - noise, least)
    if len(shapes) == 1:
        return np.array([most]) if free else gains
    for _ in range(_MOST_FIT_STEPS if free else 0):
        inverse = Mixture(
            [g * shape for g, shape in zip(gains, shapes, strict=True)], noise
        ).inverse
        whitened, before = inverse @ heard, gains.copy()
        for k in free:
            seen = np.vdot(whitened, shapes[k] @ whitened).real / heard.shape[2]
            gains[k] = np.clip(gains[k] * seen / np.vdot(inverse, shapes[k]).real, least, most)
        if np.abs(np.log(gains / before)).max() < np.log(_SETTLED):
            break
    return gains


def sample_of(snapshots: Complexes) -> Complexes:
    """(S, M, M) mean of y·yᴴ over (S, M, T)."""
    return snapshots @ (snapshots.conj().mT / snapshots.shape[2])


def overlap(covariance: Complexes, sample: Complexes) -> float:
    """tr(R·Ŝ) / tr(R·R): the power heard from R's directions, over what R expects there."""
    return float(np.vdot(covariance, sample).real / np.vdot(covariance, covariance).real)


def plus_white(blocks: Complexes, power: float) -> Complexes:
    """(S, M, M) `blocks` + `power`·I."""
    return add_white(blocks.copy(), power)


def add_white(blocks: Complexes, power: float) -> Complexes:
    """The same in place, for blocks in C order."""
    _diagonals(blocks)[:] += power
    return blocks


def trace(blocks: Complexes) -> float:
    return float(_diagonals(blocks).sum().real)


def _diagonals(blocks: Complexes) -> Complexes:
    """(S, M), as a view of blocks that are in C order."""
    return blocks.reshape(len(blocks), -1)[:, :: blocks.shape[1] + 1]


def _inverse(blocks: Complexes) -> Complexes:
    """Of (S, M, M) positive definite blocks, by Cholesky's factors."""
    inverses = np.empty_like(blocks)
    for block, inverse in zip(blocks, inverses, strict=True):
        factor, failed = zpotrf(block.T, lower=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        inverse[:] = zpotri(factor, lower=True, overwrite_c=True)[0].T
    inverses += inverses.conj().mT
    _diagonals(inverses)[:] /= 2
    return inverses
