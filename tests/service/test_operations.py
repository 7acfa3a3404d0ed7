import json
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from pilotchart_service.operations.cache import Cache
from tests.calls import assignment, at, batch, events, mirrored, new_cell, new_network, ok, refused
from tests.servers import Server, eventually

LOADS = "pilotchart_cell_loads_total"


def test_metrics_count_what_happened_and_name_no_cell(server):
    http, moved = server.http, 'pilotchart_pilots_moved_total{cause="rebuild"}'
    cell, before = new_cell(http, 20), server.metric(moved)
    rebuilt = ok(http.post(f"{cell}/rebuild", json={"method": "random"}))
    nmse_db = ok(http.get(f"{cell}/quality"))["nmse_db"]
    http.get(f"{cell}/no-such-route")
    assert server.metric(moved) - before == rebuilt["moved"] > 0
    assert server.metric('pilotchart_rebuild_seconds_count{kind="assignment"}') >= 1
    route = 'method="POST",route="/v1/cells/{cell}/rebuild",status="200"'
    assert server.metric(f"pilotchart_request_seconds_count{{{route}}}") >= 1
    best, worst = (f'pilotchart_expected_nmse_db{{statistic="{s}"}}' for s in ("best", "worst"))
    assert server.metric(best) <= nmse_db <= server.metric(worst)
    assert cell.rpartition("/")[2] not in http.get("/metrics").text


def test_metrics_count_networks_apart_from_cells(server):
    names = [f"pilotchart_{name}" for name in ("cells", "networks", "ues", "links")]
    before = [server.metric(name) for name in names]
    network = new_network(server.http, 5)
    assert [server.metric(n) - b for n, b in zip(names, before, strict=True)] == [0, 1, 5, 10]
    ok(server.http.patch(f"{network}/ues/u0", json={"activity": 0.5}))
    route = 'method="PATCH",route="/v1/networks/{network}/ues/{ue}",status="200"'
    assert server.metric(f"pilotchart_request_seconds_count{{{route}}}") >= 1


def test_logs_are_json_lines_with_the_request_id(server):
    path = f"{new_cell(server.http)}/ues/%22%7D%E2%80%A8"
    response = server.http.delete(path, headers={"X-Request-ID": "mine-1"})
    assert response.headers["x-request-id"] == "mine-1"
    lines = [json.loads(line) for line in server.log.splitlines()]
    (line,) = (line for line in lines if line.get("request_id") == "mine-1")
    assert (line["path"], line["status"], line["detail"]) == (path, 404, response.json()["detail"])
    made = server.http.get("/healthz", headers={"X-Request-ID": 'not "plain"'})
    assert re.fullmatch("[0-9a-f]{16}", made.headers["x-request-id"])


def test_the_pages_load_only_from_the_service(server):
    for path in ("/", "/docs"):
        page = server.http.get(path)
        assert "default-src 'self'" in page.headers["content-security-policy"]
    sources = re.findall(r'(?:src|href)="(.*?)"', page.text)
    assert [server.http.get(f"/{source}").status_code for source in sources] == [200] * 4
    refused(server.http.get("/static/%2E%2E/config.py"), 404)
    assert server.http.head("/healthz").status_code == 200


def test_cells_leave_memory_and_return_on_demand(tmp_path):
    with Server(tmp_path, cache_bytes=400_000, cache_idle_s=1) as server:
        cells = [new_cell(server.http, 20, auto_rebuild=False) for _ in range(8)]
        assert server.metric("pilotchart_cache_bytes") <= 400_000
        eventually(lambda: server.metric("pilotchart_cache_bytes") == 0)
        for route in ("", "/assignment", "/assignment?since=1", "/ues", "/ues/u0"):
            ok(server.http.get(cells[0] + route))
        assert server.metric(LOADS) == 0
        ok(server.http.put(f"{cells[0]}/ues/new", json=at(0)), 201)
        assert len(ok(server.http.get(f"{cells[0]}/chart"))["points"]) == 21
        assert server.metric(LOADS) >= 1


def test_a_reader_that_has_stopped_holds_up_nobody(server):
    http, cell = server.http, new_cell(server.http, pilots=64, method="random", move_budget=None)
    with socket.socket() as stuck, events(http, cell) as stream:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", server.settings["port"]))
        stuck.sendall(f"GET {cell}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        pilots = next(stream)["data"]["pilots"]
        # Megabytes of events: more than the sockets between the two can hold.
        ok(http.post(f"{cell}/ues", json=batch(400, "🛰" * 250)))
        for step in range(20):
            ok(http.put(f"{cell}/ues/{step}", json=at(step)), 201)
        for _ in range(21):
            pilots = mirrored(pilots, next(stream)["data"])
    assert pilots == assignment(http, cell)["pilots"]
    ok(http.delete(cell), 204)


def test_the_cache_drops_the_least_recently_used_and_keeps_one_huge_value():
    cache = Cache(10)
    for key, size in [("a", 4), ("b", 4), ("huge", 50)]:
        cache.put(key, key, size)
    cache.get("a")
    cache.put("c", "c", 4)
    assert [cache.get(key) for key in ("a", "b", "c", "huge")] == ["a", None, "c", "huge"]
    cache.put("vast", "vast", 60)
    assert (cache.get("huge"), cache.size) == (None, 68)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
@pytest.mark.parametrize(("page", "nouns"), [("api.md", "cells"), ("networks.md", "networks")])
def test_the_commands_in_the_manual_run(server, tmp_path, page, nouns):
    manual = (Path(__file__).parents[2] / "docs" / page).read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", manual, re.DOTALL))
    script = script.replace("http://127.0.0.1:8000", server.url).replace("/north", "/manual")
    script = script.replace("/town", "/manual")
    script = script.replace("curl ", "curl --fail --silent --noproxy '*' ")
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
    assert assignment(server.http, f"/v1/{nouns}/manual-copy")["pilots"].keys() == set("abcd")
