"""The figures of docs/results/waveforms.md: python benchmarks/janus.py"""

import time

import numpy as np

from pynq_modem import Packet, Profile, Water
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._receiver import Receiver

RATE_HZ = 48_000
JANUS = Profile.load("janus")
rng = np.random.default_rng(1)


def decode(samples):
    """The packets, and how many times real time that took in CPU time."""
    began = time.process_time()
    receiver = Receiver([JANUS], RATE_HZ)
    events = receiver.feed(samples) + receiver.flush()
    pace = len(samples) / RATE_HZ / (time.process_time() - began)
    return [event for event in events if isinstance(event, Packet)], pace


def weak(ebn0_db, count=200):
    sent = rng.integers(0, 2**34, count).tolist()
    profiles = [Profile.load("janus", class_user_id=3, application_data=data) for data in sent]
    bursts = [modulate(profile, Message(b""), RATE_HZ) for profile in profiles]
    heard = np.concatenate([np.pad(burst, rng.integers(RATE_HZ // 4, RATE_HZ // 2, 2)) for burst in bursts])
    heard += np.sqrt(bursts[0] @ bursts[0] / 64 / 10 ** (ebn0_db / 10) / 2) * rng.standard_normal(len(heard), "f4")
    packets, pace = decode(heard)
    right = sum(packet.details["application_data"] in sent for packet in packets)
    print(f"{ebn0_db:4} dB: {right}/{count}, {len(packets) - right} wrong, {pace:.0f} times real time")


def cargo(site, speed_mps, ebn0_db, count=10):
    right, paces = 0, []
    for seed in range(count):
        payload = rng.bytes(64)
        burst = modulate(JANUS, Message(payload), RATE_HZ)
        how = {"range_m": 100, "speed_mps": speed_mps, "ebn0_db": ebn0_db, "bits": 8 * 72}
        packets, pace = decode(Water(site, seed=seed).propagate(burst, RATE_HZ, **how))
        right += [packet.payload for packet in packets] == [payload]
        paces.append(pace)
    print(f"64 bytes, {site}, {speed_mps:+} m/s, {ebn0_db} dB: {right}/{count}, {np.median(paces):.0f} times real time")


def doubtful(size, ebn0_db, count=500):
    """Unchecked cargo at the edge of hearing. A low band keeps the run short."""
    profile = Profile.load("janus", band_hz=(1e3, 4e3))
    right = wrong = 0
    for _ in range(count):
        payload = rng.bytes(size)
        burst = np.pad(modulate(profile, Message(payload), 12_000), rng.integers(1000, 2000))
        sigma = np.sqrt(burst @ burst / (64 + 8 * size) / 10 ** (ebn0_db / 10) / 2)
        receiver = Receiver([profile], 12_000)
        for event in receiver.feed(burst + sigma * rng.standard_normal(len(burst))) + receiver.flush():
            if isinstance(event, Packet) and event.payload:
                right += event.payload == payload
                wrong += event.payload != payload
    print(f"{size} bytes of cargo at {ebn0_db} dB: {right}/{count}, {wrong} wrong")


if __name__ == "__main__":
    for level_db in (11.5, 10, 9, 8):
        weak(level_db)
    for level_db in (10, 9, 8):
        doubtful(32, level_db)
    for speed in (5, -5):
        cargo("open", speed, 12)
        cargo("harbour", speed, 18)
    found, pace = decode(rng.standard_normal(600 * RATE_HZ, "f4"))
    print(f"10 minutes of noise: {len(found)} packets, {pace:.0f} times real time")
