"""What was heard of a link since its covariance last changed, and whether it refutes that one.

Renewing a covariance costs its eigenmodes and pair costs, and may move pilots. So soundings gather
here, and the plan keeps the covariance it has until they show it to be wrong or far outweigh it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate, folded
from pilotchart.channel.packing import packed, unpacked
from pilotchart.channel.separation import Mixture, add_white, trace
from pilotchart.channel.validity import checked
from pilotchart.errors import InputError
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes, Floats, Numbers

PRIOR_SNAPSHOTS = 16.0
"""What a covariance that was not learnt here weighs against the snapshots that follow it."""
# Of the power received. A weaker signal's gain is too uncertain to convert units by.
_LEAST_SIGNAL = 0.1
_EVIDENCE = ("gain", "noise_power", "soundings", "unit", "scale", "standing")
_TALLY = ("power", "noise_power", "weight", "scatter")
# Both tests are made at every sounding, so each must exceed chance by many standard errors.
_BEYOND_CHANCE = 5
# The squared relative error that is let pass in each dimension, however certain it is: a sixth of
# a mode's power, which costs next to nothing, and a third of the noise, which may be misjudged.
_MISSHAPEN, _STRAY = 0.03, 0.1


@dataclass(frozen=True, eq=False)
class Tally:
    """A weighted mean of soundings' second moments, noise included."""

    shape: Floats
    """(S, M²), packed, over `power`. It is stored at every sounding, so in single precision."""
    power: float
    """Mean per antenna."""
    noise_power: float
    weight: float
    """In snapshots."""
    scatter: float
    """The misfit that the soundings' own scatter gives their mean."""

    @classmethod
    def of(cls, moment: Complexes, noise_power: float, weight: float, scatter: float = 0) -> Self:
        """One sounding's (S, M, M) `moment`."""
        power = trace(moment) / (moment.shape[0] * moment.shape[1])
        shape = (packed(moment) * (1 / power)).astype(np.float32)
        return cls(shape, power, noise_power, weight, scatter)

    @property
    def moment(self) -> Complexes:
        return unpacked(self.shape, self.power)

    def after(self, earlier: "Tally | None", weight: float) -> Self:
        """Averaged with `earlier`, which counts for `weight` snapshots."""
        if earlier is None or not weight:
            return self
        new = self.weight / (self.weight + weight)
        old = 1 - new
        power = new * self.power + old * earlier.power
        shares = np.float32(new * self.power / power), np.float32(old * earlier.power / power)
        return replace(
            self,
            shape=shares[0] * self.shape + shares[1] * earlier.shape,
            power=power,
            noise_power=new * self.noise_power + old * earlier.noise_power,
            weight=self.weight + weight,
            scatter=new**2 * self.scatter + old**2 * earlier.scatter,
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that soundings need to carry on with a link."""

    gain: float
    """Its running mean gain per antenna, in the soundings' units squared."""
    noise_power: float
    """At the last sounding."""
    soundings: float
    """How many went into `gain`. Snapshots of a UE alone leave it at 0, and set only `scale`."""
    unit: float
    """What brings the site's soundings to the scale on which noise is the plan's pilot noise."""
    scale: float
    """What brings a gain from that scale to the one that the UE's links are stored in."""
    standing: float
    """How many snapshots the stored covariance still counts for."""
    recent: Tally | None = None
    """The soundings that are not in the stored covariance."""

    layout: ClassVar[int] = 2
    """The oldest layout of a UE that can hold `arrays`."""

    def arrays(self) -> list[Numbers]:
        """To be stored. They keep their lengths, so that a database can write them in place."""
        numbers = [getattr(self, name) for name in _EVIDENCE]
        if (recent := self.recent) is None:
            return [np.array(numbers, float), np.zeros(0, np.float32)]
        return [np.array(numbers + [getattr(recent, name) for name in _TALLY], float), recent.shape]

    @classmethod
    def read(cls, arrays: Iterator[Numbers]) -> Self:
        """The inverse of `arrays`, in any release's form. It takes as many as it needs."""
        numbers, shape = next(arrays).tolist(), next(arrays)
        own, rest = numbers[: len(_EVIDENCE)], numbers[len(_EVIDENCE) :]
        recent = Tally(shape, **dict(zip(_TALLY, rest, strict=True))) if rest else None
        return cls(**dict(zip(_EVIDENCE, own, strict=True)), recent=recent)

    def check(self, ue: str) -> None:
        """Raise if no soundings give it. It may be from an earlier array, so any shape will do."""
        positive = [self.gain, self.unit, self.scale, self.standing]
        others = [self.noise_power, self.soundings]
        if recent := self.recent:
            positive += [recent.power, recent.noise_power, recent.weight]
            others.append(recent.scatter)
            if recent.shape.dtype != np.float32:
                raise TypeError("not in single precision")
            with np.errstate(all="ignore"):
                checked(recent.moment[None], [ue])
        if not np.isfinite(positive + others).all() or min(positive) <= 0 or min(others) < 0:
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
    power = float(np.mean(np.abs(snapshots) ** 2))
    running, scale = _running(earlier, evidence, power, noise_power, array)
    estimate = folded(running, snapshots, forgetting, noise_power)
    if not estimate.possible:
        raise InputError(
            f"UE {ue!r}: the noise power {estimate.noise_power:.3g} is far above the snapshots' "
            f"{estimate.received:.3g}; give noise_power per antenna, in their units squared"
        )
    if scale == 1 or not keep_units:
        return estimate, None
    converted = Evidence(power, noise_power, 0, unit=1, scale=scale, standing=estimate.count)
    return estimate.scaled(scale), converted


def _running(
    earlier: Estimate | Covariance | None,
    evidence: Evidence | None,
    power: float,
    noise_power: float,
    array: Array,
) -> tuple[Estimate | None, float]:
    """The estimate to continue, in the snapshots' units, and what converts those to its own."""
    if earlier is None:
        return None, 1
    if isinstance(earlier, Estimate):
        if evidence is None:
            return earlier, 1
        if not evidence.soundings:
            return earlier.scaled(1 / evidence.scale), evidence.scale
    # Only its shape carries over, as its units need not be the snapshots'.
    prior = earlier.covariance(array) if isinstance(earlier, Estimate) else earlier
    running = Estimate(prior.dense() * (power / prior.gain), PRIOR_SNAPSHOTS, PRIOR_SNAPSHOTS, 0.0)
    return running, prior.gain / max(power - noise_power, _LEAST_SIGNAL * power)


class Misfit(NamedTuple):
    """Squared norms of C − P after whitening by P, in two subspaces."""

    inside: float
    """In R's modes, weighted by I − σ²·P⁻¹."""
    outside: float
    """In the rest, weighted by σ²·P⁻¹."""


class Expectation:
    """Tests of moments C against P = R + σ²·I, what a covariance R expects of its UE alone.

    In d dimensions, n independent snapshots give a misfit that is χ² with d² degrees of freedom and
    a mean of d²/n. R is first scaled to the power heard, as its gain is not on trial.
    """

    def __init__(self, alone: Mixture) -> None:
        self._alone, self._gain = alone, trace(alone.covariances[0])
        rest = alone.noise * alone.inverse.diagonal(0, 1, 2).real.sum(1)
        modes = alone.inverse.shape[1] - rest
        self._modes, self._rest = float(modes.sum()), float(rest.sum())
        self._freedom_inside, self._freedom_outside = float(modes @ modes), float(rest @ rest)

    def misfit(self, moment: Complexes, noise_power: float) -> Misfit:
        """Of (S, M, M) `moment`, which holds noise of that power."""
        alone = self._alone
        received = trace(moment) - noise_power * moment.shape[0] * moment.shape[1]
        departure = np.multiply(alone.covariances[0], -max(received, 0) / self._gain, order="C")
        departure += moment
        whitened = alone.inverse @ add_white(departure, -noise_power)
        outside = np.matmul(alone.inverse, whitened, out=departure)
        outside *= alone.noise
        whitened -= outside
        # Less power than the noise's only shows that the noise was overstated.
        stray = _squared(outside) - min(trace(outside), 0) ** 2 / max(self._rest, 1)
        return Misfit(max(_squared(whitened), 0), stray * min(alone.noise / noise_power, 1) ** 2)

    def misshapen(self, misfit: Misfit, scatter: float) -> bool:
        """Whether R shares its power wrongly among its modes.

        The snapshots of one sounding may be alike, so chance is measured by how soundings scatter.
        """
        # The strongest mode's fading moves the scale, and with it every other mode's misfit.
        modes, freedom = max(self._modes, 1), self._freedom_inside
        margin = (freedom * _margin(freedom) + modes * _margin(1)) / (freedom + modes)
        return misfit.inside > scatter * margin + _MISSHAPEN * modes

    def strays(self, misfit: Misfit, count: float) -> bool:
        """Whether power came from outside R's modes, where only independent noise is expected."""
        rest, freedom = max(self._rest, 1), self._freedom_outside
        # With few snapshots, the noise's own power varies as well.
        power = 1 + _BEYOND_CHANCE / (rest * count) ** 0.5
        return misfit.outside > freedom / count * _margin(freedom) * power**2 + _STRAY * rest


def _squared(blocks: Complexes) -> float:
    """tr(A·A), summed over the sectors."""
    return float(np.einsum("sij,sji->", blocks, blocks).real)


def _margin(freedom: float) -> float:
    """The factor by which a χ² variable all but never exceeds its mean (Laurent and Massart)."""
    error = _BEYOND_CHANCE / max(freedom, 1) ** 0.5
    return 1 + 2**0.5 * error + error**2
