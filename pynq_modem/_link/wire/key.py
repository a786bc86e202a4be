"""Lets through the packets that are authentic and new."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..._packet import Packet
from ..context import Context
from . import frames
from .cipher import Cipher, Serial
from .frames import Challenge, Frame, Proof, Report, Slot
from .freshness import Freshness, Verdict
from .key_file import read_key_file

_MOST_HELD = 16
_CHALLENGE_EVERY_S = 10.0  # at most, or recordings could keep this modem talking
_DOUBT_S = 120.0


@dataclass
class _Doubt:
    """A run that has been challenged, and its packets that wait for the proof."""

    nonce: int
    until_s: float
    challenged_s: float = -math.inf
    held: dict[Serial, Packet] = field(default_factory=dict)


class FleetKey:
    """`answer` sends a frame in reply to a packet, and `hop_s` says how long a reply to that may take."""

    def __init__(
        self, context: Context, path: Path, answer: Callable[[Frame, Packet], None], hop_s: Callable[[], float]
    ) -> None:
        self._context = context
        self._answer = answer
        self._hop_s = hop_s
        self.cipher = Cipher(read_key_file(path))
        self._freshness = Freshness(context, self.cipher.name)
        self._doubts: dict[tuple[int, int], _Doubt] = {}  # by source and run
        self._proved_s = -math.inf

    def admit(self, packet: Packet) -> list[Packet]:
        """The packet decrypted, after any earlier ones that it proves genuine. Or none."""
        found = self.cipher.decrypt(packet)
        if found is None:
            self._context.counts["unauthenticated"] += 1
            return []
        serial, decrypted = found
        verdict = Verdict.REPLAYED if serial.run == self.cipher.run else self._freshness.judge(packet.source, serial)
        if verdict is Verdict.REPLAYED:
            self._context.counts["replayed"] += 1
            return []
        inside = _frames_in(decrypted)
        self._answer_challenges(inside, decrypted)
        admitted = [decrypted] if verdict is Verdict.NEW else self._hold_until_proved(serial, decrypted, inside)
        # An empty slot says nothing that is worth a write to an SD card.
        if not (inside and all(isinstance(frame, Slot | Report) for frame in inside)):
            self._freshness.save()
        return admitted

    def close(self) -> None:
        self._freshness.close()

    def _answer_challenges(self, inside: list[Frame], packet: Packet) -> None:
        """Even from a run in doubt, or two modems that doubt each other would never meet."""
        now_s = self._context.now_s
        for frame in inside:
            if isinstance(frame, Challenge) and frame.run == self.cipher.run and now_s > self._proved_s + 1:
                self._proved_s = now_s
                self._answer(Proof(nonce=frame.nonce), packet)

    def _hold_until_proved(self, serial: Serial, packet: Packet, inside: list[Frame]) -> list[Packet]:
        now_s = self._context.now_s
        self._doubts = {run: doubt for run, doubt in self._doubts.items() if doubt.until_s > now_s}
        until_s = now_s + _DOUBT_S + 2 * self._hop_s()
        doubt = self._doubts.setdefault((packet.source, serial.run), _Doubt(secrets.randbits(35), until_s))
        if Proof(nonce=doubt.nonce) in inside:
            self._freshness.believe(packet.source, serial.run)
            self._context.counts["replayed"] -= len(doubt.held)
            held = self._doubts.pop((packet.source, serial.run)).held | {serial: packet}
            return [held[each] for each in sorted(held) if self._freshness.judge(packet.source, each) is Verdict.NEW]
        self._context.counts["replayed"] += 1  # unless the proof comes
        if len(doubt.held) < _MOST_HELD:
            doubt.held[serial] = packet
        if now_s >= doubt.challenged_s + _CHALLENGE_EVERY_S:
            doubt.challenged_s = now_s
            self._answer(Challenge(run=serial.run, nonce=doubt.nonce), packet)
        return []


def _frames_in(packet: Packet) -> list[Frame]:
    try:
        return frames.unpack(packet.payload, packet.destination)[1] if packet.type == frames.FRAMES_TYPE else []
    except ValueError:
        return []
