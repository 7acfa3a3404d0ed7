import io
import uuid

import numpy as np
import pytest

from pilotchart import Array
from pilotchart.ues.link import Geometry
from tests.calls import ARRAY, assignment, at, batch, new_cell, new_network, npy, npz, ok, refused
from tests.core.air import fading, heard_sum, likeness
from tests.core.formats.test_fapi import report

AZIMUTHS = {"a": 10, "b/ü": 130, "c": 250}
TRUTH = {
    ue: Geometry(azimuth_deg=azimuth).covariance(Array(**ARRAY)).dense()
    for ue, azimuth in AZIMUTHS.items()
}
GROUPS = [["a", "b/ü"], ["c"], ["a"]]
NOISE = 0.01


def slots(seed=0, groups=GROUPS):
    """Each sender's channel by (sounding, UE), and the (G, T, S, M) sums."""
    rng = np.random.default_rng(seed)
    sent = {(g, ue): fading(TRUTH[ue], 8, rng) for g, ues in enumerate(groups) for ue in ues}
    sums = [heard_sum([sent[g, ue] for ue in ues], NOISE, rng) for g, ues in enumerate(groups)]
    return sent, np.array(sums)


def as_json(sums, groups=GROUPS):
    return {
        "soundings": [
            {"ues": ues, "snapshots": {"real": y.real.tolist(), "imag": y.imag.tolist()}}
            for ues, y in zip(groups, sums, strict=True)
        ]
    }


def covariance(http, cell, ue):
    parts = ok(http.get(f"{cell}/ues/{ue}", params={"covariance": True}))["covariance"]
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def known_cell(http):
    cell = new_cell(http)
    ok(http.post(f"{cell}/ues", json={"ues": {ue: at(a) for ue, a in AZIMUTHS.items()}}))
    return cell


def test_senders_join_in_one_change_from_json_or_npz(http):
    (_, sums), by_json, by_file = slots(), new_cell(http), new_cell(http)
    first = ok(http.post(f"{by_json}/soundings", json=as_json(sums) | {"noise_power": NOISE}))
    file = npz(snapshots=sums, ids=["a", "b/ü", "c", "a"], sounding=[0, 0, 1, 2])
    second = ok(http.post(f"{by_file}/soundings", content=file, params={"noise_power": NOISE}))
    assert first == second
    assert first.keys() == {"version", "pilots", "changes", "warnings"}
    assert (first["version"], first["pilots"]) == (2, assignment(http, by_json)["pilots"])
    np.testing.assert_array_equal(covariance(http, by_json, "a"), covariance(http, by_file, "a"))
    assert likeness(covariance(http, by_json, "c"), TRUTH["c"]) > 0.85


def test_estimates_come_in_the_order_listed_as_json_or_npz(http):
    (sent, sums), listed = slots(), [(2, "a"), (0, "b/ü"), (1, "c"), (0, "a")]
    rows, ids = map(list, zip(*listed, strict=True))
    request = {
        "content": npz(snapshots=sums, ids=ids, sounding=rows, noise_power=NOISE),
        "params": {"estimates": True},
    }
    answer = ok(http.post(f"{known_cell(http)}/soundings", **request))
    assert [(one["sounding"], one["ue"]) for one in answer["estimates"]] == listed
    accept = {"Accept": "application/json;q=0.5, application/x-npz"}
    response = http.post(f"{known_cell(http)}/soundings", **request, headers=accept)
    assert response.headers["etag"] == '"3"'
    file = np.load(io.BytesIO(response.content))
    assert (file["ids"].tolist(), file["sounding"].tolist(), file["version"]) == (ids, rows, 3)
    for one, channel, nmse in zip(
        answer["estimates"], file["estimates"], file["nmse"], strict=True
    ):
        assert (channel.real.tolist(), nmse) == (one["channel"]["real"], one["nmse"])
        true = sent[one["sounding"], one["ue"]]
        assert np.sum(np.abs(channel - true) ** 2) / np.sum(np.abs(true) ** 2) < 3 * nmse < 0.1


def test_soundings_that_renew_nothing_leave_the_chart_standing(http):
    cell = known_cell(http)
    # With too few others, reading the chart would redraw it anyway.
    ok(http.post(f"{cell}/ues", json=batch(9)))
    ok(http.post(f"{cell}/rebuild"))
    answer = ok(http.post(f"{cell}/soundings", json=as_json(slots()[1]) | {"noise_power": NOISE}))
    chart = ok(http.get(f"{cell}/chart"))
    assert (answer["version"], chart["version"], chart["pending"]) == (5, 5, False)


def test_what_was_heard_survives_export_and_patch(http):
    cell, copy = known_cell(http), new_cell(http)
    ok(http.patch(f"{cell}/ues/a", json={"pinned": True, "activity": 0.5}))
    ok(http.post(f"{cell}/soundings", json=as_json(slots()[1])))
    ok(http.put(f"{copy}/archive", content=http.get(f"{cell}/archive").content))
    body = as_json(slots(1)[1]) | {"estimates": True}
    one, other = (ok(http.post(f"{each}/soundings", json=body)) for each in (cell, copy))
    assert one["estimates"] == other["estimates"]
    assert (
        one["estimates"] != ok(http.post(f"{known_cell(http)}/soundings", json=body))["estimates"]
    )
    kept = ok(http.get(f"{cell}/ues/a"))
    assert (kept["pinned"], kept["activity"], kept["azimuth_deg"]) == (True, 0.5, 10)


