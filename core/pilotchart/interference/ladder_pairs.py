"""Approximate pair errors, for a table that `pairs` would take too long to fill.

They are dot products of the links' `Ladder`s, and the functions are those of `pairs`. A ladder's
entries are whole numbers, whose products sum without rounding, so here too a pair's result does not
depend on which other pairs are computed with it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pilotchart.channel.cost_features import Ladder
from pilotchart.interference.correlation import correlate, reversed_lags
from pilotchart.support.arrays import Floats
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import each
from pilotchart.ues.prepared_link import PreparedLink

# Numbers widened to double precision at a time: 8 MB.
_AT_ONCE = 1 << 20


class LadderBank(NamedTuple):
    ladders: list[Ladder]
    powers: Floats
    nbytes: int = 0
    """Of its own: the ladders are the links'."""


def bank_of(links: Sequence[PreparedLink]) -> LadderBank:
    return LadderBank(each(links, "ladder"), np.array([link.power for link in links]))


def among(bank: LadderBank) -> Floats:
    errors = between(bank, bank, True, False)[0]
    links = np.arange(len(errors))
    errors[links, :, links] = 0
    return errors


def between(
    ours: LadderBank, theirs: LadderBank, suffers: bool, causes: bool
) -> tuple[Floats, Floats]:
    period = max((one.steps.shape[1] for one in ours.ladders[:1] + theirs.ladders[:1]), default=1)
    products = np.zeros((len(ours.powers), period, len(theirs.powers)))
    for level in range(max((len(one.units) for one in ours.ladders), default=0)):
        _add_products(products, ours.ladders, theirs.ladders, level)
    errors = (
        products / ours.powers[:, None, None],
        reversed_lags(products) / theirs.powers[:, None, None],
    )
    suffered, caused = (np.ascontiguousarray(each.clip(0, 1), np.float32) for each in errors)
    return suffered, caused


def _add_products(
    products: Floats, ours: Sequence[Ladder], theirs: Sequence[Ladder], level: int
) -> None:
    step, lags = max(1, _AT_ONCE // ours[0].steps[0].size), list(range(products.shape[1]))

    def blocks(ladders: Sequence[Ladder]) -> list[list[int]]:
        rows = [row for row, one in enumerate(ladders) if level < len(one.units)]
        return [rows[first : first + step] for first in range(0, len(rows), step)]

    def widened(ladders: Sequence[Ladder], rows: list[int]) -> tuple[Floats, Floats]:
        steps = np.array([ladders[row].steps[level] for row in rows], float)
        return steps, np.array([ladders[row].units[level] for row in rows])

    def fill(columns: list[int]) -> None:
        steps, units = widened(theirs, columns)
        for rows in blocks(ours):
            own_steps, own_units = widened(ours, rows)
            # Rounding to whole numbers undoes the error of a transform.
            whole = np.rint(correlate(own_steps, steps))
            products[np.ix_(rows, lags, columns)] += whole * np.outer(own_units, units)[:, None]

    in_parallel(fill, blocks(theirs))
