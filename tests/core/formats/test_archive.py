import io
from dataclasses import replace

import numpy as np
import pytest

from pilotchart.channel.covariance import Covariance
from pilotchart.errors import InputError
from pilotchart.formats.archive import read_archive, write_archive
from pilotchart.formats.reader import read
from pilotchart.settings import Array
from pilotchart.ues import link
from pilotchart.ues.codec import encode_ue
from pilotchart.ues.ue import UE
from tests.calls import npz
from tests.core.formats.samples import CLEAN, INPUTS, random_covariances

ARRAY = Array(sectors=3, antennas=8, spacing=0.7)
SETTINGS = {"pilots": 4, "array": ARRAY.model_dump(mode="json"), "auto_rebuild": False}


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


def exported(ues, pilots=None):
    file = io.BytesIO()
    write_archive(file, SETTINGS, ues, pilots or dict.fromkeys(ues, 0))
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
        read_archive(npz(pilotchart_cell=3))
