"""Many sets of UEs, of any sizes, in two flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pilotchart.support.arrays import Floats, Ints


class Sets(NamedTuple):
    members: Ints
    """The sets' entries, end to end."""
    bounds: Ints
    """Set k has the entries from bounds[k] up to bounds[k + 1]."""

    @classmethod
    def of(cls, sets: Sequence[Ints]) -> "Sets":
        members = np.concatenate([np.zeros(0, np.int64), *sets])
        return cls(members, np.cumsum([0, *map(len, sets)]))


def groups(pilots: Ints) -> list[Ints]:
    """The UEs on each pilot in use, in an order that the pilots' labels do not affect."""
    order = np.argsort(pilots, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(pilots[order])) + 1) if len(order) else []
    return sorted(parts, key=lambda group: group[0])


def summed(rows: Ints, values: Floats, count: int) -> Floats:
    """(count,) the sum of the `values` that belong to each row."""
    return np.bincount(rows, values, count).astype(float, copy=False)
