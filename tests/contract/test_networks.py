"""What is a network's own: sites, links and who serves whom."""

import numpy as np
import pytest

from tests.calls import (
    ARRAY,
    NETWORK,
    SITES,
    assignment,
    at,
    covariances,
    events,
    linked,
    linked_batch,
    mirrored,
    new_cell,
    new_network,
    npy,
    ok,
    refused,
)
from tests.servers import eventually


def listed(http, network, **query):
    return {ue["id"]: ue for ue in ok(http.get(f"{network}/ues", params=query))["ues"]}


def test_a_cell_and_a_network_may_have_one_id(http):
    cell = new_cell(http, 3)
    network, id = cell.replace("/cells/", "/networks/"), cell.rpartition("/")[2]
    refused(http.get(network), 404, "no network", "PUT /v1/networks/")
    created = http.put(network, json=NETWORK | {"sites": 2})
    assert (list(ok(created, 201)["sites"]), created.headers["location"]) == (["0", "1"], network)
    ok(http.put(f"{network}/ues/u0", json=linked(**{"0": 0, "1": -3})), 201)
    [summary] = (n for n in ok(http.get("/v1/networks"))["networks"] if n["id"] == id)
    assert [summary[name] for name in ("ues", "sites", "links", "version")] == [1, 2, 2, 2]
    assert [c["ues"] for c in ok(http.get("/v1/cells"))["cells"] if id in c["id"]] == [3]
    ok(http.delete(network), 204)
    assert len(assignment(http, cell)["pilots"]) == 3
    assert ok(http.put(network, json=NETWORK), 201)["version"] == 3
    assert assignment(http, network, site="north")["pilots"] == listed(http, network) == {}


def test_listings_say_who_hears_and_who_serves(http):
    network = new_network(http, 6)
    body = linked(20, north=0, east=5) | {"serving": ["mall", "north"], "position_m": [3, 4]}
    body["links"]["mall"] = {"covariance": {"real": np.eye(4).tolist()}}
    pilot = ok(http.put(f"{network}/ues/a", json=body), 201)["pilot"]
    given = {"kind": "geometry", "azimuth_deg": 20}
    links = {"north": given, "east": given, "mall": {"kind": "covariance", "azimuth_deg": None}}
    assert listed(http, network)["a"] == {
        **{"id": "a", "pilot": pilot, "serving": ["mall", "north"], "position_m": [3, 4]},
        **{"links": links, "kind": "covariance", "azimuth_deg": None, "azimuth_known": False},
    }
    assert list(listed(http, network, site="north")) == ["a", "u0", "u3"]
    page = ok(http.get(f"{network}/ues", params={"site": "north", "after": "a", "limit": 1}))
    assert (page["total"], page["next"], page["ues"][0]["serving"]) == (3, "u0", ["north"])
    assert listed(http, network, directions=True)["a"]["azimuth_deg"] is not None
    info = ok(http.get(f"{network}/ues/a", params={"covariance": True}))
    assert info["covariance"]["real"] == [np.eye(4).tolist()]
    info = ok(http.get(f"{network}/ues/a", params={"covariance": True, "site": "east"}))
    assert (info["kind"], np.shape(info["covariance"]["real"])) == ("geometry", (3, 8, 8))


def test_a_site_changes_its_own_link_alone(http):
    network = new_network(http, 3)
    ue = f"{network}/ues/u0"
    east = ok(http.get(ue, params={"covariance": True, "site": "east"}))["covariance"]
    for _ in range(2):
        ok(http.post(f"{ue}/snapshots?site=north", content=npy(covariances(1)[0].swapaxes(0, 1))))
    ok(http.put(f"{ue}?site=mall", content=npy(1e-3 * covariances(1, 1, 4)[0])))
    info = ok(http.get(ue, params={"covariance": True, "site": "east"}))
    kinds = {site: link["kind"] for site, link in info["links"].items()}
    assert kinds == {"north": "snapshots", "east": "geometry", "mall": "covariance"}
    assert info["covariance"] == east
    joined = http.post(f"{network}/ues/new/snapshots?site=mall", json={"real": [[[1, 0, 0, 1]]]})
    assert (joined.status_code, joined.headers["location"]) == (201, f"{network}/ues/new")
    assert "new" in assignment(http, network, site="mall")["pilots"]
    # A PUT of the whole UE replaces all its links.
    ok(http.put(ue, json=linked(east=0)))
    assert list(ok(http.get(ue))["links"]) == ["east"]
    assert ok(http.get(network))["links"] == 6


def test_a_handover_leaves_one_site_and_joins_another(http):
    network = new_network(http, 9)
    before = assignment(http, network)["version"]
    with events(http, network, before, site="north") as north:
        done = ok(http.patch(f"{network}/ues/u0", json={"serving": ["east"]}))
        assert next(north)["data"]["removed"] == ["u0"]
    assert len(done["changes"]) <= 2
    assert assignment(http, network, since=before, site="east")["pilots"]["u0"] == done["pilot"]
    assert assignment(http, network, since=before)["removed"] == []
    ok(http.put(f"{network}/ues/u0", json=linked(5, north=9, east=0)))
    assert ok(http.get(f"{network}/ues/u0"))["serving"] == ["east"]
    ok(http.patch(f"{network}/ues/u0", json={"serving": None}))
    assert ok(http.get(f"{network}/ues/u0"))["serving"] == ["north"]


