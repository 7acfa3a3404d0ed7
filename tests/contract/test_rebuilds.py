from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.calls import assignment, at, new_cell, ok, refused
from tests.servers import eventually

ASYNC = {"Prefer": "wait=0, respond-async"}


def count_moved(before, after):
    return sum(before[ue] != pilot for ue, pilot in after.items())


def test_a_rebuild_stores_its_result_and_its_options_hold_once(http):
    cell = new_cell(http, 24)
    first = assignment(http, cell)
    same = ok(http.post(f"{cell}/rebuild"))
    assert same == first | {"version": first["version"] + 1, "moved": 0}
    shuffled = ok(http.post(f"{cell}/rebuild", json={"method": "random"}))
    assert shuffled.pop("moved") == count_moved(first["pilots"], shuffled["pilots"]) > 3
    assert shuffled == assignment(http, cell)
    assert shuffled["method"] == "random"
    capped = ok(http.post(f"{cell}/rebuild", json={"max_moves": 3}))
    assert 0 < capped["moved"] == count_moved(shuffled["pilots"], capped["pilots"]) <= 3
    assert capped["method"] == ok(http.get(cell))["method"] == "refined"


def test_a_dry_run_foretells_and_stores_nothing(http):
    cell = new_cell(http, 24)
    before = assignment(http, cell)
    tried = ok(http.post(f"{cell}/rebuild", json={"method": "sgps", "dry_run": True}))
    assert assignment(http, cell) == before
    done = ok(http.post(f"{cell}/rebuild", json={"method": "sgps"}))
    assert (tried["pilots"], tried["moved"]) == (done["pilots"], done["moved"])
    expected = ok(http.get(f"{cell}/quality"))
    assert tried["expected"]["nmse_db"] == pytest.approx(expected["nmse_db"])


def test_a_rebuild_that_cannot_be_done_says_why(http):
    cell = new_cell(http, 60)
    before = assignment(http, cell)
    refused(http.post(f"{cell}/rebuild", json={"method": "exhaustive"}), 422, "exhaustive")
    refused(http.post(f"{cell}/rebuild", json={"method": "best"}), 422, "method", "refined")
    refused(http.post(f"{cell}/rebuild", params={"dry_run": True}), 422, "dry_run", "body")
    refused(http.post("/v1/cells/absent/rebuild"), 404)
    ok(http.post(f"{cell}/rebuild", json={"method": "exhaustive"}, headers=ASYNC), 202)
    eventually(lambda: not ok(http.get(f"{cell}/chart"))["pending"])
    assert assignment(http, cell) == before


def test_asynchronous_rebuilds_are_done_and_a_burst_is_merged(http):
    cell = new_cell(http, 100, auto_rebuild=False, effort=10)
    version = assignment(http, cell)["version"]
    for _ in range(20):
        ok(http.post(f"{cell}/rebuild", headers=ASYNC), 202)
    eventually(lambda: not ok(http.get(f"{cell}/chart"))["pending"])
    assert version < assignment(http, cell)["version"] < version + 20


def test_joins_and_leaves_race_a_rebuild(http):
    cell = new_cell(http, 100, effort=20)
    ues, versions, overlapped = set(assignment(http, cell)["pilots"]), [], 0
    with ThreadPoolExecutor(1) as pool:
        for _ in range(2):
            rebuilding = pool.submit(http.post, f"{cell}/rebuild", json={"max_moves": 30})
            while not rebuilding.done():
                name = f"n{len(versions)}"
                versions.append(ok(http.put(f"{cell}/ues/{name}", json=at(len(versions))), 201))
                ok(http.delete(f"{cell}/ues/{max(ues)}"), 204)
                ues = ues - {max(ues)} | {name}
            rebuilt = ok(rebuilding.result())
            assert rebuilt["moved"] <= 30
            overlapped += sum(joined["version"] < rebuilt["version"] for joined in versions)
            # What the rebuild stored is the cell of that version, not of its snapshot.
            later = ok(http.get(f"{cell}/assignment", params={"since": rebuilt["version"]}))
            kept = {u: p for u, p in rebuilt["pilots"].items() if u not in later["removed"]}
            assert kept | later["pilots"] == assignment(http, cell)["pilots"]
    assert overlapped > 1
    assert assignment(http, cell)["pilots"].keys() == ues
    assert ok(http.get(f"{cell}/chart"))["points"].keys() == ues


def test_the_background_rebuild_changes_the_chart_and_nothing_else(http):
    cell = new_cell(http, 30)
    eventually(lambda: not ok(http.get(f"{cell}/chart"))["pending"])

    def join_and_catch_it_pending():
        version = assignment(http, cell)["version"]
        ok(http.put(f"{cell}/ues/new", json=at(version)), 200 + (version == 2))
        response = http.get(f"{cell}/chart")
        return response.json()["pending"] and response

    pending = eventually(join_and_catch_it_pending)
    before = assignment(http, cell)
    held = {"If-None-Match": pending.headers["etag"]}
    fresh = eventually(lambda: (r := http.get(f"{cell}/chart", headers=held)).is_success and r)
    assert not fresh.json()["pending"]
    assert fresh.json()["points"]["new"] != pending.json()["points"]["new"]
    assert fresh.headers["etag"] == f'"{before["version"]}"'
    assert assignment(http, cell) == before


def test_steady_churn_does_not_starve_the_map(http):
    cell = new_cell(http, 30)
    point, azimuths = ok(http.get(f"{cell}/chart"))["points"]["u0"], iter(range(3000))

    def churn_and_see_a_new_map():
        ok(http.put(f"{cell}/ues/u1", json=at(next(azimuths))))
        return ok(http.get(f"{cell}/chart"))["points"]["u0"] != point

    assert eventually(churn_and_see_a_new_map)


def test_without_auto_rebuild_newcomers_are_placed_on_the_old_map(http):
    cell = new_cell(http, 30, auto_rebuild=False)
    old = ok(http.get(f"{cell}/chart"))
    assert old["residual_variances"][old["dimensions"] - 1] == old["residual_variance"]
    ok(http.put(f"{cell}/ues/new", json=at(5)), 201)
    ok(http.delete(f"{cell}/ues/u0"), 204)
    chart = ok(http.get(f"{cell}/chart"))
    assert len(chart["points"].pop("new")) == old["dimensions"]
    del old["points"]["u0"]
    assert (chart["points"], chart["pending"]) == (old["points"], False)


@pytest.mark.parametrize("ues", [0, 1, 2])
def test_tiny_cells_answer_every_read(http, ues):
    cell = new_cell(http, ues)
    assert len(ok(http.post(f"{cell}/rebuild"))["pilots"]) == ues
    assert ok(http.post(f"{cell}/rebuild", json={"dry_run": True}))["moved"] == 0
    assert len(ok(http.get(f"{cell}/chart"))["points"]) == ues
    assert len(ok(http.get(f"{cell}/ues", params={"directions": True}))["ues"]) == ues
    assert (ok(http.get(f"{cell}/quality"))["nmse_db"] is None) == (ues == 0)
    copied = http.put(f"{cell}-copy/archive", content=http.get(f"{cell}/archive").content)
    assert ok(copied, 201)["ues"] == ues
