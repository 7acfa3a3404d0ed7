from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import pilotchart
from pilotchart import InputError
from pilotchart.assignment import search
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkMethod
from tests.core.plain import (
    cell_of,
    gains,
    movers,
    network_of,
    network_stack,
    nmse,
    stack_of,
    ues_of,
)

MUNICH = Path(__file__).parents[3] / "examples/munich.npz"
# Two of them on one pilot, which no method would choose.
PINS = {"0": 3, "1": 3, "5": 0}


def pinned(plan):
    ues = {name: replace(plan.ues[name], pilot=pilot, pinned=True) for name, pilot in PINS.items()}
    return plan.put(ues)


def keeps_pins(plan):
    return {name: plan.pilots[name] for name in PINS} == PINS


def facing(plan):
    def turned(ue, azimuth):
        links = {site: replace(link, azimuth_deg=azimuth) for site, link in ue.links.items()}
        return replace(ue, links=links)

    return plan.synced({name: turned(ue, 30.0 * int(name)) for name, ue in plan.ues.items()})


@pytest.mark.parametrize("method", get_args(NetworkMethod))
@pytest.mark.parametrize("most", [None, 2])
def test_every_method_keeps_pins(method, most):
    plans = [network_of(network_stack(12))]
    if method not in ("refined_by_site", "least_heard"):
        plans.append(cell_of(stack_of(12)))
    for plan in plans:
        before = pinned(facing(plan).rebuilt("random"))
        after = before.rebuilt(method, most)
        assert keeps_pins(after)
        assert len(movers(before, after)) <= (most or 9)


@pytest.mark.parametrize("budget", [5, None])
def test_repairs_updates_merges_and_settings_keep_pins(budget):
    stack = stack_of(50)
    base = cell_of(stack[:30], move_budget=budget, effort=0.1).rebuilt("random")
    plan = pinned(base)
    for name, ue in ues_of(stack[30:], 30).items():
        plan = plan.put({name: ue, "0": ue.after(plan.ues["0"])}).remove([str(int(name) - 20)])
        assert keeps_pins(plan)
    assert keeps_pins(plan.merged(base, base.rebuilt()))
    assert keeps_pins(plan.with_settings(plan.settings.model_copy(update={"pilots": 7})))
    with pytest.raises(InputError, match="UE '0' is pinned to pilot 3"):
        plan.with_settings(plan.settings.model_copy(update={"pilots": 3}))


def test_a_pin_moved_during_a_rebuild_stays_where_it_was_put():
    base = pinned(cell_of(stack_of(20)).rebuilt("random"))
    now = base.put({"5": replace(base.ues["5"], pilot=2)})
    assert now.merged(base, base.rebuilt()).pilots["5"] == 2


@pytest.mark.parametrize("in_blocks", [False, True])
def test_the_search_works_around_pins(in_blocks, monkeypatch):
    stack = stack_of(60)
    best = pilotchart.assign(stack, 8)
    if in_blocks:
        monkeypatch.setattr(search, "DENSE_UP_TO", 0)
    half = np.arange(60) % 2 == 0
    result = pilotchart.assign(stack, 8, pilot=np.where(half, best.pilots, -1), pinned=half)
    assert np.array_equal(result.pilots[half], best.pilots[half])
    assert result.expected.nmse_db < best.expected.nmse_db + 0.1


def test_a_pin_may_lie_beyond_the_number_of_ues():
    result = pilotchart.assign(stack_of(3), 64, pilot=[50, -1, -1], pinned=[True, False, False])
    assert result.pilots[0] == 50
    assert len(set(result.pilots)) == 3


@pytest.mark.parametrize("budget", [2, None])
def test_taking_a_cell_over_moves_nobody_and_then_improves_step_by_step(budget):
    ues = {name: replace(ue, pilot=int(name) % 2) for name, ue in ues_of(stack_of(40)).items()}
    held = {name: ue.pilot for name, ue in ues.items()}
    empty = Plan(cell_of(stack_of(1), 6, move_budget=budget).settings)
    plan = empty
    for name, ue in ues.items():
        plan = plan.put({name: ue})
    assert plan.pilots == empty.put(ues).pilots == held
    better = plan.rebuilt(max_moves=3)
    assert len(movers(plan, better)) == 3
    assert better.expected().nmse < plan.expected().nmse


def test_knowing_who_is_busy_lowers_the_error_that_monte_carlo_finds():
    rng, city = np.random.default_rng(0), pilotchart.read(MUNICH, antennas=16)
    stack = np.array([ue.link.covariance(city.array).dense() for ue in city.ues.values()])[:256]
    stack /= gains(stack)[:, None, None, None]
    blind = pilotchart.assign(stack, 32)

    def busy_tenth():
        return np.where(rng.permutation(256) < 26, 0.8, 0.05)

    def measured_db(result, draw):
        sets = (rng.random(256) < draw() for _ in range(300))
        errors = [nmse(stack[on], result.pilots[on], result.settings.pilot_noise) for on in sets]
        return 10 * np.log10(np.concatenate(errors).mean())

    chances = busy_tenth()
    knowing = pilotchart.assign(stack, 32, activity=chances)
    told_db = measured_db(knowing, lambda: chances)
    assert knowing.expected.mean_nmse_db == pytest.approx(told_db, abs=0.3)
    # A blind plan's luck with one busy tenth swings by dBs, so it meets a new one in each set.
    assert told_db < measured_db(blind, busy_tenth) - 2.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"activity": [0.5, 0.5]}, "activity must be 3 numbers"),
        ({"activity": [0.5, 0, 0.5]}, "UE '1': activity is 0"),
        ({"activity": [0.5, 0.5, 1.5]}, "UE '2': activity is 1.5"),
        ({"pilot": [0, 1, 2]}, "UE '2': there is no pilot 2"),
        ({"pilot": [0, 0.5, 1]}, "whole numbers"),
        ({"pinned": [0, 1, 2]}, "not a list of rows"),
        ({"max_moves": -1}, "max_moves"),
    ],
)
def test_bad_input_names_its_cause(options, words):
    with pytest.raises(InputError, match=words):
        pilotchart.assign(stack_of(3), 2, **options)
