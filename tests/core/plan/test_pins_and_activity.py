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


def test_floors_weigh_each_ue_by_its_activity():
    stack, chances = (
        stack_of(3) * np.reshape([1, 0.1, 0.01], (3, 1, 1, 1)),
        np.array([1, 50, 9]) / 50,
    )
    result = pilotchart.assign(stack, 1, activity=chances, power_control=False)
    alone = nmse(stack, np.arange(3), result.settings.pilot_noise)
    for name, weights in ("floor_db", chances * gains(stack)), ("mean_floor_db", chances):
        floor = np.average(alone, weights=weights)
        assert getattr(result.expected, name) == pytest.approx(10 * np.log10(floor), abs=0.01)


def test_a_site_that_plans_alone_knows_who_is_busy():
    stack, chances = stack_of(16), np.resize([0.9, 0.01, 0.01, 0.01], 16)
    by_site = pilotchart.assign(stack[:, None], 3, activity=chances, method="refined_by_site")
    knowing = pilotchart.assign(stack, 3, activity=chances)
    assert by_site.pilots.tolist() == knowing.pilots.tolist()
    blind = pilotchart.assign(stack, 3).pilots
    scored = pilotchart.assign(stack, 3, activity=chances, pilot=blind, max_moves=0)
    assert by_site.expected.mean_nmse_db < scored.expected.mean_nmse_db - 0.5


def test_a_sites_figures_weigh_each_ue_by_its_activity():
    chances = np.resize([0.9, 0.02], 12)
    result = pilotchart.assign(network_stack(12), 2, activity=chances)
    for site, own in zip(result.site_ids, result.serving.T, strict=True):
        mean = np.average(result.expected.per_ue[own], weights=chances[own])
        assert result.expected_by_site[site].mean_nmse_db == pytest.approx(10 * np.log10(mean))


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
