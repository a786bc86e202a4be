"""Routes for status, configuration, packets and events."""

import asyncio
import json
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import APIRouter, Body, Header, HTTPException, Query
from fastapi.responses import JSONResponse, Response, StreamingResponse

from ...._bearing.attitude import Attitude
from ...._errors import ModemError
from ...._link import LINK_TYPES
from ...._modem import Transmission
from ...._profiles import describe as describe_profile
from ...._profiles import require_fit
from ..modem import KEPT_PACKETS, KEPT_TRANSMISSIONS, Record, ServedModem, describe
from .schemas import NewPacket, PacketRecord, TransmissionRecord, change_of, config_of

MAX_WAIT_S = 300
HEARTBEAT_S = 5

_TRANSMISSION: dict[int | str, Any] = {200: {"model": TransmissionRecord}}
_AttitudeBody = change_of(Attitude)


def example(value: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"requestBody": {"content": {"application/json": {"example": value, **more}}}}


def router(served: ServedModem, modulator: ThreadPoolExecutor) -> APIRouter:
    """Waiting costs no thread, and whatever takes the modem's lock runs beside the event loop."""
    routes = APIRouter(tags=["modem"])
    named = [describe_profile(profile) for profile in served.profiles.values()]
    config: dict[int | str, Any] = {200: {"model": config_of(served.profiles.values())}}
    config_body = example(
        {"profile": served.modem.profile.name, "level_db": -6}, schema={"$ref": "#/components/schemas/Config"}
    )

    @routes.get("/status")
    async def status() -> Response:
        """Backend, profile, clock, counters, noise level and the time that the last reload took."""
        return JSONResponse(served.status())

    @routes.get("/profiles")
    async def profiles() -> Response:
        """The named waveforms, with their keys, bands and rates."""
        return JSONResponse(named)

    @routes.get("/config", responses=config)
    async def read_config() -> Response:
        """The profile, its keys, and the modem's own settings."""
        return JSONResponse(served.config())

    @routes.put("/config", responses=config, openapi_extra=config_body)
    async def change_config(change: dict[str, Any] = Body()) -> Response:  # noqa: B008
        """Change the profile, any keys that GET gives, or both. All or nothing, and never in mid-packet."""
        return JSONResponse(await asyncio.to_thread(served.configure, change))

    @routes.put("/attitude", openapi_extra=example({"heading_deg": 90, "pitch_deg": 0, "roll_deg": 0}))
    async def orient(body: _AttitudeBody) -> Response:  # type: ignore[valid-type]
        """Say how the array lies from now on, so that a range gives east and north. What is left out is 0."""
        angles = {name: value or 0.0 for name, value in vars(body).items()}
        served.modem.orient(**angles)
        return JSONResponse(angles)

    @routes.post("/packets", responses=_TRANSMISSION, openapi_extra=example({"text": "depth 12.4"}))
    async def send_packet(packet: NewPacket) -> Response:
        """Queue a packet. Follow or cancel it at /transmissions/{id}."""
        payload = packet.payload()
        if packet.type in LINK_TYPES:  # a served modem would take it for its own, and no reader would see it
            raise ModemError(f"type {packet.type} is the link layer's, as are all from 128 to 131. Choose another.")
        profile = served.modem.profile if packet.profile is None else served.profile(packet.profile)
        try:
            require_fit(profile, len(payload))
        except ModemError as error:
            raise ModemError(f"{'payload_hex' if packet.text is None else 'text'}: {error}") from None
        served.hooks.require_room(profile.airtime_s(len(payload)))  # without waiting for the modulator

        def send() -> Transmission:
            return served.modem.send(
                payload, profile=profile, destination=packet.destination, type=packet.type, start_s=packet.start_s
            )

        return JSONResponse(describe(await asyncio.wrap_future(modulator.submit(send))))

    @routes.get("/packets", responses={200: {"model": list[PacketRecord]}})
    async def received_packets(
        after: int = Query(0, ge=0, description="The last id that you have"),
        wait_s: float = Query(0, ge=0, le=MAX_WAIT_S, description="How long to wait if there is none yet"),
        limit: int = Query(KEPT_PACKETS, ge=1),
    ) -> Response:
        """Received packets, oldest first. The newest 1,000 are kept, and reading does not remove them."""
        await served.packets.wait_until(lambda: served.packets.last > after, wait_s)
        found = served.packets.after(after)[:limit]
        records = [record for _, record in found]
        if found and (missed := found[0][0] - after - 1):
            records[0] = json.dumps({**json.loads(records[0]), "missed": missed})
        return Response(f"[{', '.join(records)}]", media_type="application/json")

    def find(number: int) -> Record:
        if record := served.transmission(number):
            return record
        raise HTTPException(404, f"id: no transmission {number} is among the last {KEPT_TRANSMISSIONS:,}.")

    @routes.get("/transmissions/{id}", responses=_TRANSMISSION)
    async def follow_transmission(id: int, wait_s: float = Query(0, ge=0, le=MAX_WAIT_S)) -> Response:
        """A transmission's record, after waiting up to `wait_s` for its end."""
        await served.events.wait_until(lambda: id not in served.under_way, wait_s)
        return JSONResponse(find(id))

    @routes.delete("/transmissions/{id}", responses=_TRANSMISSION)
    async def cancel_transmission(id: int) -> Response:
        """Take it off the queue, or stop it in mid-air. 409 if it is already over."""
        live = served.under_way.get(id)
        if live is None or not await asyncio.to_thread(live.cancel):
            raise HTTPException(409, f"id: transmission {id} is already {find(id)['state']}.")
        return JSONResponse(describe(live))

    @routes.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
    async def events(
        after: int | None = Query(None, ge=0, description="Replay from this id on; the newest 500 are kept"),
        last_event_id: int | None = Header(None, ge=0),
    ) -> Response:
        """Server-sent events. Each one's data is a JSON record, as in the field log."""
        start = next(number for number in (last_event_id, after, served.events.last) if number is not None)
        # An id from the future is from before a restart.
        return StreamingResponse(stream(0 if start > served.events.last else start), media_type="text/event-stream")

    async def stream(seen: int) -> AsyncIterator[str]:
        feed = served.events
        while not feed.closed:
            found = feed.after(seen)
            if found and (missed := found[0][0] - seen - 1):
                yield f"data: {json.dumps({'event': 'missed', 'count': missed})}\n\n"
            yield "".join(f"id: {number}\ndata: {record}\n\n" for number, record in found) or ": alive\n\n"
            seen = found[-1][0] if found else seen
            await feed.wait_until(lambda: feed.last > seen, HEARTBEAT_S)  # noqa: B023

    return routes
