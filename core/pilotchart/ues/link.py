"""The channel between a UE and one site, as it was reported. Every way to make one validates it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pilotchart.channel import antennas, one_ring
from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import FORGETTING, Estimate
from pilotchart.channel.evidence import Evidence, with_snapshots
from pilotchart.channel.taps import Taps
from pilotchart.channel.validity import check_gain, checked
from pilotchart.errors import InputError
from pilotchart.settings import SOLE_SITE, Array, Degrees
from pilotchart.support.arrays import Complexes, Floats, Numbers
from pilotchart.support.validation import Model

# 300 km of path. A larger number is a delay in microseconds or nanoseconds.
LONGEST_DELAY_S = 1e-3


class Geometry(Model):
    """A UE under the one-ring model."""

    azimuth_deg: Degrees
    """Counter-clockwise from +x."""
    spread_deg: float = Field(default=one_ring.SPREAD_DEG, ge=0, le=180)
    """Standard deviation of the paths' azimuths."""
    gain_db: float = Field(default=0.0, ge=-400, le=400)
    """Path gain, before the antenna pattern."""
    distribution: one_ring.Distribution = "uniform"

    def covariance(self, array: Array) -> Covariance:
        gain = 10 ** (self.gain_db / 10)
        return one_ring.integral(array, self.azimuth_deg, self.spread_deg, gain, self.distribution)


@dataclass(frozen=True, eq=False)
class Paths:
    """Uncorrelated paths: (L,) angles at the base station and linear power gains."""

    azimuth_deg: Floats
    zenith_deg: Floats
    power: Floats
    delay_s: Floats | None = None
    """Propagation delays, before timing advance."""

    def covariance(self, array: Array) -> Covariance:
        return antennas.from_paths(
            array, np.radians(self.azimuth_deg), np.radians(self.zenith_deg), self.power
        )

    def received_powers(self, array: Array) -> Floats:
        """(L,) each path's power through the element pattern, summed over the sectors."""
        return antennas.element_gain(array, *self._angles(array)).sum(0) * self.power

    def vectors(self, array: Array) -> Complexes:
        """(L, S, M) each path's array response times its amplitude."""
        amplitudes = np.sqrt(antennas.element_gain(array, *self._angles(array)) * self.power)
        vectors = antennas.response(array, *self._angles(array)) * amplitudes[:, None]
        return np.ascontiguousarray(vectors.transpose(2, 0, 1))

    def _angles(self, array: Array) -> tuple[Floats, Floats]:
        off = antennas.off_boresight(array, np.radians(self.azimuth_deg))
        return off, np.radians(self.zenith_deg)


Source = Covariance | Geometry | Paths | Taps | Estimate


def taps_of(source: Source, array: Array) -> Taps | None:
    """Its taps on `array`, if it knows its own delays."""
    if isinstance(source, Paths) and source.delay_s is not None:
        return Taps(source.delay_s, source.vectors(array))
    return source if isinstance(source, Taps) else None


@dataclass(frozen=True, eq=False)
class Link:
    """The channel statistics between one UE and one site."""

    source: Source
    azimuth_deg: float | None = None
    """The true direction, where known. Only `position` and `aoa` use it."""
    evidence: Evidence | None = None
    """What soundings have shown of it. Only further soundings use it."""

    @property
    def kind(self) -> str:
        """As answers name it. Released clients know no other names, so taps are a covariance."""
        names = {Covariance: "covariance", Taps: "covariance", Geometry: "geometry", Paths: "paths"}
        return names.get(type(self.source), "snapshots")

    @property
    def shape(self) -> tuple[int, int] | None:
        """The (sectors, antennas) it was measured with; None when it suits any array."""
        if isinstance(self.source, Estimate):
            return Covariance(self.source.sample).shape
        return self.source.shape if isinstance(self.source, Covariance | Taps) else None

    @property
    def has_delays(self) -> bool:
        return isinstance(self.source, Taps | Paths) and self.source.delay_s is not None

    def covariance(self, array: Array) -> Covariance:
        if isinstance(self.source, Covariance):
            return self.source
        return self.source.covariance(array)

    def check_fit(self, ue: str, array: Array, site: str = SOLE_SITE) -> None:
        if self.shape is not None:
            _check_shape(ue, self.shape, array, site)


def from_covariances(ids: Sequence[str], stack: Numbers) -> list[Link]:
    """Links from (N, S, M, M) covariances."""
    return [Link(covariance) for covariance in checked(stack, ids)]


def from_geometry(geometry: Geometry) -> Link:
    return Link(geometry, geometry.azimuth_deg)


