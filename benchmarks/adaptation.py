"""Adaptation in docs/results/link.md: python benchmarks/adaptation.py megabyte|ofdm|released [--samples]

`megabyte` always runs whole modems on samples. The others do so, once, only with --samples. Otherwise they run the same
links in a PacketWater, which loses each packet as often as the real receiver does there.
"""

import argparse
import random

import numpy as np

from pynq_modem import Link, Modem, PacketWater, Water

rng = random.Random(1)

HOME, OFDM = "ffh-500", ["ofdm-5k", "ofdm-15k", "ofdm-40k", "ofdm-90k", "ofdm-150k"]
LADDERS = {"ofdm": ["ffh-2000", "trident", *OFDM], "released": ["ffh-2000", "trident", "qpsk-20k", "scfde"]}
SEA = {"noise_db": -66, "transducer_hz": 125e3, "transducer_q": 1.5, "jammer_db": -45}
JAMMER_HZ = np.linspace(88e3, 163e3, 32).tolist()
# Range and jammer. The vehicle stands at each for STRETCH_S.
RUN = [(5, 0), (40, 0), (40, 1), (40, 0), (100, 0), (250, 0), (3000, 0), (250, 0), (100, 0), (5, 0)]
STRETCH_S, RUNS = 45, 10


def megabyte():
    water, content = Water("harbour"), rng.randbytes(1_000_000)
    near, far = (Link(Modem.open(water, address=n, position_m=50 * n, profile=HOME), profiles=OFDM) for n in (0, 1))
    transfer = near.send(content, 1, name="dive.log")
    print("whole:", transfer.wait() and far.receive(0).payload == content, transfer.to_dict())
    print(f"{water.time_s:.1f} s, {8e3 / water.time_s:.1f} kbps")


def run(home, ladder, samples=False, seed=0):
    """The bytes of an endless file that arrive in each stretch."""

    def arrived():
        whole = sum(one["bytes"] for one in far._end.inbox())
        return whole + sum(part["bytes"] for part in far.status()["receiving"])

    sea = (Water if samples else PacketWater)("harbour", seed=seed, **SEA)
    modems = [Modem.open(sea, address=n, position_m=5 * n, profile=home) for n in (0, 1)]
    sleep, move = modems[0].sleep, modems[1].move
    sleep(seed)  # a link's random waits are seeded by when it starts
    near, far = (Link(modem, profiles=ladder, retries=100) for modem in modems)
    transfers = [near.send(bytes(4_000_000), 1) for _ in range(3)]
    amounts, phases = [], random.Random(seed)
    for stretch in RUN:
        sleep(phases.uniform(0, 12))  # so that each run meets the change at another moment of a burst
        before = arrived()
        move(stretch[0])
        sea.configure(jammers_hz=JAMMER_HZ * stretch[1])
        sleep(STRETCH_S)
        assert not any(transfer.error for transfer in transfers)
        amounts.append(arrived() - before)
    return np.array(amounts)


def adapt(ladder, samples):
    def show(name, values, form="8.1f"):
        print(f"{name:>10}", *(format(value, form) for value in values), flush=True)

    show("kB", [f"{range_m}{'j' * jammed}" for range_m, jammed in RUN], ">8")
    fixed = [run(name, []) / 1e3 for name in [HOME, *ladder]]
    for name, amounts in zip([HOME, *ladder], fixed):
        show(name, amounts)
    # Stretches that are alike get the best that any of them saw, so a late start does not flatter adaptation.
    most = np.max(fixed, axis=0)
    best = np.array([max(amount for amount, other in zip(most, RUN) if other == stretch) for stretch in RUN])
    show("best", best)
    runs = np.array([run(HOME, ladder, samples, seed) / 1e3 for seed in range(1 if samples else RUNS)])
    show("adaptive", runs.mean(axis=0))
    with np.errstate(invalid="ignore", divide="ignore"):
        show("mean", runs.mean(axis=0) / best, "8.0%")
        show("worst", runs.min(axis=0) / best, "8.0%")
    total = runs.mean(axis=0).sum()
    print(f"{total / best.sum():.0%} of the best, {total / max(map(sum, fixed)):.2f} times any fixed profile")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=["megabyte", *LADDERS])
    parser.add_argument("--samples", action="store_true")
    args = parser.parse_args()
    megabyte() if args.figure == "megabyte" else adapt(LADDERS[args.figure], args.samples)
