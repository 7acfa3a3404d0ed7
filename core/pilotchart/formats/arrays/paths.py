"""A ray tracer's path lists: one row a path, with the UE it belongs to."""

import math

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import (
    beside,
    find_ids,
    likely_ids,
    read_ids,
    real_values,
    with_azimuths,
)
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Dataset, Reading, listed
from pilotchart.support.arrays import Floats
from pilotchart.ues.link import from_paths
from pilotchart.ues.ue import UE

PATH_NAMES = ("path_ue", "path_power", "path_azimuth", "path_zenith")
_SLACK = 1e-5


def read_paths(variables: Variables, main: str, reading: Reading) -> Dataset:
    """The UEs of the path list that the variable `main` is part of."""
    owner, power, azimuth, zenith = _columns(variables, main, reading)
    offsets = _offsets(variables, main, reading)
    stored_ids = find_ids(variables, main)
    if not stored_ids and offsets is not None:
        stored_ids = likely_ids(variables, main, len(offsets), reading)
    count = stored_ids.size if stored_ids else None if offsets is None else len(offsets)
    if offsets is not None and len(offsets) != count:
        raise InputError(f"ue_position has {len(offsets)} rows for {count} ids; give one a UE")
    order = np.argsort(owner, kind="stable")
    numbers, starts = np.unique(owner[order].astype(np.int64), return_index=True)
    array = reading.assumed_array(max(count or 0, len(numbers)))
    if count is None:
        ids = {number: str(number) for number in numbers.tolist()}
    else:
        ids = dict(enumerate(read_ids(stored_ids, count)))
        if len(numbers) and numbers[0] >= 1 and numbers[-1] == count:
            reading.warnings.append(f"path_ue runs up to {count}, so it is taken to count from 1")
            numbers -= 1
        if len(numbers) and numbers[-1] >= count:
            raise InputError(
                f"path_ue holds {numbers[-1]}, but there are {count} UEs; "
                "give each path the row of its UE, from 0"
            )
    ues, positions = {}, {}
    for number, rows in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False):
        ue = ids[number]
        link = from_paths(ue, np.degrees(azimuth[rows]), power[rows], np.degrees(zenith[rows]))
        ues[ue] = UE.of(link)
        if offsets is not None:
            x, y = positions[ue] = tuple(offsets[number].tolist())
            ues[ue] = ues[ue].facing(math.degrees(math.atan2(y, x)))
    if silent := [repr(ue) for ue in ids.values() if ue not in ues]:
        reading.warnings.append(f"no path reaches UE {listed(silent)}; left out, with no pilot")
    ues = with_azimuths(ues, variables, main, reading)
    return Dataset(ues, array, reading.warnings, positions or None)


def _columns(variables: Variables, main: str, reading: Reading) -> list[Floats]:
    columns: list[Floats] = []
    for column in PATH_NAMES:
        name = beside(variables, main, column)
        if name is None and column == "path_zenith":
            reading.warnings.append("the file has no path_zenith, so paths are taken as horizontal")
            columns.append(np.full(len(columns[0]), np.pi / 2))
            continue
        stored = needed(variables, name or column, "iuf")
        size = 8 * len(PATH_NAMES) * stored.size
        reading.limits.check("max_unpacked_bytes", size, "the paths' unpacked size in bytes")
        if columns and stored.size != len(columns[0]):
            raise InputError(
                f"variable {stored.label} does not match the {len(columns[0]):,} entries of "
                "path_ue; give each one value a path"
            )
        columns.append(real_values(variables, name or column).ravel())
    owner, _, azimuth, zenith = columns
    with np.errstate(all="ignore"):
        valid = (owner == np.rint(owner)) & (owner >= 0) & (owner < 2**53)
    if not valid.all():
        raise InputError(f"path_ue holds {owner[~valid][0]:g}; give the row of each path's UE")
    for name, values, low, high, origin in (
        ("path_azimuth", azimuth, -2 * np.pi, 2 * np.pi, "+x"),
        ("path_zenith", zenith, 0, np.pi, "+z"),
    ):
        if (outside := (values < low - _SLACK) | (values > high + _SLACK)).any():
            raise InputError(
                f"{name} holds {values[outside][0]:g}, outside {low:.3g} to {high:.3g}; "
                f"give radians from {origin}, not degrees"
            )
    return columns


def _offsets(variables: Variables, main: str, reading: Reading) -> Floats | None:
    """(N, 2) positions from the base station, which stands at the origin unless placed."""
    name, station = (beside(variables, main, key) for key in ("ue_position", "bs_position"))
    if name is None:
        return None
    stored = needed(variables, name, "iuf")
    if len(stored.shape) != 2 or stored.shape[1] not in (2, 3):
        raise InputError(f"variable {stored.label} must have one row of x, y and z for each UE")
    reading.limits.check("max_ues", stored.shape[0], "the number of UEs")
    if station and needed(variables, station, "iuf").size not in (2, 3):
        raise InputError("variable 'bs_position' must be one x, y and z; give one base station")
    origin = real_values(variables, station).ravel()[:2] if station else 0
    with np.errstate(all="ignore"):
        offsets = real_values(variables, name)[:, :2] - origin
    if not np.isfinite(offsets).all():
        raise InputError("ue_position or bs_position holds NaN or infinity; give metres")
    return offsets
