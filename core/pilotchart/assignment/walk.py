"""The paper's Algorithm 1, and the four methods that differ only in the points it walks."""

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.chart.landmarks import landmark_distances
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import kernel


def isomap(population: Population) -> Ints:
    """The paper's method: the walk on the adaptive Isomap chart."""
    return _walk(population.chart.points, population)


def pca(population: Population) -> Ints:
    """The walk on the PCA chart."""
    return _walk(population.linear_chart.points, population)


def cmd(population: Population) -> Ints:
    """The walk on each UE's covariance matrix distances (CMD) to all others, with no chart."""
    return _walk(
        landmark_distances(population.similarity, population.settings.seed)[1].T, population
    )


def position(population: Population) -> Ints:
    """The walk on the true azimuths."""
    azimuths = np.radians(population.azimuths_deg("position"))
    return _walk(np.column_stack([np.cos(azimuths), np.sin(azimuths)]), population)


def _walk(points: Floats, population: Population) -> Ints:
    """From a random UE, always on to the nearest one not yet visited, dealing pilots in turn."""
    start = int(population.rng().integers(len(points)))
    return visiting_steps(np.array(points, float, order="C"), start) % population.settings.pilots


def visiting_steps(points: Floats, start: int) -> Ints:
    """The step at which the walk reaches each point. Overwrites `points`."""
    steps = np.empty(len(points), np.int64)
    _visit(points, start, np.arange(len(points)), np.empty(points.shape[1]), steps)
    return steps


@kernel
def _visit(points: Floats, start: int, waiting: Ints, here: Floats, steps: Ints) -> None:
    count, dimensions = points.shape
    # The leading axes hold most of a distance, and rule most points out on their own.
    leading = min(dimensions, 4)
    slot = start
    for step in range(count):
        steps[waiting[slot]] = step
        left = count - 1 - step
        for axis in range(dimensions):
            here[axis], points[slot, axis] = points[slot, axis], points[left, axis]
        waiting[slot] = waiting[left]
        least = np.inf
        for other in range(left):
            squared = 0.0
            for axis in range(leading):
                squared += (points[other, axis] - here[axis]) ** 2
            if squared < least:
                for axis in range(leading, dimensions):
                    squared += (points[other, axis] - here[axis]) ** 2
                if squared < least:
                    least, slot = squared, other
