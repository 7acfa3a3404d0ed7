"""A neighbouring network's UE, through every route that shows UEs."""

import numpy as np
import pytest

from tests.calls import assignment, linked, new_network, ok, refused
from tests.core.plain import colliding

FOREIGN = linked(30, north=-25, east=-10) | {"serving": [], "pilot": 0}


@pytest.fixture
def network(http):
    path = new_network(http, pilots=1, activity=1)
    ok(http.put(f"{path}/ues/ours", json=linked(30, north=0)), 201)
    ok(http.put(f"{path}/ues/theirs", json=FOREIGN), 201)
    return path


def received(http, network, ue):
    parts = ok(http.get(f"{network}/ues/{ue}?covariance=true&site=north"))["covariance"]
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def test_it_is_heard_at_its_own_gain_and_has_no_figures(http, network):
    ours, theirs = (received(http, network, ue) for ue in ("ours", "theirs"))
    true = colliding(np.array([ours * 24 / np.einsum("sii->", ours), theirs]), 0.1)[0]
    asked = {"active": ["theirs", "ours"], "realizations": 4}
    exact = ok(http.post(f"{network}/quality", json=asked))
    for answer in exact, ok(http.get(f"{network}/quality")):
        assert list(answer["ues"]) == ["ours"]
        assert [answer["nmse"], answer["ues"]["ours"]["nmse"]] == pytest.approx([true] * 2, 0.01)
    assert exact["sum_rate"] == exact["ues"]["ours"]["rate"] > 0
    assert exact["ues"]["ours"]["shares_with"] == ["theirs"]
    costs = ok(http.get(f"{network}/ues/theirs/interference"))["ues"]["ours"]
    assert costs["suffers"] == 0 < costs["causes"]


def test_it_stays_foreign_through_reports_and_an_export(http, network):
    ok(http.put(f"{network}/ues/theirs", json=linked(40, north=-20, east=-10)))
    ok(http.put(f"{network}-copy/archive", content=http.get(f"{network}/archive").content), 201)
    for path in network, f"{network}-copy":
        assert ok(http.get(f"{path}/ues/theirs?covariance=true"))["serving"] == []
        listed = ok(http.get(f"{path}/ues?directions=true"))["ues"]
        assert [ue["serving"] for ue in listed] == [["north"], []]
        assert list(assignment(http, path, site="north")["pilots"]) == ["ours"]
        assert not assignment(http, path, site="east")["pilots"]
        assert list(ok(http.get(f"{path}/chart"))["points"]) == ["ours", "theirs"]


def test_a_handover_across_the_border_goes_both_ways(http, network):
    version = assignment(http, network)["version"]
    ok(http.patch(f"{network}/ues/ours", json={"serving": []}))
    assert assignment(http, network, site="north", since=version)["removed"] == ["ours"]
    asked = {"active": ["ours", "theirs"], "realizations": 4}
    for answer in http.get(f"{network}/quality"), http.post(f"{network}/quality", json=asked):
        assert [ok(answer)[name] for name in ("ues", "nmse_db", "floor_db")] == [{}, None, None]
    assert ok(http.post(f"{network}/rebuild", json={"dry_run": True}))["expected"]["nmse"] is None
    ok(http.patch(f"{network}/ues/theirs", json={"serving": None}))
    assert assignment(http, network, site="east", since=version)["pilots"] == {"theirs": 0}


def test_without_its_pilot_it_is_refused(http, network):
    body = linked(0, north=0) | {"serving": []}
    refused(http.put(f"{network}/ues/other", json=body), 422, "'other'", "`pilot`")
    assert len(assignment(http, network)["pilots"]) == 2
