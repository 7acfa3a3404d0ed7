import runpy
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

import pilotchart
from pilotchart_clients import compare
from pilotchart_clients.experiments.intervals import interval, per_drop, rows
from pilotchart_clients.experiments.scenario import Scenario
from pilotchart_clients.experiments.trial import active_sets
from tests.core.plain import network_stack

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = {"ues": 32, "antennas": 8, "pilots": 4, "drops": 2, "active_sets": 8}


def test_the_example_beats_random_and_loses_to_the_default(capsys):
    runpy.run_path(str(EXAMPLES / "own_method.py"), run_name="__main__")
    cell, network = capsys.readouterr().out.split("\n\n")
    rates = {line.split()[0]: float(line.split()[7]) for line in network.splitlines()[1:]}
    assert rates["refined_for_rate"] > rates["least_overlap"] > rates["random"]
    heading, *lines = cell.splitlines()
    assert "NMSE (dB)" in heading
    nmse_db = {line.split()[0]: float(line.split()[1]) for line in lines}
    assert nmse_db["refined"] < nmse_db["by_beam"] < nmse_db["random"] - 3


def test_a_function_meets_the_same_drops_and_draws_as_a_built_in_method():
    def mine(covariances, pilots):
        return pilotchart.assign(covariances, pilots, method="sgps").pilots

    result = compare(["sgps", mine, "random"], **SMALL)
    assert result["mine"] == result["sgps"] != result["random"]


@pytest.mark.parametrize("rule", ["strongest", "clusters"])
def test_in_a_network_a_function_gets_the_links_and_who_serves_whom(rule):
    seen = []

    def mine(covariances, pilots, serving):
        seen.append((np.einsum("nlsii->nl", covariances).real, serving))
        return blind(covariances, pilots)

    def blind(covariances, pilots):
        return pilotchart.assign(covariances, pilots, method="least_heard").pilots

    options = SMALL | {"network": "hexagon", "sites": 5, "heard_by": 3, "serving": rule}
    result = compare(["least_heard", mine, blind, "refined_for_rate"], **options)
    assert result["mine"] == result["blind"] == result["least_heard"]
    assert result["refined_for_rate"]["log_rate"].mean > result["mine"]["log_rate"].mean
    gains, serving = seen[0]
    assert gains.shape == (32, 5)
    assert ((gains > 0).sum(1) == 3).all()
    np.testing.assert_allclose(gains.max(1), 3 * 8)
    assert np.array_equal(
        serving, gains > 0 if rule == "clusters" else gains == gains.max(1)[:, None]
    )


def test_a_networks_file_is_compared_as_a_network(tmp_path):
    np.save(file := tmp_path / "network.npy", stack := network_stack(12))
    options = {"pilots": 3, "activity": 1, "serving": "all"}
    result = compare(["least_heard"], file=file, drops=1, active_sets=1, **options)
    direct = pilotchart.assign(stack, method="least_heard", **options)
    assert result["least_heard"]["nmse_db"].mean == pytest.approx(direct.expected.mean_nmse_db)


def test_a_function_cannot_spoil_the_others_covariances():
    def vandal(covariances, pilots):
        covariances[:] = 0
        return [0] * len(covariances)

    assert compare([vandal, "sgps"], **SMALL)["sgps"] == compare(["sgps"], **SMALL)["sgps"]


def test_the_measures_are_what_they_say():
    seen = []

    def together(covariances, pilots):
        seen.append(covariances)
        return np.zeros(len(covariances))

    options = {"ues": 5, "antennas": 4, "pilots": 2, "activity": 1, "snr_db": 0, "drops": 1}
    result = compare([together], **options)["together"]
    [stack] = seen
    error = stack - stack @ np.linalg.solve(stack.sum(0) + np.eye(4) / 2, stack)
    nmse = np.einsum("ksii->", error).real / np.einsum("ksii->", stack).real
    assert result["nmse_db"].mean == pytest.approx(10 * np.log10(nmse), abs=0.01)
    unit = [blocks / np.linalg.norm(blocks) for blocks in stack]
    delta = sum(np.vdot(one, other).real for one, other in combinations(unit, 2))
    assert result["objective"].mean == pytest.approx(delta, rel=1e-4)
    assert result["worst_turns_rate"].mean < result["worst_ues_rate"].mean
    assert result["worst_ues_rate"].mean < result["sum_rate"].mean / 5


