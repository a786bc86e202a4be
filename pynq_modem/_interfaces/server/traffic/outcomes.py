"""What became of what was sent, in words. "Sent" is not "arrived": only an acknowledgement or a simulation can tell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...._packet import BROADCAST
from ..fates import Fate

_MAY_HAVE_ARRIVED = "It had already set out, so it may have arrived."


class Outcome(NamedTuple):
    """A word or two, whether that is "good" or "bad", and what more there is to say."""

    result: str
    tone: str = ""
    note: str | None = None


UNCONFIRMED = Outcome("sent, unconfirmed")


def of_packet(sent: Mapping[str, Any], fate: Fate | None = None) -> Outcome:
    """`sent` has a transmission's `state` and `error`, and whether it `began`."""
    state = sent["state"]
    if fate and fate.has_arrived:
        return Outcome("arrived (simulated)", "good")
    if state == "cancelled" and (sent["began"] or sent["error"]):
        return Outcome("stopped", note=_MAY_HAVE_ARRIVED)
    if state != "done":
        return Outcome(state, "bad" if state == "failed" else "", sent["error"])
    if not (fate and fate.is_lost):
        return UNCONFIRMED
    reached = sum(each.state == "arrived" for each in fate.receivers)
    return Outcome(f"reached {reached} of {len(fate.receivers)}" if reached else "lost", "bad", cause(fate))


def of_transfer(record: Mapping[str, Any], lost_frame: Fate | None) -> Outcome:
    """`record` is from `Transfer.to_dict`. Give a `lost_frame` only while that is why it makes no progress."""
    state = record["state"]
    relay = record["relay"]
    if state == "done" and record["destination"] == BROADCAST:
        return UNCONFIRMED
    if state == "done":
        return Outcome("acknowledged", "good", _sentences(relay is not None and f"Relayed by modem {relay}."))
    if state == "cancelled" and (record["error"] or record["may_have_arrived"]):
        return Outcome("stopped", note=record["error"] or _MAY_HAVE_ARRIVED)
    if state in ("cancelled", "replaced"):
        return Outcome(state)
    why = lost_frame and cause(lost_frame)
    if state in ("failed", "expired"):
        result = "not acknowledged" if record["may_have_arrived"] else "not delivered"
        return Outcome(result, "bad", _sentences(record["error"], why))
    if relay is not None:
        return Outcome(f"with relay {relay}")
    if tries := record["fruitless_tries"]:
        stalled = f"The last {'try' if tries == 1 else f'{tries} tries'} brought no progress."
        return Outcome("trying again", note=_sentences(stalled, why))
    return Outcome(state)


def cause(fate: Fate) -> str:
    reasons = dict.fromkeys(each.reason for each in fate.receivers if each.reason)
    whom = "is in the water" if fate.destination == BROADCAST else f"has address {fate.destination}"
    return f"Simulation: {' '.join(reasons) or f'No other modem {whom}.'}"


def _sentences(*parts: Any) -> str | None:
    return " ".join(filter(None, parts)) or None
