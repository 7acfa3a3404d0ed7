"""Warnings about data that is valid but makes the quality figures doubtful."""

from collections.abc import Iterable

from pilotchart.assignment.population import Population
from pilotchart.channel.estimate import Estimate

# In dB under the pilot noise.
_INAUDIBLE_DB = 20


def doubts(population: Population, ids: Iterable[str]) -> list[str]:
    return [*_few_snapshots(population, ids), *_under_the_noise(population)]


def _few_snapshots(population: Population, ids: Iterable[str]) -> list[str]:
    # With fewer snapshots than antennas a sample covariance is singular.
    enough = max(population.settings.array.antennas, 16)
    sources = ((name, population.by_id[name].ue.link.source) for name in ids)
    few = {name: s.count for name, s in sources if isinstance(s, Estimate) and s.count < enough}
    if not few:
        return []
    name = min(few, key=few.__getitem__)
    others = f" and {len(few) - 1} more UE(s) on under {enough}" if len(few) > 1 else ""
    return [
        f"UE {name!r} rests on only {few[name]:.3g} snapshot(s){others}, so the quality figures "
        f"are uncertain; send at least {enough} for each UE"
    ]


def _under_the_noise(population: Population) -> list[str]:
    settings = population.settings
    audible = settings.pilot_noise * 10 ** (-_INAUDIBLE_DB / 10)
    members = population.by_id.values()
    if settings.power_control or not members or any(one.gain > audible for one in members):
        return []
    return [
        f"every UE is more than {_INAUDIBLE_DB} dB below the noise: without power control, snr_db "
        f"({settings.snr_db:g}) is transmit power over noise power, so add the path loss to it"
    ]
