"""For kernels: the cost of two UEs on given pilots, and tables of such costs.

A lag is the difference of two cyclic shifts, from 0 to D − 1. Orthogonal pilots have D = 1.
"""

from typing import Any

import numpy as np

from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import inlined, leaf

Index = Any
"""Signed or unsigned: the latter spares a kernel the test for a negative index."""


@inlined
def lag(shifts: Ints, period: int, first: Index, second: Index) -> Index:
    """The second's cyclic shift less the first's, modulo `period`."""
    difference = shifts[second] - shifts[first]
    return np.uint64(difference + period * (difference < 0))


@leaf
def pair_cost(
    mutual: Floats, layout: PilotLayout, ue: int, own: int, other: int, theirs: int
) -> np.float32:
    """The cost of `ue` on the pilot `own` and `other` on `theirs`, from (n, D, n) `mutual`."""
    if layout.groups[own] != layout.groups[theirs]:
        return np.float32(0)
    return mutual[ue, lag(layout.shifts, layout.period, own, theirs), other]


@leaf
def add_holder(
    table: Floats, mutual: Floats, layout: PilotLayout, ue: Index, pilot: Index, sign: np.float32
) -> None:
    """Put `ue` on `pilot` in the (τ, n) `table` of each UE's cost on each pilot.

    With a `sign` of −1, take it off.
    """
    for met in range(layout.groups[pilot], len(table), layout.stride):
        between = lag(layout.shifts, layout.period, pilot, met)
        for other in range(table.shape[1]):
            table[np.uint64(met), other] += sign * mutual[ue, between, other]
