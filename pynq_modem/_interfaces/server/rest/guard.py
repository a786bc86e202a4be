"""What every request passes before it reaches a route: who may ask, from where, and how much."""

from __future__ import annotations

import asyncio
import hmac
import ipaddress
import json
import re
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_JSON_BYTES = 256 * 1024
MAX_UPLOAD_BYTES = 20 * 1024 * 1024
MAX_UPLOADS = 2
BODY_TIMEOUT_S = 60
UPLOAD_PATHS = ("/waveform", "/link/files", "/link/pictures", "/link/bytes")

# The console and the API's description hold nothing of this modem, and must load before a token can be typed.
_PAGES = re.compile(r"/(console/.*|docs|docs-files/.*|openapi\.json)?")
# Nothing loads from elsewhere, and no other page may frame ours to borrow a click on Send.
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
_DOCS_POLICY = _POLICY.replace("'self';", "'self' 'unsafe-inline';", 1)


class Problem(JSONResponse):
    """An error answer. It is ASCII, because the text may quote input that is not valid Unicode."""

    def __init__(self, status_code: int, detail: str, headers: Any = None) -> None:
        super().__init__({"detail": detail[:2000]}, status_code, headers)

    def render(self, content: Any) -> bytes:
        return json.dumps(content).encode()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """Refuses a request that has the wrong token, origin or size."""

    def __init__(self, app: ASGIApp, token: str | None, run: str) -> None:
        self._app, self._token, self._run = app, token, run
        self._uploads = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Content-Security-Policy"] = _DOCS_POLICY if scope["path"] == "/docs" else _POLICY
                headers["X-Content-Type-Options"] = "nosniff"
                headers["Cache-Control"] = "no-cache"
                headers["Modem-Run"] = self._run
            await send(message)

        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if refusal := self._refusal(scope):
            return await refusal(scope, receive, send_with_headers)
        if not {b"content-length", b"transfer-encoding"} & {name for name, _ in scope["headers"]}:
            return await self._app(scope, receive, send_with_headers)
        upload = scope["path"] in UPLOAD_PATHS
        self._uploads += upload
        try:
            await self._pass_on(scope, receive, send_with_headers, upload)
        finally:
            self._uploads -= upload

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send, upload: bool) -> None:
        try:
            body = await asyncio.wait_for(
                _read_body(scope, receive, MAX_UPLOAD_BYTES if upload else MAX_JSON_BYTES), BODY_TIMEOUT_S
            )
        except asyncio.TimeoutError:
            body = Problem(408, f"body: it did not arrive within {BODY_TIMEOUT_S} s.")
        if isinstance(body, Problem):
            return await body(scope, receive, send)
        if not upload:
            MutableHeaders(scope=scope)["Content-Type"] = "application/json"  # `curl -d` calls its JSON a form
        unread = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send)

    def _refusal(self, scope: Scope) -> Problem | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost")
        # A foreign page can point its own name at 127.0.0.1, and so share our origin.
        if not self._token and not is_loopback(re.sub(r":\d+$", "", host)):
            return Problem(403, "Host: without a token the modem answers only to localhost. Start it with --token.")
        if scope["method"] in ("GET", "HEAD") and _PAGES.fullmatch(scope["path"]):
            return None
        if headers.get("origin", f"http://{host}") not in (f"http://{host}", f"https://{host}") or (
            headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        ):
            return Problem(403, "Origin: a page from another origin may not use this modem.")
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        if self._token and not (
            scheme.lower() == "bearer" and hmac.compare_digest(offered.strip().encode(), self._token.encode())
        ):
            detail = "Authorization: the token is missing or wrong. Send 'Authorization: Bearer TOKEN'."
            return Problem(401, detail, {"WWW-Authenticate": "Bearer"})
        if headers.get("content-type", "").lower().startswith("multipart/"):  # its wrapping would be sent as the file
            return Problem(415, "body: send the bytes themselves, not a form. With curl, use --data-binary @FILE.")
        if scope["path"] in UPLOAD_PATHS and self._uploads >= MAX_UPLOADS:
            return Problem(429, f"body: {MAX_UPLOADS} uploads are under way. Wait for them.", {"Retry-After": "1"})
        return None


async def _read_body(scope: Scope, receive: Receive, limit: int) -> bytes | Problem:
    too_large = Problem(413, f"body: this route takes at most {limit:,} bytes.")
    if int(Headers(scope=scope).get("content-length", 0)) > limit:
        return too_large
    body = bytearray()
    while True:
        message = await receive()
        if message["type"] == "http.disconnect":
            return Problem(400, "body: the connection closed before it was complete.")
        body += message.get("body", b"")
        if len(body) > limit:
            return too_large
        if not message.get("more_body"):
            return bytes(body)
