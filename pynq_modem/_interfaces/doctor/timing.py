"""How long each stage of the receiver takes on this machine."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..._dsp.channeliser import mix_down
from ..._errors import ModemError
from ..._fabric.registers import RATE_HZ
from ..._packet import Message, Packet
from ..._profiles import Profile, modulate, waveform_of
from ..._water import Water
from ..._waveforms.fsk import PRESETS
from ..._waveforms.fsk.frame import Layout, decode_body, decode_header, encode_body, wakeup_bits
from ..._waveforms.fsk.listener import FskListener
from ..._waveforms.fsk.waveform import HEADER_SYMBOLS
from ...waveform import Header, finish

STAGES = ("meter", "mix down", "detect", "header", "body", "measure")
Result = TypeVar("Result")


@dataclass
class Timing:
    """CPU seconds for one packet. The modem keeps up while their sum is less than the airtime."""

    path: str
    airtime_s: float
    stages_s: dict[str, float] = field(default_factory=dict)

    def run(self, stage: str, work: Callable[..., Result], *arguments: Any) -> Result:
        work(*arguments)  # the first call fills caches, and imports
        began_s = time.process_time()
        result = work(*arguments)
        self.stages_s[stage] = time.process_time() - began_s
        return result


def timings() -> list[Callable[[], Timing]]:
    return [
        after_the_fabric,
        lambda: in_software("ffh-500", "harbour", 32),
        # GEN1's hardest trial, which needs its echoes cancelled.
        lambda: in_software("ffh-2000", "tank", 64, carrier_hz=100e3, spacing_hz=1e3, hops=32, fec="none"),
        lambda: in_software("qpsk-20k", "harbour", 1024),
    ]


def after_the_fabric() -> Timing:
    """The usual path: the fabric has found the packet and made its soft values."""
    waveform, message = PRESETS["ffh-500"], _message(32)
    layout, listener = Layout(waveform, len(message.payload)), waveform.listener()
    assert isinstance(listener, FskListener)
    samples = np.pad(waveform.modulate(message, RATE_HZ), (round(listener.lead_s * RATE_HZ), 0))
    counts = (3000 * samples + np.random.default_rng(0).normal(0, 30, len(samples))).astype(np.int16)
    timing = Timing("ffh-500, fabric", waveform.airtime_s(len(message.payload)))
    timing.run("header", decode_header, 2.0 * wakeup_bits(layout)[-HEADER_SYMBOLS:] - 1, waveform)
    timing.run("body", decode_body, 2.0 * encode_body(message, waveform) - 1, layout)
    wakeup = counts[: round((listener.lead_s + listener.header_s) * RATE_HZ)] / np.float32(32768)
    timing.run("measure", listener.measure, timing.run("mix down", mix_down, wakeup, RATE_HZ, listener.band), layout)
    return timing


def in_software(name: str, site: str, payload_bytes: int, **keys: Any) -> Timing:
    profile, message = Profile.load(name, **keys), _message(payload_bytes)
    listener, timing = waveform_of(profile).listener(), Timing(name, profile.airtime_s(payload_bytes))
    margins = (round((listener.lead_s + 0.02) * RATE_HZ), round(0.1 * RATE_HZ))
    samples = Water(site).propagate(np.pad(0.3 * modulate(profile, message, RATE_HZ), margins))
    baseband = timing.run("mix down", mix_down, samples, RATE_HZ, listener.band)
    lead = round(listener.lead_s * listener.band.rate_hz)
    for start in sorted(at for at in timing.run("detect", listener.detect, baseband) if at >= lead):
        from_lead = baseband[:, start - lead :]
        wakeup = from_lead[:, : lead + round(listener.header_s * listener.band.rate_hz)]
        header = timing.run("header", _whole, listener.read_header, wakeup)
        if not isinstance(header, Header):
            continue
        packet = timing.run("body", _whole, listener.read_body, from_lead, header)
        if isinstance(packet, Packet) and packet.payload == message.payload:
            timing.path = f"{name}, {packet.decoded_by}"
            return timing
    raise ModemError(f"The software receiver lost a {name} packet in the simulated {site}. Reinstall NumPy and SciPy.")


def _whole(read: Callable[..., Any], *given: Any) -> Any:
    return finish(read(*given))


def _message(size: int) -> Message:
    return Message(np.random.default_rng(size).bytes(size))
