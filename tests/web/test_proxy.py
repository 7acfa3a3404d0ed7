"""Under a sub-path of a real nginx, set up as the manual says."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from pilotchart.errors import InputError
from pilotchart_clients import Client
from pilotchart_service.config import configured
from tests.calls import ARRAY, at, covariances, ok
from tests.servers import Server, eventually
from tests.test_docs import blocks
from tests.web.driving import column, press, settled

[MANUAL] = blocks("docs/operations.md", "nginx")
# What people write first. It takes the path off, decodes the rest, and replaces Host.
BARE = "location /pilots/ { proxy_pass http://127.0.0.1:8000/; }"
WHOLE = """
daemon off; master_process off; pid pid; error_log stderr; events {{}}
http {{
    access_log off;
    client_body_temp_path tmp; proxy_temp_path tmp;
    fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
    server {{ listen 127.0.0.1:{port}; {location} }}
}}
"""


@pytest.fixture(scope="module")
def nginx():
    if found := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin"):
        return found
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs nginx")


@pytest.fixture(scope="module")
def rooted(nginx, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("rooted"), "--root-path", "/pilots/") as server:
        yield server


@pytest.fixture
def proxied(nginx, rooted, tmp_path):
    @contextmanager
    def proxied(location):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        location = location.replace("http://127.0.0.1:8000", rooted.url)
        (tmp_path / "nginx.conf").write_text(WHOLE.format(port=port, location=location))
        with subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf"]) as process:
            try:
                eventually(lambda: listens(port))
                yield f"http://127.0.0.1:{port}/pilots"
            finally:
                process.kill()

    return proxied


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_locations_lead_to_what_was_made_even_with_slashes_in_ids(proxied):
    with proxied(MANUAL) as url, httpx.Client(base_url=url, trust_env=False) as http:

        def followed(response):
            return ok(http.get(response.url.join(response.headers["location"])))

        cell = "v1/cells/Z%C3%BCrich%2F1"
        assert followed(http.put(cell, json={"pilots": 2, "array": ARRAY}))["id"] == "Zürich/1"
        assert followed(http.put(f"{cell}/ues/phone%2F7", json=at(0)))["id"] == "phone/7"
        queued = http.post(f"{cell}/rebuild", headers={"Prefer": "respond-async"})
        assert list(followed(queued)["pilots"]) == ["phone/7"]
        foreign = http.delete(cell, headers={"Origin": "http://foreign.example"})
        assert foreign.status_code == 403
        ok(http.delete(cell), 204)


def test_the_client_uploads_past_nginxs_usual_limit_and_follows_changes(proxied):
    with proxied(MANUAL) as url, Client(url) as client:
        client.put_cell("a/b", pilots=2, array={"antennas": 64}, method="random")
        updates = client.watch("a/b")
        assert next(updates).pilots == {}
        uploaded = client.put_ues("a/b", covariances(8, antennas=64))
        assert next(updates).pilots == uploaded.pilots
        updates.close()
        client.delete_cell("a/b")


@pytest.mark.parametrize("location", [MANUAL, BARE], ids=["manual", "bare"])
def test_the_page_and_the_reference_work(proxied, rooted, visitor, page, location):
    with proxied(location) as url:
        visitor.visit(SimpleNamespace(url=url))
        press(page, "Create a sample cell")
        expect(page.locator("#plan-name")).to_have_text("sample")
        settled(page)
        if location == MANUAL:
            page.get_by_role("link", name="Add a cell or network").click()
            press(page, "Create a sample network")
            expect(column(page, "#by-site", 1)).to_have_count(7)
            settled(page)
            ok(rooted.http.delete("/v1/networks/sample/ues/ue-0"), 204)
            expect(page.locator("#facts")).to_contain_text("447 UEs")
        page.get_by_role("link", name="API reference").click()
        page.get_by_text("is alive", exact=True).click()
        with page.expect_response(f"{url}/healthz") as answer:
            press(page, "Execute")
        assert answer.value.json() == {"status": "ok"}
    ok(rooted.http.delete("/v1/cells/sample"), 204)
    rooted.http.delete("/v1/networks/sample")


def test_the_root_without_its_slash_leads_to_the_page(rooted):
    assert rooted.http.get("/pilots").headers["location"] == "/pilots/"
    assert rooted.http.get("/pilotsv1/cells").status_code == 404


@pytest.mark.parametrize("path", ["pilots", "//elsewhere.example", "/a b", "/a\n", "/..", "/ü"])
def test_an_unusable_root_is_refused(path):
    with pytest.raises(InputError, match="such as /pilots"):
        configured(root_path=path)
