"""What is computed once for a UE in a cell, each part when it is first needed."""

from collections.abc import Sequence
from typing import Any

from pilotchart.channel import cost_features
from pilotchart.channel.covariance import Covariance
from pilotchart.channel.modes import Modes, decompose
from pilotchart.channel.signature import Signature, signature
from pilotchart.settings import Settings
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.support.compiled import in_parallel
from pilotchart.support.lazy import lazy
from pilotchart.ues.ue import UE

_UES_A_TASK = 32


class Prepared:
    def __init__(self, ue: UE, settings: Settings) -> None:
        self.ue, self._settings = ue, settings
        block = settings.array.sectors * settings.array.antennas**2
        self.nbytes = 4096 + block * (56 if ue.link.dense else 8)
        """Roughly the memory held once every part is there."""

    @staticmethod
    def carries_over(old: Settings, new: Settings) -> bool:
        """Whether UEs prepared for `old` serve `new`."""
        needed = ("array", "pilot_noise", "power_control")
        return all(getattr(old, name) == getattr(new, name) for name in needed)

    @lazy
    def covariance(self) -> Covariance:
        return self.ue.link.covariance(self._settings.array)

    @lazy
    def gain(self) -> float:
        """Mean gain per antenna as the base station receives it."""
        return 1.0 if self._settings.power_control else self.covariance.gain

    def received(self) -> Complexes:
        """(S, M, M) covariance after power control."""
        return self.covariance.dense() * (self.gain / self.covariance.gain)

    @lazy
    def signature(self) -> Signature:
        return signature(self.covariance)

    @lazy
    def modes(self) -> Modes:
        return decompose(self.received() / self.gain, self._settings.pilot_noise / self.gain)

    @lazy
    def ladder(self) -> Floats:
        return cost_features.ladder(self.modes)

    @lazy
    def short_ladder(self) -> Floats:
        return cost_features.short_ladder(self.modes)

    @lazy
    def sketch(self) -> Floats:
        return cost_features.sketch(self.modes)


def each(members: Sequence[Prepared], part: str) -> list[Any]:
    """The attribute `part` of every member, computing the missing ones on all cores."""
    values = [one.__dict__.get(part) for one in members]
    missing = [row for row, value in enumerate(values) if value is None]

    def compute(start: int) -> None:
        for row in missing[start : start + _UES_A_TASK]:
            values[row] = getattr(members[row], part)

    in_parallel(compute, range(0, len(missing), _UES_A_TASK))
    return values
