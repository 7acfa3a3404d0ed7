"""The links of the UEs that sent on one pilot, after a site has heard their sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.denoise import FAINTEST
from pilotchart.channel.estimate import Estimate, independent_count
from pilotchart.channel.evidence import PRIOR_SNAPSHOTS, Evidence, Expectation, Tally
from pilotchart.channel.separation import Mixture, fitted_gains, overlap, plus_white
from pilotchart.support.arrays import Complexes
from pilotchart.ues.link import Link, Source

# No fade changes the power heard a hundredfold, so beyond that the receiver's units have changed.
_OTHER_UNITS = 100
# Soundings over which a gain is averaged.
_GAIN_MEMORY = 16
# A covariance and its evidence each count for at most this many snapshots, past which nothing is
# gained, or this many soundings if that is more, since one sounding's snapshots may be alike.
_MOST_SNAPSHOTS, _MOST_SOUNDINGS = 512, 16
# A learnt covariance is renewed once its evidence outweighs it by this factor.
_OUTWEIGHED = 2.5
# What the other senders hid is filled in from the covariance, at half strength for one learnt from
# this many snapshots. At full strength an early mistake would keep confirming itself; with
# none, a weak neighbour's share in a strong sender's directions would be missed.
_HALF_TRUSTED = 32
# A covariance learnt from n snapshots adds about this over n to an estimate's relative error, as
# measured on regular arrays of 16 and 64 antennas.
_LEARNING_LOSS = 8
# When new directions appear, what came before keeps this many times their weight.
_KEPT = 4
# A stored gain is corrected when it is off by this factor (1.8 dB), after this many soundings.
_GAIN_TOLERANCE, _GAIN_SOUNDINGS = 1.5, 4


@dataclass(frozen=True, eq=False)
class Reception:
    """A sounding, with what its report says of noise, units and forgetting."""

    snapshots: Complexes
    """(S, M, T)."""
    power: float
    """Mean per antenna."""
    noise_power: float
    unit: float
    """As in `Evidence`."""
    forgetting: float | None


@dataclass(frozen=True, eq=False)
class Sender:
    """What is known of a UE before it is heard."""

    link: Link | None
    """To the site that hears it."""
    covariance: Covariance | None
    """That link's."""
    expected: float
    """The gain that the plan would expect, on the scale of its pilot noise."""
    scale: float | None
    """As in `Evidence`. None keeps the link's stored gain, whatever is heard."""
    gain_matters: bool
    """It does not for the only link of a UE under power control."""


def carried_on(links: Sequence[Link | None], power: float, noise: float) -> list[Evidence | None]:
    """The evidence on each sender's link, unless it is in other units than `power` and `noise`."""
    found = [link.evidence if link else None for link in links]
    found = [e if e and e.soundings and _alike(e.noise_power, noise) else None for e in found]
    expected = noise + sum(one.gain for one in found if one)
    # A sender without evidence may explain more power, but not less.
    fits = _alike(expected, power) or (power > expected and not all(found))
    return found if fits else [None] * len(found)


def learnt(senders: Sequence[Sender], heard: Reception) -> list[Link]:
    """Each sender's link with what `heard` shows. Its `source` is another only if that was due."""
    evidence = carried_on([one.link for one in senders], heard.power, heard.noise_power)
    shapes = [_shape(one.covariance, heard) for one in senders]
    try:
        return _learnt(senders, evidence, shapes, heard)
    except np.linalg.LinAlgError:
        return _learnt(senders, evidence, list(map(_semidefinite, shapes)), heard)


def estimates(
    links: Sequence[Link], covariances: Sequence[Covariance], heard: Reception
) -> list[tuple[Complexes, float]]:
    """Each sender's (S, M, T) LMMSE estimates and their NMSE, from the links that `learnt` gave.

    The closed form takes the covariances for exact, so a learnt one's own error is added.
    """
    evidence = [link.evidence for link in links if link.evidence]
    blocks = [_shape(one, heard, e.gain) for one, e in zip(covariances, evidence, strict=True)]
    doubts = np.array([1 / one.standing for one in evidence])
    try:
        mixture = Mixture(blocks, heard.noise_power).widened(heard.snapshots, doubts)
    except np.linalg.LinAlgError:
        mixture = Mixture(list(map(_semidefinite, blocks)), heard.noise_power)
    found = []
    for sender, link in enumerate(links):
        channel, nmse = mixture.estimate(sender, heard.snapshots)
        if isinstance(link.source, Estimate):
            nmse *= 1 + _LEARNING_LOSS / max(link.source.count, 1)
        found.append((channel, min(nmse, 1)))
    return found


