"""A program written against release 0.1.0, which calls every method of its client.

It is run as `program.py URL CELL`, with that release's code and with today's.
"""

import io
import sys

import numpy as np

from pilotchart_clients import Client, ServiceError

url, cell = sys.argv[1:]
draws = np.random.default_rng(0).normal(size=(6, 9, 2, 4, 2)) @ [1, 1j]
covariances = np.einsum("ntsa,ntsb->nsab", draws, draws.conj())
file = io.BytesIO()
np.savez(file, covariances=covariances, ids=list("abcdef"))

with Client(url) as client:
    client.wait_until_alive()
    client.wait_until_ready()
    array = client.inspect(file.getvalue()).array
    made = client.put_cell(cell, pilots=3, array=array, srs={"comb": 2}, create_only=True)
    assert client.put_cell(cell, client.cell(cell)) == made
    assert list(client.upload(cell, file.getvalue()).pilots) == list("abcdef")
    assert list(client.put_ues(cell, covariances[:2], ids=["g", "h/1"]).pilots) == ["g", "h/1"]
    client.put_ue(cell, "geometry", geometry={"azimuth_deg": 10})
    client.put_ue(cell, "paths", paths={"azimuth_deg": [10, 50], "power": [1, 2]})
    joined = client.add_snapshots(cell, "snapshots", draws[0], forgetting=0.9, noise_power=0.01)
    kinds = {ue.kind for ue in client.ues(cell, directions=True)}
    assert kinds == {"covariance", "geometry", "paths", "snapshots"}
    np.testing.assert_allclose(client.covariance(cell, "h/1"), covariances[1])
    assert client.ue(cell, "a").shares_with == list(client.interference(cell, "a").ues)
    assert client.delete_ue(cell, "g", if_match=joined.version).version == joined.version + 1
    assert client.changes(cell, joined.version).removed == ["g"]
    assert client.rebuild(cell, method="sgps", dry_run=True).expected.nmse_db < 0
    assert client.rebuild(cell, max_moves=2).pilots == next(client.watch(cell)).pilots
    assert len(client.chart(cell, coordinates=2).points) == 10
    assert client.quality(cell, ["a", "b"], pilots={"a": 0}, realizations=4).sum_rate > 0
    assert client.expected_quality(cell).nmse_db < 0
    assert [each.comb_offset for each in client.srs(cell).resources] == [0, 1, 0]
    assert client.import_cell(f"{cell} copy", client.export_cell(cell)).ues == 10
    assert client.assignment(f"{cell} copy").pilots == client.assignment(cell).pilots
    assert cell in [summary.id for summary in client.cells()]
    assert client.queue_rebuild(cell).warnings == []
    assert "pilotchart_request_seconds" in client.metrics()
    client.delete_cell(f"{cell} copy")
    client.delete_cell(cell)
    try:
        client.cell(cell)
    except ServiceError as error:
        print(error.status, sys.modules[Client.__module__].__file__)
