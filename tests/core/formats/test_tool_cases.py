"""Files in other tools' layouts, against clean twins."""

import re

import numpy as np
import pytest

import pilotchart
from pilotchart.errors import InputError
from pilotchart.formats.reader import read
from tests.core.formats.samples import TOOLS, dense, linked, mean_outer, raw

SECTORS = {"sectors": 3, "antennas": 16}
SITE_UE = {"axes": "site,ue"}


def assert_alike(found, expected, tolerance=1e-5):
    """Each UE's covariances agree, relative to its largest entry."""
    assert found.size == expected.size
    assert len(found) == len(expected)
    found, expected = found.reshape(len(found), -1), expected.reshape(len(found), -1)
    scale = np.abs(expected).max(1, keepdims=True)
    np.testing.assert_allclose(found / scale, expected / scale, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "options", "twin", "guessed"),
    [
        ("deepmimo-py-channel.npy", {"axes": "deepmimo"}, "wideband", False),
        ("deepmimo-py-channel.npy", {"antennas": 32}, "wideband", True),
        ("deepmimo-py-savemat.mat", {}, "wideband", False),
        ("deepmimo-v1.mat", {}, "deepmimo-v1", False),
        ("deepmimo-v3-one-subcarrier.mat", {}, "deepmimo-v3-one-subcarrier", False),
        ("deepmimo-stations.npy", {"axes": "DeepMIMO"}, "stations", False),
        ("sionna-cfr-stations.npy", {"axes": "sionna"}, "stations", False),
        ("sionna-cfr-stations.npy", {}, "stations", True),
        ("sionna-cfr-default.npz", {}, "sionna-cfr", False),
        (
            "sionna-cellfree.npz",
            {"axes": "ue,sample,site,antenna,sample,sample"},
            "sionna-cellfree",
            False,
        ),
        ("cellfree-H.npz", {"axes": "sample,site,ue,antenna"}, "cellfree-H", False),
        ("H-matrix.mat", {"axes": "antenna,ue"}, "H-matrix", False),
        ("planar-rows-columns.npz", {"axes": "ue,site,row,antenna,sample"}, "planar", False),
        ("pyaerial-srs-4rx.npz", {}, "pyaerial-srs-4rx", True),
        ("gains.npy", SITE_UE, "gains", False),
        ("gains-BETAA.mat", SITE_UE, "gains", False),
        ("gains-BETAA.mat", {}, "gains", True),
        ("gains-workspace.mat", SITE_UE, "gains", False),
        ("gains-workspace.mat", {}, "gains", True),
        ("deepmimo-v4-paths.npz", SECTORS, "paths", False),
    ],
)
def test_arrays_equal_their_twins(name, options, twin, guessed):
    dataset = read(TOOLS / name, **options)
    clean = read(TOOLS / f"ref-{twin}.npz", **(SECTORS if twin == "paths" else {}))
    assert ["--axes" in warning for warning in dataset.warnings] == [True] * guessed
    assert (list(dataset.ues), dataset.array) == (list(clean.ues), clean.array)
    assert_alike(raw(dataset), raw(clean))


@pytest.mark.parametrize(
    ("name", "twin", "delays"),
    [
        ("sionna-cir.npz", "sionna-cir", True),
        ("quadriga-mat-save.mat", "quadriga-coeffs", True),
        ("quadriga-lib.h5", "per-ue", False),
        ("deepmimo-time-domain.mat", "cir", False),
    ],
)
def test_the_paths_of_an_impulse_response_add_up(name, twin, delays):
    dataset = read(TOOLS / name)
    with np.load(TOOLS / f"ref-{twin}.npz") as file:
        paths = file["snapshots"][:, :, None]
    assert_alike(dense(dataset), mean_outer(paths) * paths.shape[1])
    assert dataset.warnings == []
    assert {ue.link.has_delays for ue in dataset.ues.values()} == {delays}


def test_deepmimos_users_with_one_path_and_with_none():
    dataset = read(TOOLS / "deepmimo-td-one-and-no-path.mat")
    clean = read(TOOLS / "ref-deepmimo-td-one-and-no-path.npz")
    assert list(dataset.ues) == list(clean.ues)
    assert_alike(dense(dataset), dense(clean))
    assert dataset.warnings == ["the channel of UE '9' is zero; left out, with no pilot"]


def test_the_cell_free_workspace_in_the_order_that_is_offered():
    dataset = read(TOOLS / "cellfree-R-ue-site.npz", axes="antenna,antenna,ue,site")
    clean = linked(read(TOOLS / "ref-cellfree-R-ue-site.npz"))
    assert_alike(linked(dataset), clean * (linked(dataset).real.max() / clean.real.max()))


