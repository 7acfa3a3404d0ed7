"""The UEs of a simulated network, and how they come, go and are handed over."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pilotchart.errors import InputError
from pilotchart.settings import NetworkSettings
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE
from pilotchart_clients.examples import example
from pilotchart_clients.http.bodies import given
from pilotchart_clients.simulator.crowds import Crowd, Step, Warn, crowd_size, in_turns, read_ues
from pilotchart_clients.simulator.plan import MUNICH_UES, NETWORK_ANTENNAS, NETWORK_PILOTS, Plan

_UES_A_PILOT = 4
_REPLACEMENTS_A_HANDOVER = 4
# A site takes over only UEs at the cell's edge: those that it hears within this of their best.
_EDGE_DB = 6
# UEs that are looked at for one handover. In Munich nearly one in three is at an edge.
_CANDIDATES = 32


def munich() -> Path:
    return example("munich-sites.npz")


def network_crowd(plan: Plan, warn: Warn) -> tuple[Crowd, NetworkSettings]:
    if plan.file is None:
        antennas, ues = plan.antennas or NETWORK_ANTENNAS, plan.ues or MUNICH_UES
        plan = replace(plan, sectors=plan.sectors or 3, antennas=antennas, ues=ues)
    dataset = read_ues(plan.file or munich(), plan, warn)
    if foreign := [name for name, ue in dataset.ues.items() if ue.foreign]:
        raise InputError(f"UE {foreign[0]!r} is foreign, but a simulation plans all; leave it out")
    # A file's pilots would stand in for those of the first method.
    free = {name: replace(ue, pilot=None) for name, ue in dataset.ues.items() if not ue.pinned}
    dataset, rng = replace(dataset, ues=dataset.ues | free), np.random.default_rng(plan.seed)
    size = crowd_size(plan, len(dataset.ues)) if plan.ues else len(dataset.ues)
    pinned = max((ue.pilot or 0 for ue in dataset.ues.values()), default=0) + 1
    fields = given(
        pilots=plan.pilots or max(pinned, min(NETWORK_PILOTS, math.ceil(size / _UES_A_PILOT))),
        array=dataset.array,
        sites=dataset.sites,
        seed=plan.seed,
        snr_db=plan.snr_db,
        serving=plan.serving,
    )
    settings = validated(NetworkSettings, fields)
    crowd = in_turns(dataset, list(dataset.ues), size)
    return replace(crowd, steps=_with_handovers(crowd, settings, rng)), settings


def _with_handovers(
    crowd: Crowd, settings: NetworkSettings, rng: np.random.Generator
) -> Iterator[Step]:
    present = dict(crowd.ues)
    for number, step in enumerate(crowd.steps, 1):
        if number % _REPLACEMENTS_A_HANDOVER == 0:
            names = list(present)
            for row in rng.permutation(len(names))[:_CANDIDATES]:
                if handed := _handed_over(present[names[row]], settings):
                    step = [(names[row], handed), *step]
                    break
        for name, ue in step:
            if ue is None:
                del present[name]
            else:
                present[name] = ue
        yield step


def _handed_over(ue: UE, settings: NetworkSettings) -> UE | None:
    """`ue` at the best other site, if one site serves it and that one hears it well enough."""
    if len(ue.serving) > 1 if ue.serving else settings.serving != "strongest":
        return None
    gains = {site: link.covariance(settings.arrays[site]).gain for site, link in ue.links.items()}
    ranked = sorted(gains, key=lambda site: (-gains[site], site))
    others = [site for site in ranked if site != (ue.serving or ranked)[0]]
    if others and gains[others[0]] >= gains[ranked[0]] * 10 ** (-_EDGE_DB / 10):
        return replace(ue, serving=(others[0],))
    return None
