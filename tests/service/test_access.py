import socket
import ssl
import subprocess

import httpx
import pytest
import trustme

from pilotchart.errors import InputError
from pilotchart_service.config import Config
from pilotchart_service.http.access import Access
from tests.calls import assignment, at, new_cell, new_network, ok, refused
from tests.servers import COMMAND, Server, environment

WRITE = "write-secret-1234"
OPEN = ["/healthz", "/readyz", "/", "/docs", "/docs/swagger-ui.css", "/openapi.json"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    with Server(folder, "--read-token-file", "read", token=WRITE, log_level="debug") as server:
        server.read_token = (folder / "read").read_text().strip()
        yield server


def operations(server, cell, network="/v1/networks/a"):
    for path, methods in ok(server.http.get("/openapi.json"))["paths"].items():
        for method in methods:
            path = path.replace("/v1/cells/{cell}", cell).replace("/v1/networks/{network}", network)
            yield method.upper(), path.format(ue="u0")


def test_only_health_the_reference_and_the_page_are_open(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as anyone:
        assert [anyone.get(path).status_code for path in OPEN] == [200] * len(OPEN)
        for method, path in operations(guarded, new_cell(guarded.http, 1)):
            for headers in ({}, bearer(WRITE[:-1]), {"Authorization": f"Basic {WRITE}"}):
                if path not in OPEN:
                    response = anyone.request(method, path, headers=headers)
                    refused(response, 401, "Bearer")
                    assert response.headers["www-authenticate"] == "Bearer"


def test_the_read_token_changes_nothing(guarded):
    http, reader = guarded.http, bearer(guarded.read_token)
    plans = new_cell(http, 5), new_network(http, 5)
    before = [ok(http.get(f"{plan}/assignment", headers=reader)) for plan in plans]
    for method, path in operations(guarded, *plans):
        if method != "GET" and not path.endswith("/quality"):
            refused(http.request(method, path, headers=reader), 403, "only read")
    for plan in plans:
        refused(http.post(f"{plan}/rebuild", headers=reader | {"Prefer": "respond-async"}), 403)
        refused(http.put(f"{plan}/ues/quality", json=at(0), headers=reader), 403)
        ok(http.post(f"{plan}/quality", json={"active": ["u0"]}, headers=reader))
        ok(http.post(f"{plan}/rebuild", json={"dry_run": True}, headers=reader))
    assert [assignment(http, plan) for plan in plans] == before


def test_tokens_stay_secret(guarded):
    guarded.http.get("/v1/cells", params={"token": WRITE}, headers=bearer("a-wrong-guess"))
    assert '"status": 401' in guarded.log
    for secret in (WRITE, guarded.read_token, "a-wrong-guess"):
        assert secret not in guarded.log
    assert (guarded.folder / "read").stat().st_mode & 0o077 == 0
    assert len(guarded.read_token) > 32


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example:8000"},
        {"Host": "localhost.example"},
        {"Origin": "https://foreign.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "null", "Sec-Fetch-Site": "same-origin"},
        {"Origin": "http://127.0.0.1:1", "X-Forwarded-Host": "127.0.0.1:2"},
        # A rebound name, through a proxy that replaces Host.
        {"Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"},
        {"Origin": "http://rebound.example", "X-Forwarded-Host": "rebound.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_foreign_page_cannot_use_a_tokenless_service(server, guarded, headers):
    refused(server.http.get("/v1/cells", headers=headers), 403, "another site")
    refused(server.http.post("/v1/cells/a/rebuild", headers=headers), 403, "another site")
    ok(guarded.http.get("/v1/cells", headers=headers))


def test_its_own_page_and_links_to_it_work(server):
    for host in ("localhost:9000", "[::1]:9000"):
        own = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        ok(server.http.get("/v1/cells", headers=own))
        for proxied in ({"X-Forwarded-Host": host}, {"Sec-Fetch-Site": "same-origin"}):
            ok(server.http.get("/v1/cells", headers=proxied | {"Origin": f"http://{host}"}))
    assert server.http.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200


def test_beyond_loopback_takes_a_token_or_a_flag():
    with pytest.raises(InputError, match="--allow-unauthenticated"):
        Access(Config(host="0.0.0.0"))
    assert Access(Config(host="0.0.0.0", token="secret")).needs_token
    access = Access(Config(host="0.0.0.0", allow_unauthenticated=True, allowed_hosts="a, Service"))
    assert access.check("PUT", "/v1/cells/a", {b"host": b"service:8000"})
    with pytest.raises(InputError, match="the same"):
        Access(Config(token="secret", read_token="secret"))


def test_a_start_that_cannot_work_gives_one_message(tmp_path):
    (tmp_path / "text.db").write_text("not a database, and long enough to have a header " * 4)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, variables, word in [
            (["serve", "--port", str(taken.getsockname()[1])], {}, "another host or port"),
            (["serve", "--database", "sqlite:///text.db"], {"port": 0}, "not a database"),
            (["serve"], {"port": 0, "max_ues": "many"}, "PILOTCHART_MAX_UES"),
            (["worker"], {}, "PostgreSQL"),
        ]:
            done = subprocess.run(
                [*COMMAND, *arguments],
                env=environment(**variables),
                cwd=tmp_path,
                capture_output=True,
                text=True,
                timeout=120,
            )
            assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
            assert word in done.stderr


def test_tls_with_client_certificates(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "a.pem"
    )

    def context(issuer):
        made = ssl.create_default_context()
        authority.configure_trust(made)
        if issuer:
            issuer.issue_cert("controller.example").configure_cert(made)
        return made

    flags = ["--tls-cert", "a.pem", "--tls-client-ca", "ca.pem"]
    with Server(tmp_path, *flags, client={"verify": context(authority)}) as server:
        assert server.url.startswith("https://")
        assert assignment(server.http, new_cell(server.http, 1))["pilots"].keys() == {"u0"}
        for issuer in (None, trustme.CA()):
            with pytest.raises(httpx.TransportError):
                httpx.get(f"{server.url}/healthz", verify=context(issuer), trust_env=False)
