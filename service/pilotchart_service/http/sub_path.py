"""Serving under a path such as /pilots, whether or not the proxy in front takes it off."""

from fastapi import FastAPI
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send


def serve_under(app: FastAPI, root: str) -> None:
    app.add_middleware(_SubPath, root=root)
    app.openapi()["servers"] = [{"url": root}]


class _SubPath:
    """Takes `root` off each request's path, and puts it on each `Location`."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app = app
        self._root = root.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        root, path = self._root, scope["raw_path"]
        if path == root:
            # The page's links are relative, so its address must end in a slash.
            return await RedirectResponse(f"{root.decode()}/", 308)(scope, receive, send)
        if path.startswith(root + b"/"):
            scope = dict(scope, raw_path=path.removeprefix(root))

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, root + value if name == b"location" else value)
                    for name, value in message["headers"]
                ]
            await send(message)

        await self._app(scope, receive, sending)