def test_a_position_or_a_pin_moves_nobody_however_poor_the_plan(http):
    network = new_network(http)
    crowd = {id: ue | {"pilot": 0} for id, ue in linked_batch(9)["ues"].items()}
    ok(http.post(f"{network}/ues", json={"ues": crowd}))
    for patch in ({"position_m": [1, 2]}, {"pinned": True}):
        done = ok(http.patch(f"{network}/ues/u0", json=patch))
        assert (done["pilot"], done["changes"]) == (0, {})
    assert ok(http.patch(f"{network}/ues/u0", json={"pinned": None}))["pilot"] != 0


@pytest.mark.parametrize("serving", ["strongest", "clusters"])
def test_every_site_can_mirror_its_own_ues(http, serving):
    network = new_network(http, 12, serving=serving, pilots=3)
    changes = [
        lambda: http.put(f"{network}/ues/new", json=linked(40, north=3, mall=2)),
        lambda: http.put(f"{network}/ues/u1?site=mall", json=linked(mall=30)["links"]["mall"]),
        lambda: http.post(f"{network}/rebuild", json={"method": "least_heard"}),
        lambda: http.delete(f"{network}/ues/u2"),
        lambda: http.put(network, json=NETWORK | {"serving": "all"}),
        lambda: http.put(f"{network}/archive", content=archive),
    ]
    archive, start = http.get(f"{network}/archive").content, assignment(http, network)["version"]
    first = {site: assignment(http, network, site=site)["pilots"] for site in SITES}
    with (
        events(http, network, site="north") as north,
        events(http, network, site="east") as east,
        events(http, network, site="mall") as mall,
    ):
        streams = dict(zip(SITES, (north, east, mall), strict=True))
        mirrors = {site: mirrored({}, next(stream)["data"]) for site, stream in streams.items()}
        for change in changes:
            assert change().is_success
            quality = ok(http.get(f"{network}/quality"))["ues"]
            for site, stream in streams.items():
                served = {id: ue["pilot"] for id, ue in quality.items() if site in ue["serving"]}
                mirrors[site] = mirrored(mirrors[site], next(stream)["data"])
                polled = mirrored(first[site], assignment(http, network, since=start, site=site))
                assert mirrors[site] == polled == served
                assert assignment(http, network, site=site)["pilots"] == served
    assert mirrors == first


def test_sites_come_and_go_without_losing_a_ue(http):
    network = new_network(http, 9)
    before = assignment(http, network)["pilots"]
    grown = NETWORK | {"sites": NETWORK["sites"] | {"a/b ü": {}}}
    assert ok(http.put(network, json=grown))["ues"] == 9
    assert assignment(http, network)["pilots"] == before
    ok(http.put(f"{network}/ues/far", json=linked(**{"a/b ü": 0})), 201)
    refused(http.put(network, json=NETWORK), 409, "site 'a/b ü' cannot be removed", "'far'")
    with events(http, network, site="a/b ü") as stream:
        assert list(next(stream)["data"]["pilots"]) == ["far"]
        ok(http.delete(f"{network}/ues/far"), 204)
        ok(http.put(network, json=NETWORK))
        assert [event.get("event") for event in stream][-1] == "deleted"
    refused(http.get(f"{network}/assignment", params={"site": "a/b ü"}), 404, "no site")


def test_bad_input_is_refused_by_name_and_stores_nothing(http):
    network, cell = new_network(http, 6), new_cell(http, 1)
    before, ue = http.get(f"{network}/archive").content, f"{network}/ues/u0"
    wrong = {"links": {"mall": {"covariance": {"real": np.eye(8).tolist()}}}}
    refused(http.put(ue, json=linked(west=0)), 422, "no site 'west'")
    refused(http.put(ue, json=linked(north=0) | {"serving": ["east"]}), 422, "no link", "'east'")
    refused(http.put(ue, json=wrong), 422, "has 1 of 4", "'mall'")
    refused(http.put(ue, json={"links": {}}), 422, "links")
    refused(http.put(ue, json=at(0)), 422, "links")
    refused(http.put(ue, json=linked(north=0) | {"position_m": [True, "2"]}), 422, "position_m")
    refused(http.put(ue, content=npy(covariances(1)[0])), 422, "names no site")
    refused(http.post(f"{ue}/snapshots", content=npy(np.ones((2, 3, 8)))), 422, "site")
    refused(http.post(f"{ue}/snapshots?site=mall", content=npy(np.ones((2, 3, 8)))), 422, "'mall'")
    refused(http.post(f"{ue}/snapshots?site=west", content=npy(np.ones((2, 3, 8)))), 422, "'west'")
    refused(http.patch(ue, json={"serving": ["mall"]}), 422, "no link", "'mall'")
    refused(http.patch(ue, json={"serving": ["north", "north"]}), 422, "serving")
    batch = linked_batch(4, "n")["ues"] | {"bad": linked(west=0)}
    refused(http.post(f"{network}/ues", json={"ues": batch}), 422, "'bad'", "'west'")
    for route in ("assignment", "events", "quality", "ues", "ues/u0"):
        refused(http.get(f"{network}/{route}?site=west"), 404, "no site 'west'")
    refused(http.get(f"{network}/assignment?site=%00"), 422, "site id")
    refused(http.put(network, json=NETWORK | {"array": None}), 422, "has no `array`")
    refused(
        http.put(f"{network}/archive", content=http.get(f"{cell}/archive").content), 422, "cell"
    )
    refused(http.post(f"{network}/ues", content=http.get(f"{cell}/archive").content), 422, "site")
    assert http.get(f"{network}/archive").content == before
    refused(http.post(f"{cell}/ues", content=before), 422, "a cell has none")
    refused(http.post(f"{cell}/rebuild", json={"method": "least_heard"}), 422, "method")
    refused(http.patch(f"{cell}/ues/u0", json={"serving": ["north"]}), 422, "serving")


