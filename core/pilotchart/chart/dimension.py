"""How many dimensions a chart gets: the paper's rule on the residual variance r, equation (19)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pilotchart.settings import MAX_DIMENSIONS, ChartSettings
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel, kernel

# Axes asked for at a time. The first is nearly always enough, and costs little more than one.
_TRIES = (64, MAX_DIMENSIONS)
_AXES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Chart:
    """A channel chart: UEs that would contaminate each other's estimates lie close together."""

    points: Floats
    """(N, C) coordinates."""
    residual_variances: Floats
    """(C,): r with the first 1, 2, … C axes."""

    @property
    def dimensions(self) -> int:
        return self.points.shape[1]

    @property
    def residual_variance(self) -> float:
        """r: one less the correlation between the UEs' distances and their points' distances."""
        return float(self.residual_variances[-1])


def trivial(count: int, settings: ChartSettings) -> Chart:
    """The chart of UEs that cannot be told apart: all at the origin."""
    dimensions = settings.dimensions or 1
    return Chart(np.zeros((count, dimensions)), np.zeros(dimensions))


def fit(
    leading: Callable[[int], Floats], distances: Floats, anchors: Ints, settings: ChartSettings
) -> Chart:
    """Stop at the first C with r ≤ ε or |Δr| ≤ ξ, or at the fixed dimension.

    `leading(k)` gives the first k axes as (k, N), or fewer when no more exist. `distances` is
    (len(anchors), N): the rows of the distance matrix on which r is measured.
    """
    centred = distances.astype(np.float32)
    centred -= centred.mean(1, keepdims=True)
    centred /= max(np.sqrt(np.vecdot(centred, centred).sum(dtype=float)), 1e-30)
    for wanted in [settings.dimensions] if settings.dimensions else _TRIES:
        axes = leading(wanted)
        if not len(axes):
            return trivial(distances.shape[1], settings)
        for residuals in _residuals(axes, centred, anchors):
            steps = np.abs(np.diff(residuals, prepend=np.inf))
            done = (residuals <= settings.epsilon) | (steps <= settings.xi)
            if done.any() and not settings.dimensions:
                kept = done.argmax() + 1
                return Chart(axes[:kept].T, residuals[:kept])
        if len(axes) < wanted:
            break
    missing = (settings.dimensions or len(axes)) - len(axes)
    return Chart(np.pad(axes.T, ((0, 0), (0, missing))), np.pad(residuals, (0, missing), "edge"))


def _residuals(axes: Floats, centred: Floats, anchors: Ints) -> Iterator[Floats]:
    """r at 1, 2, … dimensions, a few more each time."""
    squared = np.zeros_like(centred)
    halves = [slice(0, len(anchors) // 2), slice(len(anchors) // 2, None)]
    residuals = np.empty(0)
    for start in range(0, len(axes), _AXES_AT_ONCE):
        batch = np.ascontiguousarray(axes[start : start + _AXES_AT_ONCE], np.float32)
        add = partial(_add_to_rows, batch, anchors, centred, squared)
        products, variances = np.sum(in_parallel(add, halves), axis=0)
        residuals = np.append(residuals, 1 - products / np.sqrt(variances.clip(1e-300))).clip(0)
        yield residuals


def _add_to_rows(
    axes: Floats, anchors: Ints, centred: Floats, squared: Floats, rows: slice
) -> Floats:
    _add_axes(axes, anchors[rows], centred[rows], squared[rows], sums := np.zeros((2, len(axes))))
    return sums


@kernel
def _add_axes(axes: Floats, anchors: Ints, centred: Floats, squared: Floats, sums: Floats) -> None:
    """Grow `squared` axis by axis; after each, sum the covariance and the variance in r."""
    count = axes.shape[1]
    for row in range(len(anchors)):
        for axis in range(len(axes)):
            here = axes[axis, anchors[row]]
            product = total = squares = np.float32(0)
            for ue in range(count):
                step = axes[axis, ue] - here
                square = squared[row, ue] + step * step
                squared[row, ue] = square
                apart = np.sqrt(square)
                product += apart * centred[row, ue]
                total += apart
                squares += square
            sums[0, axis] += product
            sums[1, axis] += squares - np.float64(total) ** 2 / count
