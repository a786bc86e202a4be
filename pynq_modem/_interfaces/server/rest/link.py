"""The link layer's REST routes."""

import asyncio
import io
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from ...._link import (
    LONGEST_CALL_S,
    LONGEST_WAIT_S,
    MAX_PROFILES,
    Handling,
    LinkEnd,
    LinkSettings,
    is_auto,
    patience_s,
    position_patience_s,
)
from ...._modem import QueueFull, hooks_of
from ...._packet import BROADCAST
from ...._pictures import (
    DEFAULT_BUDGET_BYTES,
    FIRST_LAYER_BYTES,
    MAX_BUDGET_BYTES,
    encode_picture,
    render_picture,
    stream_name,
)
from ...._profiles import Profile
from ...._settings import choose
from ..transfers import KEPT_TRANSFERS, Numbered, Transfers
from .packets import example
from .schemas import Payload, Strict, change_of

_MOST_CALLS = 8  # each holds one of the server's threads
_ANCHORS = {"11": [0, 0, 2], "12": [50, 0, 2], "13": [0, 50, 2]}  # for the example
_BYTES = "application/octet-stream"
_BINARY = {_BYTES: {"schema": {"type": "string", "format": "binary"}}}
_PNG: dict[int | str, dict[str, Any]] = {200: {"content": {"image/png": _BINARY[_BYTES]}}}
_WAIT = Query(0, ge=0, le=LONGEST_WAIT_S)
_PATIENCE = "By default 30 s, or two tries of each call if slots or a slow waveform make that longer"
Found = TypeVar("Found")
_LinkChange = change_of(LinkSettings)
_picture_thread = ThreadPoolExecutor(1, "pictures")  # so that only one is ever held as pixels


class LinkMessage(Payload):
    """A message for the link to send."""

    destination: int = Field(BROADCAST, ge=0, le=BROADCAST)
    priority: int = Field(0, description="0 to 9. The higher goes first")
    lifetime_s: float | None = Field(None, description="After this no more of it is sent")
    topic: str | None = Field(None, description="It replaces an unsent message with the same topic and destination")
    keep: bool = Field(False, description="Whether it outlasts a restart, as a file does")


class Ping(Strict):
    """Whom to call, and how long to wait."""

    destination: int = Field(..., ge=0, lt=BROADCAST)
    timeout_s: float | None = Field(None, ge=0, le=LONGEST_CALL_S, description=_PATIENCE)


class Sound(Ping):
    """A sounding, and its sweep's band."""

    band_hz: list[float] | None = None


class Locate(Strict):
    """This modem's depth, and how long to wait for ranges."""

    depth_m: float
    timeout_s: float | None = Field(None, ge=0, le=LONGEST_CALL_S, description=_PATIENCE)


def router(link: LinkEnd, transfers: Transfers, profiles: Mapping[str, Profile]) -> APIRouter:
    """`profiles` are those that the server knows by name."""
    routes = APIRouter(prefix="/link", tags=["link"])
    _add_control(routes, link, profiles)
    _add_sending(routes, link, transfers)
    _add_inbox(routes, link)
    _add_receiving(routes, link)
    return routes


def _to_another(link: LinkEnd, **more: Any) -> dict[str, Any]:
    """An example for /docs. A modem refuses to call its own address."""
    return example({"destination": 2 if link.modem.settings["address"] == 1 else 1, **more})


async def _wait(link: LinkEnd, condition: Callable[[], bool], wait_s: float) -> None:
    """It holds no thread, so any number of clients may wait."""
    deadline_s = time.monotonic() + wait_s
    while not (condition() or link.closed) and (left_s := deadline_s - time.monotonic()) > 0:
        await asyncio.sleep(min(left_s, 0.05))


async def _in_picture_thread(work: Callable[..., bytes], *arguments: Any) -> bytes:
    return await asyncio.wrap_future(_picture_thread.submit(work, *arguments))


async def _as_png(start: bytes) -> Response:
    return Response(await _in_picture_thread(render_picture, start), media_type="image/png")


