"""Routes that are written once, and served for cells and for networks.

An endpoint is named and described for a cell, and may take these parameters:

| Parameter | Gets |
|---|---|
| `key` | The plan's key, from the path's `{cell}` or `{network}` |
| `noun` | "cell" or "network" |
| `site` | A network's `?site=`. A cell's route has none, and passes the default |

A `site` whose default is `SOLE_SITE`, which no network has, is required of a network.
"""

import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import AfterValidator

from pilotchart.settings import SOLE_SITE
from pilotchart_service.http.context import decoded_id
from pilotchart_service.keys import NOUNS, Noun, key_of

Endpoint = Callable[..., Awaitable[Response]]


class PlanRouter:
    """Like an APIRouter under /v1/cells and /v1/networks. A path names the id as `{key}`."""

    def __init__(self, prefix: str, tag: str) -> None:
        self._prefix, self._tag = prefix, tag
        self._router = APIRouter()
        self.routes = self._router.routes
        self.get, self.put, self.post, self.patch, self.delete = map(
            self._registrar, ("GET", "PUT", "POST", "PATCH", "DELETE")
        )

    def _registrar(self, method: str) -> Callable[..., Callable[[Endpoint], Endpoint]]:
        return partial(self._route, method)

    def _route(
        self, method: str, path: str, network: dict[str, Any] | None = None, **options: Any
    ) -> Callable[[Endpoint], Endpoint]:
        """`options` are FastAPI's, and `network` holds those that differ for networks."""

        def register(endpoint: Endpoint) -> Endpoint:
            for noun in NOUNS:
                own = options if noun == "cell" else options | (network or {})
                self._router.add_api_route(
                    f"/v1/{noun}s{self._prefix}{path}".replace("{key}", f"{{{noun}}}"),
                    _with_signature(noun, endpoint),
                    methods=[method],
                    name=_name(noun, endpoint.__name__),
                    description=(inspect.getdoc(endpoint) or "").replace("cell", noun),
                    tags=[self._tag if noun == "cell" else _network_tag(self._tag)],
                    **own,
                )
            return endpoint

        return register


def _name(noun: Noun, name: str) -> str:
    return name.replace("cell", noun) if noun == "cell" or "cell" in name else f"{name}_in_network"


def _network_tag(tag: str) -> str:
    return "Networks" if tag == "Cells" else f"{tag}, in a network"


def _with_signature(noun: Noun, endpoint: Endpoint) -> Endpoint:
    """`endpoint`, with the signature that FastAPI is to see."""
    parameters = dict(inspect.signature(endpoint).parameters)
    bound = {"noun": noun} if parameters.pop("noun", None) else {}
    if key := parameters.get("key"):
        path = Path(description="Any text, percent-encoded.", examples=["example"])
        annotation = Annotated[str, path, AfterValidator(partial(decoded_id, noun))]
        parameters["key"] = key.replace(name=noun, annotation=annotation)
    if noun == "cell":
        parameters.pop("site", None)
    elif (site := parameters.get("site")) and site.default == SOLE_SITE:
        parameters["site"] = site.replace(default=site.empty)

    async def route(**arguments: Any) -> Response:
        if key:
            arguments["key"] = key_of(noun, arguments.pop(noun))
        return await endpoint(**arguments, **bound)

    by_name = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters.values()]
    vars(route)["__signature__"] = inspect.Signature(by_name)
    return route
