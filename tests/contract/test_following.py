import pytest

from tests.calls import ARRAY, assignment, at, events, mirrored, new_cell, ok, refused


def churn(http, cell):
    """Five versions."""
    ok(http.put(f"{cell}/ues/brief", json=at(10)), 201)
    ok(http.delete(f"{cell}/ues/brief"), 204)
    ok(http.delete(f"{cell}/ues/u0"), 204)
    ok(http.post(f"{cell}/rebuild", json={"method": "random"}))
    ok(http.post(f"{cell}/ues", json={"ues": {"line\u2028break": at(20)}}))


def test_since_gives_only_what_changed(http):
    cell = new_cell(http, 20)
    old = assignment(http, cell)
    churn(http, cell)
    new = assignment(http, cell)
    changes = ok(http.get(f"{cell}/assignment", params={"since": old["version"]}))
    assert mirrored(old["pilots"], changes) == new["pilots"]
    assert "u0" in changes["removed"]
    assert len(changes["pilots"]) < len(new["pilots"])
    nothing = ok(http.get(f"{cell}/assignment", params={"since": new["version"]}))
    assert nothing == new | {"pilots": {}, "removed": []}
    refused(http.get(f"{cell}/assignment", params={"since": new["version"] + 1}), 410)
    refused(http.get(f"{cell}/assignment", params={"since": -1}), 422, "since")


def test_a_stream_starts_whole_resumes_and_ends_with_the_cell(http):
    cell = new_cell(http, 20)
    with events(http, cell) as stream:
        first = next(stream)
        assert first["data"] == assignment(http, cell) | {"removed": [], "reset": True}
        churn(http, cell)
        live = [next(stream) for _ in range(5)]
    pilots = first["data"]["pilots"]
    for step, event in enumerate(live, 1):
        assert int(event["id"]) == event["data"]["version"] == int(first["id"]) + step
        pilots = mirrored(pilots, event["data"])
    assert pilots == assignment(http, cell)["pilots"]
    with events(http, cell, after=live[1]["id"]) as stream:
        assert [next(stream) for _ in range(3)] == live[2:]
        ok(http.delete(cell), 204)
        ok(http.put(cell, json={"pilots": 1, "array": ARRAY}), 201)
        assert [event["event"] for event in stream] == ["deleted"]
    refused(http.get("/v1/cells/absent/events"), 404)


@pytest.mark.parametrize(
    ("srs", "pilots", "shifts"),
    [
        ({"comb": 4, "cyclic_shifts": 12, "slot_offsets": [3, 7]}, 96, range(12)),
        ({"comb": 4, "cyclic_shifts": 4, "symbols": 2}, 32, [0, 3, 6, 9]),
        ({"comb": 2}, 4, [0, 4]),
        ({"comb": 8, "period_slots": 1}, 24, [0, 2, 4]),
    ],
)
def test_pilots_are_distinct_sounding_resources(http, srs, pilots, shifts):
    resources = ok(http.get(f"{new_cell(http, pilots=pilots, srs=srs)}/srs"))["resources"]
    assert [resource["pilot"] for resource in resources] == list(range(pilots))
    place = ("comb_offset", "cyclic_shift", "start_position", "slot_offset")
    assert len({tuple(resource[name] for name in place) for resource in resources}) == pilots
    assert {resource["cyclic_shift"] for resource in resources} == set(shifts)
    assert {resource["comb_offset"] for resource in resources} == set(range(srs["comb"]))


def test_resources_have_their_rrc_names(http):
    cell = new_cell(http, pilots=16, srs={"comb": 4, "slot_offsets": [3, 7]})
    resource = ok(http.get(f"{cell}/srs"))["resources"][-1]
    del resource["SRS-Resource"]
    assert resource == {
        "pilot": 15,
        "comb_offset": 3,
        "cyclic_shift": 6,
        "start_position": 0,
        "slot_offset": 7,
        "nrofSRS-Ports": "port1",
        "transmissionComb": {"n4": {"combOffset-n4": 3, "cyclicShift-n4": 6}},
        "resourceMapping": {"startPosition": 0, "nrofSymbols": "n1", "repetitionFactor": "n1"},
        "resourceType": {"periodic": {"periodicityAndOffset-p": {"sl40": 7}}},
    }


@pytest.mark.parametrize(
    ("srs", "word"),
    [
        ({"comb": 2, "cyclic_shifts": 1}, "4 pilots do not fit in 2"),
        ({"comb": 8, "cyclic_shifts": 7}, "6 cyclic shifts"),
        ({"period_slots": 7}, "period_slots"),
        ({"slot_offsets": [40]}, "slot_offsets"),
        ({"slot_offsets": [1, 1]}, "distinct"),
    ],
)
def test_impossible_sounding_is_refused(http, srs, word):
    refused(http.put("/v1/cells/never", json={"pilots": 4, "array": ARRAY, "srs": srs}), 422, word)
    refused(http.get(f"{new_cell(http)}/srs"), 404, "no `srs`")
