"""How well the UEs of a cell or a network are estimated."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pilotchart.errors import InputError, LimitError
from pilotchart.plan.patches import patches_of
from pilotchart.plan.plan import Plan
from pilotchart.plan.srs_warnings import FLAT_RATES
from pilotchart.quality.nmse import Nmse
from pilotchart.quality.uplink_size import uplink_size
from pilotchart.settings import SOLE_SITE, NetworkSettings
from pilotchart_service.config import ServiceLimits
from pilotchart_service.errors import Outage, no_ue
from pilotchart_service.operations.repository import Repository, remeasuring
from pilotchart_service.schemas import (
    ErrorFigures,
    ExpectedQuality,
    Interference,
    PairCost,
    Quality,
    QualityRequest,
    SrsPatches,
)

# `shares_with` grows with the square of the UEs on one pilot.
_BYTES_AN_ID = 16


def figures(errors: Nmse | None) -> dict[str, Any]:
    """The fields of `ErrorFigures`."""
    return {name: getattr(errors, name) if errors else None for name in ErrorFigures.model_fields}


@remeasuring
def of_active_set(plans: Repository, key: str, request: QualityRequest) -> Quality:
    limits, active = plans.config, request.active
    limits.check("max_active", len(active), "the number of active UEs")
    state = plans.now(key)
    plan = state.plan
    tried = plan.trying(request.pilots)
    if request.realizations:
        _check_rates(limits, tried, active, request.realizations)
    errors = tried.quality(active)
    ues = _ue_fields(tried, active, errors)
    co_pilot = _co_pilot_ues(limits, tried, active)
    for ue, fields in ues.items():
        fields["shares_with"] = co_pilot[ue]
    totals = figures(errors if ues else None)
    if isinstance(plan.settings, NetworkSettings):
        by_site = tried.by_site(errors, active).items()
        totals["sites"] = {site: figures(own) | {"ues": len(own.per_ue)} for site, own in by_site}
    if request.realizations:
        link = tried.uplink(active, None, request.realizations)
        own = [row for row, ue in enumerate(active) if ue in ues]
        rates, mses = link.rate[own], link.symbol_mse[own]
        totals |= {"sum_rate": link.sum_rate, "symbol_mse": float(mses.mean()) if own else None}
        for fields, rate, mse in zip(ues.values(), rates, mses, strict=True):
            fields |= {"rate": float(rate), "symbol_mse": float(mse)}
            for site in map(totals.get("sites", {}).get, fields.get("serving", ())):
                site["sum_rate"] = site.get("sum_rate", 0) + fields["rate"]
    objective = plan.similarity_sum(active, request.pilots)
    rest = {"version": state.head.version, "objective": objective, "ues": ues}
    flat_rates = [FLAT_RATES] if request.realizations and plan.settings.band else []
    return Quality.model_validate(totals | rest | {"warnings": plan.warnings(active) + flat_rates})


def _ue_fields(plan: Plan, ids: Sequence[str], errors: Nmse | None) -> dict[str, dict[str, Any]]:
    """Each UE's fields in a quality answer. Foreign UEs have no error, and are left out."""
    each = {}
    for id, nmse in zip(ids, errors.per_ue.tolist(), strict=True) if errors else ():
        if (ue := plan.ues[id]).foreign:
            continue
        said = ue.traits
        if isinstance(plan.settings, NetworkSettings):
            said["serving"] = plan.serving[id]
        each[id] = {"pilot": plan.pilots[id], "nmse": nmse, **said}
    return each


def _co_pilot_ues(limits: ServiceLimits, plan: Plan, active: Sequence[str]) -> dict[str, list[str]]:
    holders = defaultdict(list)
    for ue in active:
        holders[plan.pilots[ue]].append(ue)
    listed = sum(len(ues) * sum(len(ue) + _BYTES_AN_ID for ue in ues) for ues in holders.values())
    limits.check("max_unpacked_bytes", listed, "the size of the `shares_with` lists")
    return {ue: [other for other in holders[plan.pilots[ue]] if other != ue] for ue in active}


def _check_rates(limits: ServiceLimits, plan: Plan, ids: Sequence[str], realizations: int) -> None:
    try:
        limits.check("max_realizations", realizations, "realizations")
    except LimitError as error:
        raise InputError(str(error)) from None
    # Scoring names the UEs that are unknown.
    known = [ue for ue in ids if ue in plan.pilots]
    links, serving = [plan.ues[ue].links for ue in known], [plan.serving[ue] for ue in known]
    work, memory = uplink_size(links, serving, plan.settings.arrays, realizations)
    what = f"{len(ids)} UEs"
    limits.check("max_link_work", work, f"the work of {realizations} realizations for {what}")
    limits.check("max_unpacked_bytes", memory, f"the memory for the rates of {what}")


@remeasuring
def expected(plans: Repository, key: str, site: str | None = None) -> ExpectedQuality:
    """Of all UEs, or of those that `site` serves."""
    with plans.reading(key) as rows:
        state = plans.state(rows)
        rows.head(site)
    plan, ids = state.plan, list(state.plan.ues)
    errors, random = (
        (plan.expected(), plan.expected_random()) if plan.serves_anyone else (None, None)
    )
    # The figure is for the list of plans. A read must not fail for want of a place to note it.
    with suppress(Outage), plans.writing_derived(key) as rows:
        rows.save_expected(state.head, errors.nmse_db if errors else None)
    ues, totals = _ue_fields(plan, ids, errors), _averages(errors, random)
    if isinstance(plan.settings, NetworkSettings):
        own, by_chance = (plan.by_site(each, ids) if each else {} for each in (errors, random))
        sites = {
            name: _averages(own.get(name), by_chance.get(name))
            | {"ues": len(own[name].per_ue) if name in own else 0}
            for name in (plan.settings.sites if site is None else [site])
        }
        if site is not None:
            totals, ues = sites[site], {id: ue for id, ue in ues.items() if site in ue["serving"]}
        totals = totals | {"sites": sites}
    rest = {
        "version": state.head.version,
        "active": round(plan.population.activity.chances.sum()) if ids else 0,
        "ues": dict(sorted(ues.items())),
        "warnings": plan.warnings(),
    }
    return ExpectedQuality.model_validate(totals | rest)


def _averages(errors: Nmse | None, random: Nmse | None) -> dict[str, Any]:
    return figures(errors) | {
        "random_nmse_db": random.nmse_db if random else None,
        "random_mean_nmse_db": random.mean_nmse_db if random else None,
        "mean_floor_db": errors.mean_floor_db if errors else None,
    }


@remeasuring
def patches(plans: Repository, key: str, pilot: int, site: str) -> SrsPatches:
    with plans.reading(key) as rows:
        state = plans.state(rows)
        rows.head(None if site == SOLE_SITE else site)
    return SrsPatches(version=state.head.version, **dict(patches_of(state.plan, pilot, site)))


@remeasuring
def interference(plans: Repository, key: str, ue_id: str) -> Interference:
    state = plans.now(key)
    pilots = state.plan.pilots
    if ue_id not in pilots:
        raise no_ue(key, ue_id)
    groups = state.plan.population.layout.groups.tolist()
    own = groups[pilots[ue_id]]
    others = sorted(ue for ue, pilot in pilots.items() if groups[pilot] == own and ue != ue_id)
    costs = zip(others, *state.plan.interference(ue_id, others), strict=True) if others else ()
    return Interference(
        version=state.head.version,
        id=ue_id,
        pilot=pilots[ue_id],
        ues={ue: PairCost(suffers=suffers, causes=causes) for ue, suffers, causes in costs},
    )
