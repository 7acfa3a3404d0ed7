"""The JSON forms of a UE, as request bodies and files hold them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    GetPydanticSchema,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from pilotchart.errors import InputError
from pilotchart.formats.arrays import matrices
from pilotchart.formats.dataset import Reading, at_site, checked_ids
from pilotchart.formats.gains import uncorrelated
from pilotchart.limits import Limits
from pilotchart.settings import SOLE_SITE, Array, Degrees, PlanSettings, Position
from pilotchart.support.arrays import Floats, Numbers
from pilotchart.support.ids import check_id
from pilotchart.support.validation import Model
from pilotchart.ues.link import (
    Geometry,
    Link,
    from_geometry,
    from_paths,
    from_snapshots,
    from_taps,
)
from pilotchart.ues.ue import UE, array_at

_FORMS = ("covariance", "snapshots", "geometry", "paths", "taps", "gain_db")
# Stop at a dict's first bad entry. `Field(fail_fast=True)` does that only from pydantic 2.14.
_FAIL_FAST = GetPydanticSchema(lambda kind, schema_of: {**schema_of(kind), "fail_fast": True})


def _nested(depth: int) -> dict[str, Any]:
    items = _nested(depth - 1) if depth > 1 else {"type": "number"}
    return {"type": "array", "items": items, "minItems": 1}


# NumPy checks the entries: pydantic would copy them, and report a fault for each of millions.
Vector = Annotated[list[Any], WithJsonSchema(_nested(1))]
Grid = Annotated[list[Any], WithJsonSchema({"anyOf": [_nested(3), _nested(2)]})]


class ComplexValues(Model):
    """An array of complex numbers as two nested lists of one shape."""

    real: Grid
    imag: Grid | None = None
    """Zero when left out."""

    def to_array(self, ue: str, field: str) -> Numbers:
        real = _numbers(self.real, ue, f"{field}.real")
        if self.imag is None:
            return real
        imag = _numbers(self.imag, ue, f"{field}.imag")
        if imag.shape != real.shape:
            raise InputError(
                f"UE {ue!r}: {field}.real has the shape {real.shape} and {field}.imag "
                f"{imag.shape}; give both the same"
            )
        values = real.astype(complex)
        values.imag = imag
        return values


class PathLists(Model):
    """Uncorrelated paths as they arrive at the base station, one entry a path."""

    azimuth_deg: Vector
    """Counter-clockwise from +x."""
    power: Vector
    """Linear gains."""
    zenith_deg: Vector | None = None
    """From +z. 90, the horizon, when left out."""
    delay_s: Vector | None = None
    """Propagation delays in seconds. Timing advance takes off that of the first strong path."""

    def to_link(self, ue: str) -> Link:
        given = {name: values for name, values in self if values is not None}
        return from_paths(ue, **{name: _numbers(given[name], ue, name) for name in given})


class TapLists(ComplexValues):
    """Taps that fade independently. `real` and `imag` are taps × sectors × antennas."""

    delay_s: Vector
    """In seconds, as the receiver sees them after timing advance. They may be negative."""

    def to_link(self, ue: str) -> Link:
        return from_taps(ue, _numbers(self.delay_s, ue, "delay_s"), self.to_array(ue, "taps"))


_GEOMETRY: dict[str, Any] = {"geometry": {"azimuth_deg": 30, "spread_deg": 10, "gain_db": 0}}
_PATHS: dict[str, Any] = {
    "paths": {"azimuth_deg": [28, 75], "power": [1e-9, 2e-11], "zenith_deg": [92, 95]}
}
_LINKS: dict[str, Any] = {"links": {"north": _GEOMETRY, "mall": _PATHS}, "serving": ["north"]}


class LinkBody(Model):
    """How one site hears a UE, in exactly one of six forms."""

    covariance: ComplexValues | None = None
    """Sectors × antennas × antennas, or one matrix over all sectors' antennas."""
    snapshots: ComplexValues | None = None
    """Channel estimates, snapshots × sectors × antennas, oldest first."""
    geometry: Geometry | None = None
    paths: PathLists | None = None
    taps: TapLists | None = None
    gain_db: float | None = Field(default=None, ge=-400, le=400, strict=True)
    """The large-scale gain alone, at antennas that are taken to be uncorrelated."""
    azimuth_deg: Degrees | None = None
    """The true direction, where known. Only the methods `position` and `aoa` use it."""

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, values: Any) -> Any:
        """pydantic would read `true` as an angle of 1, and refuse `Gaussian` for its capital."""
        if not isinstance(values, dict):
            return values
        if "links" in values:
            raise ValueError("only a network's UE has `links`; give this one's form directly")
        geometry = values.get("geometry")
        inner = geometry if isinstance(geometry, dict) else {}
        for key, value in [("azimuth_deg", values.get("azimuth_deg")), *inner.items()]:
            if isinstance(value, bool) and key in Geometry.model_fields:
                raise ValueError(f"`{key}` cannot be true or false; give its value")
        if isinstance(name := inner.get("distribution"), str):
            return values | {"geometry": inner | {"distribution": name.lower()}}
        return values

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [form for form in _FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            raise ValueError(
                f"a UE needs exactly one of {', '.join(_FORMS)}, "
                f"but has {' and '.join(given) or 'none'}"
            )
        if self.gain_db is not None and self.azimuth_deg is not None:
            raise ValueError("`gain_db` alone has no direction; put both inside `geometry`")
        return self

    def to_link(self, ue: str, array: Array, previous: Link | None, warnings: list[str]) -> Link:
        """The validated link. Snapshots continue the estimate of `previous`."""
        if self.geometry is not None:
            link = from_geometry(self.geometry)
        elif self.gain_db is not None:
            link = uncorrelated(10 ** (self.gain_db / 10), array)
        elif (lists := self.paths or self.taps) is not None:
            link = lists.to_link(ue)
        else:
            # The values are in memory already, and the array is the caller's to limit.
            limits = Limits(max_antennas=array.antennas, max_sectors=array.sectors)
            reading = replace(Reading.into(array, limits), warnings=warnings)
            if self.covariance is not None:
                values = self.covariance.to_array(ue, "covariance")
                link = matrices.one_covariance(ue, values, reading).link
            elif self.snapshots is not None:
                values = self.snapshots.to_array(ue, "snapshots")
                snapshots = matrices.fitted_snapshots(ue, values, reading)
                link = from_snapshots(ue, snapshots, array, previous)
        return link if self.azimuth_deg is None else replace(link, azimuth_deg=self.azimuth_deg)

    def measured_shape(self, ue: str) -> tuple[int, int] | None:
        """(sectors, antennas), or None for angles, which suit any array."""
        if self.covariance is not None:
            return matrices.covariance_shape(ue, self.covariance.to_array(ue, "covariance").shape)
        if self.snapshots is not None:
            return matrices.snapshot_shape(ue, self.snapshots.to_array(ue, "snapshots").shape)
        return None if self.taps is None else self.taps.to_link(ue).shape


class PilotUse(Model):
    """How a UE uses its pilot. What is left out stays as an earlier report gave it."""

    activity: float | None = Field(default=None, gt=0, le=1, strict=True)
    """This UE's chance of being active. The cell's or network's by default."""
    pilot: int | None = Field(default=None, ge=0, strict=True)
    """The pilot that it has now, counted from 0."""
    pinned: bool | None = Field(default=None, strict=True)
    """Whether it keeps its pilot under every method, repair and rebuild."""

    @field_validator("pilot", mode="before")
    @classmethod
    def _whole(cls, pilot: Any) -> Any:
        """pandas writes a column of whole numbers with gaps as floats."""
        return int(pilot) if isinstance(pilot, float) and pilot.is_integer() else pilot


class NetworkUse(PilotUse):
    """All that stands beside a UE's links, for reports, patches and archives alike."""

    serving: tuple[str, ...] | None = None
    """The sites that estimate its channel, which must hear it. The network's rule decides by
    default. With `[]` it is foreign: only heard, and never moved from its `pilot`."""
    position_m: Position | None = None
    """(x, y) or (x, y, z), in the coordinates of the sites."""

    @field_validator("position_m", mode="before")
    @classmethod
    def _in_numbers(cls, position: Any) -> Any:
        if not isinstance(position, list):
            return position
        if any(isinstance(x, bool | str) for x in position):
            raise ValueError("give numbers, not text, true or false")
        # Strict validation takes a list for a tuple only straight from JSON.
        return tuple(position)


class _Body(PilotUse):
    """What a cell's UE and a network's have in common."""

    def by_site(self) -> Mapping[str, LinkBody]:
        raise NotImplementedError

    def to_ue(
        self, id: str, settings: PlanSettings, previous: UE | None = None
    ) -> tuple[UE, list[str]]:
        """The UE, valid under `settings`, and warnings.

        Snapshots continue the estimates of `previous`; nothing else is taken from it.
        """
        ue, warnings = self.on_arrays(id, partial(array_at, settings, ue=id), previous)
        ue.check_fit(id, settings)
        return ue, warnings

    def on_arrays(
        self, id: str, array_of: Callable[[str], Array], previous: UE | None = None
    ) -> tuple[UE, list[str]]:
        checked_ids([id])
        earlier = previous.links if previous else {}
        links: dict[str, Link] = {}
        warnings: list[str] = []
        for site, body in self.by_site().items():
            array = array_of(site)
            with at_site(site):
                links[site] = body.to_link(id, array, earlier.get(site), warnings)
        beside = {name: getattr(self, name, None) for name in NetworkUse.model_fields}
        return UE(links, **beside), warnings


class UEBody(_Body, LinkBody):
    """A cell's UE, in exactly one of six forms."""

    model_config = ConfigDict(json_schema_extra={"examples": [_GEOMETRY, _PATHS]})

    def by_site(self) -> Mapping[str, LinkBody]:
        return {SOLE_SITE: self}


class NetworkUEBody(_Body, NetworkUse):
    """A network's UE."""

    model_config = ConfigDict(json_schema_extra={"examples": [_LINKS]})

    links: Annotated[dict[str, LinkBody], _FAIL_FAST] = Field(min_length=1)
    """By the id of each site that receives it."""

    @model_validator(mode="before")
    @classmethod
    def _has_links(cls, values: Any) -> Any:
        if isinstance(values, dict) and (form := next((f for f in _FORMS if f in values), None)):
            raise ValueError(
                f'a network\'s UE has a form for each site; write {{"links": {{"a site": '
                f'{{"{form}": …}}}}}}'
            )
        return values

    @model_validator(mode="after")
    def _named_sites(self) -> Self:
        for site in self.links:
            check_id(site, "site")
        return self

    def by_site(self) -> Mapping[str, LinkBody]:
        return self.links


class UEBatch(Model):
    """Many UEs of a cell, by id."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"ues": {"a": _GEOMETRY, "b": _PATHS}}]}
    )

    ues: Annotated[dict[str, UEBody], _FAIL_FAST]


class NetworkUEBatch(Model):
    """Many UEs of a network, by id."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"ues": {"a": _LINKS}}]})

    ues: Annotated[dict[str, NetworkUEBody], _FAIL_FAST]


def body_for(settings: PlanSettings) -> type[UEBody] | type[NetworkUEBody]:
    """The form that a UE of this cell or network takes."""
    return UEBody if SOLE_SITE in settings.arrays else NetworkUEBody


def _numbers(nested: list[Any], ue: str, field: str) -> Floats:
    """Evenly nested lists of numbers as an array."""
    shape, level = [len(nested)], nested
    while (kinds := set(map(type, level))) == {list} and len(shape) < 8:
        lengths = set(map(len, level))
        if len(lengths) > 1:
            raise InputError(
                f"UE {ue!r}: {field} has rows of {min(lengths)} and of {max(lengths)} entries; "
                "make them equally long"
            )
        shape.append(lengths.pop())
        level = list(chain.from_iterable(level))
    if any(kind is bool or not issubclass(kind, int | float) for kind in kinds):
        raise InputError(
            f"UE {ue!r}: {field} must be evenly nested lists of numbers; "
            "take out any text, null, true or false"
        )
    try:
        return np.array(level, float).reshape(shape)
    except OverflowError:
        raise InputError(f"UE {ue!r}: {field} holds a number too large to use; mend it") from None
