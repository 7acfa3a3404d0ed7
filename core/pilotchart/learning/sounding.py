"""What a site received, as it was reported, and what it tells of each sender."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.channel.validity import GAIN_RANGE
from pilotchart.errors import InputError
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes, Numbers
from pilotchart.support.ids import check_id

# On any comb, by TS 38.211.
_MOST_SHIFTS = 12

Given = (
    tuple[Iterable[str], ArrayLike | bytes] | tuple[Iterable[str], ArrayLike | bytes, Iterable[int]]
)
"""A sounding in Python: who sent, snapshots or a FAPI report, and perhaps their cyclic shifts."""


@dataclass(frozen=True, eq=False)
class Sounding:
    """The sum of the senders' channels and the noise: on one pilot, or on a whole comb offset."""

    ues: tuple[str, ...]
    """Who sent. With nobody, it is noise alone."""
    snapshots: Complexes
    """(S, M, T)."""
    power: float
    """Mean per antenna."""
    cyclic_shifts: tuple[int, ...] | None = None
    """Each sender's. Unless it is `filtered`, the snapshots are then a comb offset's tones."""
    filtered: bool = False
    """Whether a gNB made it for one UE, as it does a FAPI report. Shifts count from that UE's."""

    @property
    def is_tones(self) -> bool:
        return self.cyclic_shifts is not None and not self.filtered

    def leaks(self, sender: int) -> bool:
        """Whether a gNB's filter has weakened that sender, by a factor that is unknown."""
        return bool(self.filtered and self.cyclic_shifts and self.cyclic_shifts[sender])

    @classmethod
    def of(
        cls,
        number: int,
        ues: Iterable[str],
        values: Numbers,
        array: Array,
        cyclic_shifts: Iterable[float] | None = None,
        filtered: bool = False,
    ) -> Self:
        """Validate a report's sounding `number`.

        `values` are T×S×M, T×SM, or one snapshot's S×M. Integer T×S×M×2 are I and Q.
        """
        senders, shape = tuple(ues), (array.sectors, array.antennas)
        for ue in senders:
            check_id(ue)
        shifts = (
            None
            if cyclic_shifts is None
            else _shifts(number, cyclic_shifts, len(senders), filtered)
        )
        # The ports of one UE are told apart by their shifts, but a FAPI report holds them all.
        listed = senders if shifts is None or filtered else zip(senders, shifts, strict=True)
        if len(set(listed)) < len(senders):
            raise InputError(f"sounding {number}: a UE is listed twice; list each sender once")
        if values.dtype.kind == "i" and values.shape[1:] == (*shape, 2):
            values = values[..., 0] + 1j * values[..., 1]
        fits = shape in (values.shape, values.shape[1:]) or values.shape[1:] == (np.prod(shape),)
        if values.dtype.kind not in "iufc" or not fits or not values.size:
            raise InputError(
                f"sounding {number}: the snapshots are {values.shape} of {values.dtype}, but the "
                f"array has {shape[0]} sector(s) of {shape[1]} antennas; send numbers, as "
                "snapshots × sectors × antennas"
            )
        with np.errstate(all="ignore"):
            snapshots = np.ascontiguousarray(np.moveaxis(values.reshape(-1, *shape), 0, 2), complex)
            power = float(np.vdot(snapshots, snapshots).real / snapshots.size)
        if not np.isfinite(snapshots).all():
            raise InputError(f"sounding {number}: a snapshot holds NaN or infinity; leave it out")
        if senders and not snapshots.any():
            raise InputError(f"sounding {number}: every value is zero; leave the sounding out")
        if snapshots.any() and not GAIN_RANGE[0] <= power <= GAIN_RANGE[1]:
            raise InputError(
                f"sounding {number}: the power {power:.3g} is outside {GAIN_RANGE[0]:g} to "
                f"{GAIN_RANGE[1]:g}; give linear amplitudes"
            )
        return cls(senders, snapshots, power, shifts, filtered)


def _shifts(number: int, given: Iterable[float], senders: int, relative: bool) -> tuple[int, ...]:
    shifts = list(given) if isinstance(given, Iterable) else [given]
    if len(shifts) != senders:
        raise InputError(
            f"sounding {number}: there are {len(shifts)} of `cyclic_shift` for {senders} "
            "sender(s); give one for each, in their order"
        )
    allowed = range(1 - _MOST_SHIFTS if relative else 0, _MOST_SHIFTS)
    if wrong := [shift for shift in shifts if shift not in allowed]:
        raise InputError(
            f"sounding {number}: a cyclic_shift is {wrong[0]}; "
            f"give whole numbers from {allowed[0]} to {allowed[-1]}"
        )
    return tuple(map(int, shifts))


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """One sender's LMMSE channel estimate from one sounding."""

    ue: str
    sounding: int
    """Its place in the report, from 0."""
    channel: Complexes
    """(T, S, M), in the sounding's units."""
    nmse: float
    """Its expected squared error, over the channel's gain."""
