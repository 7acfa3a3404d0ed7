"""Middleware for every request: its id, access check, error document, log line and metric."""

import logging
import random
import re
import time
from functools import cache

from prometheus_client import Histogram
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pilotchart_service import metrics
from pilotchart_service.http.access import Access
from pilotchart_service.http.answers import refusal
from pilotchart_service.http.problems import Problem, as_problem
from pilotchart_service.logs import log, logger, request_id

_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")
_METHODS = ("GET", "PUT", "POST", "PATCH", "DELETE")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        id = headers.get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(id):
            id = b"%016x" % random.getrandbits(64)
        request_id.set(id.decode())
        # Routes match the path as it was sent, so that an id may hold an encoded slash.
        scope = dict(scope, path=scope["raw_path"].decode("latin-1"))
        if scope["method"] == "HEAD" and not scope["path"].endswith("/events"):
            scope["method"] = "GET"

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", id), _NO_SNIFFING]
                _record(scope, status, time.perf_counter() - started)
            await send(message)

        try:
            scope["may_write"] = self._access.check(scope["method"], scope["path"], headers)
            await self._app(scope, receive, sending)
        except ClientDisconnect:
            log(logging.INFO, "the client left", method=scope["method"], path=scope["path"])
        except Exception as error:
            problem = as_problem(error)
            if problem is None:
                log(logging.ERROR, "request failed", error)
                problem = Problem(
                    500, f"the service failed; its log has the cause, under the id {id.decode()}"
                )
            scope["refusal"] = str(problem)
            if not status:
                await refusal(problem)(scope, receive, sending)


@cache
def _timer(method: str, route: str, status: int) -> Histogram:
    return metrics.REQUEST_SECONDS.labels(method, route, status)


def _record(scope: Scope, status: int, seconds: float) -> None:
    method = scope["method"]
    route = getattr(scope.get("route"), "path", "other")
    _timer(method if method in _METHODS else "other", route, status).observe(seconds)
    # Reads come in thousands a second, and a line would cost as much as the answer.
    if (method == "GET" and status < 400) or route == "/readyz":
        level = logging.DEBUG
    else:
        level = logging.WARNING if status >= 500 else logging.INFO
    if logger.isEnabledFor(level):
        # The query is left out, as a caller may put a token there by mistake.
        fields = {"method": method, "path": scope["path"], "status": status}
        detail = {"detail": scope["refusal"]} if "refusal" in scope else {}
        log(level, "request", **fields, ms=round(1000 * seconds, 1), **detail)