@pytest.mark.parametrize("order", "<>")
def test_fapi_reports_are_snapshots_or_soundings(http, order):
    iq = np.round(1000 * slots()[1][0]).view(float).reshape(2, 4, 24, 2).astype(np.int16)
    snapshots = (iq[..., 0] + 1j * iq[..., 1]).reshape(8, 3, 8)
    fapi, plain = new_cell(http), new_cell(http)
    for cell, body, query in (
        (fapi, report(iq.transpose(0, 2, 1, 3), order), {"format": "fapi"}),
        (plain, npy(snapshots), {}),
    ):
        ok(http.post(f"{cell}/ues/alone/snapshots", content=body, params=query), 201)
        answer = ok(http.post(f"{cell}/soundings", content=body, params=query | {"ue": ["a", "b"]}))
        assert list(answer["pilots"]) == ["a", "b"]
    for ue in ("alone", "b"):
        np.testing.assert_allclose(covariance(http, fapi, ue), covariance(http, plain, ue), atol=1)


def test_bad_soundings_change_nothing(http):
    cell, (_, sums) = known_cell(http), slots()
    path, good = f"{cell}/soundings", as_json(sums)
    fapi = report(np.ones((1, 24, 2, 2), np.int16))
    ragged = as_json([sums[0], sums[1][:3], sums[2]]) | {"estimates": True}
    for request, words in [
        ({"json": {"soundings": []}}, "soundings"),
        ({"json": as_json([sums[0], sums[1], sums[2][..., :5]])}, "sounding 2"),
        ({"json": {"soundings": [{"ues": ["a"], "snapshots": {"real": [["x"]]}}]}}, "sounding 0"),
        ({"json": good | {"noise": 1}}, "unknown field"),
        ({"json": good | {"noise_power": "1"}}, "noise_power"),
        ({"json": good | {"noise_power": 1}, "params": {"noise_power": 1}}, "both"),
        ({"json": good, "params": {"site": "north"}}, "'site' is unknown"),
        ({"json": good, "params": {"ue": "a"}}, "`ue` is for"),
        ({"json": ragged, "headers": {"Accept": "application/x-npz"}}, "differ"),
        ({"content": npz(snapshots=sums, ids=["a"])}, "'sounding' is missing"),
        ({"content": npz(snapshots=sums, ids=["a"], sounding=[3])}, "from 0 to 2"),
        ({"content": npz(snapshots=sums, ids=["a"], sounding=[0, 1])}, "1 entries"),
        ({"content": npz(snapshots=sums, ids=["a", "a"], sounding=[1, 1])}, "twice"),
        ({"content": npz(snapshots=sums, ids=["a"], sounding=[0])[:-30]}, "damaged"),
        ({"content": fapi, "params": {"format": "fapi"}}, "?ue="),
        ({"content": fapi[:-4], "params": {"format": "fapi", "ue": "a"}}, "header says"),
    ]:
        refused(http.post(path, **request), 422, words)
    refused(http.post(path, json=good, headers={"If-Match": '"1"'}), 412)
    refused(http.post("/v1/cells/nowhere/soundings", json=good), 404)
    assert assignment(http, cell)["version"] == 2


@pytest.mark.parametrize(
    "start",
    [
        b'{"',
        b'{"real":',
        b"{}",
        b'{\0"\0',
        b' \n{ "',
        b'\xff\xfe{\0"\0',
        b"--",
        b"\x93NUMPY",
        b"PK\3\4",
        b"x" * 5000,
    ],
    ids=lambda start: repr(start[:8]),
)
def test_raw_samples_may_start_like_anything(http, start):
    cell = new_cell(http)
    body = start + np.random.default_rng(0).integers(-99, 99, 9600, "<i2").tobytes()[len(start) :]
    ok(http.post(f"{cell}/ues/raw/snapshots", content=body), 201)
    same = npy(np.frombuffer(body, "<i2").reshape(-1, 3, 8, 2))
    ok(http.post(f"{cell}/ues/npy/snapshots", content=same), 201)
    np.testing.assert_array_equal(covariance(http, cell, "raw"), covariance(http, cell, "npy"))


def test_raw_samples_that_are_all_text_need_only_be_declared(http):
    path, body = f"{new_cell(http)}/ues/a/snapshots", b'{"xy' * 24
    refused(http.post(path, content=body), 422, "JSON")
    ok(http.post(path, content=body, headers={"Content-Type": "application/octet-stream"}), 201)
    ok(http.post(path, content=body, params={"format": "iq16"}))
    broken = b'{"real": [[1, 2'.ljust(96)
    binary = {"Content-Type": "application/octet-stream"}
    refused(http.post(path, content=broken, headers=binary), 422, "JSON")
    tiny = new_cell(http, array={"sectors": 1, "antennas": 1})
    ok(http.post(f"{tiny}/ues/a/snapshots", content=b'{"AB'), 201)


