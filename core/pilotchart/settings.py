"""What describes a cell or a network, with every default."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from pilotchart.srs.band import Band
from pilotchart.srs.layout import PilotLayout
from pilotchart.srs.resources import layout_of
from pilotchart.srs.settings import CYCLIC_SHIFTS, Srs
from pilotchart.support.ids import check_id
from pilotchart.support.validation import Model

Method = Literal[
    "refined", "isomap", "pca", "cmd", "sgps", "random", "exhaustive", "position", "aoa", "even"
]
NetworkMethod = Literal[Method, "refined_by_site", "least_heard"]
Serving = Literal["strongest", "all", "clusters"]
Objective = Literal["nmse", "rate"]
Position = Annotated[
    tuple[Annotated[float, Field(ge=-1e9, le=1e9)], ...], Field(min_length=2, max_length=3)
]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
MAX_DIMENSIONS = 256
MAX_SITES = 100_000
USUAL_ACTIVITY = 0.125
SOLE_SITE = ""
"""The id of a cell's one site, which no site of a network can have."""
_SiteCount = Annotated[int, Field(ge=1, le=MAX_SITES)]


class Array(Model):
    """The base station's antennas: `sectors` (S) equal arrays of `antennas` (M) elements."""

    antennas: int = Field(ge=1)
    """Elements in one sector, all rows together."""
    sectors: int = Field(default=3, ge=1)
    spacing: float = Field(default=0.5, gt=0, le=16)
    """Distance between neighbouring elements, in wavelengths."""
    rows: int = Field(default=1, ge=1)
    """Rows of a planar array, stacked upwards. Elements are numbered row by row."""
    azimuths_deg: tuple[Degrees, ...] | None = None
    """Where each sector faces, counter-clockwise from +x. Evenly spread from 0 by default."""
    beamwidth_deg: float = Field(default=65.0, ge=1, le=360)
    """Horizontal half-power beamwidth of the 3GPP element pattern."""
    vertical_beamwidth_deg: float | None = Field(default=None, ge=1, le=360)
    """The same upwards, which is 65 in TR 36.873. By default the gain is equal at every zenith."""
    max_attenuation_db: float = Field(default=30.0, ge=0, le=200)
    """Front-to-back ratio of the pattern. 0 makes the elements isotropic."""
    max_gain_db: float = Field(default=0.0, ge=-100, le=100)
    """Element gain on boresight."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.antennas % self.rows:
            raise ValueError(
                f"{self.antennas} antennas do not fill {self.rows} equal rows; "
                "`antennas` counts all of a sector's elements, so make it a multiple of `rows`"
            )
        if self.azimuths_deg is not None and len(self.azimuths_deg) != self.sectors:
            raise ValueError(
                f"`azimuths_deg` has {len(self.azimuths_deg)} entries for {self.sectors} sectors; "
                "give one a sector"
            )
        return self

    # Without a return type, so that the schema keeps the fields.
    @model_serializer(mode="wrap")
    def _for_strict_clients(self, dump: Callable[[Self], dict[str, Any]]):  # type: ignore[no-untyped-def]
        """Older clients refuse an array with a field that they do not know."""
        fields = dump(self)
        if self.vertical_beamwidth_deg is None:
            fields.pop("vertical_beamwidth_deg", None)
        return fields


class ChartSettings(Model):
    """How the channel chart is built."""

    neighbors: int = Field(default=15, ge=1, le=1000)
    """Neighbours of each UE in Isomap's graph (ν)."""
    epsilon: float = Field(default=1e-4, ge=0, le=1)
    """Stop adding dimensions once the residual variance is at most this (ε)."""
    xi: float = Field(default=1e-4, ge=0, le=1)
    """Stop adding dimensions once one changes the residual variance by at most this (ξ)."""
    dimensions: int | None = Field(default=None, ge=1, le=MAX_DIMENSIONS)
    """A fixed number of dimensions (C), in place of the adaptive rule."""


