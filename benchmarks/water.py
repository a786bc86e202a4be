"""The figures of docs/results/waveforms.md: python benchmarks/water.py [weather [PROFILE...] | sounding]"""

import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from pynq_modem import Probe, Profile, Water, decode, encode

LOW_HZ, HIGH_HZ = (13e3, 22e3), (95e3, 155e3)
BAY = {"depth_m": 10, "modem_depth_m": 3, "range_m": 100, "seabed": "silt"}
WEATHERS = {
    "calm": ("open", BAY),
    "heave": ("open", BAY | {"heave_m": 0.2}),
    "wind 3": ("open", BAY | {"wind_mps": 3}),
    "wind 7": ("open", BAY | {"wind_mps": 7}),
    "both": ("open", BAY | {"wind_mps": 7, "heave_m": 0.2}),
    "shelf": ("shelf", {}),
}
# Other profiles send 16 bytes.
BYTES = {"janus": 32, "ffh-500": 32, "audio-2k": 256, "trident": 512, "qpsk-20k": 1024, "scfde": 1024}
BYTES |= {"ofdm-5k": 512, "ofdm-15k": 1024, "ofdm-40k": 2048, "ofdm-90k": 2048, "ofdm-150k": 4096}
BYTES |= {"sea-250": 64, "sea-600": 256, "sea-1500": 512, "sea-3500": 1024}


class Sounding(NamedTuple):
    site: str
    band_hz: tuple
    keys: dict
    speed_mps: float = 0.0
    period_s: float = 0.032


SOUNDINGS = [
    Sounding("tank", LOW_HZ, {}),
    Sounding("pool", LOW_HZ, {}, 0.3),
    Sounding("harbour", LOW_HZ, {"wind_mps": 4, "heave_m": 0.2}, -1),
    Sounding("pool", HIGH_HZ, {}),
    Sounding("harbour", HIGH_HZ, {}, 1.5),
    Sounding("harbour", HIGH_HZ, {"wind_mps": 4, "heave_m": 0.2}),
    Sounding("harbour", HIGH_HZ, {"wind_mps": 4, "heave_m": 0.2}, period_s=0.008),
]


def replay_correlation(case, path, snr_db=30):
    """Probe the water, and then send noise that fills the band through both that water and the saved response."""
    rng, (low_hz, high_hz) = np.random.default_rng(0), case.band_hz
    rate_hz, probe = 64e3 if high_hz < 30e3 else 400e3, Probe(case.band_hz, case.period_s, 1.5)

    def truth(sent):
        return Water(case.site, **case.keys).propagate(sent, rate_hz, speed_mps=case.speed_mps, noise=False, start_s=0)

    sent, quiet = probe.samples(rate_hz), 20_000
    heard = np.pad(truth(sent), quiet)
    noise_power = heard @ heard / len(sent) * 10 ** (-snr_db / 10) * rate_hz / 2 / (high_hz - low_hz)
    response = probe.measure(heard + np.sqrt(noise_power) * rng.standard_normal(len(heard)), rate_hz)
    response.save(path)

    frequency_hz = fft.rfftfreq(len(sent), 1 / rate_hz)
    other = fft.irfft(fft.rfft(rng.standard_normal(len(sent))) * (low_hz < frequency_hz) * (frequency_hz < high_hz))
    true = np.pad(truth(other), quiet)[round(response.start_s * rate_hz) :]
    replayed = Water(path).propagate(other, rate_hz, noise=False)[: len(true)]
    return true[: len(replayed)] @ replayed / np.linalg.norm(true) / np.linalg.norm(replayed)


def sounding():
    with tempfile.TemporaryDirectory() as folder:
        for case in SOUNDINGS:
            print(f"{replay_correlation(case, Path(folder, 'x.mat')):.3f}", case, flush=True)


def weather(*names, packets=20, ebn0_db=25):
    print(f"Packets delivered of {packets}\n{'profile':10}{'bytes':>6}{'bps':>8}", *(f"{name:>7}" for name in WEATHERS))
    for profile in map(Profile.load, names or Profile.built_in()):
        size = BYTES.get(profile.name, 16)
        rate_hz = 2000 * math.ceil(1.1 * profile.band_hz[1] / 1000)
        counts = []
        for site, keys in WEATHERS.values():
            water = Water(site, **keys)
            rng = np.random.default_rng(0)
            count = 0
            for number in range(packets):
                payload = rng.bytes(size)
                sent = np.pad(encode(payload, profile=profile, rate_hz=rate_hz), round(0.1 * rate_hz))
                range_m = BAY["range_m"] + number  # so that calm water is not one channel every time
                heard = water.propagate(sent, rate_hz, range_m=range_m, ebn0_db=ebn0_db, bits=8 * size)
                found = decode(heard, rate_hz=rate_hz, profile=profile)
                count += any(packet.payload.startswith(payload) for packet in found)
            counts.append(count)
        bps = 8 * size / profile.airtime_s(size)
        print(f"{profile.name:10}{size:6}{bps:8.0f}", *(f"{count:7}" for count in counts), flush=True)


if __name__ == "__main__":
    {"weather": weather, "sounding": sounding}[(sys.argv[1:] or ["weather"])[0]](*sys.argv[2:])
