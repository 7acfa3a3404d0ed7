"""Small things that tests of the HTTP API share."""

import io
import json
import uuid
from contextlib import contextmanager

import numpy as np

ARRAY = {"sectors": 3, "antennas": 8}
SITES = ["north", "east", "mall"]
NETWORK = {
    "pilots": 4,
    "array": ARRAY,
    "sites": {
        "north": {"position_m": [0, 170, 30]},
        "east": {},
        "mall": {"array": {"sectors": 1, "antennas": 4, "max_attenuation_db": 0}},
    },
}


def new_cell(http, ues=0, **settings):
    """The path of a new cell with 4 pilots, and `ues` UEs called u0, u1, …."""
    path = f"/v1/cells/{uuid.uuid4().hex}"
    ok(http.put(path, json={"pilots": 4, "array": ARRAY} | settings), 201)
    if ues:
        ok(http.post(f"{path}/ues", json=batch(ues)))
    return path


def new_network(http, ues=0, **settings):
    """The path of a new network with 4 pilots, the `SITES`, and UEs as `linked_batch` makes."""
    path = f"/v1/networks/{uuid.uuid4().hex}"
    ok(http.put(path, json=NETWORK | settings), 201)
    if ues:
        ok(http.post(f"{path}/ues", json=linked_batch(ues)))
    return path


def linked(azimuth_deg=0, **gains_db):
    """A network's UE with these gains at these sites."""
    ring = {"azimuth_deg": azimuth_deg}
    return {"links": {s: {"geometry": ring | {"gain_db": g}} for s, g in gains_db.items()}}


def linked_batch(count, prefix="u"):
    """UE n is strongest at site n mod 3, and heard at the next."""
    azimuths, ues = np.random.default_rng(count).uniform(0, 360, count), {}
    for n, azimuth in enumerate(azimuths):
        ues[f"{prefix}{n}"] = linked(azimuth, **{SITES[n % 3]: 0, SITES[(n + 1) % 3]: -10})
    return {"ues": ues}


def at(azimuth_deg):
    return {"geometry": {"azimuth_deg": azimuth_deg}}


def batch(count, prefix="u"):
    azimuths = np.random.default_rng(count).uniform(0, 360, count)
    return {"ues": {f"{prefix}{index}": at(azimuth) for index, azimuth in enumerate(azimuths)}}


def covariances(count, sectors=3, antennas=8, seed=0):
    """(count, S, M, M), of full rank and not Toeplitz."""
    roots = np.random.default_rng(seed).normal(size=(count, sectors, antennas, antennas, 2))
    roots = roots.view(complex)[..., 0]
    return roots @ roots.conj().mT


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refused(response, status, *words):
    """The answer is a problem document whose detail has these words."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    for word in words:
        assert word in problem["detail"]


def assignment(http, cell, **query):
    return ok(http.get(f"{cell}/assignment", params=query))


def mirrored(pilots, changes):
    """`pilots` after an answer to `since`, or an event."""
    kept = {} if changes.get("reset") else pilots
    return {ue: p for ue, p in kept.items() if ue not in changes["removed"]} | changes["pilots"]


@contextmanager
def events(http, cell, after=None, **query):
    """The cell's events as an iterator of {field: value}, with `data` parsed."""
    headers = {} if after is None else {"Last-Event-ID": str(after)}
    with http.stream("GET", f"{cell}/events", headers=headers, params=query) as response:
        assert response.status_code == 200, response.read()
        assert response.headers["content-type"].startswith("text/event-stream")
        yield _parsed(response.iter_lines())


def _parsed(lines):
    fields = {}
    for line in lines:
        if line and not line.startswith(":"):
            name, _, value = line.partition(": ")
            fields[name] = json.loads(value) if name == "data" else value
        elif fields:
            yield fields
            fields = {}