def from_paths(
    ue: str,
    azimuth_deg: ArrayLike,
    power: ArrayLike,
    zenith_deg: ArrayLike | None = None,
    delay_s: ArrayLike | None = None,
) -> Link:
    """A link from its path list. Paths are horizontal unless `zenith_deg` is given."""
    azimuth, gains = np.array(azimuth_deg, float), np.array(power, float)
    zenith = np.full(azimuth.shape, 90.0) if zenith_deg is None else np.array(zenith_deg, float)
    if azimuth.ndim != 1 or not azimuth.size or not azimuth.shape == gains.shape == zenith.shape:
        raise InputError(
            f"UE {ue!r}: the paths have {azimuth.size} azimuths, {gains.size} powers and "
            f"{zenith.size} zenith angles; give flat lists with one of each for at least one path"
        )
    if not np.isfinite([azimuth, gains, zenith]).all():
        raise InputError(f"UE {ue!r}: a path holds NaN or infinity; mend it or leave it out")
    if (gains < 0).any():
        raise InputError(f"UE {ue!r}: a path's power is negative; give linear gains, not dB")
    check_gain(float(gains.max()), ue)
    delays = None if delay_s is None else checked_delays(ue, delay_s, len(gains), "path")
    return Link(Paths(azimuth, zenith, gains, delays))


def from_taps(ue: str, delay_s: ArrayLike, vectors: Numbers) -> Link:
    """A link from (P,) delays and (P, S, M) vectors, or (P, M) for one sector."""
    if vectors.dtype.kind not in "iufc" or vectors.ndim not in (2, 3) or not vectors.size:
        raise InputError(
            f"UE {ue!r}: the taps' vectors must be numbers, taps × sectors × antennas, with at "
            f"least one of each, not {vectors.shape} of {vectors.dtype}"
        )
    single = vectors.dtype.newbyteorder("=") in (np.float16, np.float32, np.complex64)
    with np.errstate(all="ignore"):
        kept = np.array(vectors, np.complex64 if single else complex, order="C")
        taps = Taps(
            checked_delays(ue, delay_s, len(kept), "tap"),
            kept.reshape(len(kept), -1, kept.shape[-1]),
        )
        if not np.isfinite(kept).all():
            raise InputError(f"UE {ue!r}: a tap holds NaN or infinity; mend it or leave it out")
        check_gain(float(taps.powers.sum()), ue)
    return Link(taps)


def checked_delays(ue: str, delay_s: ArrayLike, count: int, noun: str) -> Floats:
    """(count,) delays in seconds, one for each of a link's paths or taps, as `noun` says."""
    delays = np.array(delay_s, float)
    if delays.shape != (count,):
        raise InputError(
            f"UE {ue!r}: there are {delays.size} delays for {count} {noun}(s); "
            f"give a flat list with one a {noun}"
        )
    if not np.isfinite(delays).all():
        raise InputError(f"UE {ue!r}: a {noun}'s delay is NaN or infinite; mend it or leave it out")
    if (longest := np.abs(delays).max()) > LONGEST_DELAY_S:
        raise InputError(
            f"UE {ue!r}: a {noun} has a delay of {longest:.3g} s, which no radio channel has; "
            "give delays in seconds, not nanoseconds or microseconds"
        )
    return delays


def from_snapshots(
    ue: str,
    snapshots: Numbers,
    array: Array,
    previous: Link | None = None,
    forgetting: float | None = None,
    noise_power: float = 0.0,
    keep_units: bool = False,
) -> Link:
    """A link from (T, S, M) channel estimates, oldest first, continuing `previous` if given.

    `forgetting` is per snapshot; None weighs a UE's first snapshots equally and forgets slowly
    from then on. `noise_power` is per antenna, in the snapshots' units squared. With
    `keep_units` the link stays in the units of `previous`, which the UE's other links share.
    """
    if snapshots.dtype.kind not in "iufc" or snapshots.ndim != 3 or not snapshots.size:
        raise InputError(
            f"UE {ue!r}: snapshots must be numbers, snapshots × sectors × antennas, with at "
            f"least one of each, not {snapshots.shape} of {snapshots.dtype}"
        )
    _check_shape(ue, (snapshots.shape[1], snapshots.shape[2]), array)
    if forgetting is None:
        forgetting = 1.0 if previous is None else FORGETTING
    if not 0 < forgetting <= 1:
        raise InputError(f"UE {ue!r}: forgetting must be above 0 and at most 1")
    if not 0 <= noise_power < np.inf:
        raise InputError(f"UE {ue!r}: noise_power must be a linear power, zero or more")
    with np.errstate(all="ignore"):
        snapshots = snapshots.astype(complex)
        power = float(np.mean(np.abs(snapshots) ** 2))
    if not np.isfinite(snapshots).all():
        raise InputError(f"UE {ue!r}: a snapshot holds NaN or infinity; leave it out")
    check_gain(power, ue)
    earlier: Estimate | Covariance | None = None
    if previous is not None:
        source = previous.source
        earlier = source if isinstance(source, Estimate) else previous.covariance(array)
    evidence, azimuth_deg = (previous.evidence, previous.azimuth_deg) if previous else (None, None)
    estimate, evidence = with_snapshots(
        ue, earlier, evidence, snapshots, array, forgetting, noise_power, keep_units
    )
    return Link(estimate, azimuth_deg, evidence)


def _check_shape(ue: str, shape: tuple[int, int], array: Array, site: str = SOLE_SITE) -> None:
    if shape != (array.sectors, array.antennas):
        owner = "the cell" if site == SOLE_SITE else f"site {site!r}"
        raise InputError(
            f"UE {ue!r}: the data is for {shape[0]} sector(s) of {shape[1]} antennas, but "
            f"{owner} has {array.sectors} of {array.antennas}; send that shape or change `array`"
        )
