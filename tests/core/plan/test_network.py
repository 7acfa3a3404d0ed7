from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import scipy.io

import pilotchart
from pilotchart import InputError
from pilotchart.assignment import population, search
from pilotchart.chart import landmarks
from pilotchart.plan.charting import draw_chart
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkSettings
from tests.core.plain import (
    holding,
    movers,
    network_nmse,
    network_of,
    network_stack,
    network_ues,
    stack_of,
)
from tests.reference import reference_file


def traces(stack):
    return np.einsum("nlsii->nl", stack).real


def controlled(stack, serving):
    gains = (traces(stack) * serving).max(1) / (stack.shape[2] * stack.shape[3])
    return stack / gains[:, None, None, None, None]


def mask_of(rule, stack, pilots):
    gains = traces(stack)
    serving = gains > 0 if rule == "all" else gains == gains.max(1, keepdims=True)
    if rule == "clusters":
        gains = traces(controlled(stack, serving))
        for pilot in set(pilots):
            on_it = gains * (pilots == pilot)[:, None]
            serving |= (on_it == on_it.max(0)) & (on_it > 0)
    return serving


def test_errors_match_the_multi_cell_textbook():
    book = scipy.io.loadmat(reference_file("book-multi-cell.mat"), squeeze_me=True)
    scaled = book["R"] * 10 ** (book["channelGainOverNoise"] / 10)
    antennas, _, ues, cells, sites = scaled.shape
    result = pilotchart.assign(
        scaled.transpose(2, 3, 4, 0, 1).reshape(-1, sites, 1, antennas, antennas),
        int(book["tau_p"]),
        snr_db=20,
        power_control=False,
        serving=np.tile(np.eye(cells), (ues, 1)),
        pilot=book["pilotIndex"].ravel().astype(int) - 1,
        max_moves=0,
    )
    np.testing.assert_allclose(result.quality(result.ids).per_ue, book["NMSE"].ravel(), rtol=1e-8)


def test_clusters_and_errors_match_the_cell_free_textbook():
    book = scipy.io.loadmat(reference_file("book-cell-free.mat"), squeeze_me=True)
    result = pilotchart.assign(
        book["R"].transpose(3, 2, 0, 1)[:, :, None],
        int(book["tau_p"]),
        snr_db=20,
        power_control=False,
        serving="clusters",
        method="least_heard",
    )
    assert np.array_equal(result.pilots, book["pilotIndex"] - 1)
    assert np.array_equal(result.serving, book["D"].T)
    np.testing.assert_allclose(result.quality(result.ids).per_ue, book["NMSE_serving"], rtol=1e-8)


@pytest.mark.parametrize("rule", ["strongest", "all", "clusters"])
def test_exact_expected_and_pair_errors_follow_the_plain_formula(rule):
    stack, pilots = network_stack(9, kind="mixed"), np.array([0] * 5 + [1] * 3 + [2])
    plan = holding(network_of(stack, serving=rule, activity=4 / 9), pilots)
    serving, noise = mask_of(rule, stack, pilots), plan.settings.pilot_noise
    stack = controlled(stack, serving)

    def errors(rows):
        return network_nmse(stack[rows], serving[rows], pilots[rows], noise)

    np.testing.assert_allclose(plan.quality(list(plan.ues)).per_ue, errors(np.arange(9)), 1e-8)
    total = np.zeros(9)
    for rows in map(list, combinations(range(9), 4)):
        total[rows] += errors(rows) / 56
    np.testing.assert_allclose(plan.expected().per_ue, total, rtol=0.01)
    added = np.array([errors([0, j]) - np.r_[errors([0]), errors([j])] for j in range(1, 5)])
    np.testing.assert_allclose(np.transpose(plan.interference("0", "1234")), added, 0.01, 2e-4)
    by_site = plan.by_site(plan.expected(), list(plan.ues))
    np.testing.assert_allclose(by_site["1"].per_ue, total[serving[:, 1]], rtol=0.01)


def test_one_site_is_a_cell():
    stack = stack_of(40)
    cell, network = (pilotchart.assign(each, 6) for each in (stack, stack[:, None]))
    assert np.array_equal(cell.pilots, network.pilots)
    assert np.array_equal(cell.expected.per_ue, network.expected.per_ue)
    assert np.array_equal(cell.chart.points, network.chart.points)


def test_overlap_at_a_site_that_serves_neither_costs_nothing():
    stack = np.zeros((2, 3, 1, 2, 2))
    stack[0, 0] = stack[1, 1] = np.eye(2)
    stack[:, 2] = 0.9 * np.eye(2)
    plan = holding(network_of(stack, 1), [0, 0])
    assert plan.expected().nmse_db == plan.expected().floor_db
    assert plan.similarity_sum() == pytest.approx(0, abs=1e-12)
    assert not plan.population.costs.mutual(np.arange(2)).any()


def test_similarity_counts_the_overlap_at_each_ues_serving_sites():
    stack = network_stack(30, kind="mixed")
    serving = mask_of("strongest", stack, None)
    stack = controlled(stack, serving)
    overlap = np.einsum("al,alsij,blsij->ab", serving, stack.conj(), stack).real
    norms = np.sqrt(overlap.diagonal())
    true = ((overlap + overlap.T) / 2 / np.outer(norms, norms)).clip(max=1)
    plan = holding(network_of(stack), np.zeros(30))
    np.testing.assert_allclose(plan.population.similarity.matrix, true, atol=1e-6)
    assert plan.similarity_sum() == pytest.approx(np.triu(true, 1).sum())


