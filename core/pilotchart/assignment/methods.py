"""The table of methods, and a rebuild with any of them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from pilotchart.assignment import baselines, walk
from pilotchart.assignment.exhaustive import exhaustive
from pilotchart.assignment.population import Population
from pilotchart.assignment.refined import refined
from pilotchart.assignment.relabel import moved, relabelled
from pilotchart.assignment.repair import repair
from pilotchart.assignment.sgps import sgps
from pilotchart.settings import Method, NetworkMethod, Settings
from pilotchart.support.arrays import Ints
from pilotchart.ues.link import Link
from pilotchart.ues.ue import UE

CELL_METHODS: dict[Method, Callable[[Population], Ints]] = {
    "isomap": walk.isomap,
    "pca": walk.pca,
    "cmd": walk.cmd,
    "sgps": sgps,
    "random": baselines.random,
    "exhaustive": exhaustive,
    "position": walk.position,
    "aoa": baselines.aoa,
    "even": baselines.even,
}
"""Those that see one site and no pins. A network runs them site by site."""


def reassigned(
    population: Population, method: NetworkMethod, current: Ints, pins: Ints, most: int | None
) -> Ints:
    """A full assignment that keeps `pins`, and changes few of `current` and at most `most`.

    In both arrays −1 is no pilot. Where the method's own result needs more than `most` changes,
    they go to the best repairs.
    """
    if not len(population):
        return current
    if method == "refined" and (current != pins).any():
        return refined(population, pins, repair(population, current, pins, 0), most)
    fresh = relabelled(_afresh(population, method, pins), current, pins, population.layout)
    if most is None or moved(fresh, current) <= most:
        return fresh
    return repair(population, current, pins, most)


def _afresh(population: Population, method: NetworkMethod, pins: Ints) -> Ints:
    if method == "refined":
        return refined(population, pins)
    if method == "least_heard":
        return baselines.least_heard(population, pins)
    if isinstance(population.settings, Settings) and method != "refined_by_site":
        return CELL_METHODS[method](population)
    return _site_by_site(population, "refined" if method == "refined_by_site" else method, pins)


def _site_by_site(population: Population, method: Method, pins: Ints) -> Ints:
    """Each site plans the UEs whose strongest serving site it is, as an isolated cell."""
    settings = population.settings
    shared = {name: getattr(settings, name) for name in Settings.model_fields}
    at_home: dict[str, dict[str, UE]] = defaultdict(dict)
    for name, one in population.by_id.items():
        if not one.ue.foreign:
            source = one.home.source if settings.band else one.home.covariance
            home = Link(source, population.azimuth_deg(name))
            at_home[one.home_site][name] = replace(one.ue, links=UE.of(home).links, serving=None)
    pilots, rng = pins.copy(), population.rng()
    for site, ues in sorted(at_home.items()):
        own = Settings(**shared | {"array": settings.arrays[site], "method": method})
        cell = Population(own).changed(ues)
        rows = population.rows_of(cell.ids)
        fresh = _afresh(cell, method, pins[rows])
        if method == "random" and len(cell) < settings.pilots:
            # Or all sites with few UEs would use the same first pilots.
            fresh = rng.permutation(settings.pilots)[fresh]
        pilots[rows] = relabelled(fresh, pins[rows], pins[rows], cell.layout)
    return pilots
