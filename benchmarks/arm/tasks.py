"""What cortex_a9.py counts. Each task is prepared on the host, where water is quick to simulate, and run on ARM.

A task is a function of a profile that returns a Job, or None if it does not apply. Every job is the work of a whole
live modem on the fabric's baseband, from its wakings to the packet in its inbox.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np
from tape import Player, Recorder, Stepped, Tape
from worst import every_round

from pynq_modem import Profile, Water
from pynq_modem._fabric.registers import RATE_HZ
from pynq_modem._front_ends.base import POLL_S
from pynq_modem._front_ends.fabric.front_end import BLOCK
from pynq_modem._packet import SOUND_MPS, Message
from pynq_modem._profiles import waveform_of

USUAL_BYTES = {"qpsk-20k": 1024, "scfde": 1024, "trident": 512, "ofdm-5k": 512, "ofdm-40k": 2048, "ofdm-150k": 4096}
USUAL_BYTES |= {"sea-100": 64, "sea-250": 64, "sea-600": 256, "sea-1500": 512, "sea-3500": 2048}
LEAST_RUN_S = 1.0  # of packets back to back
LEAD_S, TAIL_S = 0.4, 2.0  # of noise around them
LISTEN_S, SEARCHED_S = 2, 20  # a search in software has a false start every few seconds, and those must count

Work = Callable[[], object]


@dataclass(frozen=True)
class Job:
    """It is pickled, so `prepare` is a function of this module. That opens a modem, and returns the work to count."""

    prepare: Callable[[], Work]
    seconds: float | None  # of sound that it deals with; None if its cost is wanted whole
    budget: float  # instructions, for each of those seconds


def receive(profile: Profile) -> Job:
    """Usual packets back to back, across 50 m of harbour at an Eb/N0 of 25 dB, until the last is delivered."""
    size = usual_bytes(profile)
    count = math.ceil(LEAST_RUN_S / profile.airtime_s(size))
    return Job(hearing(profile, *heard(profile, size, count, "harbour", 50)), count * profile.airtime_s(size), 330e6)


def transmit(profile: Profile) -> Job:
    """Making a usual packet, and giving it to the fabric."""
    payload, recorder = np.random.default_rng(0).bytes(usual_bytes(profile)), Recorder()
    Stepped(recorder, profile).modem.send(payload)
    return Job(partial(replay_sending, recorder.tape, profile, payload), profile.airtime_s(len(payload)), 100e6)


def listen(profile: Profile) -> Job:
    """Noise alone."""
    seconds = SEARCHED_S if waveform_of(profile).fabric_aid.name == "BASEBAND" else LISTEN_S
    noise = np.random.default_rng(0).standard_normal(round((LEAD_S + seconds) * RATE_HZ), np.float32)
    return Job(hearing(profile, noise / 1000, [], events=math.inf), seconds, 33e6)


def hardest(profile: Profile) -> Job:
    """A usual packet with a wrong CRC, which gets every round of every stage. A tank makes a full channel."""
    size = usual_bytes(profile)
    site, range_m = ("tank", 2) if profile.name in ("qpsk-20k", "scfde") else ("harbour", 50)
    samples, payloads = spoilt(profile, size, 1, site, range_m)
    expected = payloads if profile.name == "janus" else []  # it has a check of its own
    prepare = every_round()(hearing)(profile, samples, expected, events=1)
    return Job(partial(at_its_worst, prepare), profile.airtime_s(size), 4 * 330e6)


def latency(profile: Profile) -> Job | None:
    """From the end of a packet of 12 bytes to its delivery."""
    if profile.name != "qpsk-20k":
        return None
    return Job(
        hearing(profile, *heard(profile, 12, 1, "harbour", 50), from_s=LEAD_S + profile.airtime_s(12)), None, 60e6
    )


TASKS: dict[str, Callable[[Profile], Job | None]] = {
    task.__name__: task for task in (receive, transmit, listen, hardest, latency)
}


def usual_bytes(profile: Profile) -> int:
    return USUAL_BYTES.get(profile.name, 2048 if profile.name.startswith("ofdm") else 32)


def heard(profile: Profile, size: int, count: int, site: str, range_m: float) -> tuple[np.ndarray, list[bytes]]:
    """Packets that arrive from LEAD_S on, and their payloads."""
    waveform, rng = waveform_of(profile), np.random.default_rng(0)
    payloads = [rng.bytes(size) for _ in range(count)]
    sent = np.concatenate([waveform.modulate(Message(payload), RATE_HZ) for payload in payloads])
    sent = np.pad(sent, (round((LEAD_S - range_m / SOUND_MPS) * RATE_HZ), round(TAIL_S * RATE_HZ)))
    return Water(site, seed=0).propagate(sent, RATE_HZ, range_m=range_m, ebn0_db=25, bits=8 * size * count), payloads


def spoilt(profile: Profile, size: int, count: int, site: str, range_m: float) -> tuple[np.ndarray, list[bytes]]:
    """As `heard`, with wrong CRCs."""
    with mock.patch("pynq_modem.waveform._sealing.zlib") as zlib:
        zlib.crc32.return_value = 0
        return heard(profile, size, count, site, range_m)


def blocks(samples: np.ndarray) -> np.ndarray:
    """The converter's counts, in a row for each waking."""
    counts = np.rint(32768 * samples).clip(-32768, 32767).astype(np.int16)
    return counts[: len(counts) // BLOCK * BLOCK].reshape(-1, BLOCK)


def hearing(
    profile: Profile, samples: np.ndarray, payloads: list[bytes], events: float | None = None, from_s: float = LEAD_S
) -> Callable[[], Work]:
    """Records the fabric until the modem has reported so many `events`: by default, one for each payload."""
    recorder, polls = Recorder(), 0
    board = Stepped(recorder, profile)
    for block in blocks(samples):
        board.step(block)
        polls, status = polls + 1, board.modem.status()
        if status["received"] + status["failed"] >= (events or len(payloads)):
            break
    uncounted = int(from_s / POLL_S + 1e-6)
    return partial(replay_hearing, recorder.tape, profile, uncounted, polls - uncounted, payloads)


def replay_hearing(tape: Tape, profile: Profile, uncounted: int, counted: int, payloads: list[bytes]) -> Work:
    board = Stepped(Player(tape), profile)
    for _ in range(uncounted):
        board.step()

    def work() -> None:
        for _ in range(counted):
            board.step()
        if (delivered := board.delivered()) != payloads:
            raise RuntimeError(f"{len(delivered)} packets were delivered, and {len(payloads)} should have been")

    return work


def at_its_worst(prepare: Callable[[], Work]) -> Work:
    return every_round()(prepare())


def replay_sending(tape: Tape, profile: Profile, payload: bytes) -> Work:
    return partial(Stepped(Player(tape), profile).modem.send, payload)
