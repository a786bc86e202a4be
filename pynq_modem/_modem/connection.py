"""Requests to a served modem, with only the standard library."""

from __future__ import annotations

import contextlib
import http.client
import json
import re
from email.message import Message
from typing import Any
from urllib.parse import urlsplit

from .._errors import ModemError

PATIENCE_S = 20.0  # beyond any wait that the request itself asks for


class Busy(ModemError):
    """The server has no room for this request now, and may have soon."""


class Http:
    """Thread-safe, since each request has a connection of its own. No proxy or redirect ever sees the token."""

    def __init__(self, url: str, token: str | None = None) -> None:
        try:
            parts = urlsplit(url)
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            self._host = ""
        if not self._host or parts.scheme not in ("http", "https") or not re.fullmatch(r"[!-~]+", url):
            raise ModemError(f"{url!r} is not a modem's URL. Write it like http://auv1:8000.")
        if self._host.isdecimal():  # the resolver would take a bare port for some other computer's address
            raise ModemError(f"{url} names no computer. Write it like http://localhost:{self._host}.")
        if token and not re.fullmatch(r"[!-~]+", token):
            raise ModemError("The token may hold only ASCII letters, digits and punctuation.")
        self.url = url.rstrip("/")
        self.run = ""  # changes when the server restarts
        self.closed = False
        self._prefix = parts.path.rstrip("/")
        self._connect = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def request(self, method: str, path: str, body: bytes | None = None, wait_s: float = 0) -> tuple[bytes, Message]:
        if self.closed:
            raise ModemError("The modem is closed. Open it again with Modem.open.")
        connection = self._connect(self._host, self._port, timeout=wait_s + PATIENCE_S)
        try:
            with contextlib.suppress(BrokenPipeError, ConnectionResetError):  # a refusal can come before the body's end
                connection.request(method, self._prefix + path, body, self._headers)
            response = connection.getresponse()
            content = response.read()
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            raise ModemError(f"{self.url} does not answer ({reason}). Is `pynq-modem serve` running there?") from None
        finally:
            connection.close()
        if "Modem-Run" not in response.headers:
            raise ModemError(f"{self.url} answers, but not as a modem (HTTP {response.status}). Check the port.")
        self.run = response.headers["Modem-Run"]
        if response.status == 401:
            raise ModemError(f"{self.url} needs its token. Give token= or --token, or set PYNQ_MODEM_TOKEN.")
        if response.status == 429:
            raise Busy(_detail(content, response.status))
        if response.status >= 300:
            raise ModemError(_detail(content, response.status))
        return content, response.headers

    def json(self, method: str, path: str, body: Any = None, wait_s: float = 0) -> Any:
        try:
            encoded = None if body is None else json.dumps(body, default=lambda number: number.tolist()).encode()
        except AttributeError:
            raise ModemError(f"Only numbers and text can be sent to {self.url}, not {body!r}.") from None
        return json.loads(self.request(method, path, encoded, wait_s)[0])


def _detail(content: bytes, status: int) -> str:
    try:
        return str(json.loads(content)["detail"])
    except (ValueError, KeyError, TypeError):
        return f"The modem's server failed with HTTP {status}. Its standard error says why."
