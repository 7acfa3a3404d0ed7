import json

import numpy as np
import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.json_ues import NetworkUEBody, UEBatch, UEBody, body_for
from pilotchart.formats.reader import read
from pilotchart.formats.text.json_text import parse_json
from pilotchart.limits import Limits
from pilotchart.settings import Array, NetworkSettings, Settings, Site
from pilotchart.support.validation import validated
from tests.core.formats.samples import CLEAN, dense

GEOMETRY = {"geometry": {"azimuth_deg": 30}}
CELL = Settings(pilots=4, array=Array(sectors=1, antennas=2))
NETWORK = NetworkSettings(
    pilots=4, array=CELL.array, sites={"north": Site(), "mall": Site(array=Array(antennas=8))}
)


def parts(values):
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def document(**ues):
    return json.dumps({"ues": ues}, ensure_ascii=False)


def test_all_four_forms_share_the_array_of_the_measured_ones():
    text = document(
        g=GEOMETRY,
        c={"covariance": parts(CLEAN[0]), "azimuth_deg": 5},
        s={"snapshots": parts(CLEAN[:4, :, 0])},
        p={"paths": {"azimuth_deg": [28, 75], "power": [1e-9, 2e-11]}},
    )
    dataset = read(text.encode())
    assert (dataset.array, dataset.warnings) == (Array(sectors=3, antennas=8), [])
    assert [(ue.link.kind, ue.link.azimuth_deg) for ue in dataset.ues.values()] == [
        ("geometry", 30),
        ("covariance", 5),
        ("snapshots", None),
        ("paths", None),
    ]
    np.testing.assert_array_equal(dense(dataset)[1], CLEAN[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(encoding):
    assert list(read(f"\r\n {document(ü=GEOMETRY)}".encode(encoding)).ues) == ["ü"]


def test_the_schemas_examples_suit_any_array():
    batch = UEBatch.model_validate(UEBatch.model_json_schema()["examples"][0])
    assert [body.to_ue(name, CELL)[0].link.kind for name, body in batch.ues.items()] == [
        "geometry",
        "paths",
    ]


def test_snapshots_continue_the_previous_estimate():
    body = UEBody(snapshots={"real": [[[1, 0]]]})
    first, _ = body.to_ue("a", CELL)
    second, _ = body.to_ue("a", CELL, first)
    assert second.link.source.count == pytest.approx(2, abs=0.01)


def test_activity_and_pins_go_beside_any_form():
    body = {"geometry": {"azimuth_deg": 3, "distribution": "Gaussian"}}
    ue = read(document(a=body | {"activity": 1, "pilot": 3, "pinned": True}).encode()).ues["a"]
    assert (ue.activity, ue.pilot, ue.pinned) == (1, 3, True)
    assert ue.link.source.distribution == "gaussian"
    with pytest.raises(InputError, match="no pilot 4"):
        UEBody(**body, pilot=4).to_ue("a", CELL)


def test_a_networks_ue_has_a_form_and_an_array_for_each_site():
    links = {"north": {"snapshots": {"real": [[[1, 0]]]}}, "mall": {"covariance": parts(CLEAN[0])}}
    fields = {"links": links, "serving": ["mall"], "position_m": [1, 2], "activity": 0.5}
    body = body_for(NETWORK)(**fields)
    first, _ = body.to_ue("a", NETWORK)
    assert (first.serving, first.position_m, first.activity) == (("mall",), (1, 2), 0.5)
    second, _ = body.to_ue("a", NETWORK, first)
    assert second.links["north"].source.count == pytest.approx(2, abs=0.01)
    for arrays in (None, NETWORK.arrays):
        dataset = read(document(a=fields).encode(), arrays=arrays)
        assert (dataset.array, dataset.sites) == (NETWORK.array, NETWORK.sites)
        np.testing.assert_array_equal(dataset.ues["a"].links["mall"].source.dense(), CLEAN[0])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (GEOMETRY, "a form for each site"),
        ({"links": {"south": GEOMETRY}}, "no site 'south'"),
        ({"links": {"north": GEOMETRY}, "serving": ["mall"]}, "no link to its serving site"),
        ({"links": {"mall": {"covariance": {"real": [[1]]}}}}, "the site has 3 of 8.*'mall'"),
    ],
)
def test_a_faulty_link_is_named(body, message):
    with pytest.raises(InputError, match=message):
        validated(NetworkUEBody, body).to_ue("a", NETWORK)


def test_full_matrices_get_one_warning_for_the_file():
    full = {"covariance": {"real": np.ones((4, 4)).tolist()}}
    (warning,) = read(document(a=full, b=full, c=full).encode(), sectors=2).warnings
    assert "drops 50%" in warning
    assert "2 more UEs" in warning


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (GEOMETRY | {"activity": 0}, "ues.a.activity"),
        (GEOMETRY | {"pilot": True}, "ues.a.pilot"),
        ({}, "ues.a: .*exactly one"),
        (GEOMETRY | {"covariance": {"real": [[1]]}}, "has covariance and geometry"),
        ({"geometry": {"azimuth": 3}}, "ues.a.geometry.azimuth: unknown field"),
        ({"geometry": {"azimuth_deg": True}}, "true or false"),
        ({"geometry": {"azimuth_deg": float("nan")}}, "ues.a.geometry.azimuth_deg"),
        ({"covariance": {"real": [[1, 0], [0]]}}, "UE 'a'.*equally long"),
        ({"covariance": {"real": [[1, 0], [0, True]]}}, "UE 'a'.*lists of numbers"),
        ({"covariance": {"real": [["1"]]}}, "UE 'a'.*lists of numbers"),
        ({"covariance": {"real": [[10**400]]}}, "UE 'a'.*too large"),
        ({"covariance": {"real": [[float("inf")]]}}, "UE 'a'.*infinity"),
        ({"covariance": {"real": [[1, 0], [0, 1]], "imag": [[0]]}}, "UE 'a'.*the same"),
        ({"covariance": {"real": [[1, 2], [2, 1]]}}, "UE 'a'.*not positive semidefinite"),
        ({"covariance": {"real": []}}, "UE 'a'.*shape"),
        ({"paths": {"azimuth_deg": [1, 2], "power": [1]}}, "UE 'a'.*2 azimuths, 1 powers"),
    ],
)
def test_a_faulty_ue_is_named(body, message):
    with pytest.raises(InputError, match=message):
        read(document(a=body).encode())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"ues": {"a": {}, "a": {}}}', "'a' appears twice"),
        (b'{"ues": {"\\ud800": {}}}', "broken text"),
        (b'{"ues": {"\xfc": {}}}', "save the file as UTF-8"),
        (b'{"ues": {"a": \n', "line 2, column 1"),
        (b'{"ues": []}', 'no object "ues"'),
        (b'// exported\n{"ues": {}}', "without comments"),
        (b"[1]", 'no object "ues"'),
        (b'{"ues": {}, "pilots": 4}', "pilots: unknown field"),
    ],
)
def test_faulty_documents(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_depth_counts_brackets_outside_strings_only():
    assert parse_json(b'["\\"' + b"[" * 99 + b'"]', Limits()) == ['"' + "[" * 99]
    assert parse_json(b"[" * 16 + b"]" * 16, Limits())
    for depth in (17, 100_000):
        with pytest.raises(LimitError, match="max_json_depth"):
            parse_json(b"[" * depth + b"]" * depth, Limits())
