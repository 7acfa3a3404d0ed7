"""Answers as responses. They are serialised where they are made, off the event loop."""

import json
from http import HTTPStatus

from fastapi import Response
from pydantic import BaseModel

from pilotchart_service.http.problems import Problem
from pilotchart_service.operations.conditions import Condition

PROBLEM_TYPE = "application/problem+json"


def as_json(model: BaseModel) -> bytes:
    """Optional fields that were not set are left out."""
    return model.__pydantic_serializer__.to_json(model, exclude_unset=True)


def versioned(version: int | str | None) -> dict[str, str]:
    return {"Cache-Control": "no-cache"} | ({} if version is None else {"ETag": f'"{version}"'})


def answer(
    body: BaseModel | bytes, version: int | str | None = None, status: int = 200
) -> Response:
    """JSON, tagged with `version` or else with the body's own."""
    if isinstance(body, BaseModel):
        body, version = as_json(body), version or getattr(body, "version", None)
    return Response(body, status, versioned(version), "application/json")


def stored(body: BaseModel, created: bool, location: str) -> Response:
    response = answer(body, status=201 if created else 200)
    if created:
        response.headers["Location"] = location
    return response


def not_modified(condition: Condition, version: int | str) -> Response | None:
    """304 for a read whose answer the caller has already."""
    condition.check_match(version)
    return Response(None, 304, versioned(version)) if condition.already_held(version) else None


def refusal(problem: Problem) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(problem.status).phrase,
        "status": problem.status,
        "detail": str(problem).encode(errors="backslashreplace").decode(),
    }
    body = json.dumps(document, ensure_ascii=False)
    return Response(body, problem.status, problem.headers, PROBLEM_TYPE)