def test_a_seed_fixes_the_numbers_on_any_backend():
    alone = compare(["refined"], **SMALL)
    with parallel_config(backend="threading"):
        assert compare(["refined"], jobs=2, **SMALL) == alone
    assert compare(["refined"], seed=1, **SMALL) != alone


def test_in_the_city_the_lower_error_turns_into_rate():
    options = {"ues": 128, "antennas": 16, "pilots": 16, "drops": 2, "active_sets": 48}
    result = compare(["isomap", "refined"], file=EXAMPLES / "munich.npz", **options)
    assert result["refined"]["nmse_db"].mean < result["isomap"]["nmse_db"].mean - 1
    assert result["refined"]["sum_rate"].mean > result["isomap"]["sum_rate"].mean


@pytest.mark.parametrize(
    ("methods", "options", "words"),
    [
        (["isomapp"], {}, "method: .*'isomap'"),
        ([], {}, "list of names and functions"),
        ("sgps", {}, "list of names and functions"),
        ([lambda c, p: 0, lambda c, p: 1], {}, "2 methods are called '<lambda>'"),
        ({"mine": lambda c, p: None}, {}, "'mine' returned .* 32 integers from 0 to 3"),
        ({"mine": lambda c, p: [[0], [0, 1]]}, {}, "'mine' returned a ragged list"),
        ({"mine": lambda c, p: np.arange(32) % p + 1}, {}, "'mine' gave UE 3 the pilot 4"),
        ({"mine": lambda c, p: np.full(32, 0.5)}, {}, "'mine' gave UE 0 the pilot 0.5"),
        (["sgps"], {"drops": 0}, "drops: "),
        (["sgps"], {"network": "grid"}, "network: .*'hexagon'"),
        (["sgps"], {"network": "hexagon", "file": "a.npz"}, "give one"),
        (["sgps"], {"sites": 3}, "need `network`"),
        (["sgps"], {"serving": "all"}, "serving: unknown field"),
        (["sgps"], {"snr": 3}, "snr: unknown field"),
    ],
)
def test_bad_input_is_named(methods, options, words):
    with pytest.raises(pilotchart.InputError, match=words):
        compare(methods, **SMALL | options)


def test_active_sets_take_the_ues_in_turn_and_owe_nothing_to_random_pilots():
    cell, _ = Scenario().dropped(0)
    sets = active_sets(cell, 32)
    assert (np.bincount(sets.ravel()) == 4).all()
    assert all(len(set(active)) == 64 for active in sets)
    pilots = np.array(list(cell.rebuilt("random").pilots.values()))
    used = [len(set(pilots[active])) for active in sets]
    assert np.mean(used) == pytest.approx(64 * stats.hypergeom.sf(0, 512, 8, 64), abs=1.5)


def test_intervals_are_students_and_differences_are_paired():
    base = np.array([10.0, 30, 20, 50])
    assert interval(base)[1:] == pytest.approx(stats.ttest_1samp(base, 0).confidence_interval())
    better = base + np.array([1, 2, 1, 2])
    _, row = rows({"isomap": {"sum_rate": base}, "refined": {"sum_rate": better}})
    paired = stats.ttest_rel(better, base).confidence_interval()
    assert (row["minus_isomap_low"], row["minus_isomap_high"]) == pytest.approx(paired)


def test_errors_are_averaged_as_powers():
    samples = per_drop({"any": {"nmse": np.array([0.001, 0.019])}})
    assert interval(samples["any"]["nmse_db"]).mean == pytest.approx(-20)
