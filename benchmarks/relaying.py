"""Relaying and resuming in docs/results/link.md.

python benchmarks/relaying.py traces FILE.npy ...   which pairs a message joins, on traces of who heard whom
python benchmarks/relaying.py resume                 a file that is cut, with both ends restarted, on samples
"""

import argparse
import itertools
import random
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pynq_modem import Link, Modem, PacketWater, Water

LIFETIME_S = 120


def ideally_joined(trace, start_s, sender):
    """A hop a second, with no collisions."""
    reached = np.arange(trace.shape[1]) == sender
    for ways in trace[start_s : start_s + LIFETIME_S]:
        reached |= ways[reached].any(axis=0)
    return reached


def joined(water, trace, start_s, pairs, relay):
    """How many of these messages, all sent at once, arrive; and how many of their senders learn that."""
    rng = random.Random(start_s)
    with ExitStack() as stack:
        modems = {
            n: Modem.open(water, address=n + 1, position_m=(300 * rng.random(), 300 * rng.random()), profile="qpsk-20k")
            for n in in_use(trace)
        }
        for modem in modems.values():
            stack.enter_context(modem)
        sleep = modem.sleep
        sleep((start_s - water.time_s) % len(trace))  # the trace repeats
        links = {n: Link(modem, relay=relay) for n, modem in modems.items()}
        transfers = [links[a].send(bytes(16), b + 1, lifetime_s=LIFETIME_S) for a, b in pairs]
        sleep(LIFETIME_S)
        arrived = sum(link.status()["inbox"] for link in links.values())
        return np.array([arrived, sum(transfer.state == "done" for transfer in transfers)])


def in_use(trace):
    return np.flatnonzero(trace.any(axis=(0, 1)) | trace.any(axis=(0, 2))).tolist()


def traces(options):
    print("trace: pairs that ideal relaying joins; of those, arrived and acknowledged")
    for path in options.files:
        trace = np.load(path)
        water = PacketWater("open", trace=path, noise_db=-100)  # only the trace and collisions lose packets
        starts_s = range(options.first_s, len(trace) - LIFETIME_S + 1, options.every_s)
        pairs = {
            start_s: [
                (a, b) for a, b in itertools.permutations(in_use(trace), 2) if ideally_joined(trace, start_s, a)[b]
            ]
            for start_s in starts_s
        }
        ideal = sum(map(len, pairs.values()))
        runs = {
            "one at a time": sum(joined(water, trace, at, [pair], True) for at in pairs for pair in pairs[at]),
            "all at once": sum(joined(water, trace, at, pairs[at], True) for at in pairs),
            "all at once, relaying off": sum(joined(water, trace, at, pairs[at], False) for at in pairs),
        }
        print(
            f"{Path(path).name}: {ideal};",
            "; ".join(f"{k} {a / ideal:.0%}, {b / ideal:.0%}" for k, (a, b) in runs.items()),
        )


def crossing_s(cut_at):
    water = Water("harbour")
    content = random.Random(0).randbytes(60_000)
    modems = [Modem.open(water, address=n, position_m=50 * n, profile="qpsk-20k") for n in (0, 1)]
    with tempfile.TemporaryDirectory() as folder:

        def start():
            return [Link(modem, inbox=Path(folder, str(n))) for n, modem in enumerate(modems)]

        near, far = start()
        near.send(content, 1, name="dive.log")
        while cut_at and not any(part["bytes"] >= cut_at * len(content) for part in far.status()["receiving"]):
            modems[0].sleep(0.1)
        if cut_at:
            near.close()
            far.close()
            near, far = start()
        assert near.transfers()[0].wait() and far.receive(0).payload == content
        for each in (near, far, *modems):
            each.close()
    return water.time_s


def resume(_):
    whole_s, cut_s = crossing_s(0), crossing_s(0.7)
    print(f"Unbroken, {whole_s:.1f} s. Cut at 70% and restarted, {cut_s:.1f} s: {cut_s / whole_s:.2f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=["traces", "resume"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--first-s", type=int, default=0)
    parser.add_argument("--every-s", type=int, default=120)
    arguments = parser.parse_args()
    {"traces": traces, "resume": resume}[arguments.figure](arguments)
