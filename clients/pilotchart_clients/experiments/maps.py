"""The figures that show a chart beside the places of its UEs."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pilotchart.plan.charting import draw_chart, points_of
from pilotchart.plan.plan import Plan
from pilotchart.settings import ChartSettings
from pilotchart.support.arrays import Floats, Ints
from pilotchart_clients.drops import SIDE_M
from pilotchart_clients.experiments import style
from pilotchart_clients.experiments.intervals import Row
from pilotchart_clients.experiments.study import Drawing, Study
from pilotchart_clients.experiments.trial import active_sets, with_chart

_FEW_UES = 40
_ZOOMED_UES = 14
_AZIMUTH = ScalarMappable(Normalize(-180, 180), "twilight")


def charts(study: Study) -> Drawing:
    """Charts of 40 UEs in one, two and three dimensions."""
    cell, placed = replace(study.paper, ues=_FEW_UES).dropped(0)
    places = np.array([placed.positions_m[ue] for ue in cell.ues])
    figure, axes = style.panels(2, 2)
    axes[3].remove()
    axes[3] = solid = figure.add_subplot(2, 2, 4, projection="3d")
    solid.set_box_aspect(None, zoom=0.88)
    solid.locator_params(nbins=3)
    _places(axes[0], places, "(a) Places")
    rows: list[Row] = []
    for dimensions, panel, letter in zip((1, 2, 3), axes[1:], "bcd", strict=True):
        _, points, residual = _charted(cell, dimensions)
        title = f"({letter}) $C={dimensions}$, residual variance {residual:.2f}"
        _chart(panel, points, places, title)
        chart: Row = {"dimensions": dimensions, "residual_variance": residual}
        rows += [chart | row for row in _rows(cell, places, points)]
    _azimuth_key(figure, axes)
    return Drawing(figure, rows)


def allocation(study: Study) -> Drawing:
    """The pilots of a whole cell, and of one active set, on its two-dimensional chart."""
    cell, placed = study.paper.dropped(0)
    places = np.array([placed.positions_m[ue] for ue in cell.ues])
    walked, points, residual = _charted(cell, 2)
    pilots = {
        method: np.array([assigned.pilots[ue] for ue in cell.ues])
        for method, assigned in (("isomap", walked), ("refined", cell.rebuilt("refined")))
    }
    [active] = active_sets(cell, 1)

    figure, axes = style.panels(2, 3)
    _places(axes[0], places, f"(a) All {len(places)} UEs")
    _chart(axes[1], points, places, f"(b) Their chart, residual variance {residual:.2f}")
    _zoom(axes[2], axes[1], points, places, pilots["isomap"])
    _places(axes[3], places[active], f"(d) {len(active)} active UEs")
    for panel, letter, (method, held) in zip(axes[4:], "ef", pilots.items(), strict=True):
        _chart(panel, points[active], places[active], f"({letter}) Who shares a pilot: {method}")
        for one, other in combinations(active, 2):
            if held[one] == held[other]:
                panel.plot(*points[[one, other]].T, color="0.3", linewidth=0.6, zorder=0)
    _azimuth_key(figure, axes)

    rows = _rows(cell, places, points)
    for index, row in enumerate(rows):
        row |= {"active": int(index in active), "residual_variance": residual}
        row |= {f"pilot_{method}": int(held[index]) for method, held in pilots.items()}
    return Drawing(figure, rows)


def _charted(cell: Plan, dimensions: int) -> tuple[Plan, Floats, float]:
    """The paper's assignment on a chart of fixed size, that chart's points and its residual."""
    walked = with_chart(cell, ChartSettings(dimensions=dimensions)).rebuilt("isomap")
    chart = draw_chart(walked)
    points = points_of(walked, chart)
    return walked, np.array([points[ue] for ue in cell.ues]), chart.residual_variance


def _azimuths_deg(places: Floats) -> Floats:
    return np.degrees(np.arctan2(places[:, 1], places[:, 0]))


def _rows(cell: Plan, places: Floats, points: Floats) -> list[Row]:
    names = ["x_m", "y_m", "azimuth_deg", *(f"z{axis + 1}" for axis in range(points.shape[1]))]
    table = np.column_stack([places, _azimuths_deg(places), points]).tolist()
    return [
        {"id": ue, **dict(zip(names, values, strict=True))}
        for ue, values in zip(cell.ues, table, strict=True)
    ]


def _scatter(axes: Axes, points: Floats, places: Floats) -> None:
    """Colour tells the azimuth, and shape the third of the circle it is in."""
    azimuths = _azimuths_deg(places)
    look: dict[str, Any] = {
        "s": 28 if len(points) < 100 else 12,
        "edgecolors": "0.2",
        "linewidths": 0.3,
    }
    for third, marker in enumerate("o^s"):
        inside = np.round(azimuths / 120) % 3 == third
        colors = _AZIMUTH.to_rgba(azimuths[inside])
        axes.scatter(*points[inside].T, facecolors=colors, marker=marker, **look)


def _places(axes: Axes, places: Floats, title: str) -> None:
    _scatter(axes, places, places)
    axes.plot(0, 0, "P", color="black")
    reach = (-0.53 * SIDE_M, 0.53 * SIDE_M)
    axes.set(xlabel="$x$ (m)", ylabel="$y$ (m)", xlim=reach, ylim=reach, aspect=1, title=title)


def _chart(axes: Axes, points: Floats, places: Floats, title: str) -> None:
    dimensions = points.shape[1]
    axes.set(
        title=title, **{f"{'xyz'[axis]}label": f"$z_{axis + 1}$" for axis in range(dimensions)}
    )
    if dimensions == 1:
        points = np.column_stack([points, _azimuths_deg(places)])
        axes.set(ylabel="Azimuth (degrees)")
    elif dimensions == 2:
        axes.set_aspect(1, "datalim")
    _scatter(axes, points, places)


def _zoom(axes: Axes, whole: Axes, points: Floats, places: Floats, pilots: Ints) -> None:
    near = np.argsort(np.linalg.norm(points - points[0], axis=1))[:_ZOOMED_UES]
    _chart(axes, points[near], places[near], "(c) Pilots of the walk, inside the box")
    # Labels take turns on either side, as neighbours can all but coincide.
    for rank, ue in enumerate(near[np.argsort(points[near, 0])]):
        offset = (4, 4) if rank % 2 else (-13, -10)
        axes.annotate(pilots[ue], points[ue], offset, textcoords="offset points", fontsize=8)
    axes.margins(0.12)
    margin = 0.02 * np.ptp(points)
    corner, size = points[near].min(0) - margin, np.ptp(points[near], axis=0) + 2 * margin
    whole.add_patch(Rectangle(corner, *size, fill=False))


def _azimuth_key(figure: Figure, axes: list[Axes]) -> None:
    label = "Azimuth (degrees): ● around 0, ▲ around 120, ■ around −120; ✚ is the base station"
    ticks = np.arange(-180, 181, 60).tolist()
    figure.colorbar(
        _AZIMUTH,
        ax=axes,
        label=label,
        location="bottom",
        ticks=ticks,
        aspect=50,
        shrink=0.7,
        pad=0.03,
    )
