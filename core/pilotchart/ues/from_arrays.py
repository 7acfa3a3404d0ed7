"""UEs from the arrays that a program passes to `assign`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.errors import InputError
from pilotchart.support.arrays import Numbers
from pilotchart.support.ids import check_id
from pilotchart.ues.link import Link, from_covariances
from pilotchart.ues.ue import UE


def stack_of(covariances: ArrayLike) -> Numbers:
    """A cell's (N, S, M, M) or a network's (N, L, S, M, M)."""
    try:
        stack = np.asarray(covariances)
    except ValueError:
        raise InputError("covariances: the UEs' matrices differ in shape; give one shape") from None
    if stack.dtype.kind in "SUO" and not stack.ndim:
        raise InputError("covariances must be an array; for a file, pass pilotchart.read(file)")
    if stack.ndim not in (3, 4, 5) or stack.shape[-1] != stack.shape[-2]:
        raise InputError(
            "covariances must have the shape (N, S, M, M) or (N, M, M), or (N, L, S, M, M) for L "
            f"sites, not {stack.shape}; put the UEs' axis first"
        )
    return stack[:, None] if stack.ndim == 3 else stack


def names_of(
    ids: Sequence[str] | None, count: int, field: str = "ids", what: str = "UE"
) -> list[str]:
    names = [str(name) for name in (range(count) if ids is None else ids)]
    if len(names) != count:
        raise InputError(f"{field} has {len(names)} entries for {count} {what}s; give one for each")
    seen = set()
    for name in names if ids is not None else ():
        check_id(name, what)
        if name in seen:
            raise InputError(
                f"{what} {name!r} is listed twice in {field}; give each {what} its own id"
            )
        seen.add(name)
    return names


def linked(names: Sequence[str], sites: Sequence[str], stack: Numbers) -> list[UE]:
    """UEs from (N, L, S, M, M), in which zeros stand for no link."""
    links: list[dict[str, Link]] = [{} for _ in names]
    for column, site in enumerate(sites):
        rows = np.flatnonzero((stack[:, column] != 0).any((1, 2, 3))).tolist()
        try:
            found = from_covariances([names[row] for row in rows], stack[rows, column])
        except InputError as error:
            raise InputError(f"site {site!r}, {error}") from None
        for row, link in zip(rows, found, strict=True):
            links[row][site] = link
    return [UE(own) for own in links]


def served_by(ues: Sequence[UE], sites: Sequence[str], serving: ArrayLike) -> list[UE]:
    mask = np.asarray(serving)
    shape = len(ues), len(sites)
    if mask.shape != shape or mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"serving must be 'strongest', 'all', 'clusters', or a {shape} mask of UEs by sites"
        )
    return [
        replace(ue, serving=tuple(sites[column] for column in np.flatnonzero(row).tolist()))
        for ue, row in zip(ues, mask, strict=True)
    ]


def facing(ues: Sequence[UE], azimuth_deg: ArrayLike) -> list[UE]:
    azimuths = _one_each("azimuth_deg", azimuth_deg, len(ues), "iuf", "numbers")
    if not np.isfinite(azimuths).all():
        raise InputError(f"azimuth_deg[{np.isfinite(azimuths).argmin()}] is not a finite number")
    return [ue.facing(float(azimuth)) for ue, azimuth in zip(ues, azimuths, strict=True)]


def with_activities(ues: Sequence[UE], activity: ArrayLike) -> list[UE]:
    """NaN leaves a UE as it is."""
    chances = _one_each("activity", activity, len(ues), "iuf", "numbers")
    return [
        ue if np.isnan(chance) else replace(ue, activity=float(chance))
        for ue, chance in zip(ues, chances, strict=True)
    ]


def with_pilots(ues: Sequence[UE], pilot: ArrayLike) -> list[UE]:
    """−1 leaves a UE as it is."""
    held = _one_each("pilot", pilot, len(ues), "iuf", "whole numbers")
    if (held != np.rint(held)).any() or not np.isfinite(held).all():
        raise InputError("pilot must be whole numbers, counted from 0, with −1 for none")
    return [
        ue if own == -1 else replace(ue, pilot=int(own)) for ue, own in zip(ues, held, strict=True)
    ]


def with_pins(ues: Sequence[UE], pinned: ArrayLike) -> list[UE]:
    pins = _one_each("pinned", pinned, len(ues), "biuf", "truth values")
    if not np.isin(pins, (0, 1)).all():
        raise InputError("pinned must be true or false for each UE, not a list of rows")
    return [replace(ue, pinned=bool(pin)) for ue, pin in zip(ues, pins, strict=True)]


def _one_each(field: str, values: ArrayLike, count: int, kinds: str, what: str) -> Numbers:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.shape != (count,) or array.dtype.kind not in kinds:
        raise InputError(f"{field} must be {count} {what}, one for each UE")
    return array
