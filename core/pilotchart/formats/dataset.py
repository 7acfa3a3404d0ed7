"""Every reader's input (`Reading`) and output (`Dataset`), and wording that they share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate
from pilotchart.channel.taps import Taps
from pilotchart.errors import InputError
from pilotchart.formats.options import Role
from pilotchart.limits import Limits, Size
from pilotchart.settings import SOLE_SITE, Array, Site
from pilotchart.support.ids import check_id
from pilotchart.support.validation import validated
from pilotchart.ues.link import Geometry, Paths
from pilotchart.ues.ue import UE

_DEFAULT_ANTENNAS = 64
_MOST_NAMES_SHOWN = 8

Progress = Callable[[int, int], None]
"""Is told how many of how many values have been read."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """The validated UEs of one file, in file order."""

    ues: dict[str, UE]
    array: Array
    """The cell's, or that of each site that has none of its own."""
    warnings: list[str] = field(default_factory=list)
    positions_m: dict[str, tuple[float, float]] | None = None
    """Each UE's (x, y) from the base station, where a cell's file has them."""
    sites: dict[str, Site] | None = None
    """A network's sites, by id. None for a cell."""
    read_as: str = ""
    """How the file was read, in one line: "24 UEs, 20 samples, 8 antennas"."""
    variable: str | None = None
    """The name and shape of the array that was read, where the UEs came from one."""
    axes: str | None = None
    """What its axes were taken for, as `axes` would give it."""


