"""Request bodies: received within the limits, and told apart by their content."""

import asyncio
import errno
import json
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import anyio.to_thread
from fastapi import Request
from pydantic import ValidationError

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.text.json_text import parse_json
from pilotchart.support.validation import ModelT, describe
from pilotchart_service.config import Config
from pilotchart_service.http.problems import Problem
from pilotchart_service.http.sniffing import SNIFFED, is_json

_IN_MEMORY = 1 << 20
_DISK_STEP = 8 << 20
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.ENOENT)


@contextmanager
def spool() -> Iterator[IO[bytes]]:
    """A file that moves from memory to the temporary folder once it is large."""
    file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
    try:
        yield file
    finally:
        # After a failed write, closing tries it again.
        with suppress(OSError):
            file.close()


@contextmanager
def spooling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise Problem(
            507,
            f"the temporary folder cannot take the data ({error.strerror}), and nothing was "
            "changed; free some space on its disk, or point TMPDIR at a larger one",
        ) from error


@asynccontextmanager
async def received(request: Request, config: Config, limit: str) -> AsyncIterator[IO[bytes]]:
    """The body as a file. `limit` names the limit on its size, besides those for any body."""
    _check_query(request)
    headers, limits = request.headers, {limit, "max_body_bytes"}
    if headers.get("content-encoding", "identity").lower() != "identity":
        raise Problem(415, "Content-Encoding is not supported; send the body as it is")
    declared = int(headers.get("content-length", 0))
    _check_size(config, limits, declared)
    with spool() as file:
        start, size, held = b"", 0, bytearray()
        async for chunk in _chunks(request, config.stall_timeout_s):
            if len(start) < SNIFFED:
                start += chunk[:SNIFFED]
                if len(start) >= SNIFFED and is_json(start):
                    limits.add("max_json_bytes")
            size += len(chunk)
            _check_size(config, limits, max(size, declared))
            held += chunk
            if len(held) >= _DISK_STEP:
                await anyio.to_thread.run_sync(_append, file, held)
        if start.startswith(b"--") and headers.get("content-type", "").startswith("multipart/"):
            raise Problem(415, "the body is a form; send the file itself: curl --data-binary @FILE")
        if size > _IN_MEMORY:
            await anyio.to_thread.run_sync(_append, file, held)
        else:
            _append(file, held)
        file.seek(0)
        yield file


def _check_query(request: Request) -> None:
    # An option in the wrong place, such as ?dry_run=true, must not be passed over.
    known = [parameter.alias for parameter in request.scope["route"].dependant.query_params]
    if request.scope["query_string"] and (unknown := request.query_params.keys() - known):
        raise InputError(
            f"the query parameter {min(unknown)[:80]!r} is unknown; this route takes "
            f"{_listed(known)}, and the rest in its body"
        )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def _append(file: IO[bytes], held: bytearray) -> None:
    with spooling():
        file.write(held)
        file.flush()
    held.clear()


async def _chunks(request: Request, patience_s: float) -> AsyncIterator[bytes]:
    chunks = request.stream()
    while True:
        try:
            async with asyncio.timeout(patience_s):
                chunk = await anext(chunks, b"")
        except TimeoutError:
            detail = (
                f"no more of the body came within stall_timeout_s, {patience_s:g} s; send again"
            )
            raise Problem(408, detail, {"Connection": "close"}) from None
        if not chunk:
            return
        yield chunk


def _check_size(config: Config, limits: set[str], size: int) -> None:
    for limit in sorted(limits):
        try:
            config.check(limit, size, "the body's size in bytes")
        except LimitError as error:
            # Hanging up spares both sides the rest of it.
            raise Problem(413, str(error), {"Connection": "close"}) from None


def document(data: bytes, config: Config) -> dict[str, Any]:
    config.check("max_json_bytes", len(data), "the body's size in bytes")
    found = parse_json(data, config.input_limits) if data.strip() else None
    if not isinstance(found, dict):
        raise InputError("the body is not a JSON object; /docs shows what this route takes")
    return found


def parsed(model: type[ModelT], body: IO[bytes], config: Config) -> ModelT:
    return strictly(model, document(body.read(), config))


def strictly(model: type[ModelT], values: dict[str, Any]) -> ModelT:
    """Validate without reading `true` or `"4"` as numbers. 4.0 is a whole number, as in JSON."""
    text = json.dumps(json.loads(json.dumps(values), parse_float=_int_if_whole))
    try:
        return model.model_validate_json(text, strict=True)
    except ValidationError as error:
        raise InputError(describe(error.errors(include_input=False))) from None


def _int_if_whole(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**63 else number
