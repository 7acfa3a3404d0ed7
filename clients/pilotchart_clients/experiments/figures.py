"""The table of figures, and their files."""

import csv
import io
import math
from collections.abc import Callable
from pathlib import Path

from PIL import Image

from pilotchart_clients.experiments import maps, networks, rates, small_cell, sweeps
from pilotchart_clients.experiments.study import Drawing, Study

FIGURES: dict[str, Callable[[Study], Drawing]] = {
    "charts": maps.charts,
    "allocation": maps.allocation,
    "spread": sweeps.spread,
    "antennas": sweeps.antennas,
    "epsilon": sweeps.epsilon,
    "snr": sweeps.snr,
    "pilots": sweeps.pilots,
    "exhaustive": small_cell.exhaustive,
    "rates": rates.rates,
    "networks": networks.networks,
    "srs": sweeps.srs,
}

_DPI = 120
# A spreadsheet runs a cell that starts with one of these.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def save(drawing: Drawing, stem: Path) -> list[Path]:
    """Write the figure for screens and for print, and its data."""
    screen, paper, data = (stem.with_suffix(suffix) for suffix in (".png", ".pdf", ".csv"))
    drawing.figure.savefig(pixels := io.BytesIO(), dpi=_DPI)
    with Image.open(pixels) as image:
        # A palette makes the file a third of the size.
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(screen, optimize=True)
    drawing.figure.savefig(paper, metadata={"CreationDate": None})
    with data.open("w", newline="", encoding="utf-8") as file:
        columns = dict.fromkeys(name for row in drawing.rows for name in row)
        writer = csv.DictWriter(file, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: _cell(row[name]) for name in row} for row in drawing.rows)
    return [screen, paper, data]


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA) else value
    return "" if math.isnan(value) else f"{value:.6g}"
