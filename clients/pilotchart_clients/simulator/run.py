"""A whole simulation: from a plan to its table."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from pilotchart.settings import NetworkSettings, Settings
from pilotchart.support.validation import validated
from pilotchart_clients.http.bodies import given
from pilotchart_clients.http.client import Client
from pilotchart_clients.http.errors import ServiceError, UnreachableError
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.budgets import compare_budgets, print_study
from pilotchart_clients.simulator.cells import simulated_cell
from pilotchart_clients.simulator.crowds import Crowd, Step, crowd_for, in_turns
from pilotchart_clients.simulator.loop import close_the_loop, print_loop
from pilotchart_clients.simulator.methods import compare_methods
from pilotchart_clients.simulator.network_crowd import network_crowd
from pilotchart_clients.simulator.network_study import NetworkStudy
from pilotchart_clients.simulator.networks import simulated_network
from pilotchart_clients.simulator.plan import (
    BUDGETS,
    LOOP_SNAPSHOTS,
    LOOP_UES_A_PILOT,
    METHODS,
    NETWORK_METHODS,
    PILOTS,
    REPLACEMENTS,
    UES,
    Plan,
    Scenario,
)
from pilotchart_clients.simulator.simulated import Simulated
from pilotchart_clients.simulator.srs_study import compare_receivers
from pilotchart_clients.simulator.wideband_loop import (
    Station,
    learn_the_symbol,
    print_wideband,
    wideband_crowd,
)
from pilotchart_clients.symbol import described
from pilotchart_clients.urban import SYMBOL, urban_ues

_CHURN_PAUSE_S = 1
_READY_ATTEMPTS, _READY_ATTEMPT_S = 100, 3


def simulate(client: Client, plan: Plan) -> str | None:
    """Print the plan's table. Gives the id of a cell or network left in the service, if any."""
    return SCENARIOS[plan.scenario](client, plan)


def _cell_for(plan: Plan) -> tuple[Crowd, Settings]:
    crowd = crowd_for(plan, screen.warn)
    pilots = plan.pilots or min(PILOTS, math.ceil(len(crowd.ues) * PILOTS / UES))
    fields = given(pilots=pilots, array=crowd.array, seed=plan.seed, snr_db=plan.snr_db)
    if plan.scenario == "loop":
        fields["activity"] = 1 if plan.activity is None else plan.activity
        fields["pilots"] = plan.pilots or math.ceil(len(crowd.ues) / LOOP_UES_A_PILOT)
    return crowd, validated(Settings, fields)


def _study_methods(client: Client, plan: Plan) -> str | None:
    crowd, settings = _cell_for(plan)
    names, title = dict.fromkeys(plan.method or METHODS), _title(plan, crowd, settings)
    methods = [validated(Settings, dict(settings) | {"method": name}).method for name in names]
    _wait_for(client)
    # The cell's own method goes last, so that the cell is left at its best.
    methods.sort(key=lambda method: method == settings.method)
    with simulated_cell(client, settings, plan) as cell:
        replacements = REPLACEMENTS if plan.steps is None else plan.steps
        compare_methods(cell, crowd, methods, replacements, title)
        client.put_cell(cell.id, settings)
        return _left_or_kept(cell, cell.id, crowd, plan)


def _study_network(client: Client, plan: Plan) -> str | None:
    crowd, settings = network_crowd(plan, screen.warn)
    methods = [
        validated(NetworkSettings, dict(settings) | {"method": name}).method
        for name in dict.fromkeys(plan.method or NETWORK_METHODS)
    ]
    _wait_for(client)
    with simulated_network(client, settings, plan.cell) as network:
        study = NetworkStudy(network, crowd, plan)
        study.compare(methods)
        if replacements := len(crowd.ues) // 2 if plan.steps is None else plan.steps:
            study.churn(replacements)
        client.put_network(network.id, settings)
        return _left_or_kept(network, network.id.id, crowd, plan)


