from urllib.parse import quote

import pytest

from tests.calls import ARRAY, assignment, at, covariances, new_cell, npy, ok, refused
from tests.servers import eventually

SETTINGS = {"pilots": 4, "array": ARRAY}


def test_put_creates_then_repeats_then_replaces(http):
    path = "/v1/cells/put-twice"
    created = http.put(path, json=SETTINGS)
    cell = ok(created, 201)
    assert created.headers["location"] == path
    assert created.headers["etag"] == f'"{cell["version"]}"'
    defaults = {"snr_db": 10, "method": "refined", "move_budget": 2, "auto_rebuild": True}
    assert cell.items() >= (defaults | {"id": "put-twice", "ues": 0, "srs": None}).items()
    assert ok(http.put(path, json=SETTINGS | defaults)) == cell == ok(http.get(path))
    replaced = ok(http.put(path, json=SETTINGS | {"snr_db": 3}))
    assert (replaced["snr_db"], replaced["version"]) == (3, cell["version"] + 1)


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ('{"array": {"antennas": 8}}', "pilots"),
        ('{"pilots": 4, "array": {"antennas": 8}, "snr": 3}', "snr: unknown field"),
        ('{"pilots": true, "array": {"antennas": 8}}', "pilots"),
        ('{"pilots": "4", "array": {"antennas": 8}}', "pilots"),
        ('{"pilots": 4, "array": {"antennas": 8}, "snr_db": NaN}', "snr_db"),
        ('{"pilots": 4, "array": {"antennas": 8}, "snr_db": 1e999}', "snr_db"),
        ('{"pilots": 4, "array": {"antennas": 8}, "method": "\\ud800"}', "JSON"),
        ('{"pilots": 4, "pilots": 5, "array": {"antennas": 8}}', "twice"),
        ('{"pilots": 4, "array": {"antennas": 100000}}', "max_antennas"),
        ('{"pilots": 4, "array": {"antennas": 8}', "malformed"),
        ("[]", "JSON object"),
        ("", "JSON object"),
    ],
)
def test_bad_settings_name_the_field(http, body, word):
    refused(http.put("/v1/cells/never", content=body), 422, word)
    refused(http.get("/v1/cells/never"), 404, "never")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_told_by_its_content(http, encoding):
    body = '{"pilots": 4.0, "array": {"antennas": 8}}'.encode(encoding)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert ok(http.put(f"/v1/cells/{encoding}", content=body, headers=form), 201)["pilots"] == 4


@pytest.mark.parametrize("name", ["a/b", "a%2Fb", "100%", "a?b#c", "Zürich 東 🛰", "ues", "é" * 256])
def test_ids_are_any_text(http, name):
    segment = quote(name, safe="")
    cell = f"/v1/cells/{segment}"
    assert ok(http.put(cell, json=SETTINGS), 201)["id"] == name
    joined = http.put(f"{cell}/ues/{segment}", json=at(0))
    assert ok(http.get(joined.headers["location"]))["id"] == name
    assert list(assignment(http, cell)["pilots"]) == [name]
    ok(http.delete(cell), 204)


@pytest.mark.parametrize("segment", ["%00", "a%0Ab", "%FF", "%2E%2E", "x" * 257])
def test_unusable_ids_are_refused(http, segment):
    refused(http.put(f"/v1/cells/{segment}", json=SETTINGS), 422, "cell id")


def test_conditional_requests(http):
    cell = new_cell(http, 6, auto_rebuild=False, srs={})
    tag = http.get(cell).headers["etag"]
    reads = ["", "/ues", "/ues/u0", "/assignment", "/chart", "/quality", "/srs", "/archive"]
    for route in reads:
        assert http.get(cell + route).headers["etag"] == tag
        ok(http.get(cell + route, headers={"If-None-Match": f'"0", W/{tag}'}), 304)
    stale = {"If-Match": '"1"'}
    for response in [
        http.put(cell, json=SETTINGS, headers=stale),
        http.put(cell, json=SETTINGS, headers={"If-None-Match": "*"}),
        http.delete(cell, headers=stale),
        http.put(f"{cell}/ues/new", json=at(0), headers=stale),
        http.put(f"{cell}/ues/new", json=at(0), headers={"If-Match": "*"}),
        http.put(f"{cell}/ues/u0", json=at(0), headers={"If-None-Match": "*"}),
        http.delete(f"{cell}/ues/u0", headers=stale),
        http.post(f"{cell}/ues", json={"ues": {"new": at(0)}}, headers=stale),
        http.post(f"{cell}/rebuild", headers=stale),
        http.put("/v1/cells/absent", json=SETTINGS, headers={"If-Match": "*"}),
    ]:
        refused(response, 412, "Match failed")
    ok(http.post(f"{cell}/rebuild", headers={"If-Match": tag}))
    for route in reads:
        assert http.get(cell + route, headers={"If-None-Match": tag}).status_code == 200


