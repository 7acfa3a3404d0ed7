"""A fast path for GET of a cell's whole assignment, which controllers poll.

Routing and parameter checks would cost that request more than answering it does.
"""

from contextlib import suppress

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from pilotchart_service.http.context import decoded_id
from pilotchart_service.http.routes.pilots import get_assignment, router
from pilotchart_service.keys import key_of


class Shortcut:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        routes = (route for route in router.routes if isinstance(route, APIRoute))
        self._route = next(route for route in routes if route.name == get_assignment.__name__)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (cell_id := self._cell_of(scope)) is None:
            return await self._app(scope, receive, send)
        scope["route"] = self._route
        response = await get_assignment(Request(scope), key_of("cell", cell_id))
        await response(scope, receive, send)

    def _cell_of(self, scope: Scope) -> str | None:
        plain = scope.get("method") == "GET" and not scope["query_string"]
        if plain and (match := self._route.path_regex.match(scope["path"])):
            with suppress(ValueError):
                return decoded_id("cell", match["cell"])
        return None
