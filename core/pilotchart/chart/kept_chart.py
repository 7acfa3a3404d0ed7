"""A chart with its UEs' ids: kept between rebuilds, and extended to newcomers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.chart.dimension import Chart
from pilotchart.chart.similarity import Similarity
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.sizes import ROWS_AT_ONCE
from pilotchart.ues.codec import pack, unpack

# Enough to smooth over one odd neighbour, and few enough to stay local.
_NEAREST = 5


@dataclass(frozen=True, eq=False)
class KeptChart(Chart):
    ids: Sequence[str]

    def with_dimensions(self, count: int) -> "KeptChart":
        """Cut short, or padded with axes of zeros."""
        points = np.pad(self.points[:, :count], ((0, 0), (0, max(0, count - self.dimensions))))
        return KeptChart(points, self.residual_variances, self.ids)

    def to_bytes(self) -> bytes:
        return pack({"ids": list(self.ids)}, self.points, self.residual_variances)

    @classmethod
    def from_bytes(cls, data: bytes) -> "KeptChart":
        header, (points, residual_variances) = unpack(data)
        return cls(points, residual_variances, tuple(header["ids"]))


def oriented(chart: Chart, ids: Sequence[str], previous: KeptChart | None) -> KeptChart:
    """Turn the first two axes and flip the others to lie as in `previous`; distances stay."""
    points = chart.points.copy()
    before = {ue: row for row, ue in enumerate(previous.ids)} if previous else {}
    if previous and (shared := [row for row, ue in enumerate(ids) if ue in before]):
        common = min(chart.dimensions, previous.dimensions)
        old = previous.points[[before[ids[row]] for row in shared], :common]
        agreement = points[shared, :common].T @ old
        plane = min(2, common)
        left, _, right = np.linalg.svd(agreement[:plane, :plane])
        points[:, :plane] = points[:, :plane] @ left @ right
        points[:, plane:common] *= np.where(agreement.diagonal()[plane:] < 0, -1, 1)
    return KeptChart(points, chart.residual_variances, ids)


def points_on(
    kept: KeptChart,
    stale: Collection[str],
    rows: Mapping[str, int],
    similarity: Callable[[], Similarity],
) -> dict[str, Floats]:
    """A point for each UE in `rows`: its own on `kept`, or else one among its nearest UEs'.

    Those that are `stale` keep theirs only if it still lies among those neighbours'.
    """
    drawn = {name: point for name, point in zip(kept.ids, kept.points, strict=True) if name in rows}
    points = {name: point for name, point in drawn.items() if name not in stale}
    if late := [name for name in rows if name not in points]:
        newcomers, charted = (np.array([rows[name] for name in ids]) for ids in (late, points))
        placed = _out_of_sample(similarity(), newcomers, charted, np.array(list(points.values())))
        for name, point, reach in zip(late, *placed, strict=True):
            fits = name in drawn and np.linalg.norm(drawn[name] - point) < reach
            points[name] = drawn[name] if fits else point
    return points


def _out_of_sample(
    similarity: Similarity, newcomers: Ints, charted: Ints, points: Floats
) -> tuple[Floats, Floats]:
    """Points for `newcomers`: the mean of their nearest `charted` UEs', by inverse distance.

    Also how far those neighbours lie from it, by the same weights.
    """
    placed, reach = np.empty((len(newcomers), points.shape[1])), np.empty(len(newcomers))
    count = min(_NEAREST, len(charted))
    for start in range(0, len(newcomers), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        distances = similarity.distances(newcomers[rows])[:, charted].astype(float)
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        weights = 1 / (np.take_along_axis(distances, nearest, 1) + 1e-12)
        weights /= weights.sum(1, keepdims=True)
        placed[rows] = np.einsum("nk,nkc->nc", weights, points[nearest])
        apart = np.linalg.norm(points[nearest] - placed[rows, None], axis=2)
        reach[rows] = np.vecdot(weights, apart)
    return placed, reach