def _add_control(routes: APIRouter, link: LinkEnd, profiles: Mapping[str, Profile]) -> None:
    calls = threading.Semaphore(_MOST_CALLS)

    def measure(call: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        if not calls.acquire(blocking=False):
            raise QueueFull(f"{_MOST_CALLS} pings and soundings are under way. Wait for them.")
        try:
            found = call(*arguments)
        finally:
            calls.release()
        return {"answered": bool(found), **(found.to_dict() if found else {})}

    def wait_s(body: Ping) -> float:
        return patience_s(link) if body.timeout_s is None else body.timeout_s

    @routes.get("")
    def link_status() -> dict[str, Any]:
        """Settings, neighbours with their ranges, slots, counts and what is on its way."""
        return link.status()

    @routes.put("", openapi_extra=example({"retries": 10, "anchors": _ANCHORS}))
    def configure_link(body: _LinkChange) -> dict[str, Any]:  # type: ignore[valid-type]
        """Change the keys that are given, all or nothing."""
        keys = {key: value for key, value in vars(body).items() if value is not None}
        if isinstance(names := keys.get("profiles"), list) and not is_auto(names):
            known = {profile.name: profile for profile in hooks_of(link.modem).settings.heard} | dict(profiles)
            keys["profiles"] = [known[choose(name, known, "profile")] for name in names[: MAX_PROFILES + 1]]
        link.configure(**keys)
        return link.status()

    @routes.post("/ping", openapi_extra=_to_another(link))
    def ping(body: Ping) -> dict[str, Any]:
        """Measure the range to another modem."""
        return measure(link.ping, body.destination, wait_s(body))

    @routes.post("/sound", openapi_extra=_to_another(link))
    def sound(body: Sound) -> dict[str, Any]:
        """Measure the channel to another modem."""
        return measure(link.sound, body.destination, body.band_hz, wait_s(body))

    @routes.post("/position", openapi_extra=example({"depth_m": 2}))
    def position(body: Locate) -> dict[str, Any]:
        """This modem's position among the anchors, given its depth. PUT /link sets the anchors."""
        timeout_s = position_patience_s(link) if body.timeout_s is None else body.timeout_s
        return measure(link.position, body.depth_m, timeout_s)


def _add_sending(routes: APIRouter, link: LinkEnd, transfers: Transfers) -> None:
    def queue(payload: bytes, destination: int, how: Handling) -> dict[str, Any]:
        return transfers.send(payload, destination, how).progress()

    def handling(
        priority: int = 0, lifetime_s: float | None = None, topic: str | None = None, keep: bool = False
    ) -> Handling:
        return Handling(None, priority, lifetime_s, topic, keep)

    given_handling = Depends(handling)

    def find(number: int) -> Numbered:
        if (numbered := transfers.get(number)) is None:
            raise HTTPException(404, f"id: there is no such transfer. Only the last {KEPT_TRANSFERS} are kept.")
        return numbered

    @routes.post("/messages", status_code=202, openapi_extra=_to_another(link, text="depth 12.4"))
    def send_message(body: LinkMessage) -> dict[str, Any]:
        """Queue a message, to be acknowledged unless it is a broadcast."""
        return queue(body.payload(), body.destination, handling(body.priority, body.lifetime_s, body.topic, body.keep))

    @routes.post("/bytes", status_code=202, openapi_extra={"requestBody": {"content": _BINARY}})
    async def send_bytes(
        request: Request, destination: int = Query(BROADCAST, ge=0, le=BROADCAST), how: Handling = given_handling
    ) -> dict[str, Any]:
        """Queue the request's body as a message."""
        return await run_in_threadpool(queue, await request.body(), destination, how)

    @routes.post("/files", status_code=202, openapi_extra={"requestBody": {"content": _BINARY}})
    async def send_file(
        request: Request,
        destination: int = Query(..., ge=0, lt=BROADCAST),
        name: str = Query("", max_length=255),
        progressive: bool = Query(False, description="Whether its start is of use by itself"),
        how: Handling = given_handling,
    ) -> dict[str, Any]:
        """Queue the request's body as a file."""
        how = replace(how, name=name, progressive=progressive)
        return await run_in_threadpool(queue, await request.body(), destination, how)

    @routes.post("/pictures", status_code=202, openapi_extra={"requestBody": {"content": _BINARY}})
    async def send_picture(
        request: Request,
        destination: int = Query(..., ge=0, lt=BROADCAST),
        name: str = Query("", max_length=255),
        budget_bytes: int = Query(DEFAULT_BUDGET_BYTES, ge=FIRST_LAYER_BYTES, le=MAX_BUDGET_BYTES),
        how: Handling = given_handling,
    ) -> dict[str, Any]:
        """Queue the request's body, a photo, to go coarse to fine. `lifetime_s` is a budget of seconds."""
        stream = await _in_picture_thread(encode_picture, io.BytesIO(await request.body()), budget_bytes)
        how = replace(how, name=stream_name(name), progressive=True)
        return await run_in_threadpool(queue, stream, destination, how)

    @routes.get("/transfers")
    def list_transfers(after: int = 0) -> list[dict[str, Any]]:
        """The content, state and progress of each that was queued here, with an id above `after`."""
        return [each.to_dict() for each in transfers.after(after)]

    @routes.get("/transfers/{id}")
    async def transfer_state(id: int, wait_s: float = _WAIT) -> dict[str, Any]:
        """Its state, once it has ended or `wait_s` has passed."""
        numbered = find(id)
        await _wait(link, lambda: numbered.transfer.ended, wait_s)
        return numbered.progress()

    @routes.delete("/transfers/{id}")
    def cancel_transfer(id: int) -> dict[str, Any]:
        numbered = find(id)
        numbered.transfer.cancel()
        return numbered.progress()


def _add_inbox(routes: APIRouter, link: LinkEnd) -> None:
    """Reading removes nothing, so a broken connection loses nothing."""

    def found(message: Found | None) -> Found:
        if message is None:
            raise HTTPException(404, "id: the inbox has no such message. GET /link/inbox lists what it has.")
        return message

    @routes.get("/inbox")
    async def list_inbox(after: int = 0, wait_s: float = _WAIT, limit: int = Query(1024, ge=1)) -> list[dict[str, Any]]:
        """What has arrived with an id above `after`. Up to 4,096 bytes come as `payload_hex`."""
        await _wait(link, lambda: bool(link.inbox(after)), wait_s)
        return link.inbox(after)[:limit]

    @routes.get("/inbox/{id}", response_class=Response, responses={200: {"content": _BINARY}})
    def read_message(id: int) -> Response:
        """Its bytes."""
        return Response(found(link.read(id)), media_type=_BYTES)

    @routes.get("/inbox/{id}/picture", response_class=Response, responses=_PNG)
    async def read_picture(id: int) -> Response:
        """A picture that has arrived, whole or in part, as PNG."""
        return await _as_png(found(await run_in_threadpool(link.read, id)))

    @routes.delete("/inbox/{id}")
    def remove_message(id: int) -> dict[str, Any]:
        return found(link.remove(id))


def _add_receiving(routes: APIRouter, link: LinkEnd) -> None:
    unknown = "id: no such file is on its way. GET /link lists them under receiving."

    def so_far(number: int) -> bytes:
        if (start := link.read_part(number)) is None:
            raise HTTPException(404, unknown)
        return start

    @routes.get("/receiving/{id}", response_class=Response, responses={200: {"content": _BINARY}})
    def read_part(id: int) -> Response:
        """A file that is on its way, as far as it is unbroken."""
        return Response(so_far(id), media_type=_BYTES)

    @routes.get("/receiving/{id}/picture", response_class=Response, responses=_PNG)
    async def read_picture_so_far(id: int) -> Response:
        """A picture that is on its way, as PNG."""
        return await _as_png(await run_in_threadpool(so_far, id))

    @routes.delete("/receiving/{id}")
    def stop_receiving(id: int) -> dict[str, Any]:
        """Put as much of it as has come into the inbox, and have its sender stop."""
        if not link.stop_receiving(id):
            raise HTTPException(404, unknown)
        return {"id": id}
