"""`assign`, the library's main call, and its result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.chart.dimension import Chart
from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset
from pilotchart.plan.charting import draw_chart
from pilotchart.plan.estimators import estimator_for
from pilotchart.plan.plan import Plan
from pilotchart.plan.srs_warnings import FLAT_RATES
from pilotchart.quality.nmse import Nmse
from pilotchart.settings import (
    USUAL_ACTIVITY,
    Array,
    ChartSettings,
    NetworkMethod,
    NetworkSettings,
    Objective,
    PlanSettings,
    Serving,
    Settings,
    Site,
)
from pilotchart.srs.resources import SrsResource, resources
from pilotchart.srs.settings import Srs
from pilotchart.support.arrays import Bools, Floats, Ints
from pilotchart.support.lazy import lazy
from pilotchart.support.validation import validated
from pilotchart.ues import from_arrays
from pilotchart.ues.link import from_covariances
from pilotchart.ues.ue import UE
from pilotchart.wideband.estimator import Estimator


class _Default(float):
    """Marks an argument's default, which `Settings` may replace, unlike the same value given."""


_USUAL_ACTIVITY = _Default(USUAL_ACTIVITY)


class Assignment:
    """Pilots for a set of UEs. Every array is in the order in which the UEs were given."""

    def __init__(self, cell: Plan, warnings: Sequence[str] = (), read_as: str = "") -> None:
        self._plan = cell
        self.settings: PlanSettings = cell.settings
        self.ids: list[str] = list(cell.ues)
        self.site_ids: list[str] = list(getattr(cell.settings, "sites", ()))
        """A network's sites. A cell has none."""
        self.pilots: Ints = np.array([cell.pilots[name] for name in self.ids], np.int64)
        """(N,), counted from 0."""
        self.warnings: list[str] = [*warnings, *cell.warnings()]
        self.read_as: str = read_as
        """How the UEs' file was read, if they came from one."""

    def __repr__(self) -> str:
        settings = self.settings
        where = f" at {len(self.site_ids)} sites" if self.site_ids else ""
        return (
            f"<Assignment of {len(self.ids)} UEs{where} to {settings.pilots} pilots "
            f"by {settings.method}>"
        )

    @lazy
    def chart(self) -> Chart:
        """The channel chart: by PCA for the method `pca`, otherwise by Isomap."""
        drawn = draw_chart(self._plan)
        return Chart(
            drawn.points[self._plan.population.rows_of(self.ids)], drawn.residual_variances
        )

    @lazy
    def expected(self) -> Nmse:
        """Estimation error in expectation over random active sets."""
        return self._plan.expected()

    @lazy
    def expected_by_site(self) -> dict[str, Nmse]:
        """In a network, `expected` of the UEs that each site serves."""
        return self._plan.by_site(self.expected, self.ids) if self.site_ids else {}

    @lazy
    def serving(self) -> Bools:
        """(N, L): in a network, which of `site_ids` serve each UE."""
        columns = {site: column for column, site in enumerate(self.site_ids)}
        mask = np.zeros((len(self.ids), len(columns)), bool)
        for row, name in enumerate(self.ids if columns else ()):
            mask[row, [columns[site] for site in self._plan.serving[name]]] = True
        return mask

    @lazy
    def resources(self) -> list[SrsResource]:
        """With `srs`, each pilot's comb offset, cyclic shift and RRC configuration."""
        if (srs := self.settings.srs) is None:
            raise InputError("the pilots are not mapped to sounding resources; give `srs`")
        return resources(srs, self.settings.pilots)

    def estimator(
        self,
        ids: Sequence[int] | Sequence[str],
        noise_power: float | None = None,
        site: str | None = None,
    ) -> Estimator:
        """The channel estimator for the UEs `ids` of one comb offset, each on its pilot.

        >>> estimate = result.estimator(ids)
        >>> channels = estimate(tones)  # (tones, S, M) to (len(ids), tones, S, M)

        Args:
            ids: All UEs that transmit there, as ids or row numbers. List a UE once for each port.
            noise_power: On a tone and antenna, in the tones' units. By default they are the
                plan's: a gain of 1 under power control, and the noise of `snr_db`.
            site: In a network, the one that receives the tones.
        """
        return estimator_for(self._plan, self._names(ids), noise_power, site).ready()

    def quality(self, active: Sequence[int] | Sequence[str]) -> Nmse:
        """Exact estimation error when `active`, given as ids or as row numbers, transmit."""
        return self._plan.quality(self._names(active))

    def rates(self, active: Sequence[int] | Sequence[str], realizations: int = 200) -> Floats:
        """The bit/s/Hz of each of `active`, over that many channel draws, with no pre-log.

        They are those of flat channels, of which a wideband plan warns.
        """
        if self.settings.band and FLAT_RATES not in self.warnings:
            self.warnings.append(FLAT_RATES)
        return self._plan.uplink(self._names(active), None, realizations).rate

    def _names(self, active: Sequence[int] | Sequence[str]) -> list[str]:
        names = []
        for ue in active:
            if isinstance(ue, bool | np.bool_) or not (
                isinstance(ue, str) or 0 <= ue < len(self.ids)
            ):
                raise InputError(f"active: {ue} is neither an id nor a row under {len(self.ids)}")
            names.append(ue if isinstance(ue, str) else self.ids[ue])
        return names


