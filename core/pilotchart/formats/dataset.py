"""What every reader is asked, and what it gives back."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from pilotchart.errors import InputError
from pilotchart.limits import Limits
from pilotchart.settings import SOLE_SITE, Array, Site
from pilotchart.support.ids import check_id
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE

_DEFAULT_ANTENNAS = 64
_MOST_NAMES_SHOWN = 8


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


@dataclass(frozen=True)
class Reading:
    """What the caller knows of the array, and the warnings gathered while one file is read."""

    limits: Limits
    array: Array | None = None
    sectors: int | None = None
    antennas: int | None = None
    arrays: Mapping[str, Array] | None = None
    """Each site's array, when the UEs are to join a network that exists."""
    warnings: list[str] = field(default_factory=list)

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
        sectors, antennas = shape
        if sectors == 1:
            parts = self.sectors or antennas // (self.antennas or antennas)
            if parts and antennas % parts == 0:
                sectors, antennas = parts, antennas // parts
        if (self.sectors or sectors, self.antennas or antennas) != (sectors, antennas):
            raise InputError(
                f"{what}: the data is for {shape[0]} sector(s) of {shape[1]} antennas, but the "
                f"cell has {self.sectors or shape[0]} of {self.antennas or shape[1]}; send that "
                "shape, or change the cell's `array` (--sectors, --antennas)"
            )
        self.limits.check_ues(count, sectors, antennas)
        return self.array or validated(Array, {"sectors": sectors, "antennas": antennas})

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

    def check_held(self, count: int, array: Array, itemsize: int = 16) -> None:
        """Refuse `count` full covariances that would outgrow the limit once in memory."""
        size = count * array.sectors * array.antennas**2 * itemsize
        self.limits.check("max_unpacked_bytes", size, "the covariances' unpacked size in bytes")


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


def checked_ids(ids: Iterable[str]) -> list[str]:
    """The ids of one file, each usable and none repeated."""
    seen: dict[str, None] = {}
    for name in ids:
        check_id(name)
        if name in seen:
            raise InputError(f"UE {name!r} appears twice; give each UE an id of its own")
        seen[name] = None
    return list(seen)


def listed(names: Iterable[str]) -> str:
    """A short list for a message."""
    every = list(names)
    more = len(every) - _MOST_NAMES_SHOWN
    return ", ".join(every[:_MOST_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def quoted(text: str) -> str:
    """Text from a file, short and with its control characters escaped, for a message."""
    return repr(text if len(text) <= 60 else text[:60] + "…")
