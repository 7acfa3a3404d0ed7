"""The columns of a list of paths or of taps, checked and without their padding."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, real_values
from pilotchart.formats.arrays.stored import Stored, Variables, joined, needed
from pilotchart.formats.dataset import Reading, quoted
from pilotchart.formats.gains import warn_of_losses
from pilotchart.settings import Array
from pilotchart.support.arrays import Bools, Floats, Ints, Numbers
from pilotchart.ues.link import LONGEST_DELAY_S, Link, Paths, from_paths, from_taps

PATH_NAMES = ("path_ue", "path_power", "path_azimuth", "path_zenith", "path_site")
TAP_NAMES = ("tap_ue", "tap_delay", "tap_vector", "tap_site")
_ANGLE_ROUNDING = 1e-5
# Gains within these pass every check of `from_paths`.
_VALID_GAINS = (1e-90, 1e90)


@dataclass(frozen=True)
class PathRows:
    """(P,) columns, one entry a path, with angles in degrees."""

    noun: ClassVar = "path"
    ue: Ints
    site: Ints
    power: Floats
    azimuth: Floats
    zenith: Floats
    delay_s: Floats | None

    @property
    def has_power(self) -> Bools:
        return np.not_equal(self.power, 0)

    def array(self, ues: int, reading: Reading) -> Array:
        return reading.assumed_array(ues)

    def link(self, ue: str, rows: Ints, array: Array) -> Link:
        azimuth, zenith, power = self.azimuth[rows], self.zenith[rows], self.power[rows]
        delay_s = None if self.delay_s is None else self.delay_s[rows]
        if self._all_valid:
            return Link(Paths(azimuth, zenith, power, delay_s))
        return from_paths(ue, azimuth, power, zenith, delay_s)

    @cached_property
    def _all_valid(self) -> bool:
        """Checked for all links at once, as a network has a great many."""
        power = self.power[self.has_power]
        usual = (power > _VALID_GAINS[0]) & (power < _VALID_GAINS[1])
        return bool(usual.all() and np.isfinite(self.azimuth + self.zenith).all())


@dataclass(frozen=True)
class TapRows:
    """(P,) columns, one entry a tap, and the taps' (P, S, M) vectors."""

    noun: ClassVar = "tap"
    ue: Ints
    site: Ints
    delay_s: Floats
    vectors: Numbers

    @property
    def has_power(self) -> Bools:
        return np.asarray(self.vectors.any((1, 2)))

    def array(self, ues: int, reading: Reading) -> Array:
        _, sectors, antennas = self.vectors.shape
        return reading.measured_array(ues, (sectors, antennas), "the taps' vectors")

    def link(self, ue: str, rows: Ints, array: Array) -> Link:
        return fitted_taps(ue, self.delay_s[rows], self.vectors[rows], array)


def fitted_taps(ue: str, delay_s: Floats, vectors: Numbers, array: Array) -> Link:
    """A link from (P, S, M) vectors, whose sectors may lie end to end or be padded with zeros."""
    if vectors.shape[1:] == (1, array.sectors * array.antennas):
        vectors = vectors.reshape(-1, array.sectors, array.antennas)
    cut = vectors[:, : array.sectors, : array.antennas]
    padded = np.count_nonzero(cut) == np.count_nonzero(vectors)
    link = from_taps(ue, delay_s, cut if padded else vectors)
    link.check_fit(ue, array)
    return link


Rows = PathRows | TapRows


def path_rows(variables: Variables, main: str, reading: Reading) -> PathRows:
    if not beside(variables, main, "path_zenith"):
        reading.warnings.append("the file has no path_zenith, so paths are taken as horizontal")
    defaults = {"path_zenith": np.pi / 2, "path_site": 0.0}
    columns = _columns(variables, main, PATH_NAMES, defaults, reading)
    ue, power, azimuth, zenith, site = columns
    # Tracers pad each UE's list to one length with rows that have no power.
    padding = np.isnan(power) & np.isnan(azimuth)
    padding |= (power == 0) & ~((ue >= 0) & (site >= 0))
    ue, power, azimuth, zenith, site = (values[~padding] for values in columns)
    azimuth, zenith = (np.where(np.isnan(a) & (power == 0), 0, a) for a in (azimuth, zenith))
    numbers = _row_numbers(ue, "path", "UE"), _row_numbers(site, "path", "site")
    for name, values, low, high, origin in (
        ("path_azimuth", azimuth, -2 * np.pi, 2 * np.pi, "+x"),
        ("path_zenith", zenith, 0, np.pi, "+z"),
    ):
        if (outside := (values < low - _ANGLE_ROUNDING) | (values > high + _ANGLE_ROUNDING)).any():
            raise InputError(
                f"{name} holds {values[outside][0]:g}, outside {low:.3g} to {high:.3g}; "
                f"give radians from {origin}, not degrees"
            )
    warn_of_losses(power, "gain", "path_power", reading.warnings)
    delays = optional_delays(
        variables, beside(variables, main, "path_delay"), padding.size, reading
    )
    if delays is not None:
        delays = in_seconds(delays.ravel()[~padding], power != 0, "path_delay", reading)
    return PathRows(*numbers, power, np.degrees(azimuth), np.degrees(zenith), delays)


