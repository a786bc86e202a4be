"""The routes of the console's lists. They are no promise to programs."""

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response

from ..modem import ServedModem
from ..traffic.rows import Listing
from ..traffic.traffic import Traffic


def router(served: ServedModem, traffic: Traffic) -> APIRouter:
    routes = APIRouter(prefix="/traffic", include_in_schema=False)

    @routes.get("")
    def changes(after: int = Query(0, ge=0)) -> Response:
        """What has changed since the `version` of an earlier answer."""
        served.detections.watch()
        found = traffic.changes(after)
        return JSONResponse(found | ({"detection": served.last_heard()} if found["version"] > after else {}))

    @routes.delete("/{listing}")
    def clear(listing: Listing, seen: int = Query(ge=0)) -> dict[str, object]:
        traffic.clear(listing, seen)
        return {}

    return routes
