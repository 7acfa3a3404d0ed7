"""For kernels: what two UEs on given pilots cost each other, and tables of such costs."""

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
    """Of `ue` on the pilot `own` and `other` on the pilot `theirs`."""
    if layout.groups[own] != layout.groups[theirs]:
        return np.float32(0)
    return mutual[ue, lag(layout.shifts, layout.period, own, theirs), other]


@leaf
def add_holder(
    table: Floats, mutual: Floats, layout: PilotLayout, ue: Index, pilot: Index, sign: np.float32
) -> None:
    """Add `sign` times what `ue` on `pilot` costs to each UE's (τ, n) `table` of costs."""
    for met in range(layout.groups[pilot], len(table), layout.stride):
        between = lag(layout.shifts, layout.period, pilot, met)
        for other in range(table.shape[1]):
            table[np.uint64(met), other] += sign * mutual[ue, between, other]
