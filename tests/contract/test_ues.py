import json
from pathlib import Path

import numpy as np
import pytest

from tests.calls import assignment, at, batch, covariances, new_cell, npy, npz, ok, refused

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def complex_json(values):
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def stored_covariance(http, cell, ue):
    parts = ok(http.get(f"{cell}/ues/{ue}", params={"covariance": True}))["covariance"]
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def test_every_form_joins_and_repeating_it_changes_nothing(http):
    cell, (first, second) = new_cell(http), covariances(2)
    bodies = [
        ("covariance", npy(first)),
        ("covariance", json.dumps({"covariance": complex_json(second)})),
        ("snapshots", json.dumps({"snapshots": complex_json(first.swapaxes(0, 1))})),
        ("geometry", json.dumps(at(30))),
        ("paths", json.dumps({"paths": {"azimuth_deg": [28, 75], "power": [1e-9, 2e-11]}})),
    ]
    for index, (kind, body) in enumerate(bodies):
        joined = ok(http.put(f"{cell}/ues/{index}", content=body), 201)
        assert assignment(http, cell)["pilots"][str(index)] == joined["pilot"]
        assert ok(http.put(f"{cell}/ues/{index}", content=body)) == joined | {"changes": {}}
        assert ok(http.get(f"{cell}/ues/{index}"))["kind"] == kind
    np.testing.assert_array_equal(stored_covariance(http, cell, "0"), first)


@pytest.mark.parametrize("budget", [0, 2])
def test_answers_say_who_moved_and_keep_to_the_budget(http, budget):
    cell = new_cell(http, 24, move_budget=budget)
    pilots, moves = ok(http.post(f"{cell}/rebuild", json={"method": "random"}))["pilots"], 0
    for step in range(6):
        joined = ok(http.put(f"{cell}/ues/n{step}", json=at(57 * step)), 201)
        left = ok(http.delete(f"{cell}/ues/u{step}", headers={"Prefer": "return=representation"}))
        pilots |= {joined["id"]: joined["pilot"]} | joined["changes"] | left["changes"]
        del pilots[f"u{step}"]
        assert assignment(http, cell)["pilots"] == pilots
        assert max(len(joined["changes"]), len(left["changes"])) <= budget
        moves += len(joined["changes"])
    assert bool(moves) == bool(budget)


def test_leaving(http):
    cell = new_cell(http, 1)
    left = http.delete(f"{cell}/ues/u0")
    assert (left.status_code, left.content) == (204, b"")
    assert left.headers["etag"] == http.get(cell).headers["etag"]
    refused(http.delete(f"{cell}/ues/u0"), 404, "u0")
    refused(http.get(f"{cell}/ues/u0"), 404, "u0")
    refused(http.put("/v1/cells/absent/ues/a", json=at(0)), 404, "absent")


def test_refusals_name_the_ue_and_store_nothing(http):
    cell, good = new_cell(http, 3), covariances(1)[0]
    before = assignment(http, cell)
    for body, words in [
        (npy(good * np.nan), ["'x'", "NaN"]),
        (npy(good * 1j), ["'x'", "Hermitian"]),
        (npy(good[:, :4, :4]), ["antennas"]),
        (npy(good)[:200], ["x"]),
        (npz(covariances=good), ["'x'", "neither JSON nor .npy"]),
        ('{"geometry": {"azimuth_deg": 1e999}}', ["azimuth_deg"]),
        ("{}", ["exactly one"]),
    ]:
        refused(http.put(f"{cell}/ues/x", content=body), 422, *words)
    refused(http.post(f"{cell}/ues", files={"file": npy(good)}), 415, "--data-binary")
    refused(http.post(f"{cell}/ues", content=b"x", headers={"Content-Encoding": "gzip"}), 415)
    for name, ue in [("not-hermitian.npz", "7"), ("has-nan.npz", "3"), ("silent-ue.npz", "9")]:
        refused(http.post(f"{cell}/ues", content=(INPUTS / name).read_bytes()), 422, f"UE '{ue}'")
    assert assignment(http, cell) == before


def test_files_of_every_format_give_the_same_cell(http):
    names = ["clean.npz", "matlab-v7.mat", "matlab-v73.mat", "octave-text.mat"]
    cells = [new_cell(http) for _ in names]
    answers = [
        ok(http.post(f"{cell}/ues", content=(INPUTS / name).read_bytes()))
        for cell, name in zip(cells, names, strict=True)
    ]
    assert list(answers[0]["pilots"]) == [str(index) for index in range(12)]
    assert all(answer == answers[0] for answer in answers)
    again = ok(http.post(f"{cells[0]}/ues", content=(INPUTS / names[0]).read_bytes()))
    assert again == answers[0]
    few = ok(
        http.post(f"{new_cell(http)}/ues", content=(INPUTS / "four-snapshots.npz").read_bytes())
    )
    assert "uncertain" in " ".join(few["warnings"])


