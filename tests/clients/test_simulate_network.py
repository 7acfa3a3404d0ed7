"""The scenario `network`, against the library and the service's own answers."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import pilotchart
from pilotchart.formats.archive import write_dataset
from pilotchart.formats.dataset import Dataset
from pilotchart.settings import Array
from pilotchart_clients import Network, drops
from pilotchart_clients.simulator.network_crowd import munich, network_crowd
from pilotchart_clients.simulator.plan import Plan
from tests.clients.commands import run, table
from tests.core.formats.samples import INPUTS


@pytest.fixture
def simulate(client, cell):
    return lambda *flags: run("simulate", "--url", client.url, "--cell", cell, *flags)


def saved(folder, ues, sites):
    with (path := folder / "town.npz").open("wb") as file:
        write_dataset(file, Dataset(ues, Array(antennas=4), sites=sites))
    return path


def methods(text):
    """Each method's forecast and what it delivers, as printed."""
    rows = (line.split() for line in text.partition("Expected NMSE")[0].splitlines()[5:])
    return {row[0]: row[-2:] for row in rows if row}


def test_a_joint_plan_beats_sites_that_promise_too_much(simulate, client, cell):
    done = simulate("--scenario", "network", "--ues", 140, "--pilots", 8, "--steps", 8)
    assert done.out.startswith(
        "140 UEs in Munich, 18 active at a time, 8 pilots\n7 sites of 3 x 16"
    )
    assert "OpenStreetMap" in done.out
    rows = methods(done.out)
    assert list(rows) == ["random", "least_heard", "sgps", "refined_by_site", "refined"]
    forecast, apart = map(float, rows["refined_by_site"])
    assert forecast + 1 < float(rows["refined"][1]) < apart - 1

    compared, _, churned = done.out.partition("8 UEs left and as many joined, with 2 handovers")
    assert sum(site[0] for site in table(compared).values()) == 140
    [(moves, first, last, fresh)] = table(churned).values()
    assert 0 < moves <= 2 * 18 + 2
    assert first == pytest.approx(float(rows["refined"][1]), abs=0.051)
    assert last == pytest.approx(client.expected_quality(Network(cell)).nmse_db, abs=0.006)
    assert fresh == pytest.approx(last, abs=1)
    assert f"The network {cell!r} stays" in done.err
    [left] = [one for one in client.networks() if one.id.startswith(cell)]
    assert (left.ues, left.method, client.network(cell).auto_rebuild) == (140, "refined", True)


def test_a_sites_forecast_is_that_of_its_own_cell(simulate, tmp_path):
    town = drops.hexagon(24, np.random.default_rng(0), sites=2)
    # With its own activity, a UE is as often active in a cell as in the network.
    ues = {name: replace(ue, activity=0.5, pilot=0) for name, ue in town.ues.items()}
    flags = "--scenario", "network", "--pilots", 4, "--steps", 0, "--method", "sgps"
    done = simulate("--file", saved(tmp_path, ues, town.sites), *flags)
    assert list(methods(done.out)) == ["sgps", "refined_by_site", "refined"]
    for site, (count, forecast, *_) in table(done.out).items():
        own = [
            ue.links[site].covariance(Array(antennas=4)).dense()
            for ue in ues.values()
            if site == max(ue.links, key=lambda s: ue.links[s].covariance(Array(antennas=4)).gain)
        ]
        alone = pilotchart.assign(np.array(own), pilots=4, activity=np.full(len(own), 0.5))
        assert (count, forecast) == (len(own), pytest.approx(alone.expected.nmse_db, abs=0.3))


def test_a_cell_free_network_has_no_forecasts_and_no_handovers(simulate, tmp_path):
    field = drops.cell_free(12, np.random.default_rng(0), sites=15)
    flags = "--scenario", "network", "--serving", "all", "--steps", 4
    done = simulate("--file", saved(tmp_path, field.ues, field.sites), *flags)
    assert {forecast for forecast, _ in methods(done.out).values()} == {"-"}
    assert "The 12 worst of 15 sites" in done.out
    assert "with 0 handovers" in done.out


def test_handovers_go_to_a_site_that_hears_the_ue_nearly_best():
    crowd, settings = network_crowd(Plan("network", ues=60), print)
    handed = [step[0][1] for step in islice(crowd.steps, 40) if len(step) == 3]
    assert len(handed) == 10
    for ue in handed:
        gains = {site: link.covariance(settings.array).gain for site, link in ue.links.items()}
        assert gains[ue.serving[0]] > max(gains.values()) / 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--file", munich()), "add --scenario network"),
        (("--scenario", "network", "--file", INPUTS / "clean.npz"), "names no sites"),
        (("--scenario", "network", "--ues", 961), "only 960 UEs"),
        (("--scenario", "network", "--method", "best"), "refined_by_site"),
        (("--scenario", "network", "--snapshots", 4), "--snapshots is for"),
        (("--serving", "all"), "--serving is for --scenario network"),
    ],
)
def test_a_mistake_is_explained_and_leaves_nothing(simulate, client, cell, flags, words):
    done = simulate(*flags)
    assert done.code != 0
    assert words in done.err
    assert cell not in [network.id for network in client.networks()]
