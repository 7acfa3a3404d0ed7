"""Access control: bearer tokens, and without them a check against cross-site requests."""

import hashlib
import hmac
import ipaddress
import logging
import os
import secrets
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import SecretStr

from pilotchart.errors import InputError
from pilotchart_service.config import Config
from pilotchart_service.http.problems import Problem
from pilotchart_service.logs import log

_HEALTH = ("/healthz", "/readyz")
_OPEN = ("/", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/static/", "/docs/")
# POST routes that can be used without changing anything. A rebuild checks its own body.
_READING_POSTS = ("quality", "rebuild")


def read_only() -> Problem:
    return Problem(403, "this token may only read; changes need the service's PILOTCHART_TOKEN")


class Access:
    def __init__(self, config: Config) -> None:
        self._write = _digest_of("token", config.token, config.token_file)
        self._read = _digest_of("read token", config.read_token, config.read_token_file)
        self.needs_token = bool(self._write or self._read)
        if self.needs_token and self._write == self._read:
            raise InputError("the read token is the same as the token; give it another value")
        if not (self.needs_token or config.on_loopback or config.allow_unauthenticated):
            raise InputError(
                f"anyone who can reach {config.host} could read and change every cell; set "
                "PILOTCHART_TOKEN or --token-file, or pass --allow-unauthenticated if that is meant"
            )
        names = ("localhost", config.host, *config.allowed_hosts.split(","))
        self._hosts = frozenset(name.strip().lower() for name in names if name.strip())

    def check(self, method: str, path: str, headers: dict[bytes, bytes]) -> bool:
        """Refuse the request, or say whether it may write."""
        if path in _HEALTH:
            return False
        is_open = path in _OPEN or path.startswith(_OPEN_FOLDERS)
        if not self.needs_token:
            self._check_site(headers, is_open)
            return True
        if is_open:
            return False
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        digest = hashlib.sha256(token.strip() if scheme.lower() == b"bearer" else b"").digest()
        writes, reads = (hmac.compare_digest(digest, own) for own in (self._write, self._read))
        if not (writes or reads):
            raise Problem(
                401,
                "the token is missing or wrong; send the header Authorization: Bearer TOKEN",
                {"WWW-Authenticate": "Bearer"},
            )
        reading_post = method == "POST" and path.split("/", 4)[-1] in _READING_POSTS
        if not (writes or method in ("GET", "HEAD") or reading_post):
            raise read_only()
        return writes

    def _check_site(self, headers: dict[bytes, bytes], is_open: bool) -> None:
        host = headers.get(b"host", b"localhost").lower()
        if not _is_ours(host, self._hosts):
            raise Problem(
                403,
                "the Host header names another site, as a foreign page's requests would; use "
                "localhost or an IP address, set a token, or add the name to --allowed-hosts",
            )
        elsewhere = headers.get(b"sec-fetch-site", b"none") not in (b"none", b"same-origin")
        if not self._from_own_page(headers, host) or (elsewhere and not is_open):
            raise Problem(
                403,
                "the request's Origin is another site, which may not use a service that has no "
                "token; use the service's own page, or call it from a program. Behind a proxy, "
                "pass the Host header on and add its name to --allowed-hosts",
            )

    def _from_own_page(self, headers: dict[bytes, bytes], host: bytes) -> bool:
        """Whether the request has no `Origin`, or that of this service's own page."""
        origin = headers.get(b"origin", b"").lower()
        site = origin.partition(b"://")[2]
        if not origin or site == host:
            return True
        # A proxy has changed Host. No page can set these headers, but a rebound name earns them.
        vouched = headers.get(b"sec-fetch-site") == b"same-origin"
        forwarded = headers.get(b"x-forwarded-host", b"").lower() == site
        return (vouched or forwarded) and _is_ours(site, self._hosts)


@lru_cache(maxsize=64)
def _is_ours(host: bytes, names: frozenset[str]) -> bool:
    # DNS rebinding needs a name, so any address will do.
    with suppress(ValueError):
        name = urlsplit("//" + host.decode("ascii")).hostname or ""
        return b"@" not in host and (name in names or bool(ipaddress.ip_address(name)))
    return False


def _digest_of(what: str, secret: SecretStr | None, file: Path | None) -> bytes:
    """Digests are compared, so that not even a token's length shows. Empty for no token."""
    if secret is not None and file is not None:
        raise InputError(f"both a {what} and a {what} file are set; keep one of them")
    if file is not None:
        token = _token_in(file)
    elif secret is not None:
        token = os.fsencode(secret.get_secret_value()).strip()
    else:
        return b""
    if not token or not all(0x20 <= byte < 0x7F for byte in token):
        raise InputError(f"the {what} must be one line of ASCII text, and not empty")
    return hashlib.sha256(token).digest()


def _token_in(file: Path) -> bytes:
    """A missing file is made, with a new secret. Replicas that start together get the same."""
    if not file.exists():
        with tempfile.NamedTemporaryFile("w", dir=file.parent) as new, suppress(FileExistsError):
            print(secrets.token_urlsafe(32), file=new, flush=True)
            os.fsync(new.fileno())
            os.link(new.name, file)
            log(logging.INFO, "made a token", file=str(file))
    return file.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
