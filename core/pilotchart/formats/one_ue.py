"""One UE's covariance or snapshots, from a .npy or raw I/Q."""

import io
import math

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays import matrices
from pilotchart.formats.arrays.layout import given_roles, ordered
from pilotchart.formats.arrays.npy import open_npy
from pilotchart.formats.arrays.stored import joined
from pilotchart.formats.dataset import Reading, checked_ids
from pilotchart.formats.options import RawType, Role
from pilotchart.limits import DEFAULT_LIMITS, Limits
from pilotchart.settings import Array
from pilotchart.support.arrays import Numbers
from pilotchart.ues.ue import UE

# Enough values for a hint at their type or order to beat chance, and few enough to be quick.
_TELLING_VALUES, _MOST_VALUES = 64, 4096
# Floats of one channel lie within these sizes. Integers seen as floats scatter far beyond.
_CHANNEL_SIZES = (1e-15, 1e6)
# Neighbouring antennas are at least this alike where a linear array resolves a direction.
_ALIKE = 0.6


def read_ue(
    data: bytes, id: str, array: Array, limits: Limits = DEFAULT_LIMITS
) -> tuple[UE, list[str]]:
    """One UE and warnings, from a .npy of S×M×M, M×M or MS×MS."""
    checked_ids([id])
    reading = Reading.into(array, limits)
    values = open_npy(io.BytesIO(data), limits, f"UE {id}").load()
    if values.ndim == 4 and len(values) == 1:
        values = values[0]
    return matrices.one_covariance(id, values, reading), reading.warnings


def npy_snapshots(data: bytes, id: str, reading: Reading) -> Numbers:
    """(T, S, M) from a .npy. A last axis of two on real numbers is I and Q."""
    values = open_npy(io.BytesIO(data), reading.limits, f"UE {id}").load()
    paired = values.dtype.kind != "c" and values.ndim > 2 and values.shape[-1] == 2
    if paired and not reading.axes and (values.ndim == 4 or reading.antennas != 2):
        matrices.check_snapshots(values.size // 2, reading)
        values = joined(values[..., 0], values[..., 1])
    return arranged(values, id, reading)


def raw_snapshots(data: bytes, id: str, reading: Reading, kind: RawType | None = None) -> Numbers:
    """(T, S, M) from little-endian numbers with no header: int16, unless `kind` says otherwise.

    They run as the reading's axes say, or else by sample, sector and antenna. I and Q alternate
    unless `iq` is placed elsewhere.
    """
    dtype = np.dtype(kind or "int16").newbyteorder("<")
    sectors, antennas = reading.sectors or 1, reading.antennas or 1
    axes: tuple[Role, ...] = reading.axes or ("sample", "sector", "antenna")
    if dtype.kind != "c" and "iq" not in axes:
        axes += ("iq",)
    each = dtype.itemsize * sectors * antennas * (2 if "iq" in axes else 1)
    if not data or len(data) % each:
        raise InputError(
            f"UE {id!r}: {len(data):,} bytes are not whole snapshots; each is {sectors} "
            f"sector(s) × {antennas} antennas × {dtype.name} I and Q, or {each:,} bytes"
        )
    samples = len(data) // each
    if axes.count("sample") > 1 or (samples > 1 and "sample" not in axes):
        raise InputError(f"UE {id!r}: raw I/Q has no shape, so `axes` must name `sample` once")
    along = antennas if "sector" in axes else sectors * antennas
    lengths = {"sample": samples, "sector": sectors, "antenna": along, "iq": 2}
    _check_axes(axes, id)
    values = np.frombuffer(data, dtype).reshape([lengths.get(role, 1) for role in axes])
    snapshots = _in_order(values, axes, id, reading)
    if kind is None and _looks_like_floats(data):
        reading.warnings.append(
            f"UE {id!r}: the body was read as int16, but looks like floats; say which with `dtype`"
        )
    elif not reading.axes and _looks_antenna_by_antenna(snapshots):
        reading.warnings.append(
            f"UE {id!r}: the body was read snapshot by snapshot, but looks as if it went antenna "
            "by antenna; say which with axes=sample,antenna or axes=antenna,sample"
        )
    return snapshots


def arranged(values: Numbers, id: str, reading: Reading) -> Numbers:
    """(T, S, M) from values along the reading's axes, or else from T×S×M, T×MS or S×M."""
    if not reading.axes:
        return matrices.fitted_snapshots(id, values, reading)
    _check_axes(reading.axes, id)
    return _in_order(values, reading.axes, id, reading)


def _check_axes(axes: tuple[Role, ...], id: str) -> None:
    if axes.count("antenna") != 1:
        raise InputError(f"UE {id!r}: snapshots have one `antenna` axis; PUT a covariance instead")


def _in_order(values: Numbers, axes: tuple[Role, ...], id: str, reading: Reading) -> Numbers:
    label = f"the body for UE {id!r} ({'×'.join(map(str, values.shape))})"
    roles = given_roles(axes, values.shape, values.dtype.kind != "c", label)
    matrices.check_snapshots(values.size // (2 if "iq" in roles else 1), reading)
    values = ordered(values, roles)
    if values.shape[:2] != (1, 1):
        raise InputError(f"{label} must be for one UE at one site; POST a file of many to …/ues")
    return matrices.fitted_snapshots(id, values[0, 0], reading)


def _looks_like_floats(data: bytes) -> bool:
    with np.errstate(all="ignore"):
        sizes = np.abs(np.frombuffer(data, "<f4", min(len(data) // 4, _MOST_VALUES)))
        sizes = sizes[sizes != 0]
        usual = (sizes > _CHANNEL_SIZES[0]) & (sizes < _CHANNEL_SIZES[1])
    return len(sizes) >= _TELLING_VALUES and bool(usual.all())


def _looks_antenna_by_antenna(snapshots: Numbers) -> bool:
    """Whether values are alike T places apart and not next to each other, for T snapshots."""
    flat = snapshots.ravel()[:_MOST_VALUES].astype(complex)
    count = len(snapshots)
    if len(flat) < max(_TELLING_VALUES, 2 * count) or not (power := np.vdot(flat, flat).real):
        return False
    # T places on is the same antenna again if T is a multiple of the array's size.
    if count % math.prod(snapshots.shape[1:]) == 0:
        return False
    near, far = (abs(np.vdot(flat[:-lag], flat[lag:])) / power for lag in (1, count))
    return bool(far > _ALIKE > 2 * near)
