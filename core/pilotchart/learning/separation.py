"""Telling apart the UEs that sent on one resource, from the sum that a site received.

Each of B blocks receives y = Σ hₖ + n, independently of the others, with the covariance
Q = Σ Rₖ + σ²·I. Snapshots are (B, M, T), and covariances (B, M, M) in their units squared.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import zpotrf, zpotri

from pilotchart.channel.denoise import FAINTEST
from pilotchart.support.arrays import Complexes, Floats

CHANCE = 3
"""Standard errors by which a departure must exceed chance, in every test of soundings."""
_FIT_STEPS = 4


class Mixture:
    """The senders' covariances, with the power that none of them explains shared out as `strays`.

    A moving UE's new paths would otherwise pass for noise. Their power is spread over all
    directions, and laid on the senders in proportion to their `doubts`, and to how far their known
    directions have fallen silent.
    """

    def __init__(
        self,
        shapes: Sequence[Complexes],
        gains: Floats,
        doubts: Floats,
        received: Complexes,
        noise: float,
    ) -> None:
        """Each sender's covariance is its shape times its gain per antenna."""
        self.shapes, self.gains = shapes, gains
        covariances = [gain * shape for gain, shape in zip(gains, shapes, strict=True)]
        self.covariances, self.received, self.noise = covariances, received, noise
        self.total = plus_white(sum(covariances[1:], covariances[0]), noise)
        self.inverse, self.strays = _inverse(self.total), np.zeros(len(doubts))
        quiet, count = noise * self.inverse, received.shape[2]
        dimensions, outside = _dot(quiet, quiet), quiet @ received
        excess = _dot(outside, outside) / count - noise * trace(quiet)
        if excess > CHANCE * noise * (dimensions / count) ** 0.5:
            sample = sample_of(received)
            blame = doubts + [(1 - min(overlap(own, sample), 1)) ** 4 for own in covariances]
            # Where signals fill every dimension, the excess is fading and must not be blown up.
            self.strays = excess / max(dimensions, 1) * blame / blame.sum()
            self.total = plus_white(self.total, self.strays.sum())
            self.inverse = _inverse(self.total)

    def estimate(self, sender: int) -> tuple[Complexes, float]:
        """The LMMSE estimates ĥ = R·Q⁻¹·y, and their NMSE tr(R − R·Q⁻¹·R) / tr R."""
        own = plus_white(self.covariances[sender], self.strays[sender])
        gain = own @ self.inverse
        # As tr(R·Q⁻¹·(Q − R)), which does not cancel when the error is small.
        return gain @ self.received, _dot(self.total - own, gain) / trace(own)

    def moments(self, sender: int) -> tuple[Complexes, Complexes]:
        """The mean of x̂·x̂ᴴ, and the error covariance P − P·Q⁻¹·P, for x̂ = P·Q⁻¹·y.

        x = h + n is the sender as if it had sent alone, and P = R + σ²·I its covariance. The two
        add up to the x·xᴴ to be expected, which is the E step of expectation-maximisation.
        """
        if len(self.covariances) == 1:
            return sample_of(self.received), np.zeros_like(self.total)
        own = plus_white(self.covariances[sender], self.noise + self.strays[sender])
        gain = own @ self.inverse
        return sample_of(gain @ self.received), gain @ (self.total - own)


def fitted_gains(
    shapes: Sequence[Complexes],
    gains: Floats,
    free: Sequence[int],
    received: Complexes,
    noise: float,
) -> Floats:
    """The senders' gains per antenna, with those that are `free` fitted from their guesses.

    `shapes` are their covariances at a gain of 1. A step scales a gain by
    tr(Q⁻¹·R·Q⁻¹·Ŝ) / tr(Q⁻¹·R), which is 1 where the likelihood is greatest. Gains that the
    snapshots cannot tell apart keep their ratios.
    """
    gains, least = gains.copy(), FAINTEST * noise
    most = max(_dot(received, received) / received.size - noise, least)
    if len(shapes) == 1:
        return np.array([most]) if free else gains
    for _ in range(_FIT_STEPS if free else 0):
        inverse = _inverse(plus_white(np.tensordot(gains, shapes, 1), noise))
        whitened = inverse @ received
        for k in free:
            seen = _dot(whitened, shapes[k] @ whitened) / received.shape[2]
            gains[k] = np.clip(gains[k] * seen / _dot(inverse, shapes[k]), least, most)
    return gains


def sample_of(snapshots: Complexes) -> Complexes:
    """Ŝ, the mean of y·yᴴ."""
    return snapshots @ (snapshots.conj().mT / snapshots.shape[2])


def overlap(covariance: Complexes, sample: Complexes) -> float:
    """tr(R·Ŝ) / tr(R·R): the power received from R's directions, over what R expects there."""
    return _dot(covariance, sample) / _dot(covariance, covariance)


def plus_white(blocks: Complexes, power: float) -> Complexes:
    """`blocks` + `power`·I."""
    blocks = blocks.copy()
    np.einsum("bii->bi", blocks)[:] += power
    return blocks


def trace(blocks: Complexes) -> float:
    return float(np.einsum("bii->", blocks).real)


def semidefinite(blocks: Complexes) -> Complexes:
    """Rounding can leave a stored covariance with negative eigenvalues that outweigh the noise."""
    values, vectors = np.linalg.eigh(blocks)
    return (vectors * values.clip(0)[:, None]) @ vectors.conj().mT


def is_definite(blocks: Complexes) -> bool:
    return not any(zpotrf(block.T, lower=True, clean=False)[1] for block in blocks)


def _dot(one: Complexes, other: Complexes) -> float:
    return float(np.vdot(one, other).real)


def _inverse(blocks: Complexes) -> Complexes:
    """Of positive definite blocks, by Cholesky's factors, which is twice as fast as LU's."""
    inverses = np.empty_like(blocks)
    for block, inverse in zip(blocks, inverses, strict=True):
        factor, failed = zpotrf(block.T, lower=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        inverse[:] = zpotri(factor, lower=True, overwrite_c=True)[0].T
    inverses += inverses.conj().mT
    np.einsum("bii->bi", inverses)[:] /= 2
    return inverses
