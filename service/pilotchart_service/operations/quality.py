"""How well a cell's UEs are estimated."""

from collections import defaultdict
from contextlib import suppress

from pilotchart.errors import InputError, LimitError
from pilotchart.quality.nmse import Nmse
from pilotchart.quality.uplink import simulate_uplink
from pilotchart_service.config import ServiceLimits
from pilotchart_service.errors import (
    Outage,
    no_ue,
)
from pilotchart_service.operations.repository import Repository, State
from pilotchart_service.schemas import (
    ErrorFigures,
    ExpectedQuality,
    Interference,
    PairCost,
    Quality,
    QualityRequest,
    UEExpected,
    UEQuality,
)

# Preparing the estimators costs about as much as this many draws for each antenna of a sector.
_SETUP_DRAWS = 4
# Complex matrices that the link level holds for each UE, in bytes an entry.
_LINK_BYTES = 4 * 16
# `shares_with` grows with the square of the UEs on one pilot.
_BYTES_A_SHARER = 16


def figures(errors: Nmse | None) -> ErrorFigures:
    return ErrorFigures(
        **{name: getattr(errors, name) if errors else None for name in ErrorFigures.model_fields}
    )


def of_active_set(cells: Repository, cell_id: str, request: QualityRequest) -> Quality:
    limits, active = cells.config, request.active
    limits.check("max_active", len(active), "the number of active UEs")
    state = cells.now(cell_id)
    cell = state.cell
    if request.realizations:
        _check_link(limits, state, len(active), request.realizations)
    errors = cell.quality(active, request.pilots)
    pilots = [(request.pilots or {}).get(ue, cell.pilots[ue]) for ue in active]
    holders = defaultdict(list)
    for ue, pilot in zip(active, pilots, strict=True):
        holders[pilot].append(ue)
    listed = sum(
        len(ues) * sum(len(ue) + _BYTES_A_SHARER for ue in ues) for ues in holders.values()
    )
    limits.check("max_unpacked_bytes", listed, "the size of the `shares_with` lists")
    each = [
        {"pilot": pilot, "nmse": nmse, "shares_with": [o for o in holders[pilot] if o != ue]}
        for ue, pilot, nmse in zip(active, pilots, errors.per_ue.tolist(), strict=True)
    ]
    totals = figures(errors).model_dump()
    if request.realizations:
        link = simulate_uplink(
            cell.covariances(active), pilots, cell.settings, request.realizations
        )
        totals |= {"sum_rate": link.sum_rate, "symbol_mse": float(link.symbol_mse.mean())}
        for fields, rate, mse in zip(each, link.rate, link.symbol_mse, strict=True):
            fields |= {"rate": float(rate), "symbol_mse": float(mse)}
    return Quality(
        version=state.head.version,
        objective=cell.similarity_sum(active, request.pilots),
        ues={ue: UEQuality(**fields) for ue, fields in zip(active, each, strict=True)},
        warnings=cell.warnings(active),
        **totals,
    )


def _check_link(limits: ServiceLimits, state: State, ues: int, realizations: int) -> None:
    array = state.head.settings.array
    try:
        limits.check("max_realizations", realizations, "realizations")
    except LimitError as error:
        raise InputError(str(error)) from None
    antennas = array.sectors * array.antennas
    draws = realizations + _SETUP_DRAWS * array.antennas
    work = draws * ues * (ues + array.antennas) * antennas
    limits.check("max_link_work", work, f"the work of {realizations} realizations for {ues} UEs")
    memory = _LINK_BYTES * ues * antennas * array.antennas
    limits.check("max_unpacked_bytes", memory, f"the memory for the rates of {ues} UEs")


def expected(cells: Repository, cell_id: str) -> ExpectedQuality:
    state = cells.now(cell_id)
    cell = state.cell
    errors, random = (cell.expected(), cell.expected_random()) if cell.ues else (None, None)
    each = dict(zip(cell.ues, errors.per_ue.tolist() if errors else [], strict=True))
    answer = ExpectedQuality(
        version=state.head.version,
        active=cell.settings.active_count(len(cell.ues)),
        random_nmse_db=random.nmse_db if random else None,
        random_mean_nmse_db=random.mean_nmse_db if random else None,
        mean_floor_db=errors.mean_floor_db if errors else None,
        ues={ue: UEExpected(pilot=cell.pilots[ue], nmse=each[ue]) for ue in sorted(each)},
        warnings=cell.warnings(),
        **figures(errors).model_dump(),
    )
    # The figure is for the list of cells. A read must not fail for want of a place to note it.
    with suppress(Outage), cells.noting(cell_id) as rows:
        rows.save_expected(state.head, answer.nmse_db)
    return answer


def interference(cells: Repository, cell_id: str, ue_id: str) -> Interference:
    state = cells.now(cell_id)
    pilots = state.cell.pilots
    if ue_id not in pilots:
        raise no_ue(ue_id)
    others = sorted(ue for ue, pilot in pilots.items() if pilot == pilots[ue_id] and ue != ue_id)
    costs = zip(others, *state.cell.interference(ue_id, others), strict=True) if others else ()
    return Interference(
        version=state.head.version,
        id=ue_id,
        pilot=pilots[ue_id],
        ues={ue: PairCost(suffers=suffers, causes=causes) for ue, suffers, causes in costs},
    )
