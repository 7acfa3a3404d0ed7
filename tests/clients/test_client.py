import io
import pickle
import re

import numpy as np
import pytest

import pilotchart
from pilotchart import InputError, PilotchartError
from pilotchart_clients import Client, Network, ServiceError
from pilotchart_clients.http.connection import Connection
from tests.core.formats.samples import INPUTS
from tests.servers import eventually

with np.load(INPUTS / "clean.npz") as archive:
    COVARIANCES = archive["covariances"]
IDS = [f"ue {number}" for number in range(len(COVARIANCES))]


def status_of(call, *arguments, **options):
    with pytest.raises(ServiceError) as refusal:
        call(*arguments, **options)
    return refusal.value.status


def test_every_route_is_reached(server, cell, monkeypatch):
    seen, stream = set(), Connection.stream

    def recording(self, method, path, **options):
        template = re.sub(f"(cell|network)s/{cell}", r"\1s/{\1}", path)
        seen.add((method, template.replace("/ues/0", "/ues/{ue}")))
        return stream(self, method, path, **options)

    monkeypatch.setattr(Connection, "stream", recording)
    with Client(server.url) as client:
        client.wait_until_alive()
        client.wait_until_ready()
        assert "pilotchart_" in client.metrics()
        client.put_cell(cell, client.cell(cell), srs={"comb": 2})
        assert client.inspect(INPUTS / "clean.npz").array == client.cell(cell).array
        network = Network(client.put_network(cell, client.cell(cell), sites=1).id)
        client.put_ues(cell, COVARIANCES)
        client.put_ues(network, {str(n): {"links": {"0": R}} for n, R in enumerate(COVARIANCES)})
        for plan, site in ((cell, None), (network, "0")):
            client.put_ue(plan, "0", COVARIANCES[1], site=site)
            client.add_snapshots(plan, "0", np.ones((2, 3, 8)), site=site)
            client.add_soundings(plan, [(["0", "1"], np.ones((2, 3, 8)))], site=site)
            assert client.patch_ue(plan, "0", pilot=2, pinned=True).pilot == 2
            assert client.ue(plan, "0").shares_with == list(client.interference(plan, "0").ues)
            assert len(client.ues(plan)) == len(client.chart(plan).points) == 12
            assert client.rebuild(plan).pilots == next(client.watch(plan)).pilots
            assert client.quality(plan, ["0", "1"]).nmse_db < 0
            assert client.expected_quality(plan).nmse_db < 0
            assert len(client.srs(plan).resources) == 4
            assert set(client.training(plan)) <= {"0", "1"}
            assert status_of(client.patches, plan, site=site) == 422
            assert client.delete_ue(plan, "0").version == client.assignment(plan).version
        assert client.quality(cell, ["1", "2"], realizations=4).sum_rate > 0
        client.import_cell(cell, client.export_cell(cell))
        client.import_network(network, client.export_network(network))
        client.delete_cell(cell)
        assert cell not in [summary.id for summary in client.cells()]
        assert client.network(cell).links == 11
        client.delete_network(cell)
        assert cell not in [summary.id for summary in client.networks()]
    paths = server.http.get("/openapi.json").json()["paths"]
    assert seen == {(method.upper(), path) for path in paths for method in paths[path]}


@pytest.mark.parametrize(
    "arguments",
    [
        {"ues": COVARIANCES, "ids": np.array(IDS)},
        {"ues": np.asfortranarray(COVARIANCES).astype(">c16"), "ids": iter(IDS)},
        {"ues": dict(zip(IDS, COVARIANCES, strict=True))},
    ],
)
def test_arrays_arrive_whole_and_get_the_librarys_pilots(client, cell, arguments):
    pilots = client.put_ues(cell, **arguments).pilots
    assert list(pilots) == IDS
    np.testing.assert_array_equal(client.covariance(cell, IDS[5]), COVARIANCES[5])
    file = io.BytesIO()
    np.savez(file, covariances=COVARIANCES, ids=IDS)
    assert list(pilots.values()) == list(pilotchart.assign(pilotchart.read(file), pilots=4).pilots)


