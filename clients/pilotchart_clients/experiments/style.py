"""One look for all figures. Each method has its own marker and dashes, so colour is a bonus."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pilotchart_clients.experiments.intervals import Interval, Row

_PANEL_INCHES = (3.9, 3.2)
_LEGEND_INCHES = 0.5

_AXIS_LABELS = {
    "spread_deg": r"Angular spread $\sigma_\theta$ (degrees)",
    "antennas": "Antennas per sector $M$",
    "epsilon": r"Threshold $\epsilon$",
    "snr_db": "SNR (dB)",
    "pilots": r"Pilot length $\tau$ (symbols)",
    "ues": "UEs on one SRS symbol",
    "rate": "Rate per UE (bit/s/Hz)",
    "nmse_db": "Channel estimation NMSE (dB)",
    "symbol_mse_db": "Symbol MSE (dB)",
    "sum_rate": "Sum rate (bit/s/Hz)",
    "worst_ues_rate": "Rate of the worst 5% of UEs (bit/s/Hz)",
    "share": "Cumulative probability",
}


class _Look(NamedTuple):
    legend: str
    color: str
    marker: str
    dashes: str


# The colours are Okabe and Ito's, which stay apart under colour blindness.
_LOOKS = {
    "random": _Look("Random", "#7f7f7f", "x", ":"),
    "aoa": _Look("AoA grouping", "#E69F00", "v", "-."),
    "cmd": _Look("CMD", "#CC79A7", "D", "--"),
    "pca": _Look("PCA chart", "#8c6d31", "<", ":"),
    "sgps": _Look("SGPS", "#009E73", "s", "-."),
    "position": _Look("Real position", "#56B4E9", "^", "--"),
    "isomap": _Look("Isomap chart", "#0072B2", "o", "-"),
    "isomap 2-D": _Look("Isomap chart, $C=2$", "#0072B2", "+", ":"),
    "refined": _Look("Refined", "#D55E00", "*", "-"),
    "refined_by_site": _Look("Refined, site by site", "#0072B2", "d", "--"),
    "refined_for_rate": _Look("Refined for rate", "#009E73", "P", "-"),
    "least_heard": _Look("Least heard", "#E69F00", ">", "-."),
    "exhaustive": _Look("Exhaustive", "black", "p", "--"),
    "exhaustive noise-free": _Look("Exhaustive, no noise", "black", "", ":"),
    "conventional": _Look("Conventional", "#7f7f7f", "s", ":"),
    "even with estimator": _Look("Our receiver", "#0072B2", "^", "-."),
    "refined with estimator": _Look("Our receiver and plan", "#D55E00", "D", "-"),
    "perfect CSI": _Look("Perfect CSI", "black", "", "-"),
}


def panels(rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A grid of axes, row by row. No pyplot, so nothing needs a screen or stays open."""
    width, height = _PANEL_INCHES
    alone = 1.35 if rows == columns == 1 else 1
    size = (width * columns * alone, height * rows * alone + _LEGEND_INCHES)
    figure = Figure(size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def _line_style(method: str) -> dict[str, Any]:
    look = _LOOKS[method]
    return {
        "label": look.legend,
        "color": look.color,
        "marker": look.marker,
        "linestyle": look.dashes,
        "linewidth": 1.2,
        "markersize": 8 if look.marker == "*" else 5.5,
        "markerfacecolor": "none",
    }


def curves(axes: Axes, rows: Sequence[Row], x: str, measure: str, *, dense: bool = False) -> None:
    """`measure` against `x` for each method. Intervals are bars, or bands if points are `dense`."""
    rows = [row for row in rows if row["measure"] == measure]
    for method in dict.fromkeys(str(row["method"]) for row in rows):
        own = [row for row in rows if row["method"] == method]
        at, mean, low, high = (
            np.array([row[key] for row in own]) for key in (x, *Interval._fields)
        )
        style = _line_style(method)
        axes.plot(at, mean, markevery=3 if dense else 1, **style)
        if dense:
            axes.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
        else:
            axes.vlines(at, low, high, color=style["color"], linewidth=0.7)
            axes.set_xticks(at)
    axes.set(xlabel=_AXIS_LABELS[x], ylabel=_AXIS_LABELS[measure])
    _grid(axes)


def dots(axes: Axes, rows: Sequence[Row], measure: str) -> None:
    """`measure` with its interval, one line a method."""
    rows = [row for row in rows if row["measure"] == measure]
    styles = [_line_style(str(row["method"])) for row in rows]
    for place, (row, style) in enumerate(zip(rows, styles, strict=True)):
        axes.plot(row["mean"], place, **style)
        axes.plot([row["low"], row["high"]], [place, place], color=style["color"], linewidth=0.9)
    axes.set_yticks(range(len(rows)), [style["label"] for style in styles])
    axes.set_xlabel(_AXIS_LABELS[measure])
    _grid(axes)


def marks(axes: Axes, rows: Sequence[Row], measure: str, **look: Any) -> Line2D:
    """A further `measure` on the lines of `dots`, in one look for all methods."""
    means = [float(row["mean"]) for row in rows if row["measure"] == measure]
    return axes.plot(means, np.arange(len(means)) - 0.25, linestyle="", color="black", **look)[0]


def _grid(axes: Axes) -> None:
    axes.grid(color="0.9")
    axes.set_axisbelow(True)


def legend(figure: Figure) -> None:
    """One legend under all the panels."""
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    shown = [lines[look.legend] for look in _LOOKS.values() if look.legend in lines]
    columns = min(len(shown), int(figure.get_figwidth() / 1.7))
    figure.legend(
        handles=shown,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=3,
    )
