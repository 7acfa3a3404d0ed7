"""Saying what a file means, and being told how it was read."""

import numpy as np
import pytest

from tests.calls import new_cell, ok
from tests.core.formats.samples import LAYOUTS

ARRAY = {"sectors": 1, "antennas": 8}


def sent(http, path, name, status=200, **query):
    return ok(http.post(path, content=(LAYOUTS / name).read_bytes(), params=query), status)


@pytest.mark.parametrize(
    ("name", "query", "clean"),
    [
        ("snap-ue-ant-sub.npz", {}, "ref-snap.npz"),
        ("snap-time-ue-ant.npz", {"axes": "sample,ue,antenna"}, "ref-snap.npz"),
        ("xy-utm.csv", {"origin": "691000,5334000"}, "ref-xy.csv"),
    ],
)
def test_an_upload_equals_the_clean_files(http, name, query, clean):
    found = sent(http, f"{new_cell(http, array=ARRAY)}/ues", name, **query)
    expected = sent(http, f"{new_cell(http, array=ARRAY)}/ues", clean)
    assert (found["pilots"], found["warnings"]) == (expected["pilots"], expected["warnings"])
    assert found["read_as"].startswith(expected["read_as"])
    assert found["read_as"].startswith("24 UEs")


def test_an_inspection_shows_the_reading_and_takes_corrections(http):
    found = sent(http, "/v1/inspect", "snap-ue-ant-sub.npz")
    assert (found["variable"], found["axes"]) == ("'snapshots' (24×8×20)", "ue,sample,antenna")
    assert "ue,antenna,sample" in found["warnings"][0]
    for query in ({"axes": "ue,antenna,sample"}, {"antennas": 8}):
        found = sent(http, "/v1/inspect", "snap-ue-ant-sub.npz", **query)
        assert (found["read_as"], found["warnings"]) == ("24 UEs, 20 samples, 8 antennas", [])
    assert "--origin" in sent(http, "/v1/inspect", "xy-utm.csv", 422, origin="east")["detail"]


def test_raw_snapshots_in_another_order_or_type(http):
    cell = new_cell(http, array=ARRAY)

    def learnt(name, **query):
        answer = sent(http, f"{cell}/ues/{name}/snapshots", name, 201, **query)
        assert not any("say which" in warning for warning in answer["warnings"])
        parts = ok(http.get(f"{cell}/ues/{name}?covariance=true"))["covariance"]
        covariance = np.array(parts["real"]) + 1j * np.array(parts["imag"])
        return covariance / covariance[0, 0, 0]

    clean = learnt("ref-ue0.iq")
    np.testing.assert_allclose(learnt("ue0-antenna-by-antenna.iq", axes="antenna,sample"), clean)
    np.testing.assert_allclose(learnt("ue0-complex64.iq", dtype="complex64"), clean, atol=2e-3)
    unsaid = sent(http, f"{cell}/ues/other/snapshots", "ue0-complex64.iq", 201)
    assert "`dtype`" in unsaid["warnings"][0]