def _learnt(
    senders: Sequence[Sender],
    evidence: Sequence[Evidence | None],
    shapes: Sequence[Complexes],
    heard: Reception,
) -> list[Link]:
    gains = np.array([one.expected for one in senders], float)
    gains *= heard.power / gains.sum()
    gains = np.array([one.gain if one else g for one, g in zip(evidence, gains, strict=True)])
    free = [k for k, one in enumerate(evidence) if one is None]
    gains = fitted_gains(shapes, gains, free, heard.snapshots, heard.noise_power)
    states = [
        one or Evidence(gain, heard.noise_power, 0, heard.unit, 1, _standing(sender.link))
        for one, gain, sender in zip(evidence, gains.tolist(), senders, strict=True)
    ]
    known = Mixture([g * shape for g, shape in zip(gains, shapes, strict=True)], heard.noise_power)
    mixture = known
    if len(senders) > 1:
        mixture = known.widened(heard.snapshots, np.array([1 / one.standing for one in states]))
    links, count = [], independent_count(heard.snapshots)
    for k, (sender, state) in enumerate(zip(senders, states, strict=True)):
        moment, clear = mixture.moment(k, heard.snapshots, _trust(sender.link, state, count))
        weight = count * max(clear, FAINTEST)
        if sender.link is None:
            links.append(_first(sender, state, Tally.of(moment, heard.noise_power, weight)))
        else:
            links.append(_next(sender, sender.link, state, known.alone(k), moment, weight, heard))
    return links


def _trust(link: Link | None, state: Evidence, count: float) -> float:
    """A given covariance earns it by the snapshots that it is tested on, `count` of them new."""
    if link is None:
        return 0
    if isinstance(link.source, Estimate):
        count = state.standing
    elif state.recent:
        count += state.recent.weight
    return count / (count + _HALF_TRUSTED)


def _first(sender: Sender, state: Evidence, sounding: Tally) -> Link:
    """Separation shrinks what it is unsure of, so a newcomer's power is the fitted one."""
    sounding = replace(sounding, power=state.gain + sounding.noise_power)
    return _renewed(None, replace(state, soundings=1, scale=sender.scale or 1), sounding)


def _next(
    sender: Sender,
    link: Link,
    state: Evidence,
    alone: Mixture,
    moment: Complexes,
    weight: float,
    heard: Reception,
) -> Link:
    """`link` after a sounding of this `moment` and `weight`. `alone` is what the link expected."""
    expectation, earlier = Expectation(alone), state.recent
    misfit = expectation.misfit(moment, heard.noise_power)
    sudden = expectation.strays(misfit, weight)
    sounding = Tally.of(moment, heard.noise_power, weight, misfit.inside)
    decay = (heard.forgetting or 1) ** heard.snapshots.shape[2]
    most = max(_MOST_SNAPSHOTS, _MOST_SOUNDINGS * weight)
    recent = sounding.after(earlier, min(decay * earlier.weight, most) if earlier else 0)
    state = _with_gain(sender, link, state, sounding, heard, sudden)
    state = replace(state, standing=max(state.standing * decay, FAINTEST), recent=recent)
    if sudden:
        past = _stored(alone, state).after(earlier, recent.weight - weight)
        return _renewed(link, state, _moved(past, sounding, alone))
    if earlier:
        misfit = expectation.misfit(recent.moment, recent.noise_power)
        if expectation.misshapen(misfit, recent.scatter):
            return _renewed(link, state, recent)
        if expectation.strays(misfit, recent.weight):
            return _renewed(link, state, _moved(_stored(alone, state), recent, alone))
    ages = isinstance(link.source, Estimate) or decay < 1
    if ages and state.standing < most and recent.weight >= min(_OUTWEIGHED * state.standing, most):
        # Not blended, so that what was misattributed while little was known goes for good.
        return _renewed(link, state, recent)
    return Link(_regained(sender, link, state, recent.weight), link.azimuth_deg, state)


