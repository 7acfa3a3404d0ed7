"""Pilots that UEs have already, pins, activity and sounding resources, in cells and networks."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.calls import (
    ARRAY,
    NETWORK,
    assignment,
    at,
    events,
    linked,
    new_cell,
    new_network,
    npy,
    ok,
    refused,
)


@pytest.fixture(params=["cell", "network"])
def kind(request):
    if request.param == "cell":
        return SimpleNamespace(new=new_cell, ue=at, settings={"pilots": 4, "array": ARRAY}, site={})
    return SimpleNamespace(
        new=new_network,
        ue=lambda azimuth_deg: linked(azimuth_deg, north=0, east=-6),
        settings=NETWORK,
        site={"site": "north"},
    )


def test_taking_over_reconfigures_nobody_until_it_is_asked_to(http, kind):
    plan = kind.new(http)
    # Neighbours on one pilot, which any search would part.
    ues = {f"u{n}": kind.ue(5 * n) | {"pilot": n // 6} for n in range(12)}
    held = {id: ue["pilot"] for id, ue in ues.items()}
    ok(http.post(f"{plan}/ues", json={"ues": dict(list(ues.items())[:8])}))
    for id in list(ues)[8:]:
        assert ok(http.put(f"{plan}/ues/{id}", json=ues[id]), 201)["changes"] == {}
    before = assignment(http, plan)
    assert before["pilots"] == held
    assert ok(http.post(f"{plan}/ues", json={"ues": ues}))["version"] == before["version"]
    assert ok(http.put(f"{plan}/ues/u0", json=ues["u0"] | {"pilot": 3}))["pilot"] == 3
    assert assignment(http, plan, since=before["version"])["pilots"] == {"u0": 3}
    assert 0 < ok(http.post(f"{plan}/rebuild", json={"max_moves": 2}))["moved"] <= 2


def test_later_reports_keep_activity_and_pins_and_null_resets_them(http, kind):
    plan = kind.new(http, 8)
    ue, said = f"{plan}/ues/a", {"activity": 0.9, "pilot": 3, "pinned": True}
    ok(http.put(ue, json=kind.ue(0) | said), 201)
    ok(http.put(ue, json=kind.ue(90)))
    ok(http.post(f"{plan}/ues", json={"ues": {"a": kind.ue(180)}}))
    ok(http.post(f"{ue}/snapshots", content=npy(np.ones((2, 3, 8))), params=kind.site))
    ok(http.put(f"{plan}-copy/archive", content=http.get(f"{plan}/archive").content), 201)
    shown = [
        ok(http.get(ue)),
        ok(http.get(f"{plan}-copy/ues"))["ues"][0],
        ok(http.get(f"{plan}/quality"))["ues"]["a"],
        ok(http.post(f"{plan}/quality", json={"active": ["a", "u0"]}))["ues"]["a"],
    ]
    assert all(fields.items() >= said.items() for fields in shown)
    snapshots = {"real": np.ones((2, 3, 8)).tolist(), "activity": 0.5}
    ok(http.post(f"{ue}/snapshots", json=snapshots, params=kind.site))
    before = ok(http.get(ue, params={"covariance": True}))
    assert (before["activity"], before["pinned"]) == (0.5, True)
    ok(http.patch(ue, json={"activity": None}))
    assert ok(http.get(ue)).keys() & said.keys() == {"pilot", "pinned"}
    ok(http.patch(ue, json={"pinned": False}))
    after = ok(http.get(ue, params={"covariance": True}))
    assert (after.keys() & said.keys(), after["covariance"]) == ({"pilot"}, before["covariance"])


def test_a_patch_follows_the_conventions(http, kind):
    plan = kind.new(http, 6)
    ue, before = f"{plan}/ues/u0", assignment(http, plan)
    refused(http.patch(f"{plan}/ues/nobody", json={"pinned": True}), 404, "'nobody'")
    refused(http.patch(ue, json={"pinned": True}, headers={"If-Match": '"1"'}), 412, "If-Match")
    for field, value in [("pilot", 4), ("activity", 0), ("pinned", "yes"), ("geometry", {})]:
        refused(http.patch(ue, json={field: value}), 422, field)
    assert ok(http.patch(ue, json={}))["version"] == before["version"]
    for _ in range(2):
        done = ok(http.patch(ue, json={"pinned": True}))
        assert (done["version"], done["pilot"]) == (before["version"] + 1, before["pilots"]["u0"])


def test_a_pin_outlasts_rebuilds_and_settings_or_they_are_refused(http, kind):
    plan = kind.new(http, 12)
    for id in ("u0", "u1", "u2"):
        ok(http.patch(f"{plan}/ues/{id}", json={"pilot": 3, "pinned": True}))
    for method in ("random", "sgps", "refined"):
        ok(http.post(f"{plan}/rebuild", json={"method": method}))
        assert [assignment(http, plan)["pilots"][id] for id in ("u0", "u1", "u2")] == [3] * 3
    ok(http.put(plan, json=kind.settings | {"pilots": 6}))
    refused(http.put(plan, json=kind.settings | {"pilots": 3}), 409, "'u0'", "pinned")
    assert [assignment(http, plan)["pilots"][id] for id in ("u0", "u1", "u2")] == [3] * 3


def test_changes_list_every_ue_whose_resource_changed(http, kind):
    def resources():
        each = ok(http.get(f"{plan}/srs"))["resources"]
        return {ue: each[pilot] for ue, pilot in assignment(http, plan)["pilots"].items()}

    settings = kind.settings | {"pilots": 8, "srs": {"comb": 2}}
    plan = kind.new(http, **settings)
    ues = {f"u{n}": kind.ue(45 * n) | {"pilot": n, "pinned": True} for n in range(8)}
    ok(http.post(f"{plan}/ues", json={"ues": ues}))
    archive = http.get(f"{plan}/archive").content
    changes = [
        lambda: http.put(plan, json=settings | {"pilots": 9}),
        lambda: http.put(plan, json=settings | {"srs": {"comb": 2, "slot_offsets": [0, 1]}}),
        lambda: http.put(f"{plan}/archive", content=archive),
    ]
    for change in changes:
        before, version = resources(), assignment(http, plan)["version"]
        ok(change())
        other = {ue for ue, resource in resources().items() if resource != before[ue]}
        assert 0 < len(other) < len(ues)
        for query in ({}, kind.site):
            assert assignment(http, plan, since=version, **query)["pilots"].keys() == other
            with events(http, plan, version, **query) as stream:
                assert next(stream)["data"]["pilots"].keys() == other