def assign(
    covariances: ArrayLike | Dataset,
    pilots: int,
    *,
    ids: Sequence[str] | None = None,
    azimuth_deg: ArrayLike | None = None,
    method: NetworkMethod = "refined",
    snr_db: float = 10.0,
    power_control: bool = True,
    activity: float | ArrayLike = _USUAL_ACTIVITY,
    pilot_length: int | None = None,
    seed: int = 0,
    effort: float = 1.0,
    chart: ChartSettings | Mapping[str, Any] | None = None,
    array: Array | Mapping[str, Any] | None = None,
    pilot: ArrayLike | None = None,
    pinned: ArrayLike | None = None,
    max_moves: int | None = None,
    site_ids: Sequence[str] | None = None,
    serving: Serving | ArrayLike | None = None,
    objective: Objective | None = None,
    srs: Srs | Mapping[str, Any] | None = None,
    **settings: Any,
) -> Assignment:
    """Share `pilots` orthogonal pilots among UEs so that pilot contamination is least.

    >>> ues = pilotchart.read("examples/munich.npz", antennas=32)
    >>> result = pilotchart.assign(ues, pilots=64)
    >>> result.pilots, result.expected.nmse_db

    Args:
        covariances: (N, S, M, M) for S sectors of M antennas, (N, M, M) for one sector,
            (N, L, S, M, M) for a network of L sites with zeros for no link, or what `read` returns.
        pilots: How many there are (τ).
        ids: The UEs' names; "0", "1", … by default.
        azimuth_deg: (N,) true directions in a cell, which only `position` and `aoa` need.
        method: `refined`, the paper's `isomap`, or `pca`, `cmd`, `position`, `sgps`, `aoa`,
            `exhaustive`, `even` or `random`. In a network `refined` plans all sites jointly and the
            others go site by site, as does `refined_by_site`; `least_heard` is the cell-free
            textbook's.
        snr_db: SNR per antenna under power control; without it, transmit over noise power.
        power_control: Scale each UE to a mean gain of 1 per antenna at its best serving site.
        activity: The share of the UEs that is active at a time, or (N,) each one's own chance.
            On a wideband symbol it is 1 by default.
        pilot_length: Symbols in a pilot, which divide its noise. `pilots` by default.
        seed: With the same `ids` and processor, the same seed gives the same pilots.
        effort: How much work `refined` spends on its search, as a multiple of the usual.
        chart: `neighbors`, `epsilon`, `xi` and `dimensions` of the Isomap chart.
        array: The antennas, for UEs given by angles. The file's or the stack's by default.
        pilot: (N,) the pilots that the UEs have now, or −1. As few as possible are changed.
        pinned: (N,) which UEs keep their `pilot` whatever it costs.
        max_moves: The most UEs whose `pilot` may change. 0 only scores the pilots given.
        site_ids: The names of a network's sites; "0", "1", … by default.
        serving: Who serves a network's UEs: `strongest`, `all`, `clusters` or an (N, L) mask.
            By default those that the file names, or else the strongest. A row of zeros is a
            foreign UE, which keeps its `pilot`, only interferes, and has NaN for error and rate.
        objective: What `refined` optimises in a network: `nmse` (the default) or `rate`.
        srs: The 5G sounding resources that the pilots are, as the fields of `Srs`. With
            `subcarrier_spacing_khz` the plan is wideband, and tells UEs apart by delay too.
        settings: Any other field of `Settings`.

    Raises:
        InputError: naming the UE or setting that cannot be used.
    """
    data = _dataset(covariances, ids, site_ids)
    ues = list(data.ues.values())
    fields: dict[str, Any] = {
        "pilots": pilots,
        "method": method,
        "snr_db": snr_db,
        "seed": seed,
        "effort": effort,
    }
    fields |= {"power_control": power_control, "pilot_length": pilot_length, "chart": chart or {}}
    fields |= {"array": array or data.array, "srs": srs} | settings
    if data.sites is None:
        _refuse(
            "needs a network: covariances of (N, L, S, M, M)",
            serving=serving,
            objective=objective,
            site_ids=site_ids,
        )
        ues = ues if azimuth_deg is None else from_arrays.facing(ues, azimuth_deg)
    else:
        _refuse("is for a cell; give a network's UEs positions instead", azimuth_deg=azimuth_deg)
        fields |= {"sites": data.sites, "objective": objective or "nmse"}
        if isinstance(serving, str):
            fields["serving"] = serving
            ues = [ue if ue.foreign else replace(ue, serving=None) for ue in ues]
        elif serving is not None:
            ues = from_arrays.served_by(ues, list(data.sites), serving)
    if isinstance(activity, list | tuple) or np.ndim(activity):
        ues = from_arrays.with_activities(ues, activity)
    elif not isinstance(activity, _Default):
        fields["activity"] = activity
    ues = ues if pilot is None else from_arrays.with_pilots(ues, pilot)
    ues = ues if pinned is None else from_arrays.with_pins(ues, pinned)
    if max_moves is not None and not (isinstance(max_moves, int | np.integer) and max_moves >= 0):
        raise InputError(f"max_moves is {max_moves!r}; give a whole number, 0 or more")
    plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in fields.items()}
    chosen = validated(Settings, plain) if data.sites is None else validated(NetworkSettings, plain)
    plan = Plan(chosen).registered(dict(zip(data.ues, ues, strict=True)))
    return Assignment(plan.rebuilt(max_moves=max_moves), data.warnings, data.read_as)


def _dataset(
    covariances: ArrayLike | Dataset, ids: Sequence[str] | None, site_ids: Sequence[str] | None
) -> Dataset:
    if isinstance(data := covariances, Dataset):
        _refuse("cannot rename the sites of a file; name them in it", site_ids=site_ids)
        names = list(data.ues) if ids is None else from_arrays.names_of(ids, len(data.ues))
        return replace(data, ues=dict(zip(names, data.ues.values(), strict=True)))
    stack = from_arrays.stack_of(data)
    names, sites = from_arrays.names_of(ids, len(stack)), None
    if stack.ndim == 5:
        sites = dict.fromkeys(
            from_arrays.names_of(site_ids, stack.shape[1], "site_ids", "site"), Site()
        )
        ues = from_arrays.linked(names, list(sites), stack)
    else:
        ues = [UE.of(link) for link in from_covariances(names, stack)]
    array = validated(Array, {"sectors": stack.shape[-3], "antennas": stack.shape[-1]})
    return Dataset(dict(zip(names, ues, strict=True)), array, sites=sites)


def _refuse(cause: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} {cause}")