@pytest.mark.parametrize(
    ("name", "offset_db", "first"),
    [("gains-db.mat", 92, "0"), ("rsrp-long.csv", None, "ue00"), ("rsrp-wide.csv", None, "ue00")],
)
def test_gains_in_decibels(name, offset_db, first):
    dataset = read(TOOLS / name)
    offsets = 10 * np.log10((linked(dataset) / linked(read(TOOLS / "ref-gains.npz"))).real)
    np.testing.assert_allclose(offsets, offset_db or offsets.mean(), atol=1e-3)
    assert (next(iter(dataset.ues)), dataset.warnings) == (first, [])


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("pandas-index.csv", "ref-pandas-index.csv"),
        ("pandas-index.xlsx", "ref-xy.csv"),
        ("links-table.csv", "ref-links.json"),
        ("pilot-float.json", "ref-pilot.json"),
    ],
)
def test_tables_give_their_twins_plans(name, twin):
    found, clean = (
        pilotchart.assign(read(TOOLS / each, **SECTORS), 6, method="sgps", max_moves=0)
        for each in (name, twin)
    )
    assert (found.ids, found.site_ids, found.warnings) == (clean.ids, clean.site_ids, [])
    np.testing.assert_array_equal(found.pilots, clean.pilots)
    np.testing.assert_array_equal(found.expected.per_ue, clean.expected.per_ue)


def test_latitude_and_longitude_are_projected_around_the_station():
    found, clean = (read(TOOLS / name).positions_m for name in ("lat-lon.csv", "ref-xy.csv"))
    assert list(found) == list(clean)
    # The twin's earth is a sphere.
    np.testing.assert_allclose([*found.values()], [*clean.values()], rtol=4e-3)


@pytest.mark.parametrize(
    ("name", "options", "line", "ue", "site", "gain_db"),
    [
        ("rsrp-ranked.csv", {}, "14 UEs, 3 sites, 42 links", "0", "3", -96.6),
        (
            "rsrp-wide-xy.csv",
            {"columns": "rsrp=b*"},
            "14 UEs, 3 sites",
            "user_000001",
            "b21",
            -104.7,
        ),
    ],
)
def test_rsrp_belongs_to_its_site(name, options, line, ue, site, gain_db):
    dataset = read(TOOLS / name, **options)
    assert dataset.read_as.startswith(line)
    assert dataset.ues[ue].links[site].source.gain == pytest.approx(10 ** (gain_db / 10), 1e-9, 0)
    assert "b31" not in dataset.ues[ue].links


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("ap-rows.csv", "20 UEs, 3 sites, 60 links, directions"),
        ("rsrp-long-ticks.csv", "8 UEs, 3 sites, 24 links, .* mean of up to 2 reports"),
        ("one-ue-four-aps.nc", "1 UE, 4 sites, 4 links, 128 samples, 8 antennas"),
    ],
)
def test_networks_without_a_twin(name, line):
    assert re.match(line, read(TOOLS / name).read_as)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("deepmimo-py-channel.npy", " ue,sample,antenna,sample "),
        ("deepmimo-stations.npy", " site,ue,sample,antenna,sample "),
        ("sionna-cellfree.npz", " ue,sample,site,antenna,sample,sample "),
        ("cellfree-H.npz", " sample,ue,site,antenna .* sample,site,ue,antenna "),
        ("loss-as-gain.csv", "like a path loss"),
        ("rsrp-wide-xy.csv", r"'b11', 'b21', 'b31'.*--columns.*rsrp=b\*"),
    ],
)
def test_a_warning_names_the_right_reading(name, warning):
    assert re.search(warning, " ".join(read(TOOLS / name).warnings))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gains.npy", {}, "--axes site,ue or ue,site"),
        ("positions-only.npz", {}, "positions alone"),
        ("variable-per-ue.npz", {"axes": "sample,antenna"}, "stack them"),
        ("variable-per-ue.npz", {}, "stack them"),
        ("H-matrix.mat", {}, "--axes antenna,ue"),
        ("planar-rows-columns.npz", {"axes": "ue,site,antenna,antenna,sample"}, "`row`.*reshape"),
        ("cellfree-R-ue-site.npz", {}, "antenna,antenna,site,ue and antenna,antenna,ue,site"),
        ("H-matrix.mat", {"axes": "sionna", "variable": "H"}, "--axes sionna means"),
    ],
)
def test_a_refusal_names_the_remedy(name, options, message):
    with pytest.raises(InputError, match=message):
        read(TOOLS / name, **options)
