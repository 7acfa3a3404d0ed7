import json
import socket
import time
import traceback
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
import trustme

from pilotchart import InputError
from pilotchart_clients import Client, ServiceError, UnreachableError
from pilotchart_clients.http import connection
from pilotchart_service.schemas import CellInfo
from tests.clients.commands import run
from tests.servers import Server

UPLOADED = b'{"version": 1, "changes": {}, "pilots": {}, "warnings": []}'
BUSY = b'{"type": "about:blank", "title": "Busy", "status": 503, "detail": "the queue is full"}'


@contextmanager
def scripted(*answers):
    """A server that gives each (status, Retry-After, body) in turn, and lists what it got."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, retry_after, body = answers[len(received)]
            received.append((self.path, self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(status)
            if retry_after is not None:
                self.send_header("Retry-After", retry_after)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", received
        finally:
            server.shutdown()


@pytest.fixture
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(connection.time, "sleep", slept.append)
    return slept


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


def test_retry_after_is_honoured_and_the_body_sent_again(waits):
    date = formatdate(time.time() + 40, usegmt=True)
    answers = (503, "2", BUSY), (429, date, BUSY), (200, None, UPLOADED)
    with scripted(*answers) as (url, received), Client(f"{url}/prefix/") as client:
        assert client.upload("a", b"a file").version == 1
    assert received == [("/prefix/v1/cells/a/ues", b"a file")] * 3
    assert waits == [2, pytest.approx(35, abs=5)]


@pytest.mark.parametrize(
    ("status", "retry_after", "attempts"),
    [(503, "1", 3), (503, None, 1), (503, "86400", 1), (503, "soon", 1), (500, "1", 1)],
)
def test_retries_are_bounded(waits, status, retry_after, attempts):
    with (
        scripted(*[(status, retry_after, BUSY)] * 4) as (url, received),
        Client(url, retries=2) as client,
        pytest.raises(ServiceError, match="the queue is full"),
    ):
        client.upload("a", b"a file")
    assert (len(received), len(waits)) == (attempts, attempts - 1)


@pytest.mark.parametrize("status", [200, 302, 502])
def test_another_servers_page_is_an_error_and_is_not_repeated(status):
    with (
        scripted((status, None, b"<p>Bearer hush</p>")) as (url, _),
        Client(url) as client,
        pytest.raises(ServiceError, match="not Pilotchart's") as refusal,
    ):
        client.upload("a", b"a file")
    assert "hush" not in "".join(traceback.format_exception(refusal.value))


def test_a_missing_or_silent_service(closed_port):
    with Client(closed_port) as client, pytest.raises(UnreachableError, match="pilotchart serve"):
        client.wait_until_alive(0.2)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        Client(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout_s=0.1) as client,
        pytest.raises(UnreachableError, match=r"within 0\.1 s"),
    ):
        client.cells()


def test_loopback_is_reached_past_a_proxy(server, closed_port, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY"):
        monkeypatch.setenv(name, closed_port)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with Client(server.url) as client:
        assert "pilotchart_" in client.metrics()


def test_a_secret_in_the_wrong_place_is_refused_unseen(closed_port):
    secret = "hush"
    for url, token in [
        (closed_port, f"{secret}\nmore"),
        (closed_port, f"{secret}é"),
        (closed_port.replace("//", f"//me:{secret}@"), None),
        (f"{closed_port}?token={secret}", None),
        (secret, None),
        (f"http://127.0.0.1:{secret}", None),
    ]:
        with pytest.raises(InputError) as refusal:
            Client(url, token=token)
        assert secret not in "".join(traceback.format_exception(refusal.value))


def test_tokens_and_tls_with_a_client_certificate(tmp_path):
    authority = trustme.CA()
    ca, own, theirs, token = (tmp_path / name for name in ("ca", "own", "theirs", "token"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(theirs)
    authority.issue_cert("client.test").private_key_and_cert_chain_pem.write_to_path(own)
    token.write_text("hush-write\n")
    settings = {"tls_cert": theirs, "tls_client_ca": ca, "token_file": token, "read_token": "hush"}
    tls, options = (
        {"tls_ca": ca, "tls_cert": own},
        {"verify": connection.tls_context(ca, own, None)},
    )
    with Server(tmp_path, client=options, **settings) as server:
        for given, status in [(None, 401), ("hush-wrong", 401), ("hush", 403)]:
            with Client(server.url, token=given, **tls) as client:
                with pytest.raises(ServiceError) as refusal:
                    client.delete_cell("a")
                assert refusal.value.status == status
                assert "hush" not in f"{client!r} {refusal.value!r}"
        for partial in ({"tls_ca": ca}, {"tls_cert": own}):
            with Client(server.url, **partial) as client, pytest.raises(UnreachableError):
                client.cells()
        flags = "--token-file", token, "--tls-ca", ca, "--tls-cert", own
        done = run("simulate", "--url", server.url, "--ues", 4, "--steps", 0, *flags)
    assert done.code == 0
    assert "hush" not in done.out + done.err
    with pytest.raises(InputError, match="PEM"):
        Client(server.url, tls_ca=token)


def test_settings_that_a_newer_service_adds_are_ignored():
    srs, array = {"comb": 2, "later": 1}, {"antennas": 4, "later": 1}
    cell = {"id": "a", "version": 1, "ues": 0, "pilots": 2, "array": array, "srs": srs}
    with Client("http://127.0.0.1:1") as client:
        assert client._connection.parsed(CellInfo, json.dumps(cell)).srs.comb == 2
