"""Which pilots meet at a receiver, and how."""

import math
from typing import NamedTuple

import numpy as np

from pilotchart.support.arrays import Ints


class PilotLayout(NamedTuple):
    """Two pilots interfere if they are in one group, by the difference of their cyclic shifts.

    On a wideband symbol a group is a comb offset. Orthogonal pilots are the case in which each is
    a group of its own. Costs of pairs are held as (n, D, n), where entry [i, d, j] is for the
    "lag" d = (j's shift − i's shift) mod D. Kernels take this object as it is.
    """

    groups: Ints
    """(τ,) each pilot's group, which is its number modulo `stride`."""
    shifts: Ints
    """(τ,) each pilot's cyclic shift."""
    stride: int
    """How many groups there are."""
    period: int
    """How many lags there are (D)."""

    @classmethod
    def of(cls, shifts: Ints, groups: int, period: int) -> "PilotLayout":
        return cls(np.arange(len(shifts)) % groups, shifts, min(groups, len(shifts)), period)

    @classmethod
    def orthogonal(cls, pilots: int) -> "PilotLayout":
        return cls.of(np.zeros(pilots, np.int64), pilots, 1)

    @property
    def pilots(self) -> int:
        return len(self.groups)

    def same_as(self, other: "PilotLayout") -> bool:
        return self[2:] == other[2:] and np.array_equal(self.shifts, other.shifts)

    def first(self, pilots: int) -> "PilotLayout":
        return PilotLayout.of(self.shifts[:pilots], self.stride, self.period)

    def meeting(self, pilot: int) -> tuple[slice, Ints]:
        """The pilots that meet `pilot`, itself included, and their lags from it."""
        met = slice(pilot % self.stride, None, self.stride)
        return met, (self.shifts[met] - self.shifts[pilot]) % self.period

    def meetings(self, pilots: Ints) -> tuple[Ints, Ints, Ints]:
        """`meeting` of many, of which −1 meets none: places in `pilots`, pilots met, and lags."""
        met = (pilots % self.stride)[:, None] + np.arange(0, self.pilots, self.stride)
        places, columns = np.nonzero((met < self.pilots) & (pilots >= 0)[:, None])
        met = met[places, columns]
        return places, met, (self.shifts[met] - self.shifts[pilots[places]]) % self.period

    def fitting(self, ues: int) -> int:
        """How many UEs have as many pair costs as `ues` have on orthogonal pilots."""
        return round(ues / math.sqrt(self.period))
