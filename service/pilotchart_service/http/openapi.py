"""The OpenAPI description. Routes read their own bodies, so these are declared by hand."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from pilotchart_service.http.answers import PROBLEM_TYPE
from pilotchart_service.schemas import Event, ProblemDocument

BINARY = {"schema": {"type": "string", "format": "binary"}}
_REFERENCE = "#/components/schemas/{model}"
_declared: list[type[BaseModel]] = [ProblemDocument, Event]


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}


def takes(model: type[BaseModel] | None, *files: str, required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route whose body is JSON of `model`, or a file of these types."""
    content: dict[str, Any] = {}
    if model is not None:
        _declared.append(model)
        content["application/json"] = _schema(model)
    return {
        "requestBody": {"required": required, "content": content | dict.fromkeys(files, BINARY)}
    }


def header(name: str, description: str) -> dict[str, Any]:
    return {"name": name, "in": "header", "schema": {"type": "string"}, "description": description}


def complete(app: FastAPI, needs_token: bool) -> None:
    """Add what holds for every route: problem documents, conditional requests and the token."""
    description = app.openapi()
    _, found = models_json_schema([(m, "validation") for m in _declared], ref_template=_REFERENCE)
    components = description.setdefault("components", {})
    schemas = found["$defs"] | components.get("schemas", {})
    components["schemas"] = {n: s for n, s in sorted(schemas.items()) if "ValidationError" not in n}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    problem = {"content": {PROBLEM_TYPE: _schema(ProblemDocument)}}
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            responses = operation["responses"]
            responses.pop("422", None)
            responses["4XX"] = problem | {"description": "Refused. Nothing was changed."}
            responses["5XX"] = problem | {"description": "Busy, or the database is not available."}
            if needs_token and not path.endswith(("healthz", "readyz")):
                operation["security"] = [{"token": []}]
            if method == "get" and "{" in path and not path.endswith("/events"):
                responses["304"] = {"description": "`If-None-Match` names the present ETag."}
