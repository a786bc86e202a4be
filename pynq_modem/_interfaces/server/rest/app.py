"""One modem's routes, console and API description, as an ASGI application."""

from __future__ import annotations

import mimetypes
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from ...._errors import ModemError
from ...._modem import QueueFull
from ..modem import ServedModem
from . import packets, signals
from .guard import Guard, Problem
from .schemas import Refusal, with_nulls

CONSOLE = Path(__file__).parent.parent / "console"
_PAGE_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".svg": "image/svg+xml"}


def create_app(served: ServedModem, token: str | None, more_routes: Iterable[APIRouter] = ()) -> ASGIApp:
    # Python takes these from Windows' registry, where some programs call them plain text, which browsers refuse.
    for suffix, kind in _PAGE_TYPES.items():
        mimetypes.add_type(kind, suffix)
    app = FastAPIOffline(
        title="pynq-modem",
        version=version("pynq-modem"),
        description="An underwater acoustic modem. Its console is at [/](/).",
        redoc_url=None,
        static_url="/docs-files",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
        responses={"4XX": {"model": Refusal, "description": "Refused"}},
        exception_handlers=dict.fromkeys((ModemError, RequestValidationError, HTTPException), _refuse),
    )
    # One thread: packets go in the order of their requests, and only one is ever held as floats.
    modulator = ThreadPoolExecutor(1, "modulator")
    for routes in (packets.router(served, modulator), signals.router(served, modulator), *more_routes):
        app.include_router(routes)
    app.mount("/console", StaticFiles(directory=CONSOLE))

    @app.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(CONSOLE / "index.html")

    generate = app.openapi

    def describe() -> dict[str, Any]:
        schema = with_nulls(generate())
        if token:
            schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            schema["security"] = [{"token": []}]
        return schema

    app.openapi = describe  # type: ignore[method-assign]
    return Guard(app, token, served.run)


async def _refuse(request: Request, error: Exception) -> Problem:
    if isinstance(error, HTTPException):
        path = request.scope["path"][:80]
        plainly = {
            "Not Found": f"path: there is no route {path}. /docs lists them.",
            "Method Not Allowed": f"method: {path} takes no {request.method}. See /docs; to change settings, use PUT.",
        }
        return Problem(error.status_code, plainly.get(error.detail, error.detail), error.headers)
    if isinstance(error, QueueFull):
        return Problem(429, str(error), {"Retry-After": "1"})
    if isinstance(error, RequestValidationError):
        return Problem(422, " ".join(dict.fromkeys(map(_explain, error.errors()[:5]))))
    return Problem(422, str(error))


def _explain(fault: Any) -> str:
    where, *path = fault["loc"]
    if path and isinstance(path[0], str) and path[0] != "__root__":
        unknown = fault["type"] in ("extra_forbidden", "value_error.extra")  # pydantic 2 and 1
        return f"{path[0][:80]}: {'there is no such field; /docs lists them' if unknown else fault['msg']}."
    return f'{where}: it must be a JSON object, with double quotes, such as {{"text": "hello"}} ({fault["msg"]}).'
