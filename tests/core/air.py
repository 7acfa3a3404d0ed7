"""A radio channel for tests of soundings: Rayleigh fading, summed on a pilot, plus white noise."""

import numpy as np

from pilotchart.learning.sounding import Sounding
from pilotchart.plan.soundings import sounded
from pilotchart_clients.simulator.air import rayleigh, root_of
from tests.core.plain import gaussian


def fading(covariance, count, rng):
    """(T, S, M) independent channels with this (S, M, M) covariance."""
    return rayleigh(root_of(covariance), count, rng)


def heard_sum(channels, noise, rng):
    return sum(channels) + np.sqrt(noise) * gaussian(rng, *channels[0].shape)


def hear(plan, truth, groups, rng, site="", count=8, units=1.0, declared=True, **options):
    """One report in which each group of ids shares a pilot. Gives the outcome, and each sender's
    true channel in the soundings' units. `truth` is on the scale of the plan's pilot noise."""
    noise, array = plan.settings.pilot_noise * units**2, plan.settings.arrays[site]
    channels = [{ue: units * fading(truth[ue], count, rng) for ue in ues} for ues in groups]
    soundings = [
        Sounding.of(row, sent, heard_sum(list(sent.values()), noise, rng), array)
        for row, sent in enumerate(channels)
    ]
    return sounded(plan, site, soundings, noise if declared else None, **options), channels


def slot(plan, ids, active, rng):
    """`active` of `ids`, grouped by their pilots. Those without one take theirs in turn."""
    groups = {}
    for row in rng.choice(len(ids), active, replace=False):
        groups.setdefault(plan.pilots.get(ids[row], row % plan.settings.pilots), []).append(
            ids[row]
        )
    return list(groups.values())


def likeness(one, other):
    """The paper's δ."""
    return np.vdot(one, other).real / np.linalg.norm(one) / np.linalg.norm(other)