def test_a_file_goes_as_a_path_as_bytes_as_a_stream_or_as_read(client, cell):
    file = INPUTS / "ues.csv"
    first = client.upload(cell, file)
    dataset = pilotchart.read(file, antennas=8)
    assert client.put_ues(cell, dataset) == first
    assert client.upload(cell, file.read_bytes()) == first
    with file.open("rb") as stream:
        assert client.upload(cell, stream) == first


def test_each_form_of_a_ue(client, cell):
    snapshots = np.random.default_rng(0).integers(-99, 99, (5, 3, 8, 2), np.int16)
    client.put_ue(cell, "a", COVARIANCES[0], azimuth_deg=np.float32(30))
    client.put_ue(cell, "b", geometry={"azimuth_deg": np.int64(40)})
    client.put_ue(cell, "c", paths={"azimuth_deg": np.array([1, 2]), "power": [1, 1]})
    client.put_ue(cell, "d", snapshots=snapshots @ [1, 1j])
    client.add_snapshots(cell, "e", snapshots)
    client.add_snapshots(cell, "f", snapshots.tobytes())
    client.put_ues(cell, snapshots=[snapshots @ [1, 1j]], ids=["g"], azimuth_deg=[7])
    client.put_ues(cell, {"h": {"geometry": {"azimuth_deg": 8}}})
    assert [ue.azimuth_deg for ue in client.ues(cell)] == [30, 40, *[None] * 4, 7, 8]
    np.testing.assert_array_equal(client.covariance(cell, "a"), COVARIANCES[0])
    for ue in "efg":
        np.testing.assert_allclose(client.covariance(cell, ue), client.covariance(cell, "d"))


@pytest.mark.parametrize(
    "name", ["a/b", "../x", "50%", "%2F", "?x=1#y", " a+b ", "ü€😀", "a\\b", "...", "a\u2028b", 7]
)
def test_any_id_is_carried(client, name):
    client.put_cell(name, pilots=2, array={"antennas": 2})
    assert client.put_ue(name, name, geometry={"azimuth_deg": 0}).id == str(name)
    assert next(client.watch(name)).pilots.keys() == client.quality(name, [name]).ues.keys()
    client.delete_ue(name, name)
    assert (client.cell(name).id, client.cell(name).ues) == (str(name), 0)
    client.delete_cell(name)


@pytest.mark.parametrize("name", ["", ".", "..", "a\nb", "\ud800"])
def test_an_id_that_a_url_would_change_is_not_sent(client, cell, name):
    with pytest.raises(InputError, match="UE id"):
        client.delete_ue(cell, name)
    assert client.cell(cell).id == cell


def test_lists_come_whole_past_one_page(client, cell):
    client.put_cell(cell, pilots=64, array={"antennas": 1}, method="random", auto_rebuild=False)
    client.put_ues(cell, np.ones((1003, 3, 1, 1)))
    assert [ue.id for ue in client.ues(cell)] == sorted(map(str, range(1003)))
    client.delete_cell(cell)


def test_conditions_guard_changes(client, cell):
    version = client.put_ues(cell, COVARIANCES).version
    guarded = [
        (client.put_cell, client.cell(cell)),
        (client.put_ue, "0", COVARIANCES[1]),
        (client.add_snapshots, "0", np.ones((1, 3, 8))),
        (client.put_ues, COVARIANCES[::-1]),
        (client.upload, INPUTS / "ues.csv"),
        (client.import_cell, client.export_cell(cell)),
        (client.delete_ue, "0"),
        (client.rebuild,),
        (client.queue_rebuild,),
        (client.delete_cell,),
    ]
    for call, *arguments in guarded:
        assert status_of(call, cell, *arguments, if_match=version - 1) == 412
    assert status_of(client.put_cell, cell, client.cell(cell), create_only=True) == 412
    assert client.rebuild(cell, method="sgps", dry_run=True).expected.nmse_db < 0
    left = client.delete_ue(cell, "0", if_match=version)
    changes = client.changes(cell, since=version)
    assert (changes.version, changes.removed, changes.pilots) == (version + 1, ["0"], left.changes)
    client.queue_rebuild(cell, method="sgps")
    assert eventually(lambda: client.assignment(cell).method == "sgps")