class _Shared(Model):
    """What a cell and a network are both set by."""

    pilots: int = Field(ge=1)
    """Pilots to share (τ): orthogonal ones, or with `srs` sounding resources."""
    snr_db: float = Field(default=10.0, ge=-100, le=300)
    """SNR per antenna under power control; without it, transmit power over noise power."""
    power_control: bool = True
    """Scale each UE to a mean gain of 1 per antenna, at its strongest serving site."""
    activity: float = Field(default=USUAL_ACTIVITY, gt=0, le=1)
    """Share of the UEs that is active at a time (K/N). At least two count as active.
    With `srs.subcarrier_spacing_khz` the default is 1, as periodic SRS is sent every time."""
    move_budget: int | None = Field(default=2, ge=0, le=1_000_000)
    """Most other UEs whose pilot one join, leave or update may change; null reassigns all."""
    seed: int = Field(default=0, ge=0, lt=2**53)
    pilot_length: int | None = Field(default=None, ge=1, le=1_000_000)
    """Symbols in a pilot, which divide its noise. By default that of `srs`, or else `pilots`."""
    effort: float = Field(default=1.0, ge=0.1, le=100)
    """How much work `refined` spends on its search, as a multiple of the usual."""
    chart: ChartSettings = ChartSettings()
    srs: Srs | None = None

    @model_validator(mode="after")
    def _suit_srs(self) -> Self:
        if self.srs:
            self.srs.check_room(self.pilots)
            if self.srs.subcarrier_spacing_khz and "activity" not in self.model_fields_set:
                vars(self)["activity"] = 1.0
        return self

    @property
    def pilot_noise(self) -> float:
        """Noise power on a despread pilot, σ²/(p·pilot_length)."""
        length = self.pilot_length or (self.srs.pilot_length if self.srs else self.pilots)
        return 10 ** (-self.snr_db / 10) / length

    @property
    def layout(self) -> PilotLayout:
        return layout_of(self.srs, self.pilots)

    @property
    def band(self) -> Band | None:
        """The tones of a comb offset, if the plan is wideband."""
        if (srs := self.srs) is None or srs.subcarrier_spacing_khz is None:
            return None
        return Band(
            tones=srs.tones,
            tone_hz=1e3 * srs.subcarrier_spacing_khz * srs.comb,
            cyclic_shifts=CYCLIC_SHIFTS[srs.comb],
            ports=srs.shifts_each,
            delay_spread_s=1e-9 * srs.delay_spread_ns,
            noise=10 ** (-self.snr_db / 10) * srs.ports / srs.comb,
            effort=max(self.effort, 1),
        )

    def active_count(self, ues: int) -> int:
        """K among `ues` UEs. Never under two, as one alone would hide all sharing."""
        return min(ues, max(2, round(self.activity * ues)))


class Settings(_Shared):
    """Everything besides the UEs that decides a cell's assignment."""

    array: Array
    method: Method = "refined"

    # To the engine a cell is a network of one site.
    noun: ClassVar[str] = "cell"
    serving: ClassVar[Serving] = "strongest"
    objective: ClassVar[Objective] = "nmse"

    @property
    def arrays(self) -> Mapping[str, Array]:
        return {SOLE_SITE: self.array}

    def at_site(self, site: str) -> object:
        """All that the links to a site take from it."""
        return self.array


class Site(Model):
    """A base station or access point of a network."""

    array: Array | None = None
    """The network's by default."""
    position_m: Position | None = None
    """(x, y) or (x, y, z)."""


class NetworkSettings(_Shared):
    """Everything besides the UEs that decides the assignment of many sites on one set of pilots."""

    sites: dict[str, Site] = Field(min_length=1)
    """By id. A number n stands for the sites "0" to "n−1"."""
    array: Array | None = None
    """For the sites that have none of their own."""
    method: NetworkMethod = "refined"
    """`refined` plans all sites jointly, and a cell's other methods run site by site."""
    serving: Serving = "strongest"
    """Who serves a UE that names no site: its `strongest` link, `all` of them, or `clusters`, which
    adds to the strongest link each site that receives no stronger UE on the same pilot."""
    objective: Objective = "nmse"
    """What `refined` optimises: the mean NMSE, or the sum of the logarithms of the rates."""

    noun: ClassVar[str] = "network"

    @cached_property
    def arrays(self) -> Mapping[str, Array]:
        """Each site's array."""
        return {id: array for id, site in self.sites.items() if (array := site.array or self.array)}

    def at_site(self, site: str) -> object:
        """All that the links to a site take from it. Its position can decide their delays."""
        return self.arrays[site], self.sites[site].position_m if self.band else None

    @field_validator("sites", mode="before", json_schema_input_type=_SiteCount | dict[str, Site])
    @classmethod
    def _numbered(cls, sites: object) -> object:
        if not isinstance(sites, int) or isinstance(sites, bool):
            return sites
        if not 1 <= sites <= MAX_SITES:
            raise ValueError(f"give 1 to {MAX_SITES:,} sites")
        return {str(number): Site() for number in range(sites)}

    @model_validator(mode="after")
    def _usable_sites(self) -> Self:
        for id, site in self.sites.items():
            check_id(id, "site")
            if not (site.array or self.array):
                raise ValueError(f"site {id!r} has no `array`; give it one, or the network one")
        return self


PlanSettings = Settings | NetworkSettings
