"""Rate against SNR in 10-18 kHz, for docs/results/waveforms.md.

python benchmarks/sea.py reach [PROFILE...]   # measures those profiles again, into docs/results/rate-against-snr.csv
python benchmarks/sea.py figure               # draws that file
python benchmarks/sea.py limits [PROFILE...]  # the most of each spread that the sea profiles bear, for their Needs
"""

import bisect
import csv
import sys
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
from water import BAY

from pynq_modem import Profile, Water, decode, encode
from pynq_modem._water.site import Swarm
from pynq_modem._water.sites import SITES

TABLE = Path(__file__).resolve().parents[1] / "docs/results/rate-against-snr.csv"
BAND_HZ = (10e3, 18e3)
WIDTH_HZ = BAND_HZ[1] - BAND_HZ[0]
RATE_HZ = 40_000
PACKETS = 10
LOWEST_DB = -24
HIGHEST_DB = 30
WATERS = {
    "calm": ("open", BAY),
    "wind": ("open", BAY | {"wind_mps": 7}),
    "fjord": ("fjord", {}),
    "shelf": ("shelf", {}),
    "deep": ("deep", {}),
}
BYTES = {"sea-15": 32, "sea-40": 32, "sea-100": 64, "sea-250": 64, "sea-600": 256, "sea-1500": 512, "sea-3500": 2048}
BYTES |= {"ofdm-5k": 256, "ofdm-15k": 512, "qpsk-20k": 512, "trident": 512, "ofdm-40k": 1024, "scfde": 1024}
BYTES |= {"ofdm-90k": 2048, "ofdm-150k": 4096}


def crossed(profile, size, site, keys, number):
    """A payload, its packet as it is heard, and noise that has the packet's mean power in the band."""
    rng = np.random.default_rng(number)
    payload = rng.bytes(size)
    sent = encode(payload, profile=profile, rate_hz=RATE_HZ)
    water = Water(site, seed=number, **keys)
    heard = water.propagate(np.pad(sent, RATE_HZ // 2), RATE_HZ, range_m=100 + number, noise=False)
    noise = rng.standard_normal(len(heard), np.float32) * np.float32(np.sqrt(RATE_HZ / 2 / WIDTH_HZ))
    return payload, heard * np.float32(np.sqrt(len(sent) / (heard @ heard))), noise


def arrives(profile, crossing, snr_db):
    payload, heard, noise = crossing
    found = decode(heard + noise * np.float32(10 ** (-snr_db / 20)), rate_hz=RATE_HZ, profile=profile)
    return any(packet.payload.startswith(payload) for packet in found)


def least_snr_db(profile, size, site, keys, guess_db):
    """The least whole SNR at which 9 packets in 10 arrive, or None."""
    crossing = cache(partial(crossed, profile, size, site, keys))

    def works(snr_db):
        lost = 0
        for number in range(PACKETS):
            lost += not arrives(profile, crossing(number), snr_db)
            if lost > PACKETS // 10:
                return False
        return True

    # Steps grow from the guess until they pass the answer, and then shrink.
    fails_db = LOWEST_DB - 1
    works_db = HIGHEST_DB + 1
    snr_db = guess_db
    step_db = 1
    while works_db - fails_db > 1:
        if works(snr_db):
            works_db = snr_db
            snr_db = max(snr_db - step_db, (fails_db + works_db) // 2)
        else:
            fails_db = snr_db
            snr_db = min(snr_db + step_db, (fails_db + works_db + 1) // 2)
        step_db *= 3
    return works_db if works_db <= HIGHEST_DB else None


def read_table():
    if not TABLE.exists():
        return {}
    with TABLE.open(newline="") as file:
        return {row["profile"]: row for row in csv.DictReader(file)}


def reach(*names):
    rows = read_table()
    for name in names or BYTES:
        profile = Profile.load(name, band_hz=BAND_HZ)
        size = BYTES[name]
        row = {"profile": name, "bytes": size, "bps": round(8 * size / profile.airtime_s(size))}
        guess_db = round(10 * np.log10(row["bps"] / WIDTH_HZ)) + 8
        for water, (site, keys) in WATERS.items():
            row[water] = least_snr_db(profile, size, site, keys, guess_db)
            guess_db = HIGHEST_DB if row[water] is None else row[water]
        print(row, flush=True)
        rows[name] = row
        with TABLE.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(row), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows[each] for each in BYTES if each in rows)


def limits(*names, spare_db=9, packets=4):
    """In one swarm with no steady path, at `spare_db` over what the mode needs in `fjord`."""
    swarms = {
        "Doppler": [Swarm(0, 0, 0.003, hz) for hz in (1, 1.5, 2.5, 3.5, 5, 7, 10, 14)],
        "delay": [Swarm(0, 0, ms / 1e3 / 0.83, 0.5) for ms in (3, 5, 8, 12, 18, 25, 35, 50)],  # its tail is cut short
    }
    for name, row in read_table().items():
        if not name.startswith(names or "sea-"):
            continue
        profile = Profile.load(name)
        size = BYTES[name] // 4
        for kind, steps in swarms.items():

            def fails(swarm, profile=profile, size=size, snr_db=int(row["fjord"]) + spare_db):
                with mock.patch.dict(SITES, swarm={"swarms": (swarm,)}):
                    crossings = (crossed(profile, size, "swarm", {}, number) for number in range(packets))
                    return not all(arrives(profile, crossing, snr_db) for crossing in crossings)

            borne = bisect.bisect(steps, False, key=fails)
            print(name, kind, steps[borne - 1] if borne else None, flush=True)


def figure():
    from matplotlib.figure import Figure

    page = Figure(figsize=(8, 5), layout="constrained")
    axes = page.subplots()
    snrs_db = np.linspace(LOWEST_DB, HIGHEST_DB, 200)
    capacity_bps = WIDTH_HZ * np.log2(1 + 10 ** (snrs_db / 10))
    axes.plot(snrs_db, capacity_bps, "k--", label="Shannon's capacity")
    rows = read_table().values()
    best = {}
    for number, water in enumerate(WATERS):
        steps = [(LOWEST_DB, 1)]
        for row in sorted((row for row in rows if row[water]), key=lambda row: (int(row[water]), -int(row["bps"]))):
            if (bps := int(row["bps"])) > steps[-1][1]:
                steps.append((int(row[water]), bps))
                best[bps] = row["profile"]
        x, y = np.array([*steps, (HIGHEST_DB + 1, steps[-1][1])], float).T
        apart = number - 2  # so that equal lines do not hide each other
        axes.step(x + 0.09 * apart, y * 0.98**apart, where="post", label=water)
    height = 0
    for bps, name in sorted(best.items()):
        height = max(0.95 * bps, 1.25 * height)
        axes.annotate(f" {name}", (HIGHEST_DB, height), va="center", fontsize=8)
    axes.set(yscale="log", xlim=(LOWEST_DB, HIGHEST_DB), ylim=(10, 1e5))
    axes.set(xlabel="SNR in 10–18 kHz (dB)", ylabel="Payload rate of the best profile (bps)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    page.savefig(TABLE.with_suffix(".png"), dpi=100)


if __name__ == "__main__":
    {"reach": reach, "figure": figure, "limits": limits}[(sys.argv[1:] or ["reach"])[0]](*sys.argv[2:])
