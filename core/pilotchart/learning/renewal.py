"""One link after one sounding: accumulate it, test for a change, and renew the covariance if due.

A renewal costs eigenmodes and pair costs, and may move pilots. So soundings gather in a `Tally`,
and the plan keeps the covariance it has until they refute or outweigh it. Powers are SNRs, and a
`shape` is the link's (S, M, M) covariance at a gain of 1.
"""

import math
from dataclasses import replace

import numpy as np

from pilotchart.channel.denoise import FAINTEST
from pilotchart.channel.estimate import Estimate
from pilotchart.channel.evidence import PRIOR_SNAPSHOTS, Evidence, Tally
from pilotchart.channel.packing import packed, unpacked
from pilotchart.learning.separation import CHANCE, Mixture, is_definite, overlap, plus_white, trace
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.ues.link import Link

MOST_SNAPSHOTS = 512
"""A covariance gains nothing from more. A gain is averaged over a quarter of them."""
# A snapshot in changing company teaches at least this share of what a lone one does.
_SHARED_WORTH = 0.05
# A learnt covariance is renewed once its soundings outweigh it by this factor.
_OUTWEIGHED = 2.5
# It then counts for this share of its snapshots, so that early mistakes fade faster than 1/n.
_PRIOR_SHARE = 0.5
# When new directions appear, what came before keeps at most this many times their weight.
_KEPT = 4
# When the tally as a whole refutes it, a covariance keeps this share of that.
_REFUTED = 0.2
# A departure of this factor (0.8 dB) beyond chance is let pass, as the noise may be misjudged.
_TOLERANCE = 1.2


def sample_count(link: Link | None) -> float:
    """The snapshots behind its covariance. One that was given has no sampling error."""
    if link is None:
        return 0
    return link.source.count if isinstance(link.source, Estimate) else math.inf


def first_evidence(link: Link | None, gain: float) -> Evidence:
    count = sample_count(link)
    return Evidence(1, gain, count=count if count < math.inf else PRIOR_SNAPSHOTS)


def tally_of(mixture: Mixture, sender: int, count: float) -> Tally:
    """A sender's share of a sounding of `count` independent snapshots."""
    moments = packed(np.array(mixture.moments(sender))).astype(np.float32)
    white = mixture.noise + mixture.strays[sender]
    return Tally(moments, count, float(mixture.gains[sender]), float(white), mixture.noise)


def after(
    link: Link | None,
    shape: Complexes,
    before: Evidence,
    sounding: Tally,
    absent: Floats,
    decay: float,
) -> tuple[Estimate | None, Evidence]:
    """The link's new sample covariance if one is due, and its evidence with `sounding` in it.

    `absent` says who did not send with it, and `decay` is what forgetting leaves of the past.
    """
    evidence, sounding, recent = _accumulated(before, sounding, absent, decay)
    worth, count = sample_count(link), evidence.count
    if not worth:
        return _renewed(shape, evidence, recent, 0)
    # A given covariance that is refuted may have been a mere placeholder.
    past = count if worth < math.inf else 1
    if _refutes(sounding, shape, worth):
        fade = _kept(shape, sounding, count + (before.recent.weight if before.recent else 0))
        evidence = replace(evidence, apart=fade * evidence.apart)
        return _renewed(shape, evidence, sounding.after(before.recent, fade), fade * past)
    if before.recent and _refutes(recent, shape, worth):
        return _renewed(shape, evidence, recent, _REFUTED * _kept(shape, recent, count) * past)
    doubled = count + 1 <= recent.count and count < MOST_SNAPSHOTS / 2
    outweighed = worth < MOST_SNAPSHOTS and recent.weight >= min(
        _OUTWEIGHED * worth, MOST_SNAPSHOTS
    )
    if (worth < math.inf or decay < 1) and (doubled or outweighed):
        return _renewed(shape, evidence, recent, count)
    return None, replace(evidence, recent=recent)


