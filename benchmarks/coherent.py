"""The figures of docs/results/waveforms.md: python benchmarks/coherent.py [timing | water | heave]"""

import sys

import numpy as np

from pynq_modem import Water, decode, encode
from pynq_modem._dsp.preamble import CARRIER_HZ, PREAMBLE, ROLLOFF, SYMBOL_RATE_HZ
from pynq_modem._dsp.pulses import shape
from pynq_modem._fabric.model.cazac_sync import CazacSync
from pynq_modem._water.sites import SITES
from pynq_modem._water.weather import Fades, Moment
from pynq_modem._waveforms.coherent.constellation import QAM16

RATE_HZ = 1e6
PER_SYMBOL = 20
SUI3_DELAYS = np.array([round(tap.delay_s * RATE_HZ) for tap in SITES["sui-3"]["taps"]])
SUI3_GAINS = np.array([10 ** (tap.power_db / 20) for tap in SITES["sui-3"]["taps"]])
WATER_RATE_HZ = 400_000
WATERS = [
    ("qpsk-20k", "cable", 0, 0, 4.5),
    ("qpsk-20k", "harbour", 50, 1.5, 6),
    ("qpsk-20k", "pool", 5, 0.5, 10),
    ("qpsk-20k", "tank", 2, 0.1, 10),
    ("scfde", "cable", 0, 0, 9),
    ("scfde", "harbour", 50, 0, 11),
    ("scfde", "harbour", 50, 1.5, 13),
    ("scfde", "pool", 5, 0, 14),
    ("scfde", "tank", 2, 0, 14),
]


def timing_right(snr_db, fading, trials, rng):
    """The share of trials in which the fabric wakes once, within half a symbol of the strongest path."""
    symbols = np.r_[PREAMBLE, QAM16.symbols(rng.integers(0, 2, 4 * 320))]
    sent = shape(symbols, SYMBOL_RATE_HZ, ROLLOFF, CARRIER_HZ, RATE_HZ)
    right = 0
    for _ in range(trials):
        seed, start = int(rng.integers(2**31)), 300 * PER_SYMBOL + rng.integers(PER_SYMBOL)
        water = Water("sui-3", seed=seed, fading=fading)
        heard = water.propagate(np.pad(sent, (start, 0)), noise=False, start_s=0)[: start + len(sent) + SUI3_DELAYS[-1]]
        gains = SUI3_GAINS * Fades(water._site, Moment(seed), 0).at(0)
        noise_rms = np.sqrt(heard @ heard / len(symbols) / 10 ** (snr_db / 10) / 2)
        heard += noise_rms * rng.standard_normal(len(heard), np.float32)
        wakes = CazacSync().run((heard * (1000 / heard.std())).astype(np.int16))
        strongest = start + SUI3_DELAYS[abs(gains).argmax()]
        right += len(wakes) == 1 and abs(wakes[0].start_sample - strongest) <= PER_SYMBOL / 2
    return right / trials


def timing():
    print("SUI-3, 2,000 trials\nEs/N0  paths at the table's powers  Rayleigh fading")
    for snr_db in (0, 3, 5, 8):
        shares = [timing_right(snr_db, fading, 2000, np.random.default_rng(snr_db)) for fading in (False, True)]
        print(f"{snr_db:2} dB  {shares[0]:27.1%}  {shares[1]:15.1%}", flush=True)


def packets_through(site, name, size, ebn0_db, seed, **path):
    payload = np.random.default_rng(seed).bytes(size)
    sent = np.pad(encode(payload, profile=name, rate_hz=WATER_RATE_HZ), (WATER_RATE_HZ // 100, 0))
    heard = Water(site, seed=seed).propagate(sent, WATER_RATE_HZ, ebn0_db=ebn0_db, bits=8 * size, **path)
    packets = decode(heard, rate_hz=WATER_RATE_HZ, profile=name)
    assert [packet.payload for packet in packets] in ([], [payload])
    return packets


def report(label, packets, count):
    most = max((packet.trace["iterations"] for packet in packets), default=0)
    print(f"{label}: {len(packets)} of {count}, in at most {most} turbo passes", flush=True)


def water(count=10):
    for name, site, range_m, speed_mps, ebn0_db in WATERS:
        ranges_m = range_m * np.random.default_rng(1).uniform(0.9, 1.0, count)
        paths = ({"range_m": each or None, "speed_mps": speed_mps} for each in ranges_m)
        packets = [
            p for seed, path in enumerate(paths) for p in packets_through(site, name, 1024, ebn0_db, seed, **path)
        ]
        report(f"{name}, {site}, {range_m} m, {speed_mps} m/s, {ebn0_db} dB", packets, count)


def heave(count=8):
    """The range swings with a period of 4 s, and the packets start evenly through that."""
    for name, ebn0_db in (("qpsk-20k", 8), ("scfde", 14)):
        for most_mps2 in (1, 4):
            packets = []
            for seed in range(count):

                def range_m(time_s, most_mps2=most_mps2, seed=seed):
                    return 50 + most_mps2 * (2 / np.pi) ** 2 * np.sin(2 * np.pi * (time_s / 4 + seed / count))

                packets += packets_through("harbour", name, 4096, ebn0_db, seed, range_m=range_m)
            report(f"{name}, 4,096 bytes, harbour, up to {most_mps2} m/s^2, {ebn0_db} dB", packets, count)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (timing, water, heave)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for word in sys.argv[1:] or parts:
        parts[word]()
