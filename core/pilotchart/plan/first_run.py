"""After installing, a second process compiles the kernels that a command's job will need last."""

import sys
from contextlib import AbstractContextManager, nullcontext
from types import SimpleNamespace
from typing import Any

import numpy as np

from pilotchart.channel import modes
from pilotchart.channel.packing import mirrored
from pilotchart.formats.dataset import Dataset
from pilotchart.interference import collisions, pair_table, pairs
from pilotchart.interference.sets import Sets
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.compiled import compiling_aside
from pilotchart.support.kernel_cache import is_on_disk

# Up to so many UEs there is no search, and only the forecast needs the pair errors.
_SOLVED_EXACTLY = 16


def compiling_ahead(dataset: Dataset) -> AbstractContextManager[object]:
    """For the time of planning `dataset`. It does nothing once a job has run."""
    if not dataset.ues or is_on_disk(pair_table._add_transpose):
        return nullcontext()
    site, link = next(iter(next(iter(dataset.ues.values())).links.items()))
    array = (dataset.sites and dataset.sites[site].array) or dataset.array
    # Real and complex modes have kernels of their own. A wrong guess only gains less time.
    blocks = mirrored(link.covariance(array).dense())
    real = np.abs(blocks.imag).max() <= 1e-6 * np.abs(blocks).max()
    part = "pairs" if len(dataset.ues) <= _SOLVED_EXACTLY else "search"
    return compiling_aside(__name__, part, "float32" if real else "complex64")


def _compile(part: str, number: str) -> None:
    """Call kernels on made-up arguments. Real ones would need the kernels that come first."""
    both, one = np.arange(2), np.ones(1, np.int64)
    mode = modes.Modes(np.ones((1, 1), number), np.ones(1), both, one, 1.0, 0.5, 1.0, 0.0, 0.0)
    costs, layout = np.zeros((2, 1, 2), np.float32), PilotLayout.orthogonal(2)
    # This marks the cache as filled, whichever kernels the job itself needs.
    site_costs = pair_table.TableCosts(costs)
    if part == "pairs":
        pairs.among(pairs.ModeBank([mode, mode]))
        return
    link: Any = SimpleNamespace(modes=mode, band=None)
    collisions.excess([link, link], Sets.of([both]), 0 * both)

    from pilotchart.assignment.anneal import anneal, rivals_of
    from pilotchart.assignment.repair import improve

    anneal(costs, costs[:, 0], rivals_of(costs, 2), layout, both, 1, 0)
    table = site_costs.by_pilot(both, both, layout)
    improve(costs, table, layout, both, both, both, 0, 1.0)


if __name__ == "__main__":
    _compile(*sys.argv[1:])
