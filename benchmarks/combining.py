"""What combining gains at the edge of range, on samples: python benchmarks/combining.py packets|link [PROFILE...]

`packets` sends each packet twice in 10-18 kHz, and each copy crosses its own draw of the water. The figures are the
SNRs in the band at which half of 8 pairs give the packet, with the copies read alone and combined.

`link` sends a file between two whole modems with a key, at lower and lower levels until it fails. It does so as they
are, and with receivers that keep no failure.
"""

import random
import sys
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from water import BAY

from pynq_modem import Link, Modem, Packet, Profile, Water, encode
from pynq_modem._link.wire.key_file import write_key_file
from pynq_modem._packet import COMBINING
from pynq_modem._receiver import Receiver, Workers, combiner

BAND_HZ = (10e3, 18e3)
RATE_HZ = 40_000
PAIRS = 8
FILE_BYTES = 8000
FILE_LIMIT_S = 30
FIRST_LEVEL_DB = -30
WATERS = {"calm": BAY, "wind": BAY | {"wind_mps": 7}}
# A packet's bytes, and an SNR in dB near its edge.
USUAL = {
    "sea-15": (24, -21),
    "sea-100": (64, -13),
    "sea-600": (256, -5),
    "sea-3500": (512, 9),
    "ofdm-5k": (256, -5),
    "ofdm-40k": (512, 3),
    "ofdm-90k": (1024, 10),
    "qpsk-20k": (512, 0),
    "scfde": (1024, 8),
    "ffh-500": (100, -6),
}


def pair(profile, size, water, number):
    """Both copies as they are heard, each with a mean power of 1, and noise of that power in the band."""
    rng = np.random.default_rng(number)
    sent = encode(rng.bytes(size), profile=profile, rate_hz=RATE_HZ)
    copies = []
    for seed in (2 * number, 2 * number + 1):
        site = Water("open", seed=seed, **WATERS[water])
        heard = site.propagate(np.pad(sent, RATE_HZ // 4), RATE_HZ, range_m=100 + number, noise=False)
        copies.append(heard * np.float32(np.sqrt(len(sent) / (heard @ heard))))
    heard = np.concatenate(copies)
    return heard, rng.standard_normal(len(heard), np.float32) * np.float32(np.sqrt(RATE_HZ / 2 / np.ptp(BAND_HZ)))


def fates(profile, heard):
    """Whether a copy arrived alone, whether the packet arrived at all, and whether it did or both headers were read."""
    receiver = Receiver([profile], RATE_HZ, workers=Workers(patient=True))
    events = receiver.feed(heard) + receiver.flush()
    packets = [each for each in events if isinstance(each, Packet)]
    headers = sum(isinstance(each, Packet) or each.payload_bytes is not None for each in events)
    return any(each.decoded_by != COMBINING for each in packets), bool(packets), bool(packets) or headers >= 2


def half_way_db(share_at, snr_db):
    """Where a share that rises with the SNR passes a half, between whole decibels."""
    while share_at(snr_db) >= 0.5:
        snr_db -= 1
    while share_at(snr_db + 1) < 0.5:
        snr_db += 1
    below, above = share_at(snr_db), share_at(snr_db + 1)
    return snr_db + (0.5 - below) / (above - below)


def packets(name, water):
    profile = Profile.load(name, band_hz=BAND_HZ)
    size, guess_db = USUAL[name]
    pairs = [pair(profile, size, water, number) for number in range(PAIRS)]

    @cache
    def shares(snr_db):
        gain = np.float32(10 ** (-snr_db / 20))
        return np.mean([fates(profile, heard + gain * noise) for heard, noise in pairs], axis=0)

    alone_db = half_way_db(lambda snr_db: shares(snr_db)[0], guess_db)
    combined_db = half_way_db(lambda snr_db: shares(snr_db)[1], int(alone_db) - 2)
    _, arrived, read = shares(int(np.floor(combined_db)))
    print(
        f"{name}, {water}: alone {alone_db:.1f}, combined {combined_db:.1f} dB, gain {alone_db - combined_db:.1f} dB."
        f" Just below that {PAIRS * (1 - arrived):.0f} of {PAIRS} were lost, {PAIRS * (1 - read):.0f} for a header",
        flush=True,
    )


def file_s(name, water, level_db, key_file):
    """How long the file takes, or None if it has not arrived in `FILE_LIMIT_S`."""
    sea = Water("open", seed=1, noise_db=-75, **WATERS[water])
    keys = {"profile": name, "level_db": level_db}
    with Modem.open(sea, address=1, **keys) as near, Modem.open(sea, address=2, position_m=100, **keys) as far:
        link, far_link = (Link(modem, key_file=key_file, max_range_m=150) for modem in (near, far))
        content = random.Random(0).randbytes(FILE_BYTES)
        if link.send(content, 2, name="dive.log").wait(FILE_LIMIT_S) and far_link.receive(0).payload == content:
            return round(sea.time_s, 1)
        return None


def link(name, water, level_db=FIRST_LEVEL_DB):
    with tempfile.TemporaryDirectory() as folder:
        write_key_file(key_file := Path(folder, "fleet.key"))
        for what, most_bytes in (("alone", 0), ("combined", combiner.MOST_BYTES)):
            with mock.patch.object(combiner, "MOST_BYTES", most_bytes):
                while took_s := file_s(name, water, level_db, key_file):
                    print(f"{name}, {water}, {what}: {took_s} s at {level_db} dB", flush=True)
                    level_db -= 1
            print(f"{name}, {water}, {what}: fails at {level_db} dB", flush=True)


if __name__ == "__main__":
    measure, names = {"packets": (packets, USUAL), "link": (link, ["ofdm-40k"])}[sys.argv[1]]
    for name in sys.argv[2:] or names:
        for water in WATERS:
            measure(name, water)
