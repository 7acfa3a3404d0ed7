"""The same 24 UEs on 8 antennas as tools and people save them, against their clean forms."""

import numpy as np
import pytest

from pilotchart.errors import InputError
from pilotchart.formats.reader import read
from tests.core.formats.samples import EXAMPLES, LAYOUTS, dense, linked, mean_outer

SMALL = {"sectors": 1, "antennas": 8}
REFERENCES = {
    "snap": "ref-snap.npz",
    "one-snap": "ref-one-snap.npz",
    "cov": "ref-cov.npz",
    "paths": "ref-paths.npz",
    "xy": "ref-xy.csv",
    "angles": "ref-angles.csv",
}


def layout(name, **options):
    by_angles = name.endswith((".csv", ".xlsx")) or "paths" in name
    return read(LAYOUTS / name, **(SMALL if by_angles else {}) | options)


def assert_same(found, expected, tolerance=1e-6):
    scale = np.abs(expected).max((1, 2, 3), keepdims=True)
    np.testing.assert_allclose(found / scale, expected / scale, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "options", "reference"),
    [
        *((name, {}, reference) for reference, name in REFERENCES.items()),
        ("snap-ue-ant-sub.npz", {"antennas": 8}, "snap"),
        ("snap-ue-ant-sub.npz", {"axes": "ue,antenna,sample"}, "snap"),
        ("snap-ue-rx-ant-sub.npz", {"antennas": 8}, "snap"),
        ("snap-ue-rx-ant-sub.npz", {"axes": "ue,sample,antenna,sample"}, "snap"),
        ("snap-ue-rx-ant-sub.npz", {"axes": ["ue", "antenna", "sample"]}, "snap"),
        ("snap-time-ue-ant.npz", {"axes": "sample, UE, antenna"}, "snap"),
        ("snap-reim-last.npz", {}, "snap"),
        ("snap-sample-reim-1-ant.npz", {"axes": "ue,iq,sample,antenna"}, "one-snap"),
        ("snap-imag-beside.npz", {}, "snap"),
        ("snap-ant-sub-reim.npz", {"axes": "ue,antenna,sample,iq"}, "snap"),
        ("H.npz", {}, "snap"),
        ("snapshots.mat", {}, "snap"),
        ("H-ant-time-ue.mat", {}, "snap"),
        ("H-and-identity.mat", {}, "snap"),
        ("sionna-cfr.npz", {}, "snap"),
        ("deepmimo-struct.mat", {}, "snap"),
        ("R-imag-beside.npz", {}, "cov"),
        ("R-reim-last.npy", {}, "cov"),
        ("R-K-L-3x8.mat", {"axes": "antenna,antenna,ue,ue"}, "cov"),
        ("R-gain-beside.mat", {}, "cov"),
        ("plain.h5", {}, "cov"),
        ("xy-utm.csv", {"origin": "691000,5334000"}, "xy"),
        ("xy-bs-row.csv", {}, "xy"),
        ("xy-corner-origin.csv", {}, "xy"),
        ("positions.xlsx", {}, "xy"),
        ("user-id.csv", {}, "angles"),
        ("paths-nan-padded.npz", {}, "paths"),
    ],
)
def test_read_as_the_clean_file_and_with_a_warning_only_of_a_guess(name, options, reference):
    dataset, clean = layout(name, **options), layout(REFERENCES[reference])
    guessed = name.startswith("H")
    assert ["--axes" in warning for warning in dataset.warnings] == [True] * guessed
    assert dataset.read_as.startswith(clean.read_as)
    # The map coordinates are written to a tenth of a millimetre.
    assert_same(dense(dataset), dense(clean), 1e-4 if "utm" in name else 1e-6)
    numbered = [str(number) for number in range(1, 25)]
    assert list(dataset.ues) == (numbered if name == "user-id.csv" else list(clean.ues))


def test_the_line_that_says_how_a_file_was_read():
    dataset = layout("H-ant-time-ue.mat")
    assert dataset.read_as == "24 UEs, 20 samples, 8 antennas"
    assert (dataset.variable, dataset.axes) == ("'H' (8×20×24)", "antenna,sample,ue")


def test_integer_samples():
    found = [ue.link.source.sample / 8000**2 for ue in layout("snap-iq-int16.npz").ues.values()]
    with np.load(LAYOUTS / "ref-snap.npz") as file:
        assert_same(np.array(found), mean_outer(file["snapshots"][:, :, None]), 2e-3)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("snap-ue-ant-sub.npz", "more like ue,antenna,sample .*--axes"),
        ("snap-ue-rx-ant-sub.npz", "more like ue,sample,antenna,sample .*--axes"),
        ("snap-time-ue-ant.npz", "more like sample,ue,antenna .*--axes"),
        ("snap-ant-sub-reim.npz", "more like ue,antenna,sample,iq .*--axes"),
        ("snap-sample-reim-1-ant.npz", "real values.*--axes"),
        ("xy-utm.csv", "--origin"),
        ("xy-plain.csv", "metres are assumed"),
        ("radians.csv", "radians"),
        ("paths-loss-db.npz", "loss in dB"),
    ],
)
def test_doubt_is_a_warning(name, warning):
    with pytest.raises(UserWarning, match=warning):
        raise UserWarning(*layout(name).warnings)


def test_positions_without_a_unit():
    assert_same(dense(layout("xy-plain.csv")), dense(layout("ref-xy.csv")))


@pytest.mark.parametrize(("name", "clean"), [("snap", "snap"), ("paths", "paths")])
def test_a_blocked_ue_is_left_out_by_name(name, clean):
    dataset = layout(f"{name}-blocked-ue.npz")
    assert list(dataset.ues) == [str(number) for number in range(24) if number != 5]
    assert "UE '5'" in dataset.warnings[0]
    assert_same(dense(dataset), np.delete(dense(layout(REFERENCES[clean])), 5, 0))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cellfree-32ap-6ue.mat", "could be 6 UE.*antenna,antenna,site,ue"),
        ("cellfree-16ap.mat", "--axes"),
        ("paths-long-user.csv", "if a row is a path"),
        ("paths-from-1-last-silent.mat", "from 0 or from 1"),
        ("torch-like.pt", "PyTorch.*numpy.save"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        layout(name)


@pytest.mark.parametrize(
    ("name", "axes", "shape"),
    [
        ("cellfree-32ap-6ue.mat", "antenna,antenna,site,ue", (6, 32, 1, 2, 2)),
        ("cellfree-16ap.mat", "antenna,antenna,site,ue", (24, 16, 1, 2, 2)),
        ("R-K-L-L.mat", None, (24, 2, 1, 8, 8)),
    ],
)
def test_networks(name, axes, shape):
    assert linked(layout(name, axes=axes)).shape == shape


def test_sionnas_own_output():
    dataset = read(EXAMPLES / "sionna-uma.npz")
    assert (dataset.read_as, dataset.warnings) == ("96 UEs, 128 samples, 32 antennas", [])
    with np.load(EXAMPLES / "sionna-uma.npz") as file:
        last = file["h_freq"][0, 0, :, 95].reshape(32, -1).astype(complex)
    np.testing.assert_allclose(dataset.ues["95"].link.source.sample[0], last @ last.conj().T / 128)
