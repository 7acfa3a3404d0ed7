"""Requests to one service: its address, token and certificates, retries, and errors."""

import ipaddress
import os
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import IO, Any, NamedTuple

import httpx
from pydantic import ValidationError

from pilotchart.errors import InputError
from pilotchart.support.validation import ModelT
from pilotchart_clients.http.errors import ServiceError, UnreachableError
from pilotchart_service.schemas import ProblemDocument

File = str | Path

_CONNECT_S = 10
_LONGEST_RETRY_AFTER_S = 60
_PIECE = 1 << 20


class Body(NamedTuple):
    file: IO[bytes]
    """Seekable, so that it can be sent again."""
    type: str


class Connection:
    def __init__(
        self, url: str, token: str | None, timeout_s: float, retries: int, tls: ssl.SSLContext
    ) -> None:
        address = _address(url)
        self.url = str(address).rstrip("/")
        self._timeout_s, self._retries = timeout_s, retries
        self._http = httpx.Client(
            base_url=address,
            headers=_authorization(token),
            verify=tls,
            # A proxy from the environment cannot reach this machine's loopback.
            trust_env=not _is_loopback(address.host),
        )

    def close(self) -> None:
        self._http.close()

    def call(self, answer: type[ModelT], method: str, path: str, **options: Any) -> ModelT:
        response = self.fetch(method, path, **options)
        return self.parsed(answer, response.content)

    def fetch(self, method: str, path: str, **options: Any) -> httpx.Response:
        with self.stream(method, path, **options) as response:
            response.read()
        return response

    def parsed(self, answer: type[ModelT], content: bytes | str) -> ModelT:
        try:
            # Settings refuse unknown fields as input, but a newer service may have more.
            return answer.model_validate_json(content, extra="ignore")
        except ValidationError:
            raise ServiceError(
                200, f"the answer from {self.url} is not Pilotchart's; check the address"
            ) from None

    @contextmanager
    def stream(
        self,
        method: str,
        path: str,
        *,
        body: Body | None = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        timeout_s: float | None = None,
        retries: int | None = None,
    ) -> Iterator[httpx.Response]:
        """A successful answer whose body is yet to be read. Query values of None are left out."""
        timeout_s = timeout_s or self._timeout_s
        retries = self._retries if retries is None else retries
        headers = dict(headers or {})
        if body:
            size = body.file.seek(0, os.SEEK_END)
            headers |= {"Content-Type": body.type, "Content-Length": str(size)}
        with self._reaching(timeout_s):
            while True:
                request = self._http.build_request(
                    method,
                    path,
                    content=_pieces(body.file) if body else None,
                    params={k: v for k, v in (query or {}).items() if v is not None},
                    headers=headers,
                    timeout=httpx.Timeout(timeout_s, connect=min(timeout_s, _CONNECT_S)),
                )
                with closing(self._http.send(request, stream=True)) as response:
                    if response.is_success:
                        yield response
                        return
                    response.read()
                wait_s = _retry_after_s(response)
                if retries <= 0 or wait_s is None or wait_s > _LONGEST_RETRY_AFTER_S:
                    raise self._refusal(response)
                retries -= 1
                time.sleep(wait_s)

    @contextmanager
    def _reaching(self, timeout_s: float) -> Iterator[None]:
        try:
            yield
        except (httpx.ReadTimeout, httpx.WriteTimeout, httpx.PoolTimeout):
            raise UnreachableError(
                f"{self.url} did not answer within {timeout_s:g} s; "
                "check the service, or allow a longer timeout_s"
            ) from None
        except (httpx.RequestError, ssl.SSLError) as error:
            remedy = "check the address, and that `pilotchart serve` runs there"
            if self.url.startswith("https:"):
                remedy += " with an authority that you trust, and admits your certificate"
            cause = str(error) or type(error).__name__
            raise UnreachableError(f"cannot reach {self.url} ({cause}); {remedy}") from None

    def _refusal(self, response: httpx.Response) -> ServiceError:
        try:
            detail = ProblemDocument.model_validate_json(response.content).detail
        except ValidationError:
            # Another server's page could hold anything, the request's headers too.
            detail = f"the answer from {self.url} is not Pilotchart's; check the address or proxy"
        return ServiceError(response.status_code, detail)


def tls_context(ca: File | None, cert: File | None, key: File | None) -> ssl.SSLContext:
    if key and not cert:
        raise InputError("a TLS key needs its certificate; give that too")
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            context.load_cert_chain(cert, key)
    except OSError as error:
        files = ", ".join(str(file) for file in (ca, cert, key) if file)
        raise InputError(f"cannot use {files} for TLS ({error}); give PEM files") from None
    return context


def _address(url: str) -> httpx.URL:
    # Neither message repeats the URL, as it may hold a secret.
    with suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url)
        if address.userinfo or address.query or address.fragment:
            raise InputError(
                "the URL has a user, a query or a fragment; leave it out, and give a token apart"
            )
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    raise InputError("the URL cannot be used; write it as http://HOST:PORT or https://HOST:PORT")


def _authorization(token: str | None) -> dict[str, str]:
    token = (token or "").removeprefix("\ufeff").strip()
    # httpx would refuse it too, with the token in the message.
    if not (token.isascii() and token.isprintable()):
        raise InputError("the token must be one line of ASCII text; copy it again")
    return {"Authorization": f"Bearer {token}"} if token else {}


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(_PIECE):
        yield piece


def _retry_after_s(response: httpx.Response) -> float | None:
    """How long a busy service asks us to wait, which it may give as seconds or as a date."""
    value = response.headers.get("Retry-After", "")
    if response.status_code in (429, 503):
        with suppress(ValueError, OverflowError):
            if value.isdecimal():
                return float(value)
            return max(0, parsedate_to_datetime(value).timestamp() - time.time())
    return None
