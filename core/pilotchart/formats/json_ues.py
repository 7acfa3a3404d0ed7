"""UEs as JSON: the body of one UE, and {"ues": {id: body}}."""

from itertools import chain
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, WithJsonSchema, model_validator

from pilotchart.errors import InputError
from pilotchart.formats import matrices
from pilotchart.formats.dataset import Dataset, Reading, checked_ids
from pilotchart.formats.json_text import parse_json
from pilotchart.limits import Limits
from pilotchart.settings import Array, Degrees
from pilotchart.support.arrays import Floats, Numbers
from pilotchart.support.validation import Model, validated
from pilotchart.ues.link import Geometry, from_geometry, from_paths, from_snapshots
from pilotchart.ues.ue import UE

__all__ = ["ComplexValues", "PathLists", "UEBatch", "UEBody", "parse_json", "read_json"]

_FORMS = ("covariance", "snapshots", "geometry", "paths")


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

    def to_ue(self, ue: str) -> UE:
        azimuth, power = (_numbers(getattr(self, k), ue, k) for k in ("azimuth_deg", "power"))
        zenith = None if self.zenith_deg is None else _numbers(self.zenith_deg, ue, "zenith_deg")
        return UE.of(from_paths(ue, azimuth, power, zenith))


_GEOMETRY: dict[str, Any] = {"geometry": {"azimuth_deg": 30, "spread_deg": 10, "gain_db": 0}}
_PATHS: dict[str, Any] = {
    "paths": {"azimuth_deg": [28, 75], "power": [1e-9, 2e-11], "zenith_deg": [92, 95]}
}


class UEBody(Model):
    """One UE, in exactly one of four forms."""

    model_config = ConfigDict(json_schema_extra={"examples": [_GEOMETRY, _PATHS]})

    covariance: ComplexValues | None = None
    """Sectors × antennas × antennas, or one matrix over all sectors' antennas."""
    snapshots: ComplexValues | None = None
    """Channel estimates, snapshots × sectors × antennas, oldest first."""
    geometry: Geometry | None = None
    paths: PathLists | None = None
    azimuth_deg: Degrees | None = None
    """The true direction, where known. Only the methods `position` and `aoa` use it."""

    @model_validator(mode="before")
    @classmethod
    def _no_truth_values(cls, values: Any) -> Any:
        """pydantic would read `true` as an angle of 1."""
        if isinstance(values, dict):
            geometry = values.get("geometry")
            inner = geometry.items() if isinstance(geometry, dict) else ()
            for key, value in [("azimuth_deg", values.get("azimuth_deg")), *inner]:
                if isinstance(value, bool) and key in Geometry.model_fields:
                    raise ValueError(f"`{key}` cannot be true or false; give its value")
        return values

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [form for form in _FORMS if getattr(self, form) is not None]
        if len(given) != 1:
            raise ValueError(
                f"a UE needs exactly one of {', '.join(_FORMS)}, "
                f"but has {' and '.join(given) or 'none'}"
            )
        return self

    def to_ue(self, id: str, array: Array, previous: UE | None = None) -> tuple[UE, list[str]]:
        """The validated UE and warnings. Snapshots continue the estimate of `previous`."""
        checked_ids([id])
        # The values are in memory already, and the array is the caller's to limit.
        reading = Reading.into(
            array, Limits(max_antennas=array.antennas, max_sectors=array.sectors)
        )
        if self.covariance is not None:
            ue = matrices.one_covariance(id, self.covariance.to_array(id, "covariance"), reading)
        elif self.snapshots is not None:
            values = self.snapshots.to_array(id, "snapshots")
            snapshots = matrices.fitted_snapshots(id, values, reading)
            ue = UE.of(from_snapshots(id, snapshots, array, previous.link if previous else None))
        elif self.paths is not None:
            ue = self.paths.to_ue(id)
        elif self.geometry is not None:
            ue = UE.of(from_geometry(self.geometry))
        if self.azimuth_deg is not None:
            ue = ue.facing(self.azimuth_deg)
        return ue, reading.warnings

    def _shape(self, id: str) -> tuple[int, int] | None:
        if self.covariance is not None:
            return matrices.covariance_shape(id, self.covariance.to_array(id, "covariance").shape)
        if self.snapshots is not None:
            return matrices.snapshot_shape(id, self.snapshots.to_array(id, "snapshots").shape)
        return None


class UEBatch(Model):
    """Many UEs, by id."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"ues": {"a": _GEOMETRY, "b": _PATHS}}]}
    )

    ues: dict[str, UEBody] = Field(fail_fast=True)


def read_json(data: bytes, reading: Reading) -> Dataset:
    document = parse_json(data, reading.limits)
    if not isinstance(document, dict) or not isinstance(document.get("ues"), dict):
        raise InputError(
            'the JSON has no object "ues"; write {"ues": {"an id": {"geometry": …}, …}}, '
            f"each UE with one of {', '.join(_FORMS)}"
        )
    count = len(document["ues"])
    reading.limits.check("max_ues", count, "the number of UEs")
    checked_ids(document["ues"])
    bodies = validated(UEBatch, document).ues
    measured = [ue for ue, body in bodies.items() if body.covariance or body.snapshots]
    if reading.array is None and measured and (shape := bodies[measured[0]]._shape(measured[0])):
        array = reading.measured_array(count, shape, f"UE {measured[0]!r}")
    else:
        array = reading.assumed_array(count)
    reading.check_held(len(measured), array)
    ues, warnings = {}, []
    for ue, body in bodies.items():
        ues[ue], more = body.to_ue(ue, array)
        warnings += more
    if warnings:
        others = f" (likewise for {len(warnings) - 1:,} more UEs)" if len(warnings) > 1 else ""
        reading.warnings.append(warnings[0] + others)
    return Dataset(ues, array, reading.warnings)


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
