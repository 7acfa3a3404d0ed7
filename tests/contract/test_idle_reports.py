"""A report that changes nothing that the plan depends on moves no pilot."""

import pytest

from tests.calls import assignment, linked, new_network, ok

# Alike UEs share each pilot, so any repair would move some.
AZIMUTHS = {"a": 30, "b": 31, "c": -40, "d": -41}
TAKEN = {"a": 0, "b": 0, "c": 1, "d": 1}
SAME = linked(30, north=0)


def badly_planned(http, **settings):
    network = new_network(http, pilots=2, **settings)
    ues = {ue: linked(AZIMUTHS[ue], north=0) | {"pilot": pilot} for ue, pilot in TAKEN.items()}
    ok(http.post(f"{network}/ues", json={"ues": ues}))
    return network


@pytest.mark.parametrize("move_budget", [2, None])
def test_reports_that_change_no_cost_move_nobody(http, move_budget):
    network = badly_planned(http, move_budget=move_budget)
    ue = f"{network}/ues/a"
    covariance = ok(http.get(ue, params={"covariance": True}))["covariance"]
    for body in [
        SAME | {"position_m": [1, 0]},
        SAME | {"pinned": False},
        SAME | {"serving": ["north"]},
        linked(30, north=-7),
        {"links": {"north": {"covariance": covariance, "azimuth_deg": 5}}},
        SAME | {"pinned": True},
    ]:
        ok(http.put(ue, json=body))
        assert assignment(http, network)["pilots"] == TAKEN, body.keys()
    moved = {ue: linked(at, north=0) | {"position_m": [at, 2]} for ue, at in AZIMUTHS.items()}
    assert ok(http.post(f"{network}/ues", json={"ues": moved}))["pilots"] == TAKEN
    assert ok(http.get(ue))["position_m"] == [30, 2]


def test_beside_a_newcomer_they_do_not_move_for_free(http):
    network = badly_planned(http, move_budget=0)
    ues = {"a": SAME | {"position_m": [1, 0]}, "e": linked(150, north=0)}
    assert ok(http.post(f"{network}/ues", json={"ues": ues}))["pilots"]["a"] == 0


@pytest.mark.parametrize(
    "body", [linked(30.5, north=0), linked(30, north=0, east=-9), SAME | {"activity": 0.5}]
)
def test_reports_that_change_a_cost_are_repaired(http, body):
    network = badly_planned(http, activity=1)
    ok(http.put(f"{network}/ues/a", json=body))
    assert assignment(http, network)["pilots"] != TAKEN
