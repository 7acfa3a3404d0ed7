"""The library's front door."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.chart.dimension import Chart
from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset
from pilotchart.plan.plan import Plan
from pilotchart.quality.nmse import Nmse
from pilotchart.settings import Array, Settings
from pilotchart.support.arrays import Ints, Numbers
from pilotchart.support.compiled import single_blas
from pilotchart.support.ids import check_id
from pilotchart.support.lazy import lazy
from pilotchart.support.validation import validated
from pilotchart.ues.link import from_covariances
from pilotchart.ues.ue import UE


class Assignment:
    """Pilots for a set of UEs. Every array is in the order in which the UEs were given."""

    def __init__(self, cell: Plan, warnings: Sequence[str] = ()) -> None:
        self._cell = cell
        self.settings: Settings = cell.settings
        self.ids: list[str] = list(cell.ues)
        self.pilots: Ints = np.array([cell.pilots[name] for name in self.ids], np.int64)
        """(N,), counted from 0."""
        self.warnings: list[str] = [*warnings, *cell.warnings()]

    def __repr__(self) -> str:
        settings = self.settings
        return (
            f"<Assignment of {len(self.ids)} UEs to {settings.pilots} pilots by {settings.method}>"
        )

    @lazy
    def chart(self) -> Chart:
        """The interference map: by PCA for the method `pca`, otherwise by Isomap."""
        population = self._cell.population
        with single_blas:
            chart = population.linear_chart if self.settings.method == "pca" else population.chart
        return replace(chart, points=chart.points[[population.rows[name] for name in self.ids]])

    @lazy
    def expected(self) -> Nmse:
        """Estimation error in expectation over random active sets."""
        return self._cell.expected()

    def quality(self, active: Sequence[int] | Sequence[str]) -> Nmse:
        """Exact estimation error when `active`, given as ids or as row numbers, transmit."""
        names = []
        for ue in active:
            if isinstance(ue, bool | np.bool_) or not (
                isinstance(ue, str) or 0 <= ue < len(self.ids)
            ):
                raise InputError(f"active: {ue} is neither an id nor a row under {len(self.ids)}")
            names.append(ue if isinstance(ue, str) else self.ids[ue])
        return self._cell.quality(names)


def assign(
    covariances: ArrayLike | Dataset,
    pilots: int,
    *,
    ids: Sequence[str] | None = None,
    azimuth_deg: ArrayLike | None = None,
    **settings: Any,
) -> Assignment:
    """Share `pilots` orthogonal pilots among UEs so that they spoil few channel estimates.

    Args:
        covariances: (N, S, M, M) for S sectors of M antennas, (N, M, M) for one sector, or what
            `read` returns.
        pilots: τ.
        ids: The UEs' names; "0", "1", … by default.
        azimuth_deg: (N,) true directions, which only `position` and `aoa` need.
        settings: Any other field of `Settings`, such as `method`, `snr_db`, `power_control`,
            `activity`, `seed`, `effort` or `chart`.

    Raises:
        InputError: naming the UE or setting that cannot be used.
    """
    if isinstance(covariances, Dataset):
        array, warnings = covariances.array, covariances.warnings
        names = _names(ids, len(covariances.ues)) if ids is not None else list(covariances.ues)
        ues = list(covariances.ues.values())
    else:
        stack, warnings = _stack(covariances), []
        names = _names(ids, len(stack))
        ues = [UE.of(link) for link in from_covariances(names, stack)]
        array = Array(sectors=stack.shape[1], antennas=stack.shape[2])
    if azimuth_deg is not None:
        ues = _facing(ues, azimuth_deg)
    chosen = validated(Settings, _plain({"pilots": pilots, "array": array} | settings))
    return Assignment(Plan(chosen).put(dict(zip(names, ues, strict=True))), warnings)


def _stack(covariances: ArrayLike) -> Numbers:
    try:
        stack = np.asarray(covariances)
    except ValueError:
        raise InputError("covariances: the UEs' matrices differ in shape; give one shape") from None
    if stack.dtype.kind in "SUO" and not stack.ndim:
        raise InputError("covariances must be an array; for a file, pass pilotchart.read(file)")
    if stack.ndim not in (3, 4) or stack.shape[-1] != stack.shape[-2]:
        raise InputError(
            f"covariances must have the shape (N, S, M, M) or (N, M, M), not {stack.shape}; "
            "put the UEs' axis first"
        )
    return stack[:, None] if stack.ndim == 3 else stack


def _names(ids: Sequence[str] | None, count: int) -> list[str]:
    names = [str(name) for name in (range(count) if ids is None else ids)]
    if len(names) != count:
        raise InputError(f"ids has {len(names)} entries for {count} UEs; give one for each")
    seen = set()
    for name in names if ids is not None else ():
        check_id(name)
        if name in seen:
            raise InputError(f"UE {name!r} is listed twice in ids; give each UE its own id")
        seen.add(name)
    return names


def _facing(ues: Sequence[UE], azimuth_deg: ArrayLike) -> list[UE]:
    azimuths = np.asarray(azimuth_deg)
    if azimuths.shape != (len(ues),) or azimuths.dtype.kind not in "iuf":
        raise InputError(f"azimuth_deg must be {len(ues)} numbers, one for each UE")
    if not np.isfinite(azimuths).all():
        raise InputError(f"azimuth_deg[{np.isfinite(azimuths).argmin()}] is not a finite number")
    return [ue.facing(float(a)) for ue, a in zip(ues, azimuths, strict=True)]


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
