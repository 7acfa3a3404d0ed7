"""How large an input may be."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from pilotchart.errors import LimitError
from pilotchart.settings import Array, PlanSettings, Settings
from pilotchart.support.validation import Model
from pilotchart.ues.ue import UE, array_at

_MAX_UES, _MAX_NETWORK_UES = 50_000, 250_000


class Size(NamedTuple):
    """How much a cell or a network holds."""

    ues: int = 0
    links: int = 0
    covariance_bytes: int = 0
    """Of the links as full matrices."""

    def plus(self, ues: Mapping[str, UE], settings: PlanSettings, times: int = 1) -> "Size":
        arrays = [array_at(settings, site, id) for id, ue in ues.items() for site in ue.links]
        return Size(
            self.ues + times * len(ues),
            self.links + times * len(arrays),
            self.covariance_bytes + times * sum(map(_matrix_bytes, arrays)),
        )

    def minus(self, ues: Mapping[str, UE], settings: PlanSettings) -> "Size":
        return self.plus(ues, settings, -1)


def _matrix_bytes(array: Array) -> int:
    return array.sectors * array.antennas**2 * 16


class Limits(Model):
    """Each is checked before the memory for the input is taken."""

    max_antennas: int = Field(default=512, ge=1)
    """Antennas in a sector."""
    max_sectors: int = Field(default=12, ge=1)
    """Sectors of a site."""
    max_pilots: int = Field(default=4096, ge=1)
    """Pilots in a cell or a network."""
    max_ues: int = Field(default=_MAX_UES, ge=1)
    """UEs in a cell."""
    max_network_ues: int = Field(default=_MAX_NETWORK_UES, ge=1)
    """UEs in a network. Until it is changed, a lowered `max_ues` holds for networks too."""
    max_sites: int = Field(default=4096, ge=1)
    """Sites in a network."""
    max_links: int = Field(default=2_000_000, ge=1)
    """Links in a network, over all its UEs."""
    max_band_values: int = Field(default=1 << 19, ge=1)
    """Tones × sectors × antennas of a comb offset, in a wideband plan."""
    max_wideband_links: int = Field(default=20_000, ge=1)
    """Links in a wideband plan, each of which takes about 0.3 MB."""
    max_unpacked_bytes: int = Field(default=2 << 30, ge=1)
    """Size of one file's arrays once unpacked."""
    max_covariance_bytes: int = Field(default=16 << 30, ge=1)
    """Size of the UEs' covariances as full matrices, however briefly a file describes them."""
    max_variables: int = Field(default=10_000, ge=16)
    """Named arrays in one file."""
    max_matlab_seconds: float = Field(default=120, gt=0)
    """Time to parse one MATLAB or Octave file. A small file gets less."""
    max_json_depth: int = Field(default=16, ge=8)
    """Nesting of a JSON document."""

    def check(self, name: str, value: int, what: str) -> None:
        """Refuse `value` past the limit called `name`. `what` names the thing counted."""
        limit = getattr(self, name)
        if value > limit:
            raise LimitError(
                f"{what} is {value:,}, over the limit {name} of {limit:,}; "
                f"use less, or raise PILOTCHART_{name.upper()}"
            )

    def check_ues(self, count: int, sectors: int, antennas: int) -> None:
        """Refuse `count` UEs on an array of this shape."""
        self.check("max_ues", count, "the number of UEs")
        self.check("max_antennas", antennas, "array.antennas")
        self.check("max_sectors", sectors, "array.sectors")
        self.check(
            "max_covariance_bytes",
            count * sectors * antennas**2 * 16,
            f"the size in bytes of {count:,} UEs' covariances on {sectors}×{antennas} antennas",
        )

    def check_network(self, size: Size) -> None:
        """Refuse a network of this size. Only the links that exist count, not UEs × sites."""
        lowered = self.max_ues < _MAX_UES and self.max_network_ues == _MAX_NETWORK_UES
        self.check("max_ues" if lowered else "max_network_ues", size.ues, "the number of UEs")
        self.check("max_links", size.links, "the number of links")
        self.check(
            "max_covariance_bytes",
            size.covariance_bytes,
            f"the size in bytes of {size.links:,} links' covariances",
        )

    def check_size(self, size: Size, settings: PlanSettings) -> None:
        if settings.band:
            self.check("max_wideband_links", size.links, "the number of links of a wideband plan")
        if isinstance(settings, Settings):
            self.check_ues(size.ues, settings.array.sectors, settings.array.antennas)
        else:
            self.check_network(size)

    def check_settings(self, settings: PlanSettings) -> None:
        self.check("max_sites", len(settings.arrays), "the number of sites")
        for array in settings.arrays.values():
            self.check_ues(0, array.sectors, array.antennas)
            if band := settings.band:
                shape = band.tones, array.sectors, array.antennas
                what = "the band's size ({} tones × {} sectors × {} antennas)".format(*shape)
                self.check("max_band_values", math.prod(shape), what)
        self.check("max_pilots", settings.pilots, "pilots")


DEFAULT_LIMITS = Limits()
