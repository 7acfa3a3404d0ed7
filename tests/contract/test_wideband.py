"""A plan with `srs.subcarrier_spacing_khz`, through the service."""

import numpy as np
import pytest

from tests.calls import assignment, new_cell, new_network, npz, ok, refused
from tests.core.symbols import DenseLmmse, responses, taps_of

SRS = {"c_srs": 1, "subcarrier_spacing_khz": 30}
SYMBOL = {"pilots": 48, "array": {"sectors": 1, "antennas": 4}, "srs": SRS}


def body(delays, vectors):
    return {
        "taps": {
            "delay_s": delays.tolist(),
            "real": vectors.real.tolist(),
            "imag": vectors.imag.tolist(),
        }
    }


def filled(http, taps, **settings):
    cell = new_cell(http, **SYMBOL | settings)
    ok(http.post(f"{cell}/ues", json={"ues": {str(n): body(*one) for n, one in enumerate(taps)}}))
    return cell


def true_errors(http, cell, taps):
    """From the resources that the service names, on comb 4."""
    placed, errors = ok(http.get(f"{cell}/srs"))["resources"], {}
    own = {ue: placed[pilot] for ue, pilot in assignment(http, cell)["pilots"].items()}
    for offset in range(4):
        ues = [ue for ue, resource in own.items() if resource["comb_offset"] == offset]
        roots = [responses(taps[int(ue)], 24, 120e3) for ue in ues]
        shifts = [own[ue]["cyclic_shift"] for ue in ues]
        dense = DenseLmmse([root @ root.conj().mT for root in roots], shifts, 4, 24, 0.025)
        errors |= zip(ues, dense.nmse, strict=True)
    return errors


def test_the_quality_is_true_through_joins_leaves_a_rebuild_and_an_archive(http):
    taps = taps_of(26)
    cell = filled(http, taps[:24])
    for ue in (24, 25):
        assert len(ok(http.put(f"{cell}/ues/{ue}", json=body(*taps[ue])), 201)["changes"]) <= 3
    ok(http.delete(f"{cell}/ues/3"), 204)
    ok(http.post(f"{cell}/rebuild"))
    quality, true = ok(http.get(f"{cell}/quality")), true_errors(http, cell, taps)
    assert (quality["warnings"], quality["active"]) == ([], 25)
    assert {ue: one["nmse"] for ue, one in quality["ues"].items()} == pytest.approx(true, rel=0.2)
    assert quality["nmse_db"] < quality["random_nmse_db"] - 1
    assert len(ok(http.get(f"{cell}/chart"))["points"]) == 25
    pilots = assignment(http, cell)["pilots"]
    beside = {ue for ue, pilot in pilots.items() if pilot % 4 == pilots["0"] % 4} - {"0"}
    assert ok(http.get(f"{cell}/ues/0/interference"))["ues"].keys() == beside
    ok(http.put(f"{cell}-copy/archive", content=http.get(f"{cell}/archive").content), 201)
    assert ok(http.get(f"{cell}-copy/quality"))["ues"] == quality["ues"]


def test_a_cell_becomes_wideband_and_flat_again_and_says_what_it_leaves_out(http):
    taps = taps_of(24)
    cell = filled(http, taps, srs={"c_srs": 1}, activity=1)
    flat = ok(http.get(f"{cell}/quality"))
    assert "leakage" in flat["warnings"][0]
    ok(http.put(cell, json=SYMBOL))
    wide = ok(http.post(f"{cell}/quality", json={"active": list(flat["ues"]), "realizations": 2}))
    assert wide["nmse"] == pytest.approx(
        np.mean(list(true_errors(http, cell, taps).values())), 0.05
    )
    assert ["flat channels" in warning for warning in wide["warnings"]] == [True]
    ok(http.put(cell, json=SYMBOL | {"srs": {"c_srs": 1}, "activity": 1}))
    assert ok(http.get(f"{cell}/quality"))["nmse"] == pytest.approx(flat["nmse"])


def test_a_network_of_links_without_delays_is_planned_on_a_stated_profile(http):
    network = new_network(http, 12, pilots=48, srs=SRS | {"delay_spread_ns": 100})
    quality = ok(http.get(f"{network}/quality"))
    assert "100 ns" in quality["warnings"][0]
    assert quality["floor_db"] < quality["nmse_db"] < quality["random_nmse_db"]


def test_bad_input_stores_nothing(http):
    (delays, vectors), *taps = taps_of(4)
    cell = filled(http, taps)
    before = assignment(http, cell)
    refused(http.put(f"{cell}/ues/new", json=body(delays * 1e9, vectors)), 422, "nanoseconds")
    file = npz(tap_ue=np.zeros(5, int), tap_delay=delays * 1e9, tap_vector=vectors)
    refused(http.post(f"{cell}/ues", content=file), 422, "nanoseconds")
    refused(
        http.put(cell, json=SYMBOL | {"srs": SRS | {"subcarrier_spacing_khz": 30e3}}), 422, "15"
    )
    wide = {"array": {"antennas": 256}, "srs": SRS | {"c_srs": 63}}
    refused(http.put(f"{cell}-wide", json=SYMBOL | wide), 422, "816 tones", "max_band_values")
    assert http.get(f"{cell}-wide").status_code == 404
    assert assignment(http, cell) == before