def row_of_sites(sites, each=12):
    """UEs heard by their own site and the two beside it."""
    near = network_stack(sites * each)
    stack = np.zeros((len(near), sites + 2, *near.shape[2:]), complex)
    for row, links in enumerate(near):
        stack[row, row // each : row // each + 3] = links
    return stack


def test_a_chart_from_neighbourhoods_and_landmarks_keeps_far_sites_apart(monkeypatch):
    monkeypatch.setattr(landmarks, "DENSE_UP_TO", 0)
    monkeypatch.setattr(landmarks, "LANDMARKS", 60)
    points = draw_chart(network_of(row_of_sites(10), chart={"neighbors": 8})).points
    assert abs(np.corrcoef(points[:, 0], np.arange(120))[0, 1]) > 0.9


def test_a_joint_plan_beats_every_plan_made_site_by_site():
    plan = network_of(network_stack(90), 8)
    joint = plan.rebuilt().expected().mean_nmse_db
    for method in ("refined_by_site", "sgps", "isomap", "least_heard", "random"):
        assert joint < plan.rebuilt(method).expected().mean_nmse_db - 0.3


def test_sites_with_few_ues_draw_from_all_pilots_at_random():
    pilots = pilotchart.assign(network_stack(40, sites=60), 10, method="random").pilots
    assert len(set(pilots)) >= 8
    assert np.bincount(pilots).max() < 12


def test_a_method_by_site_is_each_cell_alone():
    stack = network_stack(45)
    pilots, home = pilotchart.assign(stack, 4, method="sgps").pilots, traces(stack).argmax(1)
    for site in range(3):
        alone = pilotchart.assign(stack[home == site, site], 4, method="sgps").pilots
        assert np.array_equal(pilots[home == site], alone)


def test_a_search_in_blocks_comes_close_to_one_of_the_whole(monkeypatch):
    plan = network_of(row_of_sites(12), 6)
    whole = plan.rebuilt().expected().mean_nmse_db
    monkeypatch.setattr(search, "DENSE_UP_TO", 0)
    monkeypatch.setattr(search, "_BLOCK", 48)
    assert whole - 0.1 < plan.rebuilt().expected().mean_nmse_db < whole + 0.25


def test_a_join_prepares_and_moves_only_its_neighbourhood():
    stack = row_of_sites(20)
    first = network_of(stack[1:]).rebuilt("least_heard")
    cold = Plan(first.settings).synced(first.ues, first.pilots)
    joined = cold.put(network_ues(stack[:1], 999))
    worked = {int(id) for id, site in joined.population.sites.items() if site.nbytes}
    assert 0 < max(worked) <= 4
    assert 0 < len(movers(cold, joined)) <= 2


def test_a_handover_changes_who_serves_and_the_power_control():
    stack = network_stack(12, seed=1)
    plan = network_of(stack, 3).rebuilt()
    name = next(name for name, ue in plan.ues.items() if len(ue.links) == 3)
    target = str(traces(stack)[int(name)].argmin())
    after = plan.put({name: replace(plan.ues[name], serving=(target,))})
    assert after.serving == {**plan.serving, name: (target,)} != plan.serving
    assert len(movers(plan, after) - {name}) <= 2
    serving = np.array([[str(site) in after.serving[ue] for site in range(3)] for ue in after.ues])
    pilots = np.array([after.pilots[ue] for ue in after.ues])
    true = network_nmse(controlled(stack, serving), serving, pilots, plan.settings.pilot_noise)
    np.testing.assert_allclose(after.quality(list(after.ues)).per_ue, true, rtol=1e-8)


def test_a_site_can_be_added_without_a_move_but_not_taken_from_its_links():
    plan = network_of(network_stack(30)).rebuilt("random")

    def with_sites(count):
        return plan.with_settings(NetworkSettings(**plan.settings.model_dump() | {"sites": count}))

    assert with_sites(5).pilots == plan.pilots
    with pytest.raises(InputError, match="no site '2'"):
        with_sites(2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"serving": "best"}, "serving"),
        ({"serving": np.ones((6, 2))}, r"\(6, 3\) mask"),
        ({"serving": np.zeros((6, 3))}, "no serving site"),
        ({"serving": np.ones((6, 3))}, "no link to its serving site"),
        ({"site_ids": ["a", "a", "b"]}, "site 'a' is listed twice"),
        ({"azimuth_deg": np.zeros(6)}, "for a cell"),
        ({"method": "position"}, "no azimuth"),
    ],
)
def test_bad_input_names_its_cause(options, words):
    with pytest.raises(InputError, match=words):
        pilotchart.assign(network_stack(6), 2, **options)


def test_a_cell_refuses_what_only_a_network_has():
    for options in ({"serving": "all"}, {"objective": "rate"}, {"method": "least_heard"}):
        with pytest.raises(InputError, match=next(iter(options))):
            pilotchart.assign(stack_of(4), 2, **options)


@pytest.mark.parametrize("fields", [{}, {"activity": 0.5}, {"pinned": True}])
def test_a_change_in_a_large_network_is_repaired_from_its_surroundings_alone(monkeypatch, fields):
    whole = network_of(row_of_sites(12), 4, activity=1).rebuilt("random")
    whole = whole.put({id: replace(whole.ues[id], **fields) for id in list(whole.ues)[::3]})
    monkeypatch.setattr(population, "_LOCAL_FROM", 0)
    local = [whole.put({"new": whole.ues["70"]}), whole.remove(["70"])]
    assert not any({"ids", "members", "costs"} & vars(plan.population).keys() for plan in local)
    monkeypatch.undo()
    plain = [whole.put({"new": whole.ues["70"]}), whole.remove(["70"])]
    assert [plan.pilots for plan in local] == [plan.pilots for plan in plain]
    assert all(movers(whole, plan) for plan in plain)
