"""One job: several methods on the same drop, the same active sets and the same channel draws."""

import multiprocessing
import os
from dataclasses import dataclass, field, replace

import numpy as np

from pilotchart.plan.charting import draw_chart
from pilotchart.plan.plan import Plan
from pilotchart.quality.uplink import SiteLinks, simulate_uplink, site_links
from pilotchart.settings import ChartSettings, NetworkMethod, NetworkSettings, Objective
from pilotchart.support.arrays import Floats, Ints
from pilotchart_clients.experiments.own_method import OwnMethod, pilots_by
from pilotchart_clients.experiments.scenario import Scenario

Measures = dict[str, Floats]
"""By name. `rates` has one entry for each UE in each active set; the others are scalars."""

WORST_SHARE = 0.05


@dataclass(frozen=True)
class Contender:
    """One curve: a way to assign pilots, and the conditions it is scored under."""

    label: str
    method: NetworkMethod | OwnMethod
    chart: ChartSettings | None = None
    """Chart settings of its own. The chart's dimension is then measured too."""
    perfect_csi: bool = False
    noise_free: bool = False
    objective: Objective | None = None
    """In a network, in place of the scenario's."""


FOR_RATE = Contender("refined_for_rate", "refined", objective="rate")


@dataclass(frozen=True)
class Sampling:
    """How much is averaged. Without active sets the link level is left out."""

    drops: int = field(compare=False, repr=False)
    """No part of a trial's identity, so that a longer run reuses a shorter one's results."""
    active_sets: int = 0
    realizations: int = 2
    """Few are needed: who is active varies the figures far more than the fading does."""


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    contenders: tuple[Contender, ...]
    sampling: Sampling
    drop: int


def run_trial(trial: Trial) -> dict[str, Measures]:
    """Each contender's measures on one drop, by label."""
    if multiprocessing.parent_process():
        # The other jobs have the other cores.
        os.environ.setdefault("PILOTCHART_THREADS", "1")
    cell, _ = trial.scenario.dropped(trial.drop)
    ids = list(cell.ues)
    results, assignments = {}, []
    apart = _cells_apart(cell) if isinstance(cell.settings, NetworkSettings) else None
    for contender in trial.contenders:
        pilots, measures = _assign(cell, contender)
        by_id = dict(zip(ids, pilots.tolist(), strict=True))
        if not (contender.perfect_csi or contender.noise_free):
            measures["nmse"] = np.array(cell.expected(by_id).per_ue.mean())
            measures["objective"] = np.array(cell.similarity_sum(pilots=by_id))
        if apart is not None:
            measures["nmse_apart"] = np.array(apart.expected(by_id).per_ue.mean())
        results[contender.label] = measures
        assignments.append(pilots)
    if trial.sampling.active_sets:
        links = _links(cell, trial, assignments)
        for contender, link in zip(trial.contenders, links, strict=True):
            results[contender.label] |= link
    return results


def with_chart(cell: Plan, chart: ChartSettings) -> Plan:
    """The same UEs, again with no pilots, under other chart settings."""
    return Plan(cell.settings.model_copy(update={"chart": chart})).synced(cell.ues)


def _cells_apart(network: Plan) -> Plan:
    """The network as it seems to sites that each know only the UEs whose home they are."""
    homes = {name: sites[0] for name, sites in network.population.fixed_serving.items()}
    alone = {
        name: replace(ue, links={homes[name]: ue.links[homes[name]]}, serving=None)
        for name, ue in network.ues.items()
    }
    return Plan(network.settings, network.population.changed(alone))


def _assign(cell: Plan, contender: Contender) -> tuple[Ints, Measures]:
    if callable(contender.method):
        return pilots_by(contender.method, contender.label, cell), {}
    measures: Measures = {}
    if contender.objective is not None:
        settings = cell.settings.model_copy(update={"objective": contender.objective})
        cell = Plan(settings, cell.population.under(settings))
    if contender.chart is not None:
        cell = with_chart(cell, contender.chart)
        measures["dimensions"] = np.array(draw_chart(cell).dimensions, float)
    assigned = cell.rebuilt(contender.method)
    return np.array([assigned.pilots[ue] for ue in cell.ues]), measures


def active_sets(cell: Plan, count: int) -> Ints:
    """(count, K) rows. Each is uniformly random, and together they take the UEs in turn."""
    ues = len(cell.ues)
    active = cell.settings.active_count(ues)
    # Not the methods' own stream: a random assignment would shuffle the UEs the same way.
    [rng] = np.random.default_rng(cell.settings.seed).spawn(1)
    per_round = ues // active
    rounds = [rng.permutation(ues)[: per_round * active] for _ in range(-(-count // per_round))]
    return np.reshape(rounds, (-1, active))[:count]


def _links(cell: Plan, trial: Trial, assignments: list[Ints]) -> list[Measures]:
    settings, ids = cell.settings, list(cell.ues)
    sets = active_sets(cell, trial.sampling.active_sets)
    figures = np.empty((len(assignments), 3, *sets.shape))
    plans = [cell.trying(dict(zip(ids, each.tolist(), strict=True))) for each in assignments]
    for row, active in enumerate(sets):
        names = [ids[ue] for ue in active]
        sites: dict[object, list[SiteLinks]] = {}
        for index, contender in enumerate(trial.contenders):
            # Only under `clusters` does it differ from one contender to the next.
            if (serving := tuple(plans[index].serving[name] for name in names)) not in sites:
                sites[serving] = site_links([cell.population.by_id[ue] for ue in names], serving)
            link = simulate_uplink(
                sites[serving],
                assignments[index][active],
                settings,
                trial.sampling.realizations,
                seed=settings.seed + 1 + row,
                perfect_csi=contender.perfect_csi,
                noise_free=contender.noise_free,
            )
            figures[index, :, row] = link.rate, link.symbol_mse, link.nmse

    turns = np.bincount(sets.ravel())
    links = []
    for contender, (rate, symbol_mse, nmse) in zip(trial.contenders, figures, strict=True):
        own_rate = np.bincount(sets.ravel(), rate.ravel())[turns > 0] / turns[turns > 0]
        measures = {
            "rates": rate.ravel(),
            "sum_rate": rate.sum(1).mean(),
            "worst_ues_rate": _worst(own_rate),
            "worst_turns_rate": _worst(rate.ravel()),
            "symbol_mse": symbol_mse.mean(),
        }
        if isinstance(settings, NetworkSettings):
            measures |= {"nmse_simulated": nmse.mean(), "log_rate": np.log(own_rate).mean()}
        # The closed form needs noise, so here the estimator's own error stands in.
        links.append(measures | ({"nmse": nmse.mean()} if contender.noise_free else {}))
    return links


def _worst(rates: Floats) -> Floats:
    return np.array(np.sort(rates)[: max(1, round(WORST_SHARE * len(rates)))].mean())
