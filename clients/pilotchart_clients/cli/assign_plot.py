"""The picture that `pilotchart assign --plot` draws."""

import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pilotchart import Assignment
from pilotchart.chart.dimension import Chart
from pilotchart.formats.dataset import Dataset
from pilotchart.formats.results import Result, Sites
from pilotchart.plan.patches import patches_of
from pilotchart.settings import SOLE_SITE
from pilotchart.support.arrays import Floats
from pilotchart_clients.cli.assign_report import own_rows
from pilotchart_clients.cli.patches_plot import draw_patches
from pilotchart_clients.symbol import described

# More names or lines than this would hide what they mark.
_MOST_SITES_NAMED, _MOST_LINES = 20, 2000
_LABEL: dict[str, Any] = {
    "parse_math": False,
    "bbox": {"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.8},
}


def picture(result: Result, assignment: Assignment, dataset: Dataset, kind: str) -> bytes:
    title = f"{len(result.ids):,} UE(s), {result.pilot_count} pilot(s) by {result.method}"
    if (nmse_db := result.errors_db["nmse_db"]) is not None:
        title += f": expected NMSE {nmse_db:.1f} dB"
    if assignment.settings.band:
        figure, title = _comb_offset(assignment), f"{title}\n{described(assignment.settings)}"
    else:
        figure = _chart(result, assignment.chart, dataset)
    figure.suptitle(title)
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=150)
    return file.getvalue()


def _comb_offset(assignment: Assignment) -> Figure:
    """That of the lowest pilot in use, at a network's busiest site."""
    pilot = int(min(assignment.pilots, default=0))
    site, where = SOLE_SITE, f"comb offset {assignment.resources[pilot].comb_offset}"
    if assignment.site_ids:
        site = assignment.site_ids[assignment.serving.sum(0).argmax()]
        where += f" at site {site[:20]}"
    figure = Figure((10, 7.5), layout="constrained")
    before, after = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    draw_patches(before, after, patches_of(assignment._plan, pilot, site), where)
    return figure


def _chart(result: Result, chart: Chart, dataset: Dataset) -> Figure:
    """The chart's first two dimensions by pilot, the true positions, and a network's sites."""
    positions = _positions(dataset)
    panels = 1 + (positions is not None) + (result.network is not None)
    figure = Figure((5.4 * panels + 1, 5.4), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    points = np.zeros((len(result.ids), 2))
    points[:, : chart.points.shape[1]] = chart.points[own_rows(dataset), :2]
    dots = _scatter(axes[0], points, result)
    axes[0].set(
        title=f"Interference chart, {min(2, chart.dimensions)} of {chart.dimensions} dimension(s)",
        xlabel="Dimension 1",
        ylabel="Dimension 2",
    )
    if positions is not None:
        _scatter(axes[1], positions, result)
        _stations(axes[1], positions, result, dataset)
        axes[1].set(title="True positions", xlabel="x (m)", ylabel="y (m)")
    if result.network:
        _by_site(axes[-1], result.network)
    coloured = axes[:-1] if result.network else axes
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(dots, ax=coloured, label="Pilot", ticks=ticks)
    return figure


def _positions(dataset: Dataset) -> Floats | None:
    """(N, 2), if every UE has one."""
    known = dataset.positions_m or {}
    found = [known.get(id) or ue.position_m for id, ue in dataset.ues.items() if not ue.foreign]
    return np.array([place[:2] for place in found if place]) if found and all(found) else None


def _stations(axes: Axes, positions: Floats, result: Result, dataset: Dataset) -> None:
    """The base station, or a network's sites with a line to each UE that they serve."""
    if not (result.network and dataset.sites):
        axes.plot(0, 0, "k^", markersize=9, label="Base station")
        axes.legend()
        return
    places = np.array([(site.position_m or (np.nan,) * 2)[:2] for site in dataset.sites.values()])
    few = len(places) <= _MOST_SITES_NAMED
    axes.plot(*places.T, "k^", markersize=9 if few else 4, label="Site")
    ues, sites = np.nonzero(result.network.serving)
    if len(ues) <= _MOST_LINES:
        lines = list(np.stack([positions[ues], places[sites]], 1))
        axes.add_collection(LineCollection(lines, color="0.8", lw=0.4, zorder=0, label="Serves"))
    for id, (x, y) in zip(dataset.sites, places, strict=True) if few else ():
        axes.annotate(id[:20], (x, y), (7, 5), textcoords="offset points", **_LABEL)
    axes.legend()


def _by_site(axes: Axes, network: Sites) -> None:
    ranked = sorted(network.nmse_db, key=network.nmse_db.__getitem__)
    axes.plot([network.nmse_db[site] for site in ranked], "k.", markersize=9)
    axes.set(title="By serving site", xlabel="Site, best first", ylabel="Expected NMSE (dB)")
    axes.grid(axis="y", color="0.9")
    if len(ranked) <= _MOST_SITES_NAMED:
        names = [site[:20] for site in ranked]
        turned = 45 * (sum(map(len, names)) > 40)
        axes.set_xticks(range(len(names)), names, rotation=turned, parse_math=False)


def _scatter(axes: Axes, points: Floats, result: Result) -> PathCollection:
    axes.set_aspect("equal", "datalim")
    return axes.scatter(
        points[:, 0],
        points[:, 1],
        s=np.clip(6000 / max(len(points), 1), 4, 60),
        c=result.pilots,
        cmap=colormaps["turbo"].resampled(result.pilot_count),
        vmin=-0.5,
        vmax=result.pilot_count - 0.5,
        linewidths=0,
        alpha=0.85,
    )
