"""Our whole OFDM receiver beside liquid-dsp's: from complex samples with unknown starts to checked payloads.

The noise is white and nothing moves, since liquid-dsp does not follow motion.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from racing import address, race, report

from pynq_modem import Profile, decode
from pynq_modem._profiles import waveform_of
from pynq_modem.waveform import Message

_PACKETS = 20
_ROUNDS = 20
_GAP = 2000  # samples before each packet
_LIQUID_ORDER = 8  # 256 points, with which it is quickest


@dataclass(frozen=True)
class Rival:
    """A stream of packets, noise of Eb/N0 = 1 for it, and a receiver that counts those which it delivers."""

    sent: np.ndarray
    noise: np.ndarray
    receive: Callable[[np.ndarray], int]

    @classmethod
    def of(cls, packets: list[np.ndarray], receive: Callable, bits: int, rng: np.random.Generator) -> Rival:
        sent = np.pad(np.concatenate([np.pad(packet, (_GAP, 0)) for packet in packets]), (0, _GAP))
        noise = rng.standard_normal(2 * len(sent), np.float32).view(np.complex64)
        return cls(sent, noise * np.float32(np.linalg.norm(sent) / (2 * bits) ** 0.5), receive)

    def heard(self, ebn0_db: float) -> np.ndarray:
        return self.sent + self.noise * np.float32(10 ** (-ebn0_db / 20))

    def least_ebn0_db(self) -> int:
        """At which every packet arrives."""
        fails = 0
        works = 32
        while works - fails > 1:
            middle = (fails + works) // 2
            if self.receive(self.heard(middle)) == _PACKETS:
                works = middle
            else:
                fails = middle
        return works


def compare(peers: ctypes.CDLL, profile: str, constellation: str, size: int, rng: np.random.Generator) -> None:
    """Each pair is timed at the least Eb/N0 at which both deliver every packet."""
    payloads = [rng.bytes(size) for _ in range(_PACKETS)]
    bits = 8 * size * _PACKETS
    ours = Rival.of(*_ours(Profile.load(profile), payloads), bits, rng)
    print(f"OFDM, {_PACKETS} packets of {size} bytes. {profile} needs an Eb/N0 of {ours.least_ebn0_db()} dB")
    # Debian builds it without convolutional codes, and conda-forge with them.
    for code in ["none", "g2412", *(["v27"] if peers.liquid_has_viterbi() else [])]:
        theirs = Rival.of(*_theirs(peers, constellation, code, payloads), bits, rng)
        ebn0_db = theirs.least_ebn0_db()
        if ours.receive(ours.heard(ebn0_db)) < _PACKETS:
            raise RuntimeError(f"{profile} lost a packet at {ebn0_db} dB")
        rivals = {"ours": ours, f"liquid, {code}": theirs}
        runners = {name: partial(rival.receive, rival.heard(ebn0_db)) for name, rival in rivals.items()}
        report(race(runners, _ROUNDS), bits, "Mbit/s", dict.fromkeys(rivals, f"at {ebn0_db} dB"))


def _ours(profile: Profile, payloads: list[bytes]) -> tuple[list[np.ndarray], Callable]:
    waveform = waveform_of(profile)
    band = waveform.listener().band

    def receive(samples: np.ndarray) -> int:
        return len(decode(samples, profile=profile, rate_hz=band.rate_hz, centre_hz=band.centre_hz))

    return [waveform.baseband(Message(payload), band) for payload in payloads], receive


def _theirs(
    peers: ctypes.CDLL, constellation: str, code: str, payloads: list[bytes]
) -> tuple[list[np.ndarray], Callable]:
    peers.liquid_receiver.restype = ctypes.c_void_p
    receiver = ctypes.c_void_p(peers.liquid_receiver(_LIQUID_ORDER, code == "v27"))  # only that code gains by soft bits

    def send(payload: bytes) -> np.ndarray:
        room = np.zeros(20 * len(payload) + 10_000, np.complex64)
        names = constellation.encode(), code.encode()
        return room[: peers.liquid_send(_LIQUID_ORDER, *names, payload, len(payload), address(room))]

    def receive(samples: np.ndarray) -> int:
        return peers.liquid_receive(receiver, address(samples), len(samples))

    return [send(payload) for payload in payloads], receive