def demonstrate_srs(client: Client, plan: Plan) -> None:
    dataset = urban_ues(np.random.default_rng(plan.seed))
    _wait_for(client)
    # Joins then cost no search, and each plan is made by a rebuild.
    with simulated_cell(client, SYMBOL.model_copy(update={"method": "even"}), plan) as cell:
        compare_receivers(cell, dataset.ues)
    if plan.keep:
        crowd = in_turns(dataset, list(dataset.ues), len(dataset.ues) // 2)
        with simulated_cell(client, SYMBOL, plan) as cell:
            cell.register(crowd.ues)
            _left_or_kept(cell, cell.id, crowd, plan)


def _left_or_kept(simulated: Simulated[Any], name: str, crowd: Crowd, plan: Plan) -> str | None:
    """Leave it in the service and give its `name`, or with --keep, churn until Ctrl-C."""
    if not plan.keep:
        simulated.stays = True
        return name
    with suppress(KeyboardInterrupt):
        print(simulated.client.url, flush=True)
        screen.note(f"The page there shows UEs come and go in {name!r}. Ctrl-C ends it.")
        _keep_churning(simulated, crowd.steps)
    return None


def _wait_for(client: Client) -> None:
    """Long for a service that is starting, but not for one that is missing or dies meanwhile."""
    for attempt in range(_READY_ATTEMPTS):
        client.wait_until_alive()
        try:
            return client.wait_until_ready(_READY_ATTEMPT_S)
        except ServiceError as error:
            if not attempt:
                screen.note(f"Waiting, as {error.detail.partition(';')[0]}.")
    return client.wait_until_ready(0)


def _study_budgets(client: Client, plan: Plan) -> None:
    crowd, settings = _cell_for(plan)
    title = _title(plan, crowd, settings)
    _wait_for(client)
    churn = plan.scenario == "churn"
    count = len(crowd.ues) if churn and plan.steps is None else plan.steps
    steps, budgets = list(islice(crowd.steps, count)), sorted(set(plan.budget or BUDGETS))
    study = compare_budgets(client, settings, plan, crowd.ues, steps, budgets)
    print_study(study, title)
    if plan.plot:
        from pilotchart_clients.simulator.plot import draw_budgets

        draw_budgets(study, title, "UEs replaced" if churn else "Steps walked", plan.plot)
        screen.note(f"wrote {plan.plot}")


def _study_loop(client: Client, plan: Plan) -> None:
    crowd, settings = _cell_for(plan)
    title = _title(plan, crowd, settings)
    _wait_for(client)
    study = close_the_loop(client, settings, plan, crowd.ues)
    print_loop(study, title)
    if plan.plot:
        from pilotchart_clients.simulator.plot import draw_loop

        draw_loop(study, title, plan.plot)
        screen.note(f"wrote {plan.plot}")


def _study_wideband(client: Client, plan: Plan) -> None:
    settings, taps = wideband_crowd(plan, screen.warn)
    array = settings.array
    title = (
        f"{len(taps):,} UEs on {settings.pilots} resources of one SRS symbol, learnt from tones\n"
        f"{array.sectors} x {array.antennas} antennas, {described(settings)}"
    )
    _wait_for(client)
    with simulated_cell(client, settings, plan) as cell:
        station = Station(client, cell.id, settings, taps, plan.seed)
        study = learn_the_symbol(station, settings, plan.steps)
    print_wideband(study, title)
    if plan.plot:
        from pilotchart_clients.simulator.plot import draw_wideband

        draw_wideband(study, title, plan.plot)
        screen.note(f"wrote {plan.plot}")


SCENARIOS: dict[Scenario, Callable[[Client, Plan], str | None]] = {
    "methods": _study_methods,
    "churn": _study_budgets,
    "mobility": _study_budgets,
    "loop": _study_loop,
    "network": _study_network,
    "wideband": _study_wideband,
}
"""Each reads its input first, so that a mistake is told before the service is waited for."""


def _keep_churning(simulated: Simulated[Any], steps: Iterator[Step]) -> None:
    """Outlasts a restart of the service, and a UE that someone else removed."""
    for step in steps:
        time.sleep(_CHURN_PAUSE_S)
        while step:
            name, ue = step[0]
            try:
                simulated.report(name, ue)
            except (ServiceError, UnreachableError) as error:
                if isinstance(error, UnreachableError) or error.status >= 500:
                    screen.warn(str(error))
                    time.sleep(5 * _CHURN_PAUSE_S)
                    continue
                if ue is not None or error.status != 404:
                    raise
            step = step[1:]


def _title(plan: Plan, crowd: Crowd, settings: Settings) -> str:
    files = " and ".join(repr(file.name) for file in (plan.file, plan.tracks) if file)
    array, ues = settings.array, len(crowd.ues)
    known = f"learnt from {plan.snapshots} snapshots a report" if plan.snapshots else "known"
    if plan.scenario == "loop":
        known = f"learnt from {plan.snapshots or LOOP_SNAPSHOTS} snapshots of each pilot a slot"
    return (
        f"{ues:,} UEs {f'of {files}' if files else 'in the one-ring model'}, "
        f"{settings.active_count(ues)} active at a time, {settings.pilots} pilots\n"
        f"{array.sectors} x {array.antennas} antennas, SNR {settings.snr_db:g} dB, "
        f"covariances {known}"
    )