def test_a_sites_soundings_add_its_links_and_leave_the_others(http):
    network, body = f"/v1/networks/{uuid.uuid4().hex}", as_json(slots()[1]) | {"noise_power": NOISE}
    ok(http.put(network, json={"pilots": 4, "array": ARRAY, "sites": {"n": {}, "s": {}}}), 201)
    ok(http.put(f"{network}/ues/a", json={"links": {"n": at(70)}, "serving": ["n"]}), 201)
    before = covariance(http, network, "a")
    refused(http.post(f"{network}/soundings", json=body), 422, "site")
    refused(http.post(f"{network}/soundings", json=body, params={"site": "x"}), 422, "no site 'x'")
    ok(http.post(f"{network}/soundings", json=body, params={"site": "s"}))
    old, new = (ok(http.get(f"{network}/ues/{ue}")) for ue in "ac")
    assert (old["links"].keys(), old["serving"], new["serving"]) == ({"n", "s"}, ["n"], ["s"])
    np.testing.assert_array_equal(covariance(http, network, "a"), before)
    counts = npy(1000 * slots()[0][0, "a"])
    ok(http.post(f"{network}/ues/a/snapshots", content=counts, params={"site": "n"}))
    ratio = np.trace(covariance(http, network, "a").sum(0)) / np.trace(before.sum(0))
    assert ratio == pytest.approx(1, rel=0.1)


def test_training_names_those_who_cannot_be_told_apart_until_they_have_sounded_alone(http):
    cell, network = new_cell(http, activity=1), new_network(http)

    def send(path, groups, **query):
        body = as_json(slots(groups=groups)[1], groups) | {"noise_power": NOISE}
        return ok(http.post(f"{path}/soundings", json=body, params=query))["version"]

    assert ok(http.get(f"{cell}/training"))["ues"] == []
    version = send(cell, [["a", "c"]] * 40 + [["b/ü"]] * 3)
    assert ok(http.get(f"{cell}/training")) == {"version": version, "ues": ["a", "c", "b/ü"]}
    assert ok(http.get(f"{cell}/training?limit=1"))["ues"] == ["a"]
    assert "cannot yet be told apart" in ok(http.get(f"{cell}/quality"))["warnings"][-1]
    send(cell, [[ue] for ue in AZIMUTHS] * 10)
    assert ok(http.get(f"{cell}/training"))["ues"] == []
    assert ok(http.get(f"{cell}/quality"))["warnings"] == []
    refused(http.get(f"{cell}/training?limit=0"), 422, "limit")
    send(network, [["a"]], site="north")
    asked = [ok(http.get(f"{network}/training?site={site}"))["ues"] for site in ("north", "east")]
    assert asked == [["a"], []]
    assert http.get(f"{network}/training?site=x").status_code == (
        http.get(f"{network}/assignment?site=x").status_code
    )


def test_a_report_keeps_the_position_that_an_earlier_one_gave(http):
    network = new_network(http)
    ue = f"{network}/ues/a"
    ok(http.put(ue, json={"links": {"north": at(70)}, "position_m": [3, 4]}), 201)
    for report_again in (
        lambda: http.put(ue, json={"links": {"north": at(80)}}),
        lambda: http.post(f"{ue}/snapshots?site=north", content=npy(slots()[0][0, "a"])),
        lambda: http.post(f"{network}/soundings?site=east", json=as_json(slots()[1])),
    ):
        ok(report_again())
        assert ok(http.get(ue))["position_m"] == [3, 4]


def test_tones_go_as_json_npz_or_npy_with_each_port_listed(http):
    srs = {"subcarrier_spacing_khz": 30, "ports": 2}
    ramps = np.exp(2j * np.pi * np.outer([1, 7], np.arange(12)) / 12)[..., None, None]
    ports = np.array([1, 2j])[:, None, None, None] * np.ones((12, 3, 8))
    tones, query = (ramps * ports).sum(0), {"estimates": True, "noise_power": NOISE}
    listed = as_json([tones], [["a", "a"]])["soundings"][0] | {"cyclic_shift": [1, 7]}
    file = npz(snapshots=[tones], ids=["a", "a"], sounding=[0, 0], cyclic_shift=[1, 7])
    for request, own in [
        ({"json": {"soundings": [listed]}}, {}),
        ({"content": file}, {}),
        ({"content": npy(tones)}, {"ue": ["a", "a"], "cyclic_shift": [1, 7]}),
    ]:
        path = f"{new_cell(http, srs=srs)}/soundings"
        found = ok(http.post(path, params=query | own, **request))["estimates"]
        channels = [one["channel"]["real"] + 1j * np.array(one["channel"]["imag"]) for one in found]
        np.testing.assert_allclose(channels, ports, atol=0.02)
    refused(http.post(path, content=file, params={"cyclic_shift": 1}), 422, "goes with `ue`")
    short = npz(snapshots=[tones], ids=["a"], sounding=[0], cyclic_shift=[1, 7])
    refused(http.post(path, content=short), 422, "`cyclic_shift` 2")
