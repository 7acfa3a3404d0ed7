"""The table of methods, and a rebuild with any of them."""

from collections.abc import Callable

from pilotchart.assignment import baselines, walk
from pilotchart.assignment.exhaustive import exhaustive
from pilotchart.assignment.population import Population
from pilotchart.assignment.refined import refined
from pilotchart.assignment.relabel import moved, relabelled
from pilotchart.assignment.repair import repair
from pilotchart.assignment.sgps import sgps
from pilotchart.settings import Method
from pilotchart.support.arrays import Ints

METHODS: dict[Method, Callable[[Population], Ints]] = {
    "refined": refined,
    "isomap": walk.isomap,
    "pca": walk.pca,
    "cmd": walk.cmd,
    "sgps": sgps,
    "random": baselines.random,
    "exhaustive": exhaustive,
    "position": walk.position,
    "aoa": baselines.aoa,
}


def reassigned(population: Population, method: Method, current: Ints, most: int | None) -> Ints:
    """A full assignment that changes few of `current` (-1: no pilot yet), and at most `most`.

    Where the method's own result needs more changes than that, they go to the best repairs.
    """
    if not len(population):
        return current
    if method == "refined" and (current >= 0).any():
        return refined(population, repair(population, current, 0), most)
    fresh = relabelled(METHODS[method](population), current)
    if most is None or moved(fresh, current) <= most:
        return fresh
    return repair(population, current, most)
