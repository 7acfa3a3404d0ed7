"""Gains, tables of links and delays reach the service as `read` gives them, and leave it whole."""

from uuid import uuid4

import numpy as np
import pytest

import pilotchart
from pilotchart_clients import Client, Network
from tests.calls import npz
from tests.core.formats.samples import TOOLS, linked
from tests.core.formats.test_delays import TAPS
from tests.core.formats.test_paths import PATHS

ARRAY = {"sectors": 3, "antennas": 4}


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


def channels(dataset):
    """Every link's taps or paths, as lists that compare exactly."""
    return {
        (name, site): {key: np.asarray(v).tolist() for key, v in vars(link.source).items()}
        for name, ue in dataset.ues.items()
        for site, link in ue.links.items()
    }


@pytest.mark.parametrize(
    "data",
    [
        npz(**TAPS),
        npz(**TAPS | {"tap_vector": TAPS["tap_vector"].astype(np.complex64)}),
        npz(**PATHS, path_delay=[1e-7, 2e-7, 3e-7]),
    ],
    ids=["taps", "single", "paths"],
)
def test_a_cells_delays_survive_uploads_and_archives(client, data):
    sent = pilotchart.read(data, **ARRAY)
    assert all(ue.link.has_delays for ue in sent.ues.values())
    assert client.inspect(data, **ARRAY).read_as == sent.read_as
    by_file, by_dataset, copy = (
        client.put_cell(uuid4().hex, pilots=2, array=ARRAY).id for _ in "abc"
    )
    client.upload(by_file, data)
    client.put_ues(by_dataset, sent)
    client.import_cell(copy, client.export_cell(by_file))
    for cell in (by_file, by_dataset, copy):
        assert channels(pilotchart.read(client.export_cell(cell))) == channels(sent)


def test_one_ues_taps_survive_json(client):
    cell = client.put_cell(uuid4().hex, pilots=2, array=ARRAY).id
    client.put_ue(cell, "a", taps={"delay_s": TAPS["tap_delay"], "vectors": TAPS["tap_vector"]})
    taps = pilotchart.read(client.export_cell(cell)).ues["a"].link.source
    np.testing.assert_array_equal(taps.delay_s, TAPS["tap_delay"])
    np.testing.assert_array_equal(taps.vectors, TAPS["tap_vector"])


def uploaded(client, name, **options):
    """The file as `read` gives it, and as a network that is made for it exports it."""
    sent, found = pilotchart.read(TOOLS / name, **options), client.inspect(TOOLS / name, **options)
    assert (found.read_as, found.warnings) == (sent.read_as, sent.warnings)
    network = Network(uuid4().hex)
    client.put_network(network, pilots=2, array=found.array, sites=found.sites)
    assert client.upload(network, TOOLS / name, **options).read_as == sent.read_as
    return sent, network


@pytest.mark.parametrize("name", ["sionna-rt-cir.npz", "deepmimo-4-scenario"])
def test_a_networks_delays_survive(client, name):
    sent, network = uploaded(client, f"written/{name}")
    assert all(link["delay_s"] for link in channels(sent).values())
    assert channels(pilotchart.read(client.export_network(network))) == channels(sent)


@pytest.mark.parametrize(
    ("name", "options"),
    [("gains.npy", {"axes": "site,ue"}), ("rsrp-wide-xy.csv", {"columns": {"rsrp": "b*"}})],
)
def test_gains_alone_make_a_network_that_others_join(client, name, options):
    sent, network = uploaded(client, name, **options)
    site = next(iter(sent.sites))
    client.put_ue(network, "new", links={site: {"gain_db": -80}})
    stored = linked(pilotchart.read(client.export_network(network)))
    np.testing.assert_array_equal(stored[:-1], linked(sent))
    assert stored[-1].sum() == pytest.approx(1e-8, 1e-9, 0)