@dataclass(frozen=True)
class Reading:
    """The caller's options for one file, and the warnings and notes gathered while it is read."""

    limits: Limits
    array: Array | None = None
    sectors: int | None = None
    antennas: int | None = None
    arrays: Mapping[str, Array] | None = None
    """Each site's array, when the UEs are to join a network that exists."""
    axes: tuple[Role, ...] | None = None
    tool: str | None = None
    """The tool whose axis order the caller names, in place of `axes`."""
    columns: Mapping[str, list[str]] = field(default_factory=dict)
    """The headings, or patterns of them, that the caller gives each meaning."""
    origin: tuple[float, float] | None = None
    progress: Progress = lambda done, total: None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Additions to `Dataset.read_as`."""

    @classmethod
    def into(cls, array: Array, limits: Limits) -> "Reading":
        return cls(limits, array, array.sectors, array.antennas)

    @classmethod
    def into_sites(cls, arrays: Mapping[str, Array], limits: Limits) -> "Reading":
        """For the `arrays` of a cell's or a network's settings."""
        if SOLE_SITE in arrays:
            return cls.into(arrays[SOLE_SITE], limits)
        return cls(limits, arrays=arrays)

    def measured_array(self, count: int, shape: tuple[int, int], what: str) -> Array:
        """The array for `count` UEs whose data has `shape`, (sectors, antennas).

        Data for one sector may be that of several, end to end.
        """
        sectors, antennas = (self.split(shape[1]) if shape[0] == 1 else None) or shape
        if (self.sectors or sectors, self.antennas or antennas) != (sectors, antennas):
            raise InputError(
                f"{what}: the data is for {shape[0]} sector(s) of {shape[1]} antennas, but the "
                f"cell has {self.sectors or shape[0]} of {self.antennas or shape[1]}; send that "
                "shape, or change the cell's `array` (--sectors, --antennas)"
            )
        self.limits.check_ues(count, sectors, antennas)
        return self.array or validated(Array, {"sectors": sectors, "antennas": antennas})

    def split(self, antennas: int) -> tuple[int, int] | None:
        """The caller's (sectors, antennas), if an axis of `antennas` can hold all its sectors."""
        parts = self.sectors or antennas // (self.antennas or antennas or 1)
        fits = parts and antennas % parts == 0 and self.antennas in (None, antennas // parts)
        return (parts, antennas // parts) if fits else None

    def assumed_array(self, count: int) -> Array:
        """The array for `count` UEs given by angles, which suit any."""
        array = self.array or Array(antennas=self.antennas or _DEFAULT_ANTENNAS)
        if self.sectors and not self.array:
            array = Array(antennas=array.antennas, sectors=self.sectors)
        self.limits.check_ues(count, array.sectors, array.antennas)
        given = {"--sectors": self.sectors, "--antennas": self.antennas}
        if unset := [flag for flag, value in given.items() if not value]:
            self.warnings.append(
                f"the file does not describe the array, so {array.sectors} sector(s) of "
                f"{array.antennas} antennas are assumed; set {' and '.join(unset)} to change it"
            )
        return array

    def uncorrelated_array(self) -> Array:
        """The array for links given by their gains: one antenna, unless the caller says more."""
        return self.measured_array(0, (self.sectors or 1, self.antennas or 1), "gains")

    def check_held(self, size: int) -> None:
        """Refuse covariances of `size` bytes that would outgrow the limit once in memory."""
        self.limits.check("max_unpacked_bytes", size, "the covariances' unpacked size in bytes")

    def dataset(
        self,
        ues: dict[str, UE],
        array: Array,
        sites: dict[str, Site] | None = None,
        positions_m: dict[str, tuple[float, float]] | None = None,
        form: str | None = None,
    ) -> Dataset:
        """What was read, with the line that says how. `form` names how the links were given."""
        if sites is None and self.arrays is not None:
            raise InputError(
                "the file names no sites, so it is a cell's; for a network, give covariances as "
                "N×L×S×M×M, paths with `path_site`, a table with `site`, or JSON with `links`"
            )
        words = [counted(len(ues), "UE"), *([form] if form else _forms(ues))]
        arrays = [array]
        if sites is not None:
            arrays = [site.array or array for site in sites.values()]
            sizes = {
                id: 16 * a.sectors * a.antennas**2 for id, a in zip(sites, arrays, strict=True)
            }
            links = [sizes[site] for ue in ues.values() for site in ue.links]
            self.limits.check("max_sites", len(sites), "the number of sites")
            self.limits.check_network(Size(len(ues), len(links), sum(links)))
            words[1:1] = counted(len(sites), "site"), counted(len(links), "link")
            sites = {
                id: site.model_copy(update={"array": None}) if site.array == array else site
                for id, site in sites.items()
            }
        shapes = dict.fromkeys(
            (f"{each.sectors} sectors of " if each.sectors > 1 else "")
            + counted(each.antennas, "antenna")
            for each in arrays
        )
        line = "; ".join([", ".join([*words, listed(shapes)]), *self.notes])
        return Dataset(ues, array, self.warnings, positions_m, sites, line)


def _forms(ues: Mapping[str, UE]) -> Iterator[str]:
    """How the links are given, such as "20 samples"."""
    sources = [link.source for ue in ues.values() for link in ue.links.values()]
    if counts := sorted({round(s.count) for s in sources if isinstance(s, Estimate)}):
        yield f"{counts[0]:,} to " * (len(counts) > 1) + counted(counts[-1], "sample")
    if paths := sum(np.count_nonzero(s.power) for s in sources if isinstance(s, Paths)):
        yield counted(int(paths), "path")
    if taps := sum(len(s.delay_s) for s in sources if isinstance(s, Taps)):
        yield counted(taps, "tap")
    for kind, name in ((Covariance, "covariances"), (Geometry, "directions")):
        if any(isinstance(source, kind) for source in sources):
            yield name


@contextmanager
def at_site(site: str) -> Iterator[None]:
    """Name the site in an error about one link."""
    try:
        yield
    except InputError as error:
        if site == SOLE_SITE:
            raise
        cause = str(error).replace("the cell", "the site")
        raise type(error)(f"{cause} (at site {site!r})") from None


def checked_ids(ids: Iterable[str], what: str = "UE") -> list[str]:
    """The ids of one file, each usable and none repeated."""
    seen: dict[str, None] = {}
    for name in ids:
        check_id(name, what)
        if name in seen:
            raise InputError(f"{what} {name!r} appears twice; give each {what} an id of its own")
        seen[name] = None
    return list(seen)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """A short list for a message."""
    every = list(names)
    more = len(every) - _MOST_NAMES_SHOWN
    return ", ".join(every[:_MOST_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def quoted(text: str) -> str:
    """Text from a file, short and with its control characters escaped, for a message."""
    return repr(text if len(text) <= 60 else text[:60] + "…")
