import io
import itertools
import re
import resource
import socket
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from pilotchart.errors import LimitError
from pilotchart.limits import Size
from pilotchart.settings import NetworkSettings
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import ServiceLimits
from tests.calls import (
    ARRAY,
    NETWORK,
    assignment,
    at,
    batch,
    events,
    linked,
    new_cell,
    new_network,
    ok,
    refused,
)
from tests.servers import Server, eventually

MB = 1 << 20
LIMITS = {
    "max_body_bytes": 24 * MB,
    "max_ue_bytes": 2 * MB,
    "max_json_bytes": MB,
    "max_ues": 20,
    "max_sites": 4,
    "max_links": 30,
    "max_active": 5,
    "max_link_work": 10**6,
    "max_cells": 16,
    "max_streams": 2,
    "max_heavy_requests": 1,
    "max_queued_requests": 1,
    "history_versions": 4,
    "stall_timeout_s": 2,
}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """A service with small limits, whose heap may grow by no more than 768 MiB."""
    with Server(tmp_path_factory.mktemp("limited"), client={"timeout": 30}, **LIMITS) as server:
        if sys.platform == "linux":
            status = Path(f"/proc/{server.process.pid}/status").read_text()
            cap = 1024 * int(status.split("VmData:")[1].split()[0]) + 768 * MB
            resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield server


@pytest.fixture
def http(limited):
    return limited.http


@pytest.fixture
def cell(http):
    """A cell that the test's refusals must leave as it is."""
    path = new_cell(http, 6, auto_rebuild=False)
    before = assignment(http, path)
    yield path
    assert assignment(http, path) == before
    ok(http.delete(path), 204)


@contextmanager
def stalled_upload(server, path, length=100):
    with socket.create_connection(("127.0.0.1", server.settings["port"]), timeout=30) as caller:
        head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
        caller.sendall(head.encode())
        with caller.makefile("rb") as answer:
            yield answer


def npy_header(*shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<c16", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def test_a_declared_size_is_refused_before_the_body_is_sent(limited, cell):
    with stalled_upload(limited, f"{cell}/ues", length=10**13) as answer:
        text = answer.read()
    assert text.startswith(b"HTTP/1.1 413")
    assert b"max_body_bytes" in text


@pytest.mark.parametrize(
    ("method", "route", "start", "limit"),
    [
        ("POST", "/ues", b"PK", "max_body_bytes"),
        ("POST", "/ues", b'{"ues": ', "max_json_bytes"),
        ("PUT", "/ues/a", b"\x93NUMPY", "max_ue_bytes"),
        ("POST", "/quality", b"[", "max_json_bytes"),
    ],
)
def test_a_chunked_body_is_cut_off(http, cell, method, route, start, limit):
    chunks = itertools.repeat(b"1" * MB, 2000)
    body = itertools.chain([start], chunks)
    refused(http.request(method, cell + route, content=body), 413, limit)
    assert len(list(chunks)) > 1900


def test_claims_of_terabytes_take_no_memory(http, cell):
    refused(http.post(f"{cell}/ues", content=npy_header(10**9, 3, 8, 8)), 413, "limit")
    refused(http.post(f"{cell}/ues/a/snapshots", content=npy_header(10**9, 3, 8)), 413, "limit")
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("snapshots.npy", "w") as member,
    ):
        member.write(npy_header(10, 10**7, 3, 8) + bytes(64 * MB))
    refused(http.post(f"{cell}/ues", content=packed.getvalue()), 413, "max_unpacked_bytes")
    refused(http.put(cell, content='{"pilots": ' + "[" * 100_000), 413, "max_json_depth")


def test_counts_past_their_limits(http, cell):
    refused(http.post(f"{cell}/ues", json=batch(15, "n")), 413, "max_ues")
    active = [f"u{index}" for index in range(6)]
    refused(http.post(f"{cell}/quality", json={"active": active}), 413, "max_active")
    asked = {"active": active[:5], "realizations": 10_000}
    refused(http.post(f"{cell}/quality", json=asked), 413, "max_link_work")


