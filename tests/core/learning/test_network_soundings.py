"""In a network the ratios between a UE's links matter, whatever units each site works in."""

import numpy as np
import pytest

from pilotchart import Array
from pilotchart.channel.covariance import Covariance
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkSettings
from pilotchart.ues.link import Link, from_snapshots
from pilotchart.ues.ue import UE
from tests.core.air import fading, hear, likeness, slot
from tests.core.plain import stack_of

ARRAY = Array(antennas=8)
SETTINGS = NetworkSettings(pilots=4, array=ARRAY, sites={"a": {}, "b": {}}, effort=0.1)
IDS = [str(ue) for ue in range(8)]
HOME = dict(zip(IDS, "abababab", strict=True))
AWAY_DB = dict(zip(IDS, np.linspace(-4, -12, 8), strict=True))
TRUTH = {
    site: {
        ue: blocks * (1 if HOME[ue] == site else 10 ** (AWAY_DB[ue] / 10))
        for ue, blocks in zip(IDS, stack_of(8, seed=seed), strict=True)
    }
    for seed, site in enumerate("ab")
}


def registered(sites_of):
    """With each UE's links in units of its own, as path gains are."""
    scales = 10 ** np.random.default_rng(0).uniform(-13, -8, 8)
    return Plan(SETTINGS).put(
        {
            ue: UE({site: Link(Covariance(scale * TRUTH[site][ue])) for site in sites_of(ue)})
            for ue, scale in zip(IDS, scales, strict=True)
        }
    )


def run(plan, slots, units, truth=TRUTH, **options):
    rng = np.random.default_rng(1)
    for _ in range(slots):
        groups = slot(plan, IDS, 4, rng)
        for site, unit in units.items():
            plan = hear(plan, truth[site], groups, rng, site, units=unit, **options)[0].plan
    return plan


def stored(plan, ue, site):
    return plan.ues[ue].links[site].covariance(ARRAY)


def away_db(plan, ue):
    away = "b" if HOME[ue] == "a" else "a"
    return 10 * np.log10(stored(plan, ue, away).gain / stored(plan, ue, HOME[ue]).gain)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("units", [{"a": 3e3, "b": 0.02}, {"b": 500}])
def test_true_links_stand(units, declared):
    known = registered(lambda ue: "ab")
    plan = run(known, 30, units, declared=declared)
    assert [away_db(plan, ue) for ue in IDS] == pytest.approx(list(AWAY_DB.values()))
    assert plan.pilots == known.pilots


@pytest.mark.parametrize(
    ("start", "units", "declared"),
    [
        ("home links", {"a": 3e3, "b": 0.02}, True),
        ("nothing", {"a": 3e3, "b": 0.02}, True),
        ("nothing", {"a": 100, "b": 100}, False),
    ],
)
def test_links_to_neighbours_are_learnt(start, units, declared):
    plan = Plan(SETTINGS) if start == "nothing" else registered(HOME.get)
    plan = run(plan, 60, units, declared=declared)
    assert [away_db(plan, ue) for ue in IDS] == pytest.approx(list(AWAY_DB.values()), abs=2)
    assert plan.serving == {ue: (HOME[ue],) for ue in IDS}
    assert (
        min(likeness(stored(plan, ue, s).dense(), TRUTH[s][ue]) for ue in IDS for s in "ab") > 0.8
    )


def test_a_link_that_changes_shape_keeps_its_ratio_and_leaves_the_others_alone():
    known = registered(lambda ue: "ab")
    turned = {"b": {ue: np.roll(blocks, 1, 0) for ue, blocks in TRUTH["b"].items()}}
    plan = run(known, 40, {"b": 1e4}, turned)
    assert all(plan.ues[ue].links["a"] is known.ues[ue].links["a"] for ue in IDS)
    assert all(plan.ues[ue].links["b"].kind == "snapshots" for ue in IDS)
    assert [away_db(plan, ue) for ue in IDS] == pytest.approx(list(AWAY_DB.values()), abs=3)


def test_a_ue_that_walks_towards_a_neighbour_is_handed_over():
    plan = run(registered(lambda ue: "ab"), 10, {"a": 1, "b": 1})
    walked = {site: dict(links) for site, links in TRUTH.items()}
    walked["a"]["0"], walked["b"]["0"] = 0.1 * TRUTH["a"]["0"], TRUTH["b"]["0"] * 10**0.4
    plan = run(plan, 100, {"a": 1, "b": 1}, walked)
    assert plan.serving["0"] == ("b",)
    assert away_db(plan, "0") == pytest.approx(10, abs=3)


def test_snapshots_in_other_units_keep_a_links_gain():
    rng, link = np.random.default_rng(0), Link(Covariance(1e-11 * TRUTH["a"]["0"]))
    for _ in range(3):
        heard = 900 * fading(TRUTH["b"]["1"], 200, rng)
        link = from_snapshots("0", heard, ARRAY, link, keep_units=True)
    assert link.covariance(ARRAY).gain == pytest.approx(1e-11, rel=0.2, abs=0)
    assert likeness(link.covariance(ARRAY).dense(), TRUTH["b"]["1"]) > 0.97