def test_a_damaged_matlab_file_is_only_refused(http):
    cell, data = new_cell(http), (INPUTS / "matlab-v73.mat").read_bytes()
    refused(http.post(f"{cell}/ues", content=data[: len(data) // 2]), 422)
    assert assignment(http, cell)["pilots"] == {}


def test_a_large_upload_arrives_intact(http):
    cell, stack = (
        new_cell(http, array={"antennas": 64}, method="random", auto_rebuild=False),
        covariances(50, antennas=64),
    )
    assert len(ok(http.post(f"{cell}/ues", content=npz(covariances=stack)))["pilots"]) == 50
    np.testing.assert_array_equal(stored_covariance(http, cell, "49"), stack[49])


def test_snapshots_give_the_same_estimate_in_every_form(http):
    cell = new_cell(http)
    iq = np.random.default_rng(0).integers(-2000, 2000, (40, 3, 8, 2)).astype("<i2")
    iq.flat[0] = ord("{")
    snapshots = iq[..., 0] + 1j * iq[..., 1]
    options = {"forgetting": 0.9, "noise_power": 100}
    for ue, request in {
        "raw": {"content": iq.tobytes(), "params": options},
        "npy": {"content": npy(snapshots), "params": options},
        "json": {"json": {"snapshots": complex_json(snapshots)} | options},
        "bare": {"json": complex_json(snapshots), "params": options},
    }.items():
        assert ok(http.post(f"{cell}/ues/{ue}/snapshots", **request), 201)["id"] == ue
    for half, status in ((snapshots[:20], 201), (snapshots[20:], 200)):
        ok(http.post(f"{cell}/ues/halves/snapshots", content=npy(half), params=options), status)
    ok(http.post(f"{cell}/ues/plain/snapshots", content=npy(snapshots)), 201)
    reference = stored_covariance(http, cell, "raw")
    for ue in ("npy", "json", "bare", "halves"):
        np.testing.assert_allclose(stored_covariance(http, cell, ue), reference, atol=1)
    assert not np.allclose(stored_covariance(http, cell, "plain"), reference, atol=1)


def test_bad_snapshots_are_refused(http):
    path = f"{new_cell(http)}/ues/a/snapshots"
    good = np.ones((2, 3, 8, 2), "<i2").tobytes()
    refused(http.post(path, content=good[:-2]), 422, "whole snapshots")
    refused(http.post(path, content=good, params={"forgetting": 2}), 422, "forgetting")
    refused(http.post(path, content=good, params={"noise_power": "nan"}), 422, "noise_power")
    refused(http.post(path, content=good, params={"forget": 0.5}), 422, "'forget' is unknown")
    refused(http.post(path, content="x" * len(good)), 422, "JSON")


def test_the_list_is_paged_and_has_directions(http):
    cell = new_cell(http, 11)
    ok(http.put(f"{cell}/ues/u0", json=at(20)))
    ok(http.put(f"{cell}/ues/v", content=npy(stored_covariance(http, cell, "u0"))), 201)
    listed, query = [], {"limit": 5, "directions": True}
    while query.get("after", "") is not None:
        page = ok(http.get(f"{cell}/ues", params=query))
        listed, query["after"] = listed + page["ues"], page["next"]
    assert {ue["id"]: ue["pilot"] for ue in listed} == assignment(http, cell)["pilots"]
    assert len(listed) == page["total"] == 12
    assert (listed[0]["azimuth_deg"], listed[0]["azimuth_known"]) == (20, True)
    assert (listed[-1]["azimuth_deg"], listed[-1]["azimuth_known"]) == (
        pytest.approx(20, abs=5),
        False,
    )
    refused(http.get(f"{cell}/ues", params={"after": "\0"}), 422, "after")


def test_a_later_batch_keeps_to_the_budget(http):
    cell = new_cell(http, 20)
    before = ok(http.post(f"{cell}/rebuild", json={"method": "random"}))["pilots"]
    uploaded = ok(http.post(f"{cell}/ues", json=batch(10, "n")))
    assert 0 < len(uploaded["changes"]) <= 2
    assert assignment(http, cell)["pilots"] == before | uploaded["pilots"] | uploaded["changes"]
