"""What a link keeps from one report to the next, and the arrays in which that is stored.

Powers are SNRs: the receiver's noise has a power of 1 per antenna.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate, accumulated
from pilotchart.channel.lone import LoneSoundings
from pilotchart.channel.packing import unpacked
from pilotchart.channel.validity import checked
from pilotchart.errors import InputError
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes, Floats, Numbers

PRIOR_SNAPSHOTS = 16.0
"""What a covariance that was not learnt here weighs against the snapshots that follow it."""
BUCKETS = 64
"""Co-pilot UEs are hashed into so many. Two in one bucket only make a link seem less known."""
# Of the power received. A weaker signal's gain is too uncertain to convert units by.
_LEAST_SIGNAL = 0.1


@dataclass(frozen=True, eq=False)
class Tally:
    """A weighted mean over soundings of x, the sender's channel plus the noise.

    x was expected to have the covariance `gain`·(the link's, at a gain of 1) + `white`·I.
    """

    moments: Floats
    """(2, B, M²), packed: x̂·x̂ᴴ of the LMMSE estimates, and their error covariance, which is what
    the other senders hid. It is stored at every sounding, so in single precision."""
    weight: float
    """In snapshots."""
    gain: float
    white: float
    noise: float
    """The part of `white` that is noise."""
    count: float = 0
    """What the soundings are worth in snapshots of the UE alone."""

    @property
    def levels(self) -> Floats:
        return np.array([self.gain, self.white, self.noise])

    def after(self, earlier: "Tally | None", decay: float) -> "Tally":
        """Averaged with `earlier`, whose weight is multiplied by `decay`."""
        if earlier is None:
            return self
        weight = self.weight + decay * earlier.weight
        new = float(self.weight / weight)
        gain, white, noise = (new * self.levels + (1 - new) * earlier.levels).tolist()
        moments = new * self.moments + (1 - new) * earlier.moments
        return Tally(moments, weight, gain, white, noise, self.count + decay * earlier.count)


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that further reports need to carry on with a link."""

    scale: float
    """What brings a reported power to the units of the UE's links."""
    gain: float = 1
    """The link's running mean SNR per antenna."""
    gain_weight: float = 0
    """The snapshots behind `gain`. Those of a UE alone leave it at 0, and set only `scale`."""
    noise_power: float = 1
    """At the last sounding, in the receiver's units."""
    count: float = 0
    """The snapshots that the stored covariance is worth in its least known direction."""
    apart: Floats = field(default_factory=lambda: np.zeros(BUCKETS))
    """The snapshots, `recent` included, in which the co-pilot UEs of each bucket did not send."""
    recent: Tally | None = None
    """The soundings that are not in the stored covariance."""
    lone: LoneSoundings | None = None
    """Of a link that is learnt from a comb offset's tones."""
    doubt: float = 0
    """How strongly shared tones have spoken against the link, since its UE last sounded alone."""

    layout: ClassVar[int] = 3
    """The oldest layout of a UE that can hold `arrays`."""

    def arrays(self) -> list[Numbers]:
        """To be stored. They keep their lengths, so that a database can write them in place."""
        own = [self.scale, self.gain, self.gain_weight, self.noise_power, self.count, self.doubt]
        own += [self.lone is not None, *self.apart]
        lone = [] if self.lone is None else self.lone.arrays()
        if (recent := self.recent) is None:
            return [np.array(own, float), np.zeros(0, np.float32), *lone]
        own += [recent.weight, *recent.levels, recent.count]
        return [np.array(own, float), recent.moments, *lone]

    @classmethod
    def read(cls, arrays: Iterator[Numbers]) -> Self:
        """The inverse of `arrays`, in any release's form. It takes as many as it needs."""
        numbers, moments = next(arrays), next(arrays)
        if len(numbers) < BUCKETS:
            return cls._of_layout_2(numbers.tolist(), moments)
        own, apart, rest = np.split(numbers, [7, 7 + BUCKETS])
        scale, gain, weight, noise_power, count, doubt, has_lone = own.tolist()
        lone = LoneSoundings.read(arrays) if has_lone else None
        recent = Tally(moments, *rest.tolist()) if len(rest) else None
        return cls(scale, gain, weight, noise_power, count, apart, recent, lone, doubt)

    @classmethod
    def _of_layout_2(cls, numbers: list[float], shape: Floats) -> Self:
        """Its powers are in the receiver's units, and it does not say who else sent."""
        gain, noise_power, soundings, unit, scale, count, *tally = numbers
        if not soundings:
            return cls(scale)
        recent, count = None, min(count, PRIOR_SNAPSHOTS)
        if tally:
            power, noise, weight, _ = tally
            moments = np.stack([shape * (power / noise), 0 * shape])
            recent = Tally(moments, weight, gain / noise_power, 1, 1)
        scale, apart = scale * unit * noise_power, np.full(BUCKETS, count)
        return cls(scale, gain / noise_power, soundings, noise_power, count, apart, recent)

    def check(self, ue: str) -> None:
        """Raise if no soundings give it. It may be from an earlier array, so any shape will do."""
        numbers, positive = self.arrays()[0], [self.scale, self.gain, self.noise_power]
        if recent := self.recent:
            positive += [recent.weight, recent.noise]
            if recent.moments.dtype != np.float32 or recent.moments.shape[:-2] != (2,):
                raise TypeError("not two moments in single precision")
            with np.errstate(all="ignore"):
                checked(unpacked(recent.moments).sum(0)[None], [ue])
        if self.lone is not None:
            self.lone.check()
        whole = len(self.apart) == BUCKETS and np.isfinite(numbers).all()
        if not whole or numbers.min() < 0 or min(positive) <= 0:
            raise ValueError("no soundings give this evidence")


def with_snapshots(
    ue: str,
    earlier: Estimate | Covariance | None,
    evidence: Evidence | None,
    snapshots: Complexes,
    array: Array,
    forgetting: float,
    noise_power: float,
    keep_units: bool,
) -> tuple[Estimate, Evidence | None]:
    """A link after (T, S, M) `snapshots` of its UE alone, in their units unless `keep_units`."""
    running, scale = None, 1.0
    if isinstance(earlier, Estimate) and not (evidence and evidence.gain_weight):
        scale = evidence.scale if evidence else 1
        running = earlier.scaled(1 / scale)
    elif earlier is not None:
        # Only its shape carries over, as its units need not be the snapshots'.
        prior = earlier.covariance(array) if isinstance(earlier, Estimate) else earlier
        power = float(np.mean(np.abs(snapshots) ** 2))
        blocks = prior.dense() * (power / prior.gain)
        running = Estimate(blocks, PRIOR_SNAPSHOTS, PRIOR_SNAPSHOTS, 0.0)
        scale = prior.gain / max(power - noise_power, _LEAST_SIGNAL * power)
    estimate = accumulated(running, snapshots, forgetting, noise_power)
    if not estimate.possible:
        raise InputError(
            f"UE {ue!r}: the noise power {estimate.noise_power:.3g} is far above the snapshots' "
            f"{estimate.received:.3g}; give noise_power per antenna, in their units squared"
        )
    if scale == 1 or not keep_units:
        return estimate, None
    return estimate.scaled(scale), Evidence(scale)