def test_a_refusal_has_the_problems_status_and_detail(client, cell):
    with pytest.raises(PilotchartError) as refusal:
        client.upload(cell, INPUTS / "not-hermitian.npz")
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.status, str(error)) == (422, f"{error.detail} (HTTP 422)")
    assert "UE '7'" in error.detail
    with pytest.raises(ServiceError, match=r"NaN|finite"):
        client.put_ue(cell, "a", geometry={"azimuth_deg": np.nan})


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("put_ues", {}, "either the UEs or"),
        ("put_ues", {"ues": [np.eye(2), np.eye(3)]}, "different shapes"),
        ("put_ues", {"ues": "cell.npz"}, "array of numbers"),
        ("put_ues", {"ues": COVARIANCES, "ids": "abc"}, "list of ids"),
        ("put_ues", {"ues": COVARIANCES, "noise_power": 1}, "noise_power"),
        ("put_ues", {"ues": {"a": COVARIANCES[0]}, "ids": ["b"]}, "its own ids"),
        ("put_ue", {"ue": "a", "geometry": {"azimuth_deg": 1j}}, "complex"),
        ("quality", {"active": "ab"}, "list of ids"),
    ],
)
def test_arguments_that_cannot_be_sent(client, cell, method, arguments, words):
    with pytest.raises(InputError, match=words):
        getattr(client, method)(cell, **arguments)


def test_a_networks_ues_arrive_alike_as_arrays_as_a_dataset_and_one_by_one(client, cell):
    stack = np.stack([COVARIANCES[:4], 0.1 * COVARIANCES[4:8]], axis=1)
    stack[0, 1] = 0
    said = {
        "serving": np.array([[1, 0], [0, 1], [1, 1], [1, 0]], bool),
        "pilot": np.array([3, 3, 1, 0]),
        "pinned": np.array([True, False, False, False]),
        "activity": np.array([0.5, 0.25, 1, 0.5]),
    }
    sites = np.array(["x", "y"])
    np.savez(file := io.BytesIO(), covariances=stack, site_ids=sites, **said)
    networks = [Network(f"{cell}/{number}") for number in range(3)]
    for network in networks:
        client.put_network(network, pilots=4, array={"antennas": 8}, sites={"x": {}, "y": {}})
    client.put_ues(networks[0], stack, site_ids=sites, **said)
    client.put_ues(networks[1], pilotchart.read(file.getvalue()))
    for row, links in enumerate(stack):
        own = {name: values[row] for name, values in said.items()}
        heard = {site: link for site, link in zip(sites, links, strict=True) if link.any()}
        client.put_ue(
            networks[2], str(row), links=heard, **own | {"serving": sites[own["serving"]]}
        )
    listed = [client.ues(network) for network in networks]
    assert listed[0] == listed[1] == listed[2]
    assert [(ue.pilot, len(ue.links)) for ue in listed[0]] == [(3, 1), (3, 2), (1, 2), (0, 2)]
    np.testing.assert_allclose(
        client.covariance(networks[1], "3", site="y"), stack[3, 1], atol=1e-6
    )


def test_patches_of_a_networks_site(client):
    srs, name = {"subcarrier_spacing_khz": 30}, Network("wideband")
    client.put_network(name, pilots=4, array={"antennas": 4}, sites=2, srs=srs)
    client.put_ue(name, "a", links={"1": {"geometry": {"azimuth_deg": 0}}}, pilot=2, pinned=True)
    assert [one.id for one in client.patches(name, 2, site="1").patches] == ["a"]
    assert client.patches(name, 2, site="0").ues == client.patches(name, 1, site="1").ues == 0
    for pilot, site, cause in (4, "1", "no pilot 4"), (0, "2", "no site"), (0, None, "site"):
        with pytest.raises(ServiceError, match=cause):
            client.patches(name, pilot, site=site)