def _stored(alone: Mixture, state: Evidence) -> Tally:
    """The stored covariance, as if it had been heard."""
    return Tally.of(alone.total, alone.noise, state.standing)


def _moved(past: Tally, news: Tally, alone: Mixture) -> Tally:
    """A blend for a UE with new directions. The past fades as its own fall under half power."""
    still = min(2 * overlap(alone.covariances[0], news.moment), 1) ** 2
    return news.after(past, min(past.weight, _KEPT * news.weight) * still)


def _with_gain(
    sender: Sender, link: Link, state: Evidence, sounding: Tally, heard: Reception, sudden: bool
) -> Evidence:
    """With the running gain updated. After a `sudden` change it starts nearly afresh."""
    soundings = min(state.soundings, _KEPT if sudden else _GAIN_MEMORY - 1) + 1
    now = sounding.power - heard.noise_power
    gain = max(state.gain + (now - state.gain) / soundings, FAINTEST * heard.noise_power)
    scale = sender.scale
    if scale is None:
        stored = sender.covariance.gain if sender.covariance else 1
        if state.soundings and isinstance(link.source, Estimate):
            # What it was meant to be. Denoising misses that a little, which would compound.
            stored = state.gain * state.unit * state.scale
        scale = stored / (gain * heard.unit)
    return Evidence(gain, heard.noise_power, soundings, heard.unit, scale, state.standing)


def _renewed(link: Link | None, state: Evidence, tally: Tally) -> Link:
    """With `tally` as its covariance, in the units of the UE's links."""
    factor = state.unit * state.scale
    sample = replace(tally, power=tally.power * factor).moment
    noise = min(tally.noise_power, tally.power) * factor
    return Link(
        Estimate(sample, tally.weight, tally.weight, noise),
        link.azimuth_deg if link else None,
        replace(state, standing=tally.weight, recent=None),
    )


def _regained(sender: Sender, link: Link, state: Evidence, count: float) -> Source:
    """The link's source, scaled to the gain heard if that is clearly another."""
    if not (sender.gain_matters and sender.covariance) or state.soundings < _GAIN_SOUNDINGS:
        return link.source
    stored = sender.covariance.gain / (state.unit * state.scale)
    # Under the noise a gain is neither well measured nor of much weight.
    ratio = (state.gain + state.noise_power / 2) / (stored + state.noise_power / 2)
    # A gain from n snapshots has a relative standard error of at most 1/√n; three are allowed.
    if abs(math.log(ratio)) < math.log(_GAIN_TOLERANCE) + 3 / math.sqrt(count):
        return link.source
    factor = state.gain / stored
    if isinstance(link.source, Estimate):
        return link.source.scaled(factor)
    return Covariance(sender.covariance.values.astype(complex) * factor)


def _standing(link: Link | None) -> float:
    if link is None:
        return 1
    return link.source.count if isinstance(link.source, Estimate) else PRIOR_SNAPSHOTS


def _shape(covariance: Covariance | None, heard: Reception, gain: float = 1) -> Complexes:
    """(S, M, M) at `gain`. A UE of which nothing is known may be anywhere."""
    if covariance is None:
        sectors, antennas, _ = heard.snapshots.shape
        return plus_white(np.zeros((sectors, antennas, antennas), complex), gain)
    blocks = covariance.dense()
    blocks *= gain / covariance.gain
    return blocks


def _semidefinite(blocks: Complexes) -> Complexes:
    """Rounding can leave a stored covariance with negative eigenvalues that outweigh the noise."""
    values, vectors = np.linalg.eigh(blocks)
    return (vectors * values.clip(0)[:, None]) @ vectors.conj().mT


def _alike(one: float, other: float) -> bool:
    return one < _OTHER_UNITS * other and other < _OTHER_UNITS * one
