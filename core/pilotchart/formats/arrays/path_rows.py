"""The columns of a path list, checked and without their padding."""

from typing import NamedTuple

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import (
    beside,
    real_values,
)
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Reading
from pilotchart.support.arrays import Floats, Ints

PATH_NAMES = ("path_ue", "path_power", "path_azimuth", "path_zenith", "path_site")
_SLACK = 1e-5
# Losses in dB lie here. Linear gains are under 1, or else spread over many powers of ten.
_LOSS_DB = (20, 400)


class PathRows(NamedTuple):
    """One entry a path, with angles in degrees."""

    ue: Ints
    site: Ints
    power: Floats
    azimuth: Floats
    zenith: Floats


def read_rows(variables: Variables, main: str, reading: Reading) -> PathRows:
    columns: list[Floats] = []
    for column in PATH_NAMES:
        name = beside(variables, main, column)
        if name is None and column == "path_zenith":
            reading.warnings.append("the file has no path_zenith, so paths are taken as horizontal")
        if name is None and column in ("path_zenith", "path_site"):
            columns.append(np.full(len(columns[0]), np.pi / 2 if column == "path_zenith" else 0.0))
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
    owner, power, azimuth, zenith, site = columns
    # Tracers pad each UE's list to one length with rows that have no power.
    padding = np.isnan(power) & np.isnan(azimuth)
    padding |= (power == 0) & ~((owner >= 0) & (site >= 0))
    owner, power, azimuth, zenith, site = (values[~padding] for values in columns)
    azimuth, zenith = (np.where(np.isnan(a) & (power == 0), 0, a) for a in (azimuth, zenith))
    for name, values, what in (("path_ue", owner, "UE"), ("path_site", site, "site")):
        with np.errstate(all="ignore"):
            valid = (values == np.rint(values)) & (values >= 0) & (values < 2**53)
        if not valid.all():
            raise InputError(
                f"{name} holds {values[~valid][0]:g}; give the row of each path's {what}"
            )
    for name, values, low, high, origin in (
        ("path_azimuth", azimuth, -2 * np.pi, 2 * np.pi, "+x"),
        ("path_zenith", zenith, 0, np.pi, "+z"),
    ):
        if (outside := (values < low - _SLACK) | (values > high + _SLACK)).any():
            raise InputError(
                f"{name} holds {values[outside][0]:g}, outside {low:.3g} to {high:.3g}; "
                f"give radians from {origin}, not degrees"
            )
    used = power[power != 0]
    if len(used) and _LOSS_DB[0] <= used.min() and used.max() <= _LOSS_DB[1]:
        reading.warnings.append(
            f"path_power runs from {used.min():.3g} to {used.max():.3g}, like a loss in dB, but is "
            "taken for a linear gain; if it is a loss, save 10**(-loss/10) instead"
        )
    numbers = owner.astype(np.int64), site.astype(np.int64)
    return PathRows(*numbers, power, np.degrees(azimuth), np.degrees(zenith))