def optional_delays(
    variables: Variables, name: str | None, size: int, reading: Reading
) -> Floats | None:
    """The `size` values of the variable `name`. Flat channels need none, so a fault only warns."""
    found = variables.get(name or "")
    if isinstance(found, Stored) and found.dtype.kind in "iuf" and found.size == size:
        return real_values(variables, found.name)
    if name:
        reading.warnings.append(f"variable {quoted(name)} is ignored: it has not one delay a path")
    return None


def in_seconds(delays: Floats, has_power: Bools, name: str, reading: Reading) -> Floats | None:
    """`delays`, with 0 for paths without power; or None and a warning if they are no seconds."""
    delays = np.where(has_power, delays, 0)
    if not (wrong := ~(np.abs(delays) <= LONGEST_DELAY_S)).any():
        return delays
    reading.warnings.append(
        f"variable {quoted(name)} is ignored: it holds {delays[wrong][0]:.3g}, which is no delay "
        "in seconds; only a plan with `srs.subcarrier_spacing_khz` needs them"
    )
    return None


def tap_rows(variables: Variables, main: str, reading: Reading) -> TapRows:
    names = ("tap_ue", "tap_delay", "tap_site")
    ue, delay_s, site = _columns(variables, main, names, {"tap_site": 0.0}, reading)
    stored = needed(variables, beside(variables, main, "tap_vector") or "tap_vector")
    reading.limits.check("max_unpacked_bytes", 16 * stored.size, "the taps' size in bytes")
    vectors, shape = stored.load(), stored.shape
    # Real P×S×2 is for two antennas only where the caller says so.
    paired = shape[-1:] == (2,) and len(shape) > 2
    paired = paired and (len(shape) > 3 or reading.antennas != 2 or shape[1] == 2)
    if vectors.dtype.kind != "c" and paired:
        vectors = joined(vectors[..., 0], vectors[..., 1])
    elif vectors.dtype.kind != "c":
        reading.warnings.append(
            f"variable {stored.label} holds real values, but a channel is complex; "
            "add a last axis of I and Q, or save the imaginary part too"
        )
    if vectors.ndim not in (2, 3) or len(vectors) != len(ue) or 0 in vectors.shape[1:]:
        raise InputError(
            f"variable {stored.label} must be {len(ue):,} taps × antennas, or × sectors × "
            "antennas, with a row for each entry of tap_ue; complex, or with I and Q last"
        )
    vectors = vectors[:, None] if vectors.ndim == 2 else vectors
    silent = ~vectors.any((1, 2))
    padding = np.isnan(vectors).all((1, 2)) & np.isnan(delay_s)
    padding |= silent & ~((ue >= 0) & (site >= 0))
    numbers = _row_numbers(ue[~padding], "tap", "UE"), _row_numbers(site[~padding], "tap", "site")
    return TapRows(*numbers, np.where(silent, 0, delay_s)[~padding], vectors[~padding])


def _columns(
    variables: Variables,
    main: str,
    names: tuple[str, ...],
    defaults: dict[str, float],
    reading: Reading,
) -> list[Floats]:
    """The variables `names`, flat and all as long as the first."""
    columns: list[Floats] = []
    noun = names[0].partition("_")[0]
    for column in names:
        name = beside(variables, main, column)
        if name is None and column in defaults:
            columns.append(np.full(len(columns[0]), defaults[column]))
            continue
        stored = needed(variables, name or column, "iuf")
        size = 8 * len(names) * stored.size
        reading.limits.check("max_unpacked_bytes", size, f"the {noun}s' unpacked size in bytes")
        if columns and stored.size != len(columns[0]):
            raise InputError(
                f"variable {stored.label} does not match the {len(columns[0]):,} entries of "
                f"{names[0]}; give each one value a {noun}"
            )
        columns.append(real_values(variables, stored.name).ravel())
    return columns


def _row_numbers(values: Floats, noun: str, owner: str) -> Ints:
    with np.errstate(all="ignore"):
        valid = (values == np.rint(values)) & (values >= 0) & (values < 2**53)
    if not valid.all():
        raise InputError(
            f"{noun}_{owner.lower()} holds {values[~valid][0]:g}; "
            f"give the row of each {noun}'s {owner}"
        )
    return values.astype(np.int64)
