"""What cortex_a9.py counts. Each task is prepared on the host, where water is quick to simulate, and run on ARM.

A task is a function of a profile that returns a Job, or None if it does not apply. Every job is the work of a whole
live modem on the fabric's baseband, from its wakings to the packet in its inbox.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from tape import Player, Recorder, Stepped, Tape
from worst import every_round, past_mending

from pynq_modem import Modem, Profile, Water
from pynq_modem._fabric.registers import RATE_HZ
from pynq_modem._front_ends.base import POLL_S
from pynq_modem._front_ends.fabric.front_end import BLOCK
from pynq_modem._modem.settings import ModemSettings
from pynq_modem._packet import SOUND_MPS, Message
from pynq_modem._profiles import waveform_of

USUAL_BYTES = {"qpsk-20k": 1024, "scfde": 1024, "trident": 512, "ofdm-5k": 512, "ofdm-40k": 2048, "ofdm-150k": 4096}
USUAL_BYTES |= {"sea-100": 64, "sea-250": 64, "sea-600": 256, "sea-1500": 512, "sea-3500": 2048}
LEAST_RUN_S = 1.0  # of packets back to back
LEAD_S, TAIL_S = 0.4, 2.0  # of noise around them
LISTEN_S, SEARCHED_S = 2, 20  # a search in software has a false start every few seconds, and those must count

CORE = 330e6  # instructions a second

Work = Callable[[], object]


@dataclass(frozen=True)
class Crossing:
    """The water between the two modems."""

    site: str
    range_m: float
    wind_mps: float = 0.0


CROSSINGS = {
    "harbour": Crossing("harbour", 50),
    "waves": Crossing("harbour", 50, wind_mps=4),
    "tank": Crossing("tank", 2),
    "pool": Crossing("pool", 8),
    "shelf": Crossing("shelf", 500),
}


@dataclass(frozen=True)
class Job:
    """It is pickled, so `prepare` is a function of this module. That opens a modem, and returns the work to count."""

    prepare: Callable[[], Work]
    seconds: float | None  # of sound that it deals with; None if its cost is wanted whole
    budget: float  # instructions, for each of those seconds


def receive(profile: Profile, hydrophones: int = 1) -> Job:
    """Usual packets back to back, across 50 m of harbour at an Eb/N0 of 25 dB, until the last is delivered."""
    size = usual_bytes(profile)
    count = math.ceil(LEAST_RUN_S / profile.airtime_s(size))
    prepare = hearing(ModemSettings(profile), *heard(profile, size, count, CROSSINGS["harbour"], hydrophones))
    return Job(prepare, count * profile.airtime_s(size), hydrophones * CORE / 2)


def receive_two(profile: Profile) -> Job:
    """The same on two hydrophones."""
    return receive(profile, hydrophones=2)


def transmit(profile: Profile) -> Job:
    """Making a usual packet, and giving it to the fabric."""
    payload, recorder = np.random.default_rng(0).bytes(usual_bytes(profile)), Recorder()
    Stepped(recorder, ModemSettings(profile)).modem.send(payload)
    return Job(partial(replay_sending, recorder.tape, profile, payload), profile.airtime_s(len(payload)), CORE / 5)


def listen(profile: Profile) -> Job:
    """Noise alone."""
    return listening(ModemSettings(profile), 1, CORE / 10)


def listen_two(profile: Profile) -> Job:
    """The same on two hydrophones."""
    return listening(ModemSettings(profile), 2, 50e6)


def listen_link(profile: Profile, **keys: object) -> Job | None:
    """Noise alone, for all that a link with no profile named adapts among. The default profile stands for the link."""
    return listening(link_settings(**keys), 1, CORE / 2) if profile.name == "ffh-500" else None


def receive_link(profile: Profile) -> Job | None:
    """As `receive`, by such a link in the default band, for the fastest profile of each family."""
    if profile.name not in ("sea-3500", "scfde", "ofdm-150k"):
        return None
    settings, size = link_settings(), usual_bytes(profile)
    fitted = next(each for each in settings.for_link if each.name == profile.name)
    count = math.ceil(LEAST_RUN_S / fitted.airtime_s(size))
    return Job(
        hearing(settings, *heard(fitted, size, count, CROSSINGS["harbour"])), count * fitted.airtime_s(size), CORE
    )


def hardest(profile: Profile, crossing: Crossing) -> Job:
    """A usual packet that cannot be read, which gets every round of every stage."""
    size = usual_bytes(profile)
    samples, _ = spoilt(profile, size, 1, crossing)
    prepare = every_round()(hearing)(ModemSettings(profile), samples, None, events=1)
    return Job(partial(at_its_worst, prepare), profile.airtime_s(size), 4 * CORE)


def latency(profile: Profile) -> Job | None:
    """From the end of a packet of 12 bytes to its delivery."""
    if profile.name != "qpsk-20k":
        return None
    samples, payloads = heard(profile, 12, 1, CROSSINGS["harbour"])
    return Job(hearing(ModemSettings(profile), samples, payloads, from_s=LEAD_S + profile.airtime_s(12)), None, 60e6)


TASKS: dict[str, Callable[[Profile], Job | None]] = {
    task.__name__: task
    for task in (receive, receive_two, transmit, listen, listen_two, latency, listen_link, receive_link)
}
TASKS["listen_link_low"] = partial(listen_link, band_hz=(20e3, 30e3))
TASKS |= {f"hardest_{name}": partial(hardest, crossing=crossing) for name, crossing in CROSSINGS.items()}


def listening(settings: ModemSettings, hydrophones: int, budget: float) -> Job:
    aids = {waveform_of(each).fabric_aid.name for each in settings.heard}
    searched = "BASEBAND" in aids or ("DEMODULATION" in aids and hydrophones > 1)
    seconds = SEARCHED_S if searched else LISTEN_S
    noise = np.random.default_rng(0).standard_normal((hydrophones, round((LEAD_S + seconds) * RATE_HZ)), np.float32)
    return Job(hearing(settings, noise / 1000, [], events=math.inf), seconds, budget)


def link_settings(**keys: object) -> ModemSettings:
    from pynq_modem import Link  # only the host has what it imports

    with Modem.open(Water("cable"), **keys) as modem, Link(modem):
        return ModemSettings(modem.profile, for_link=modem._device.settings.for_link)


def usual_bytes(profile: Profile) -> int:
    return USUAL_BYTES.get(profile.name, 2048 if profile.name.startswith("ofdm") else 32)


def heard(
    profile: Profile, size: int, count: int, crossing: Crossing, hydrophones: int = 1
) -> tuple[np.ndarray, list[bytes]]:
    """[hydrophone, sample] of packets that arrive from LEAD_S on, and their payloads."""
    waveform, rng = waveform_of(profile), np.random.default_rng(0)
    payloads = [rng.bytes(size) for _ in range(count)]
    sent = np.concatenate([waveform.modulate(Message(payload), RATE_HZ) for payload in payloads])
    sent = np.pad(sent, (round((LEAD_S - crossing.range_m / SOUND_MPS) * RATE_HZ), round(TAIL_S * RATE_HZ)))
    water = Water(crossing.site, seed=0, range_m=crossing.range_m, wind_mps=crossing.wind_mps)
    return water.propagate(sent, RATE_HZ, hydrophones=hydrophones, ebn0_db=25, bits=8 * size * count), payloads


def spoilt(profile: Profile, size: int, count: int, crossing: Crossing) -> tuple[np.ndarray, list[bytes]]:
    """As `heard`, but no receiver can read them."""
    with past_mending():
        return heard(profile, size, count, crossing)


def blocks(samples: np.ndarray) -> np.ndarray:
    """The converter's counts as [waking, hydrophone, sample]."""
    counts = np.rint(32768 * np.atleast_2d(samples)).clip(-32768, 32767).astype(np.int16)
    return counts[:, : counts.shape[1] // BLOCK * BLOCK].reshape(len(counts), -1, BLOCK).swapaxes(0, 1)


def hearing(
    settings: ModemSettings,
    samples: np.ndarray,
    payloads: list[bytes] | None,
    events: float | None = None,
    from_s: float = LEAD_S,
) -> Callable[[], Work]:
    """Records the fabric until the modem has reported so many `events`: by default, one for each payload.

    With None for `payloads`, whatever is delivered here must be delivered on ARM too.
    """
    recorder, polls = Recorder(), 0
    hydrophones = len(np.atleast_2d(samples))
    board = Stepped(recorder, settings, hydrophones)
    for block in blocks(samples):
        board.step(block)
        polls, status = polls + 1, board.modem.status()
        if status["received"] + status["failed"] >= (events or len(payloads)):
            break
    uncounted = int(from_s / POLL_S + 1e-6)
    expected = board.delivered() if payloads is None else payloads
    return partial(replay_hearing, recorder.tape, settings, hydrophones, uncounted, polls - uncounted, expected)


def replay_hearing(
    tape: Tape, settings: ModemSettings, hydrophones: int, uncounted: int, counted: int, payloads: list[bytes]
) -> Work:
    board = Stepped(Player(tape), settings, hydrophones)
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
    return partial(Stepped(Player(tape), ModemSettings(profile)).modem.send, payload)