def _accumulated(
    evidence: Evidence, sounding: Tally, absent: Floats, decay: float
) -> tuple[Evidence, Tally, Tally]:
    """The evidence with its gain and counts moved on, the sounding with its worth, and the tally.

    A sounding is worth what it adds apart from the co-pilot UE that the link has been apart from
    least. So in fixed company it is worth nothing, however often it is repeated.
    """
    seen, hidden = _powers(sounding)
    clear = max(1 - hidden / (sounding.gain + sounding.white), FAINTEST)
    weight = min(evidence.gain_weight, MOST_SNAPSHOTS / 4) + clear * sounding.weight
    # A step of Fisher scoring, which is nil on average where the other senders hide the link.
    step = (seen + hidden - sounding.noise - evidence.gain) * sounding.weight / weight
    gain = evidence.gain + (step if evidence.gain_weight else 0)
    apart, alone = evidence.apart + absent * clear * sounding.weight, float(absent.min())
    sounding = replace(sounding, count=float(apart.min()) * max(alone, _SHARED_WORTH))
    # One sounding's snapshots may be alike, so several soundings are always kept.
    most, recent = max(MOST_SNAPSHOTS, PRIOR_SNAPSHOTS * sounding.weight), sounding
    if earlier := evidence.recent:
        kept = min(decay, most / earlier.weight)
        recent = sounding.after(earlier, kept)
        if alone > 0.5:
            # Training must not drown in the shared soundings that came before it.
            kept = min(kept, (evidence.count + earlier.count) / earlier.weight)
            recent = replace(sounding.after(earlier, kept), count=recent.count)
    evidence = replace(
        evidence,
        gain=max(gain, FAINTEST * sounding.noise),
        gain_weight=weight,
        count=decay * evidence.count,
        apart=np.minimum(apart - apart.min(), most),
    )
    return evidence, sounding, recent


def _refutes(tally: Tally, shape: Complexes, count: float) -> bool:
    """Whether some direction has more or less power than a `shape` from `count` snapshots allows.

    Whitened by the truth, a sample of n snapshots has its eigenvalues within (1 ± √(M/n))², by
    Marchenko and Pastur. The shape is first scaled to the power received: its gain is not on trial.
    """
    moment, gain = unpacked(tally.moments.sum(0)), max(sum(_powers(tally)) - tally.noise, 0)
    error = (shape.shape[1] ** 0.5 + CHANCE) * (1 / tally.weight + 1 / count) ** 0.5
    # In few snapshots the strongest mode may have faded, and the gain with it.
    expected = plus_white(max(gain, tally.gain * min(error - 1, 1)) * shape, tally.noise)
    if not is_definite(_TOLERANCE * (1 + error) ** 2 * expected - moment):
        return True
    return error < 1 and not is_definite(moment - (1 - error) ** 2 / _TOLERANCE * gain * shape)


def _kept(shape: Complexes, news: Tally, past: float) -> float:
    """The share of its weight that the `past` keeps. It fades as its own power falls under half."""
    still = min(2 * overlap(news.gain * shape, unpacked(news.moments.sum(0))), 1) ** 2
    return min(1, _KEPT * news.weight / max(past, FAINTEST)) * still


def _renewed(
    shape: Complexes, evidence: Evidence, tally: Tally, prior: float
) -> tuple[Estimate, Evidence]:
    """Blend `tally` with the old covariance, worth `prior` snapshots, direction by direction.

    Whitened by what was expected, the error covariance has eigenvalues h from 0 (seen clearly) to 1
    (hidden). Each direction becomes (n·seen + prior·old) / (n·(1 − h) + prior). So what was seen is
    not shrunk by the separation, and what was hidden stays as it was.
    """
    seen, hidden = unpacked(tally.moments)
    root = np.linalg.cholesky(plus_white(tally.gain * shape, tally.white))
    whiten = np.linalg.inv(root)
    shares, directions = np.linalg.eigh(whiten @ hidden @ whiten.conj().mT)
    ratio = _PRIOR_SHARE * prior / tally.weight
    weights = (1 - shares).clip(FAINTEST, 1) + ratio
    lift = root @ (directions * weights[:, None] ** -0.5) @ directions.conj().mT @ whiten
    sample = lift @ (seen + ratio * plus_white(tally.gain * shape, tally.noise)) @ lift.conj().mT
    sample = (sample + sample.conj().mT) / 2
    power, count = trace(sample) / shape[..., 0].size, prior + tally.weight
    gain = max(power - tally.noise, FAINTEST * tally.noise)
    estimate = Estimate(sample, count, count, min(tally.noise, power))
    return estimate, replace(evidence, gain=gain, count=prior + tally.count, recent=None)


def _powers(tally: Tally) -> list[float]:
    """Per antenna, of what was seen and of what was hidden."""
    size = math.isqrt(tally.moments.shape[2])
    powers: list[float] = tally.moments[:, :, :: size + 1].mean((1, 2), dtype=float).tolist()
    return powers
