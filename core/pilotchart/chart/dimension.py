"""How many dimensions a chart gets: the paper's rule on the residual variance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pilotchart.arrays import Floats, Ints
from pilotchart.compiled import in_parallel, kernel
from pilotchart.settings import MAX_DIMENSIONS, ChartSettings

_FIRST_TRY = 64
_AXES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Chart:
    """An interference map: UEs that would spoil each other's estimates lie close together."""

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
    """The chart of UEs that nothing tells apart."""
    dimensions = settings.dimensions or 1
    return Chart(np.zeros((count, dimensions)), np.zeros(dimensions))


def fit(
    leading: Callable[[int], Floats], distances: Floats, anchors: Ints, settings: ChartSettings
) -> Chart:
    """Stop at the first C with r ≤ ε or |Δr| ≤ ξ, or at the fixed dimension.

    `leading(k)` gives the first k axes as (k, N), or fewer when no more exist. `distances` is
    (len(anchors), N): the rows of the distance matrix on which r is measured.
    """
    centred = distances - distances.mean(1, keepdims=True)
    spread = np.linalg.norm(centred)
    centred = (centred / max(spread, 1e-300)).astype(np.float32)
    wanted = settings.dimensions or _FIRST_TRY
    axes = leading(wanted)
    if not len(axes):
        return trivial(distances.shape[1], settings)
    squared = np.zeros(distances.shape, np.float32)
    halves = [slice(0, len(anchors) // 2), slice(len(anchors) // 2, None)]
    residuals = np.empty(0)
    while len(residuals) < len(axes):
        batch = np.ascontiguousarray(axes[len(residuals) :][:_AXES_AT_ONCE], np.float32)
        add = partial(_add_to_rows, batch, anchors, centred, squared)
        products, variances = np.sum(in_parallel(add, halves), axis=0)
        residuals = np.append(residuals, 1 - products / np.sqrt(variances.clip(1e-300)))
        if settings.dimensions is None:
            steps = np.abs(np.diff(residuals, prepend=np.inf))
            if (done := (residuals <= settings.epsilon) | (steps <= settings.xi)).any():
                residuals = residuals[: done.argmax() + 1]
                break
            if len(residuals) == wanted < MAX_DIMENSIONS:
                wanted = MAX_DIMENSIONS
                axes = np.vstack([axes, leading(wanted)[len(axes) :]])
    missing = (settings.dimensions or len(residuals)) - len(residuals)
    return Chart(
        np.pad(axes[: len(residuals)].T, ((0, 0), (0, missing))),
        np.pad(residuals.clip(0), (0, missing), "edge"),
    )


def _add_to_rows(
    axes: Floats, anchors: Ints, centred: Floats, squared: Floats, rows: slice
) -> Floats:
    return _add_axes(axes, anchors[rows], centred[rows], squared[rows])


@kernel
def _add_axes(axes: Floats, anchors: Ints, centred: Floats, squared: Floats) -> Floats:
    """Grow `squared` axis by axis; after each, sum the covariance and the variance in r."""
    sums = np.zeros((2, len(axes)))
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
    return sums
