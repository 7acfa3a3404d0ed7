import numpy as np
import pytest
import scipy.io

from tests.calls import assignment, covariances, new_cell, npz, ok, refused
from tests.reference import reference_file


def test_errors_and_rates_match_the_textbook(http):
    book = scipy.io.loadmat(reference_file("book-cell.mat"), squeeze_me=True)
    cell = new_cell(
        http, pilots=6, array={"sectors": 1, "antennas": 32}, snr_db=20, power_control=False
    )
    ids = list(ok(http.post(f"{cell}/ues", content=npz(covariances=book["R"].T.conj())))["pilots"])
    pilots = {ue: int(pilot) - 1 for ue, pilot in zip(ids, book["pilot"], strict=True)}
    asked = {"active": ids, "pilots": pilots, "realizations": 4000}
    ues = ok(http.post(f"{cell}/quality", json=asked))["ues"]
    np.testing.assert_allclose([ues[ue]["nmse"] for ue in ids], book["nmse"], rtol=1e-9)
    rates = np.array([ues[ue]["rate"] for ue in ids]) * book["prelog"]
    assert (np.abs(rates - book["se_mmmse"]) < 6 * book["se_mmmse_stderr"]).all()


def test_an_active_set_is_scored_by_the_closed_form(http):
    cell, stack = new_cell(http), covariances(3)
    ok(http.post(f"{cell}/ues", content=npz(covariances=stack, ids=["a", "b", "c"])))
    before = assignment(http, cell)
    asked = {"active": ["b", "a", "c"], "pilots": {"a": 0, "b": 0, "c": 1}}
    quality = ok(http.post(f"{cell}/quality", json=asked))
    a, b, _ = stack / np.einsum("nsii->n", stack)[:, None, None, None] * 24
    error = a - a @ np.linalg.solve(a + b + np.eye(8) / 10 / 4, a)
    own = np.einsum("sii->", error).real / 24
    assert quality["ues"]["a"] == {"pilot": 0, "nmse": pytest.approx(own), "shares_with": ["b"]}
    similarity = np.vdot(a, b).real / np.linalg.norm(a) / np.linalg.norm(b)
    assert quality["objective"] == pytest.approx(similarity, rel=1e-5)
    assert quality["nmse"] == pytest.approx(np.mean([ue["nmse"] for ue in quality["ues"].values()]))
    assert quality["floor_db"] < quality["nmse_db"]
    assert "sum_rate" not in quality
    assert assignment(http, cell) == before


def test_bad_active_sets_are_refused(http):
    path = f"{new_cell(http, 3)}/quality"
    for asked, words in [
        ({"active": []}, ["active"]),
        ({"active": ["u0", "who"]}, ["who"]),
        ({"active": ["u0", "u0"]}, ["u0", "twice"]),
        ({"active": ["u0"], "pilots": {"u0": 4}}, ["u0", "pilot 4"]),
        ({"active": ["u0"], "pilots": {"u0": 10**30}}, ["u0"]),
        ({"active": ["u0"], "realizations": 10**9}, ["max_realizations"]),
    ]:
        refused(http.post(path, json=asked), 422, *words)


def test_expected_quality_lies_between_random_and_the_floor(http):
    cell = new_cell(http, 32)
    quality = ok(http.get(f"{cell}/quality"))
    assert quality["floor_db"] < quality["nmse_db"] < quality["random_nmse_db"]
    assert quality["active"] == 4
    pilots = {ue: each["pilot"] for ue, each in quality["ues"].items()}
    assert pilots == assignment(http, cell)["pilots"]
    assert np.mean([ue["nmse"] for ue in quality["ues"].values()]) == pytest.approx(quality["nmse"])


def test_interference_is_the_extra_error_of_a_pair(http):
    cell = new_cell(http, 16)
    costs = ok(http.get(f"{cell}/ues/u0/interference"))["ues"]
    assert list(costs) == ok(http.get(f"{cell}/ues/u0"))["shares_with"]
    other = max(costs, key=lambda ue: costs[ue]["suffers"])

    def errors(pilot):
        asked = {"active": ["u0", other], "pilots": {"u0": 0, other: pilot}}
        return np.array(
            [u["nmse"] for u in ok(http.post(f"{cell}/quality", json=asked))["ues"].values()]
        )

    extra = errors(0) - errors(1)
    np.testing.assert_allclose([costs[other]["suffers"], costs[other]["causes"]], extra, rtol=0.1)
    refused(http.get(f"{cell}/ues/who/interference"), 404, "who")
