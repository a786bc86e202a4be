"""The figures of whole-packet water in docs/water.md: python benchmarks/mission.py mission|packets|links

`mission` rehearses eight vehicles for eight hours, and gives the processor time and the memory after each hour.
`packets` and `links` do the same things on samples and on whole packets, and set the outcomes side by side.
"""

import argparse
import math
import random
import resource
import sys
import time
from contextlib import ExitStack

import numpy as np

from pynq_modem import Link, Modem, PacketWater, Water

VEHICLES = 8
REPORT_EVERY_S = 10
WAVES = {"depth_m": 12, "wind_mps": 4}
SEA_BAND = {"band_hz": (10e3, 18e3)}
# A profile, its keys, a site, its keys, a range, and the levels of noise that span the profile's threshold there.
THRESHOLDS = [
    ("qpsk-20k", {}, "harbour", {}, 150, (-68, -66, -65, -64)),
    ("ofdm-40k", {}, "harbour", WAVES, 150, (-70, -68, -67, -66)),
    ("sea-1500", {}, "shelf", {}, 500, (-74, -72, -70)),
]


def lawnmower(number):
    """Lanes of 200 m at 1.5 m/s, each vehicle at its own depth."""

    def position_m(time_s):
        along_m = (1.5 * time_s + 53 * number) % 400
        return min(along_m, 400 - along_m), 25 * number + 10 * math.sin(time_s / 600), 3 + 0.5 * number

    return position_m


def mission(args):
    """Each vehicle broadcasts its position every 10 s, and each minute one sends vehicle 1 a file of 2 kB."""
    water, rng = PacketWater("harbour", seed=args.seed, noise_db=-70, **WAVES), random.Random(args.seed)
    addresses = list(range(1, VEHICLES + 1))
    keys = {"slots": addresses, "slot_bytes": 256, "max_range_m": 1000} if args.slots else {"max_range_m": 1000}
    modems = [
        Modem.open(water, address=n, position_m=lawnmower(n), profile="qpsk-20k", clock_ppm=rng.uniform(-20, 20))
        for n in addresses
    ]
    links = [Link(modem, **keys) for modem in modems]
    reports = heard = sent_files = files = 0
    began_s = time.process_time()
    for hour in range(1, math.ceil(args.hours) + 1):
        while water.time_s < 3600 * min(hour, args.hours):
            links[reports % VEHICLES].send(rng.randbytes(24))
            reports += 1
            if not reports % (60 * VEHICLES // REPORT_EVERY_S):
                rng.choice(links[1:]).send(rng.randbytes(2000), 1, name="sonar")
                sent_files += 1
            modems[0].sleep(REPORT_EVERY_S / VEHICLES)
            if not reports % VEHICLES:
                sizes = [len(got.payload) for link in links for got in iter(lambda link=link: link.receive(0), None)]
                heard += sizes.count(24)
                files += sizes.count(2000)
        print(
            f"hour {hour}: {time.process_time() - began_s:5.1f} s of CPU, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f} MB at most, "
            f"{sys.getallocatedblocks():,} objects, "
            f"{sum(modem.status()['sent'] for modem in modems)} packets, "
            f"{heard / reports / (VEHICLES - 1):.1%} of reports heard, {files} of {sent_files} files",
            flush=True,
        )


def packets(args):
    """Twenty packets of 100 bytes at each level of noise."""
    for profile, keys, site, site_keys, range_m, noises_db in THRESHOLDS:
        for noise_db in noises_db:
            shown = []
            for kind in (Water, PacketWater):
                water = kind(site, seed=args.seed, noise_db=noise_db, **site_keys)
                near, far = Modem.pair(water, range_m=range_m, profile=profile, **keys)
                with near, far:
                    for number in range(20):
                        near.send(random.Random(number).randbytes(100)).wait()
                        near.sleep(0.2)
                    got = list(iter(lambda far=far: far.receive(1), None))
                snr_db = np.mean([packet.snr_db for packet in got]) if got else math.nan
                shown.append(f"{len(got):2} at {snr_db:4.1f} dB")
            print(f"{profile} in {site}, noise {noise_db} dB: on samples {shown[0]}, whole {shown[1]}", flush=True)


def links(args):
    """A file through waves, and four modems that broadcast at random without listening first."""
    for kind in (Water, PacketWater):
        rng = random.Random(args.seed)
        with ExitStack() as stack:
            water = kind("harbour", seed=args.seed, noise_db=-66, **WAVES)
            modems = [Modem.open(water, address=n, position_m=100 * n, profile="qpsk-20k") for n in (0, 1)]
            near, _ = (Link(stack.enter_context(modem)) for modem in modems)
            arrived = near.send(rng.randbytes(30_000), 1, name="dive.log").wait()
            file = f"30 kB {'arrive' if arrived else 'fail'} in {water.time_s:.1f} s"
            file += f", and a ping reads {near.ping(1).range_m:.2f} m"
        with ExitStack() as stack:
            water = kind("harbour", seed=args.seed)
            places_m = [(60 * rng.random(), 60 * rng.random()) for _ in range(4)]
            modems = [Modem.open(water, address=n, position_m=at, profile="qpsk-20k") for n, at in enumerate(places_m)]
            for modem in modems:
                stack.enter_context(modem)
            for _ in range(100):
                modems[0].sleep(rng.expovariate(0.5 / modems[0].profile.airtime_s(200)))
                rng.choice(modems).send(rng.randbytes(200))
            modems[0].sleep(2)
            heard = sum(modem.status()["received"] for modem in modems)
        print(f"{kind.__name__}: {file}; at a load of 50%, {heard / 300:.0%} of broadcasts arrive", flush=True)


if __name__ == "__main__":
    figures = {"mission": mission, "packets": packets, "links": links}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=figures)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--slots", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    figures[arguments.figure](arguments)
