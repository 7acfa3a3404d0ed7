"""The picture that `pilotchart assign --plot` draws."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pilotchart.chart.dimension import Chart
from pilotchart.formats.results import Result
from pilotchart.support.arrays import Floats


def picture(
    result: Result,
    chart: Chart,
    positions_m: dict[str, tuple[float, float]] | None,
    kind: str,
) -> bytes:
    """The chart's first two dimensions by pilot, beside the true positions where known."""
    panels = 2 if positions_m else 1
    figure = Figure((5.4 * panels + 1, 5.4), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    points = np.zeros((len(result.ids), 2))
    points[:, : chart.points.shape[1]] = chart.points[:, :2]
    dots = _scatter(axes[0], points, result)
    axes[0].set(
        title=f"Interference chart, {min(2, chart.dimensions)} of {chart.dimensions} dimension(s)",
        xlabel="Dimension 1",
        ylabel="Dimension 2",
    )
    if positions_m:
        _scatter(axes[1], np.array([positions_m[ue] for ue in result.ids]), result)
        axes[1].plot(0, 0, "k^", markersize=9, label="Base station")
        axes[1].legend()
        axes[1].set(title="True positions", xlabel="x (m)", ylabel="y (m)")
    figure.colorbar(dots, ax=axes, label="Pilot", ticks=MaxNLocator(integer=True, min_n_ticks=1))
    title = f"{len(result.ids):,} UE(s), {result.pilot_count} pilot(s) by {result.method}"
    nmse_db = result.errors_db["nmse_db"]
    figure.suptitle(title if nmse_db is None else f"{title}: expected NMSE {nmse_db:.1f} dB")
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=150)
    return file.getvalue()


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
