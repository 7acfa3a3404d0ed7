"""What a site heard on one pilot, as it was reported, and what it tells of each sender."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pilotchart.channel.validity import GAIN_RANGE
from pilotchart.errors import InputError
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes, Numbers
from pilotchart.support.ids import check_id


@dataclass(frozen=True, eq=False)
class Sounding:
    """The sum of the senders' channels and the noise, after despreading."""

    ues: tuple[str, ...]
    """Who sent. With nobody, it is noise alone."""
    snapshots: Complexes
    """(S, M, T)."""
    power: float
    """Mean per antenna."""

    @classmethod
    def of(cls, number: int, ues: Iterable[str], values: Numbers, array: Array) -> Self:
        """Validate a report's sounding `number`.

        `values` are T×S×M, T×SM, or one snapshot's S×M. Integer T×S×M×2 are I and Q.
        """
        senders, shape = tuple(ues), (array.sectors, array.antennas)
        for ue in senders:
            check_id(ue)
        if len(set(senders)) < len(senders):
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
        return cls(senders, snapshots, power)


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