def test_settings_that_the_ues_cannot_fit_conflict(http):
    cell = new_cell(http)
    ok(http.put(f"{cell}/ues/measured", content=npy(covariances(1)[0])), 201)
    before = ok(http.get(cell))
    refused(http.put(cell, json=SETTINGS | {"array": {"antennas": 16}}), 409, "measured", "16")
    refused(http.put(cell, json=SETTINGS | {"method": "position"}), 409, "measured")
    assert ok(http.get(cell)) == before


def test_fewer_pilots_reassign_and_a_new_budget_does_not(http):
    cell = new_cell(http, 12)
    before = assignment(http, cell)["pilots"]
    ok(http.put(cell, json=SETTINGS | {"move_budget": 0}))
    assert assignment(http, cell)["pilots"] == before
    ok(http.put(cell, json={"pilots": 2, "array": {"antennas": 16}}))
    assert set(assignment(http, cell)["pilots"].values()) == {0, 1}
    assert ok(http.get(f"{cell}/chart"))["points"].keys() == before.keys()


def test_a_recreated_cell_is_not_taken_for_the_old_one(http):
    cell = new_cell(http, 5)
    old = assignment(http, cell)
    ok(http.delete(cell), 204)
    refused(http.delete(cell), 404)
    refused(http.get(f"{cell}/assignment"), 404)
    assert ok(http.put(cell, json=SETTINGS), 201)["version"] > old["version"]
    assert assignment(http, cell)["pilots"] == {}
    refused(http.get(f"{cell}/assignment", params={"since": old["version"]}), 410)
    refused(http.get(f"{cell}/events", headers={"Last-Event-ID": str(old["version"])}), 410)


def test_the_list_is_paged_and_learns_the_expected_error(http):
    for name in ("zz-b", "zz-B", "zz-a"):
        ok(http.put(f"/v1/cells/{name}", json=SETTINGS), 201)
    first = ok(http.get("/v1/cells", params={"after": "zz-", "limit": 2}))
    assert [cell["id"] for cell in first["cells"]] == ["zz-B", "zz-a"]
    version = ok(http.put("/v1/cells/zz-b/ues/a", json=at(0)), 201)["version"]

    def refreshed():
        entry = ok(http.get("/v1/cells", params={"after": first["next"]}))["cells"][0]
        return entry["expected_version"] == version and entry

    entry = eventually(refreshed)
    assert (entry["id"], entry["ues"], entry["method"]) == ("zz-b", 1, "refined")
    expected = ok(http.get("/v1/cells/zz-b/quality"))
    assert entry["expected_nmse_db"] == pytest.approx(expected["nmse_db"])


def test_an_exported_cell_is_imported_unchanged(http):
    cell = new_cell(http, 9, snr_db=3, srs={"comb": 2})
    ok(http.put(f"{cell}/ues/dense", content=npy(covariances(1)[0])), 201)
    ok(http.post(f"{cell}/rebuild", json={"method": "random"}))
    archive = http.get(f"{cell}/archive").content
    fresh, used = f"{cell}-copy", new_cell(http, 20, pilots=7)
    created = http.put(f"{fresh}/archive", content=archive)
    assert (created.status_code, created.headers["location"]) == (201, fresh)
    version = ok(http.put(f"{used}/archive", content=archive))["version"]
    assert ok(http.put(f"{used}/archive", content=archive))["version"] == version
    for copy in (fresh, used):
        assert assignment(http, copy)["pilots"] == assignment(http, cell)["pilots"]
        assert ok(http.get(copy))["srs"]["comb"] == 2
        scores = [ok(http.get(f"{each}/quality"))["nmse"] for each in (cell, copy)]
        assert scores[0] == pytest.approx(scores[1], rel=1e-6)
    refused(http.put(f"{used}/archive", content=archive[:-200]), 422)
    assert assignment(http, used)["version"] == version


def test_unknown_routes_and_methods_get_problems(http):
    refused(http.get("/v2/cells"), 404, "/docs")
    response = http.post("/v1/cells/a")
    refused(response, 405)
    assert response.headers["allow"] == "DELETE, GET, PUT"
