import io
from dataclasses import replace

import numpy as np
import pytest

from pilotchart.channel.covariance import Covariance
from pilotchart.errors import InputError
from pilotchart.formats.archive import read_archive, write_archive, write_dataset
from pilotchart.formats.dataset import Dataset
from pilotchart.formats.reader import read
from pilotchart.settings import Array, Site
from pilotchart.ues import link
from pilotchart.ues.codec import encode_ue
from pilotchart.ues.ue import UE
from tests.calls import npz
from tests.core.formats.samples import CLEAN, INPUTS, random_covariances

ARRAY = Array(sectors=3, antennas=8, spacing=0.7)
SETTINGS = {"pilots": 4, "array": ARRAY.model_dump(mode="json"), "auto_rebuild": False}
NETWORK = SETTINGS | {"sites": {"a": {}, "b": {"array": {"sectors": 1, "antennas": 8}}}}


@pytest.fixture(scope="module")
def ues():
    links = {
        "toeplitz": link.from_covariances(["a"], CLEAN[:1])[0],
        "single": link.from_covariances(["a"], random_covariances(1, 3, 8).astype(np.complex64))[0],
        "=ü 😀": link.from_geometry(
            link.Geometry(azimuth_deg=0.1, gain_db=-3, distribution="laplace")
        ),
        "paths": replace(link.from_paths("a", [1, 2], [1e-18, 1e-9]), azimuth_deg=1.5),
        "learnt": link.from_snapshots("a", CLEAN[:5, :, 0], ARRAY, None, 0.9, 1e-3),
    }
    return {name: UE.of(one) for name, one in links.items()}


def exported(ues, pilots=None, settings=SETTINGS):
    file = io.BytesIO()
    write_archive(file, settings, ues, pilots or dict.fromkeys(ues, 0))
    return file.getvalue()


def encoded(ues):
    return [(name, encode_ue(one)) for name, one in ues.items()]


def test_a_cell_comes_back_to_the_last_bit(ues):
    pilots = dict(zip(ues, [3, 0, 1, 3, 2], strict=True))
    settings, again, same_pilots = read_archive(exported(ues, pilots))
    assert (settings, encoded(again), same_pilots) == (SETTINGS, encoded(ues), pilots)


def test_an_empty_cell():
    assert read_archive(exported({})) == (SETTINGS, {}, {})


def test_an_export_is_an_input_and_a_plain_npz(ues):
    dataset = read(exported(ues))
    assert (dataset.array, encoded(dataset.ues)) == (ARRAY, encoded(ues))
    with np.load(io.BytesIO(exported(ues))) as file:
        assert file["ids"].tolist() == list(ues)
    with pytest.raises(InputError, match=r"UE 'toeplitz'.*the cell has 3 of 16"):
        read(exported(ues), antennas=16)


def test_an_import_is_validated_like_any_upload(ues):
    faulty = {
        "not positive semidefinite": link.Link(Covariance(-CLEAN[0])),
        "the cell has 3 of 8": link.Link(Covariance(CLEAN[0, :2])),
        "negative": link.Link(replace(ues["paths"].link.source, power=np.array([1.0, -1.0]))),
        "record of UE 'a'": link.Link(replace(ues["learnt"].link.source, squared_weight=0.0)),
        "cannot be read": replace(ues["paths"].link, azimuth_deg=float("nan")),
    }
    for message, one in faulty.items():
        with pytest.raises(InputError, match=message):
            read_archive(exported({"a": UE.of(one)}))
    with pytest.raises(InputError, match="UE 'a' has pilot 4"):
        read_archive(exported({"a": ues["paths"]}, {"a": 4}))


def test_other_files_and_newer_exports_are_refused():
    for name in ("clean.npz", "ues.csv"):
        with pytest.raises(InputError, match="not an exported cell"):
            read_archive(INPUTS / name)
    with pytest.raises(InputError, match="newer Pilotchart"):
        read_archive(npz(pilotchart_cell=99))


def version_of(archive):
    with np.load(io.BytesIO(archive)) as file:
        return file["pilotchart_cell"], "brought" in file


def test_only_what_the_first_version_cannot_hold_takes_the_second(ues):
    assert version_of(exported(ues)) == (1, False)
    assert version_of(exported({"a": replace(ues["paths"], activity=0.5)})) == (2, True)
    assert version_of(exported({}, settings=NETWORK)) == (2, True)


def test_a_network_comes_back_and_its_pins_bring_their_pilots_as_ues(ues):
    links = {"a": ues["learnt"].link, "b": ues["paths"].link}
    linked = {
        "pinned": UE(links, serving=("b", "a"), activity=0.5, pinned=True, position_m=(1.0, 2.0)),
        "free": UE({"b": ues["paths"].link}),
    }
    archive = exported(linked, pilots := {"pinned": 3, "free": 1}, NETWORK)
    settings, again, same_pilots = read_archive(archive, noun="network")
    assert (settings, encoded(again), same_pilots) == (NETWORK, encoded(linked), pilots)
    dataset = read(archive)
    assert ([ue.pilot for ue in dataset.ues.values()], list(dataset.sites)) == (
        [3, None],
        ["a", "b"],
    )
    with pytest.raises(InputError, match="exported network, not a cell"):
        read_archive(archive)


def test_a_dataset_keeps_just_the_pilots_that_it_names(ues):
    one = UE({"a": ues["paths"].link})
    sent = {"x": replace(one, pilot=7), "y": replace(one, pinned=True)}
    write_dataset(file := io.BytesIO(), Dataset(sent, ARRAY, sites={"a": Site()}))
    found = read(file.getvalue()).ues
    assert [(ue.pilot, ue.pinned) for ue in found.values()] == [(7, None), (None, True)]


def test_a_networks_import_is_validated_too(ues):
    good = UE({"a": ues["paths"].link})
    faulty = {
        "no site 'c'": UE({"c": ues["paths"].link}),
        "has 1 of 8.*at site 'b'": UE({"b": ues["toeplitz"].link}),
        "no link to its serving site": replace(good, serving=("b",)),
        "names no site": ues["paths"],
    }
    unreadable = [{"activity": "1"}, {"activity": 2.0}, {"pinned": 3}, {"position_m": (1e99, 0)}]
    for message, ue in [*faulty.items(), *(("record", replace(good, **f)) for f in unreadable)]:
        with pytest.raises(InputError, match=message):
            read_archive(exported({"x": ue}, settings=NETWORK), noun="network")
