"""Warnings about data that is valid but makes the quality figures doubtful."""

from collections.abc import Collection, Iterable, Sequence

from pilotchart.assignment.population import Population
from pilotchart.channel.estimate import Estimate
from pilotchart.learning.training import is_urgent, requests
from pilotchart.plan.srs_warnings import srs_doubts

# In dB under the pilot noise.
_INAUDIBLE_DB = 20


def doubts(population: Population, ids: Collection[str]) -> list[str]:
    # Only where a UE is served do its own figures rest on what was learnt.
    known = ((name, population.by_id[name]) for name in ids)
    sources = ((name, one.ue.links[one.serving[0]].source) for name, one in known if one.serving)
    learnt = [(name, source) for name, source in sources if isinstance(source, Estimate)]
    return [
        *_few_snapshots(learnt),
        *_untrained(population, ids),
        *_inaudible(learnt),
        *_under_the_noise(population),
        *srs_doubts(population, ids),
    ]


def _untrained(population: Population, ids: Iterable[str]) -> list[str]:
    known = ((name, population.by_id[name]) for name in ids)
    learning = {name: one for name, one in known if is_urgent(one.ue.links[one.home_site])}
    waiting = requests(learning)
    if not waiting:
        return []
    others = f" and {len(waiting) - 1} more UE(s)" if len(waiting) > 1 else ""
    return [
        f"UE {waiting[0]!r}{others} cannot yet be told apart from their co-pilot UEs, so the "
        "quality figures may be off by several dB; let those that `training` names sound alone"
    ]


def _few_snapshots(learnt: Sequence[tuple[str, Estimate]]) -> list[str]:
    few = [(name, one) for name, one in learnt if one.count < one.enough]
    if not few:
        return []
    name, worst = min(few, key=lambda named: named[1].count)
    others = f" and {len(few) - 1} more UE(s) on under {worst.enough}" if len(few) > 1 else ""
    remedy = (
        "raise `forgetting`, as older ones are dropped as fast as new ones come"
        if worst.saturated
        else f"send at least {worst.enough} for each UE"
    )
    return [
        f"UE {name!r} rests on only {worst.count:.3g} snapshot(s){others}, so the quality figures "
        f"are uncertain; {remedy}"
    ]


def _inaudible(learnt: Sequence[tuple[str, Estimate]]) -> list[str]:
    faint = [name for name, one in learnt if not one.audible]
    if not faint:
        return []
    others = f", nor are {len(faint) - 1} more UE(s)" if len(faint) > 1 else ""
    return [
        f"UE {faint[0]!r} is not heard clearly above its noise_power{others}, so its covariance "
        "is mostly a guess; send more snapshots, or check noise_power"
    ]


def _under_the_noise(population: Population) -> list[str]:
    settings = population.settings
    audible = settings.pilot_noise * 10 ** (-_INAUDIBLE_DB / 10)
    own = (one.home.gain for one in population.by_id.values() if one.serving)
    if settings.power_control or (first := next(own, None)) is None:
        return []
    if first > audible or any(gain > audible for gain in own):
        return []
    return [
        f"every UE is more than {_INAUDIBLE_DB} dB below the noise: without power control, snr_db "
        f"({settings.snr_db:g}) is transmit power over noise power, so add the path loss to it"
    ]
