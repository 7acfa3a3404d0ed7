"""The web page and the API reference. Neither may load anything from another host."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from pilotchart_service.http.problems import Problem

router = APIRouter(include_in_schema=False)

_WEB = Path(__file__).parents[2] / "web"
_SWAGGER = Path(str(files("fastapi_swagger.resources")))
_REFERENCE = Path(__file__).parents[1] / "reference"
_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
# The system's own table is not to be trusted with these.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


def _file(name: str, *folders: Path, policy: str = _POLICY) -> Response:
    # The name is looked up among the files, and never made into a path.
    for folder in folders:
        for path in folder.rglob("*"):
            if path.relative_to(folder).as_posix() == name and path.is_file():
                headers = {"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
                return FileResponse(path, headers=headers, media_type=_TYPES.get(path.suffix))
    raise Problem(404, "there is no such file; the page is at / and the API reference at /docs")


@router.get("/")
def page() -> Response:
    return _file("index.html", _WEB)


@router.get("/static/{name:path}")
def page_file(name: str) -> Response:
    return _file(name, _WEB)


@router.get("/docs")
def reference() -> Response:
    # Swagger UI sets styles inline.
    return _file("index.html", _REFERENCE, policy=f"{_POLICY}; style-src 'self' 'unsafe-inline'")


@router.get("/docs/{name}")
def reference_file(name: str) -> Response:
    return _file(name, _REFERENCE, _SWAGGER)
