"""A program written against release 0.2.0, which calls all that its client added.

It is run as `program_networks.py URL NETWORK`, with that release's code and with today's.
"""

import sys

import numpy as np

from pilotchart_clients import Client, Network, ServiceError

url, name = sys.argv[1:]
net, array = Network(name), {"sectors": 2, "antennas": 4}
draws = np.random.default_rng(0).normal(size=(6, 2, 9, 2, 4, 2)) @ [1, 1j]
covariances = np.einsum("nltsa,nltsb->nlsab", draws, draws.conj())
soundings = [(["a", "new"], draws[0, 0]), (["b"], draws[1, 0])]

with Client(url) as client:
    sites = {"north": {"position_m": [0, 9]}, "south": {}}
    made = client.put_network(net, pilots=3, array=array, sites=sites, srs={}, create_only=True)
    assert client.put_network(net, client.network(net)) == made
    done = client.put_ues(net, covariances, ids=list("abcdef"), site_ids=list(sites))
    assert list(done.pilots) == list("abcdef")
    links = {"north": {"geometry": {"azimuth_deg": 10}}, "south": covariances[0, 1]}
    client.put_ue(net, "g", links=links, activity=0.5, serving=["north"], position_m=[1, 2])
    client.put_ue(net, "g", paths={"azimuth_deg": [10], "power": [1]}, site="south")
    patched = client.patch_ue(net, "g", pilot=2, pinned=True, serving=["south"])
    assert client.assignment(net, site="south").pilots["g"] == patched.pilot == 2
    assert client.changes(net, patched.version - 1, site="north").removed == ["g"]
    client.add_snapshots(net, "h", draws[2, 0], site="north")
    heard = client.add_soundings(net, soundings, site="north", noise_power=0.1, estimates=True)
    assert [one.channel.shape for one in heard.estimates] == [(9, 2, 4)] * 3
    assert "new" in client.add_soundings(net, soundings, site="south").pilots
    np.testing.assert_allclose(client.covariance(net, "c", site="south"), covariances[2, 1])
    assert "g" in [ue.id for ue in client.ues(net, directions=True, site="south")]
    assert client.ue(net, "a").shares_with == list(client.interference(net, "a").ues)
    assert client.rebuild(net, method="least_heard", dry_run=True).expected.nmse_db < 0
    assert client.rebuild(net, max_moves=2).pilots["g"] == 2
    assert next(client.watch(net, site="south")).pilots["g"] == 2
    assert len(client.chart(net).points) == 9
    assert client.quality(net, ["a", "g"], realizations=4).sum_rate > 0
    assert client.expected_quality(net, site="south").nmse_db < 0
    assert len(client.srs(net).resources) == 3
    assert client.import_network(f"{name} copy", client.export_network(net)).ues == 9
    assert name in [summary.id for summary in client.networks()]
    client.delete_ue(net, "g")
    client.delete_network(f"{name} copy")
    client.delete_network(net)
    try:
        client.network(net)
    except ServiceError as error:
        print(error.status, sys.modules[Client.__module__].__file__)
