"""A large answer that is sent only as fast as it is read."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

STALL_S = 30.0
_PIECE_BYTES = 1 << 16


class Download(Response):
    """A plain `Response` goes whole into the server's buffer, which keeps it for as long as nobody reads it.

    `headers` must give the length. `when_over` is called once all but the last piece has been read, or its reader has
    gone or has stalled for STALL_S. So a reader who has it all, and at once asks again, finds its own place free.
    """

    def __init__(
        self, parts: Iterable[bytes], headers: Mapping[str, str], media_type: str, when_over: Callable[[], None]
    ) -> None:
        super().__init__(headers=headers, media_type=media_type)
        self._parts, self._when_over = parts, when_over

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_body(piece: bytes, more: bool) -> None:
            await asyncio.wait_for(send({"type": "http.response.body", "body": piece, "more_body": more}), STALL_S)

        pieces = (part[at : at + _PIECE_BYTES] for part in self._parts for at in range(0, len(part), _PIECE_BYTES))
        with suppress(asyncio.TimeoutError):  # the server closes a connection whose answer is left unfinished
            try:
                await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
                last = next(pieces, b"")
                for piece in pieces:
                    await send_body(last, more=True)
                    last = piece
            finally:
                self._when_over()
            await send_body(last, more=False)