def test_a_full_cell_still_takes_updates(http):
    cell = new_cell(http, 20)
    refused(http.put(f"{cell}/ues/more", json=at(0)), 413, "max_ues", "PILOTCHART_MAX_UES")
    ok(http.put(f"{cell}/ues/u0", json=at(0)))


def test_a_network_is_bounded_by_its_sites_links_and_ues(http):
    network = new_network(http, 15)
    refused(http.put(network, json=NETWORK | {"sites": 5}), 422, "max_sites")
    refused(http.put(f"{network}/ues/more", json=linked(north=0)), 413, "31", "max_links")
    refused(http.put(f"{network}/ues/u0?site=mall", json=at(0)), 413, "max_links")
    ok(http.put(f"{network}/ues/u0", json=linked(north=0)))
    ok(http.put(f"{network}/ues/more", json=linked(north=0)), 201)
    lone = {f"u{number}": linked(north=0) for number in range(20)}
    refused(http.post(f"{network}/ues", json={"ues": lone}), 413, "max_ues")
    assert ok(http.get(network))["links"] == 30
    ok(http.delete(network), 204)


def test_the_defaults_take_a_thousand_sites_with_128_ues_each():
    settings = NetworkSettings(pilots=32, sites=1000, array={"sectors": 3, "antennas": 16})
    link = from_geometry(Geometry(azimuth_deg=0))
    one = Size().plus({"a": UE(dict.fromkeys("0123456", link))}, settings)
    limits = ServiceLimits()
    limits.check_settings(settings)
    limits.check_size(Size(*(128_000 * each for each in one)), settings)
    with pytest.raises(LimitError, match="max_covariance_bytes"):
        limits.check_size(Size(*(240_000 * each for each in one)), settings)


def test_cells_are_counted(http):
    made = [new_cell(http) for _ in range(16 - len(ok(http.get("/v1/cells"))["cells"]))]
    refused(http.put("/v1/cells/more", json={"pilots": 1, "array": ARRAY}), 413, "max_cells")
    for cell in made:
        ok(http.delete(cell), 204)


def test_a_full_queue_refuses_heavy_work_only_and_stalled_uploads_leave_it(limited, http, cell):
    depth, other = 'pilotchart_queue_depth{queue="heavy requests"}', new_cell(http)
    with stalled_upload(limited, f"{cell}/ues") as first, stalled_upload(limited, f"{cell}/ues"):
        eventually(lambda: limited.metric(depth) == 2)
        busy = http.post(f"{cell}/rebuild")
        refused(busy, 503, "max_queued_requests")
        assert busy.headers["retry-after"] == "1"
        ok(http.put(f"{other}/ues/a", json=at(0)), 201)
        assert first.readline().startswith(b"HTTP/1.1 408")
    eventually(lambda: limited.metric(depth) == 0)
    ok(http.post(f"{other}/rebuild"))


def test_streams_are_counted_and_freed(limited, http, cell):
    with events(http, cell), events(http, cell):
        refused(http.get(f"{cell}/events"), 503, "max_streams")
    eventually(lambda: limited.metric("pilotchart_event_streams") == 0)


def test_history_is_bounded(http):
    cell = new_cell(http, 6)
    for azimuth in range(10):
        version = ok(http.put(f"{cell}/ues/u0", json=at(azimuth)))["version"]
    assert "u0" not in ok(http.get(f"{cell}/assignment", params={"since": version - 4}))["removed"]
    refused(http.get(f"{cell}/assignment", params={"since": version - 5}), 410, "too old")
    refused(http.get(f"{cell}/events", params={"since": version - 5}), 410, "too old")


def test_the_manual_has_every_limit_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    units = {"": 1, " MiB": MB, " GiB": 1 << 30}
    rows = re.findall(r"^\| `(\w+)` \| ([\d,]+)( [MG]iB)? \|", manual, re.MULTILINE)
    stated = {name: int(number.replace(",", "")) * units[unit] for name, number, unit in rows}
    assert stated == ServiceLimits().model_dump()
