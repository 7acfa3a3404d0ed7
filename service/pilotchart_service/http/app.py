"""The FastAPI application."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from pilotchart.support.validation import describe
from pilotchart_service.http import openapi
from pilotchart_service.http.access import Access
from pilotchart_service.http.context import Service
from pilotchart_service.http.gate import Gate
from pilotchart_service.http.plan_router import PlanRouter
from pilotchart_service.http.problems import Problem
from pilotchart_service.http.routes import (
    files,
    operations,
    pages,
    pilots,
    plans,
    quality,
    soundings,
    ues,
)
from pilotchart_service.http.shortcut import Shortcut
from pilotchart_service.jobs.runner import Runner
from pilotchart_service.operations.repository import Repository

ROUTERS = tuple(
    each.router for each in (plans, ues, soundings, files, pilots, quality, operations, pages)
)
_DESCRIPTION = """Pilot assignment against pilot contamination in TDD massive MIMO.

The examples work together: create the cell or the network, add UEs, then read pilots and quality.
Pilots count from 0. The `version` rises with each change and is the ETag: send it as
`If-Match` to make a change conditional (412), or as `If-None-Match` with a read (304).
"""


def create_app(
    store: Repository,
    runner: Runner,
    access: Access,
    routers: Sequence[APIRouter | PlanRouter] = ROUTERS,
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Any]]:
        service = app.state.service = Service(store, runner)
        yield {"service": service}
        await service.versions.close()

    app = FastAPI(
        title="Pilotchart",
        version=version("pilotchart"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        exception_handlers={RequestValidationError: _invalid, HTTPException: _unrouted},
    )
    if pilots.router in routers:
        app.add_middleware(Shortcut)
    app.add_middleware(Gate, access=access)
    routes = [route for each in routers for route in each.routes if isinstance(route, APIRoute)]
    # The reference lists them in this order, and a request is matched in it.
    for route in sorted(routes, key=lambda route: route.path.startswith("/v1/networks")):
        route.operation_id = route.name
        route.summary = route.name.replace("_ue", "_UE").replace("_", " ")
        app.router.routes.append(route)
    openapi.complete(app, access.needs_token)
    return app


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    raise Problem(422, describe({**fault, "loc": fault["loc"][1:]} for fault in error.errors()))


async def _unrouted(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        raise Problem(error.status_code, "there is no such route; /docs lists them")
    routes = (r for r in request.app.router.routes if r.path_regex.match(request.scope["path"]))
    allowed = ", ".join(sorted({method for route in routes for method in route.methods}))
    raise Problem(405, f"this route takes {allowed}; /docs describes it", {"Allow": allowed})
