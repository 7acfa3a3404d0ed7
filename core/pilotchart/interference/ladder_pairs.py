"""Pair errors from whole ladders, for a table that `pairs` would take too long to fill.

It offers what `pairs` does. A ladder's entries are whole numbers, whose products sum without
rounding, so here too a pair's result does not depend on the company in which it is computed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pilotchart.channel.cost_features import Ladder
from pilotchart.support.arrays import Floats
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import PreparedLink, each

# Numbers widened to double precision at a time: 16 MB.
_AT_ONCE = 1 << 21


class Bank(NamedTuple):
    ladders: list[Ladder]
    powers: Floats
    nbytes: int = 0
    """Of its own: the ladders are the links'."""


def bank_of(links: Sequence[PreparedLink]) -> Bank:
    return Bank(each(links, "ladder"), np.array([link.modes.power for link in links]))


def among(bank: Bank) -> Floats:
    errors = between(bank, bank, True, False)[0]
    np.fill_diagonal(errors, 0)
    return errors


def between(ours: Bank, theirs: Bank, suffers: bool, causes: bool) -> tuple[Floats, Floats]:
    products = np.zeros((len(ours.powers), len(theirs.powers)))
    for level in range(max((len(one.units) for one in ours.ladders), default=0)):
        products += _products(ours.ladders, theirs.ladders, level)
    errors = products / ours.powers[:, None], products.T / theirs.powers[:, None]
    suffered, caused = (np.ascontiguousarray(each.clip(0, 1), np.float32) for each in errors)
    return suffered, caused


def _products(ours: Sequence[Ladder], theirs: Sequence[Ladder], level: int) -> Floats:
    products = np.zeros((len(ours), len(theirs)))
    step = max(1, _AT_ONCE // ours[0].steps.shape[1])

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
            products[np.ix_(rows, columns)] = (own_steps @ steps.T) * np.outer(own_units, units)

    in_parallel(fill, blocks(theirs))
    return products