def test_a_dry_run_foretells_the_rebuild_and_a_queued_one_is_done(http):
    network = new_network(http, 24, method="random")
    dry = ok(http.post(f"{network}/rebuild", json={"method": "refined", "dry_run": True}))
    done = ok(http.post(f"{network}/rebuild", json={"method": "refined"}))
    assert (done["pilots"], done["version"]) == (dry["pilots"], dry["version"] + 1)
    expected = ok(http.get(f"{network}/quality"))
    assert expected["nmse_db"] == pytest.approx(dry["expected"]["nmse_db"])
    assert expected["nmse_db"] < expected["random_nmse_db"]
    queued = {"json": {"method": "refined_by_site"}, "headers": {"Prefer": "respond-async"}}
    ok(http.post(f"{network}/rebuild", **queued), 202)
    eventually(lambda: assignment(http, network)["method"] == "refined_by_site")
    assert ok(http.get(f"{network}/chart"))["points"].keys() == done["pilots"].keys()


def test_quality_comes_by_site(http):
    network = new_network(http, 12, sites=NETWORK["sites"] | {"idle": {}})
    expected = ok(http.get(f"{network}/quality"))
    exact = ok(http.post(f"{network}/quality", json={"active": [f"u{n}" for n in range(8)]}))
    for quality in (expected, exact):
        for site in SITES:
            own = [ue["nmse"] for ue in quality["ues"].values() if ue["serving"] == [site]]
            assert quality["sites"][site]["ues"] == len(own) > 0
            mean_db = 10 * np.log10(np.mean(own))
            assert quality["sites"][site]["mean_nmse_db"] == pytest.approx(mean_db)
    assert (expected["sites"]["idle"]["ues"], expected["sites"]["idle"]["nmse"]) == (0, None)
    east = ok(http.get(f"{network}/quality?site=east"))
    assert east["nmse"] == expected["sites"]["east"]["nmse"]
    assert east["ues"].keys() == assignment(http, network, site="east")["pilots"].keys()


def test_what_a_ue_suffers_is_not_what_it_causes(http):
    network = new_network(http, pilots=1)
    ues = {"a": linked(north=0), "b": linked(east=0, north=-3)}
    ok(http.post(f"{network}/ues", json={"ues": ues}))
    cost = ok(http.get(f"{network}/ues/a/interference"))["ues"]["b"]
    assert cost["suffers"] > 0.1
    assert cost["causes"] == pytest.approx(0, abs=1e-9)


def test_a_network_of_one_site_scores_as_the_cell_does(http):
    cell, network = new_cell(http), new_network(http, sites=1, array=ARRAY)
    forms = {f"u{n}": at(25 * n) for n in range(8)}
    ok(http.post(f"{cell}/ues", json={"ues": forms}))
    ok(
        http.post(
            f"{network}/ues", json={"ues": {u: {"links": {"0": f}} for u, f in forms.items()}}
        )
    )
    asked = {"active": list(forms), "pilots": assignment(http, cell)["pilots"]}
    one, other = (ok(http.post(f"{plan}/quality", json=asked)) for plan in (cell, network))
    assert other["nmse"] == pytest.approx(one["nmse"], rel=1e-9)


def test_an_export_comes_back_whole(http):
    network = new_network(http, 9, srs={"comb": 2})
    said = {"serving": ["east"], "position_m": [1, 2, 3], "activity": 0.5, "pinned": True}
    ok(http.patch(f"{network}/ues/u0", json=said))
    archive, copy = http.get(f"{network}/archive").content, f"{network}-copy"
    assert ok(http.put(f"{copy}/archive", content=archive), 201)["links"] == 18
    assert listed(http, copy) == listed(http, network)
    assert listed(http, copy)["u0"].items() >= said.items()
    assert ok(http.put(f"{copy}/archive", content=archive))["version"] == 1
    assert ok(http.get(f"{copy}/srs"))["resources"] == ok(http.get(f"{network}/srs"))["resources"]
    assert list(ok(http.post("/v1/inspect", content=archive))["sites"]) == SITES
