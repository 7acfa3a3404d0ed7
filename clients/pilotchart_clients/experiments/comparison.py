"""The comparison behind every figure, open to methods of your own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import Field

from pilotchart.channel.one_ring import SPREAD_DEG
from pilotchart.errors import InputError
from pilotchart.settings import Array, NetworkSettings
from pilotchart.support.validation import Model, validated
from pilotchart_clients.experiments.intervals import Interval, interval, per_drop
from pilotchart_clients.experiments.own_method import OwnMethod
from pilotchart_clients.experiments.runner import Experiment, TrialRunner
from pilotchart_clients.experiments.scenario import NETWORKS, City, Layout, Scenario
from pilotchart_clients.experiments.trial import FOR_RATE, Contender, Sampling

_HEADINGS = {
    "nmse_db": "NMSE (dB)",
    "objective": "summed δ",
    "sum_rate": "sum rate",
    "worst_ues_rate": "worst 5% rate",
    "symbol_mse_db": "symbol MSE (dB)",
}


class Comparison(dict[str, dict[str, Interval]]):
    """`comparison[method][measure]` has `.mean`, `.low` and `.high`. Prints as a table."""

    def __str__(self) -> str:
        shown = [name for name in _HEADINGS if name in next(iter(self.values()))]
        table = [["method", *(_HEADINGS[name] for name in shown)]]
        table += [[label, *(_text(row[name]) for name in shown)] for label, row in self.items()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join(
            "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for label, *cells in table
        )


class _Sizes(Model):
    ues: int = Field(ge=1)
    spread_deg: float = Field(ge=0, le=180)
    drops: int = Field(ge=1)
    active_sets: int = Field(ge=0)
    realizations: int = Field(ge=1)
    jobs: int = Field(ge=1)
    network: Layout | None
    heard_by: int | None = Field(ge=1)


class _PapersCount(int):
    """A default that gives way to a network's own, unlike the same number when it is passed."""


class _PapersAngle(float):
    """The same for an angle."""


_UES, _SPREAD_DEG = _PapersCount(Scenario.ues), _PapersAngle(SPREAD_DEG)


def compare(
    methods: Sequence[str | OwnMethod] | Mapping[str, str | OwnMethod],
    *,
    file: str | PathLike[str] | None = None,
    ues: int = _UES,
    antennas: int | None = None,
    spread_deg: float = _SPREAD_DEG,
    drops: int = 4,
    active_sets: int = 16,
    realizations: int = Sampling.realizations,
    jobs: int = 1,
    network: Layout | None = None,
    heard_by: int | None = None,
    **settings: Any,
) -> Comparison:
    """Score `methods` on the same drops, active sets and channel draws.

    A method is a built-in one's name, or a function of the covariances (N, S, M, M), after power
    control, and the number of pilots, that returns each UE's pilot counted from 0. Pass a mapping
    to choose the labels.

    The cell is the paper's, unless each drop is to draw its `ues` from `file`. Further keywords
    are cell settings: `pilots`, `snr_db`, `activity`, `power_control`, `seed` and the rest.
    `jobs` drops run at once through joblib, on whichever backend is configured.

    For a network, give a network's `file`, or `network` as "hexagon" (7 sites, 896 UEs) or
    "cell-free" (100 access points, 40 UEs), in which each UE is `heard_by` its nearest sites. Its
    settings include the number of `sites`, `serving` and `objective`, and the method
    "refined_for_rate" is "refined" with the objective "rate". A function gets (N, L, S, M, M)
    covariances, with zeros for no link. If it has a parameter `serving`, that gets the (N, L) mask
    of who serves whom, or under "clusters" may.

    The measures are `nmse_db` (the expected mean of each UE's own) and `objective` (summed δ over
    shared pilots). `active_sets` a drop, of `realizations` draws each, add `symbol_mse_db` and,
    in bit/s/Hz, `sum_rate`, `worst_ues_rate` (the 5% of UEs with the lowest mean rate) and
    `worst_turns_rate` (the lowest 5% of all UEs' rates in single active sets). A network
    adds `nmse_apart_db` (what its cells would forecast, each alone), and from the active sets
    `nmse_simulated_db` and `log_rate` (the mean of the logarithms of the UEs' mean rates).
    """
    given = locals()
    sizes = validated(_Sizes, {name: given[name] for name in _Sizes.model_fields})
    if network and file is not None:
        raise InputError("`network` and `file` both say where the UEs come from; give one")
    if not network and (heard_by or "sites" in settings):
        raise InputError('`sites` and `heard_by` need `network`, as "hexagon" or "cell-free"')
    scenario = NETWORKS[network] if network else Scenario()
    scenario = replace(
        scenario.having(array=settings.pop("array")) if (own := "array" in settings) else scenario,
        ues=scenario.ues if ues is _UES else sizes.ues,
        spread_deg=scenario.spread_deg if spread_deg is _SPREAD_DEG else sizes.spread_deg,
        heard_by=heard_by or scenario.heard_by,
    )
    if antennas is not None:
        scenario = scenario.with_antennas(antennas)
    if file is not None:
        array = scenario.array if own or antennas is not None else None
        scenario = scenario.within(_city(Path(file), array, "serving" in settings))
    scenario = scenario.having(**settings)
    sampling = Sampling(sizes.drops, sizes.active_sets, sizes.realizations)
    experiment = Experiment(scenario, _contenders(methods, scenario), sampling)
    [results] = TrialRunner(sizes.jobs).run("drops", [experiment])
    return Comparison(
        (label, {name: interval(values) for name, values in measures.items()})
        for label, measures in per_drop(results).items()
    )


def _city(file: Path, array: Array | None, by_rule: bool) -> City:
    """With `by_rule`, the rule that was asked for overrides the serving sites in the file."""
    city = City.load(file, array)
    if foreign := [name for name, ue in city.ues.items() if ue.foreign]:
        raise InputError(f"UE {foreign[0]!r} is foreign, but a comparison plans all; leave it out")
    if not by_rule:
        return city
    return replace(city, ues={name: replace(ue, serving=None) for name, ue in city.ues.items()})


def _contenders(
    methods: Sequence[str | OwnMethod] | Mapping[str, str | OwnMethod], scenario: Scenario
) -> tuple[Contender, ...]:
    if isinstance(methods, str) or callable(methods) or not methods:
        raise InputError("methods must be a list of names and functions, such as ['sgps', mine]")
    if not isinstance(methods, Mapping):
        labels = [str(getattr(method, "__name__", method)) for method in methods]
        label, count = Counter(labels).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} methods are called {label!r}; pass {{label: method, …}}")
        methods = dict(zip(labels, methods, strict=True))
    return tuple(_contender(label, how, scenario) for label, how in methods.items())


def _contender(label: str, how: str | OwnMethod, scenario: Scenario) -> Contender:
    if how == FOR_RATE.label and isinstance(scenario.settings, NetworkSettings):
        return replace(FOR_RATE, label=label)
    return Contender(label, how if callable(how) else scenario.having(method=how).settings.method)


def _text(value: Interval) -> str:
    half = value.high - value.mean
    return f"{value.mean:.2f}" + (f" ± {half:.2f}" if half >= 0 else "")
