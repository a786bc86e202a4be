"""Adaptation in docs/results/link.md: python benchmarks/adaptation.py file|change|edge|megabyte [NAME ...]

Each runs whole modems on samples, with only a band, a level and an address set. Decoding takes no time.
"""

import argparse
import itertools
import math
import random
import statistics
from collections import Counter
from contextlib import ExitStack, contextmanager

from pynq_modem import Link, Modem, Profile, Transmission, Water
from pynq_modem._advice import candidates
from pynq_modem._modem import hooks_of
from pynq_modem._profiles import top_rate_bps

FILE_BYTES = 30_000
COAST = {"site": "open", "depth_m": 15, "seabed": "sand", "modem_depth_m": 7, "source_level_db": 180}
COAST |= {"sensitivity_db": -190, "transducer_hz": 25e3, "transducer_q": 2.5}
MIDDLE = (20e3, 30e3)
HIGH = (100e3, 162e3)
# Each has a site, a range in metres, a band and a level.
WATERS = {
    "tank": ({"site": "tank"}, 2, HIGH, -20),
    "harbour": ({"site": "harbour"}, 50, HIGH, -20),
    "breeze": (COAST | {"wind_mps": 5}, 300, MIDDLE, 0),
    "calm": (COAST | {"wind_mps": 1}, 1500, MIDDLE, 0),
    "strong wind": (COAST | {"wind_mps": 8, "depth_m": 25, "seabed": "silt"}, 700, MIDDLE, 0),
    "far": (COAST | {"wind_mps": 4, "depth_m": 30}, 3500, MIDDLE, 0),
    # These were chosen after the link had been tuned.
    "dock": ({"site": "harbour", "depth_m": 4, "wind_mps": 4}, 80, (60e3, 90e3), -10),
    "heave": ({"site": "harbour", "depth_m": 12, "heave_m": 0.3}, 100, HIGH, 0),
    "lake": (COAST | {"wind_mps": 2, "depth_m": 40, "seabed": "clay"}, 1000, MIDDLE, 0),
    "shoal": (COAST | {"wind_mps": 8, "depth_m": 10, "modem_depth_m": 5, "seabed": "gravel"}, 150, (20e3, 36e3), 0),
    "marina": ({"site": "harbour", "depth_m": 3, "wind_mps": 2, "clicks_per_s": 10}, 30, (120e3, 180e3), -20),
    "strait": ({"site": "harbour", "depth_m": 20, "wind_mps": 6}, 200, (50e3, 80e3), 0),
}
JAMMER = {"jammers_hz": [21.3e3, 23.1e3, 24.7e3, 26.9e3, 28.2e3], "jammer_db": -28}
# Each has a site and a range before, and what changes.
CHANGES = {
    "wind rises": (COAST | {"wind_mps": 1}, 300, {"wind_mps": 8}),
    "wind falls": (COAST | {"wind_mps": 8}, 300, {"wind_mps": 1}),
    "goes far": (COAST | {"wind_mps": 2}, 100, {"range_m": 2500}),
    "comes near": (COAST | {"wind_mps": 2}, 2500, {"range_m": 100}),
    "jammer starts": (COAST | {"wind_mps": 1}, 300, JAMMER),
    "jammer stops": (COAST | {"wind_mps": 1} | JAMMER, 300, {"jammers_hz": []}),
}
SETTLE_S = 25
RECOVER_S = 30
MEASURE_S = 25
FIRST_LOOK_S = 12


@contextmanager
def links(site, range_m, seed, **keys):
    """Gives the water, both links, and a count of the airtime that the sender has spent in each profile."""
    water = Water(seed=seed, **site)
    airtime_s = Counter()

    def count(event):
        if isinstance(event, Transmission) and event.state == "done":
            airtime_s[event.profile] += event.airtime_s

    with ExitStack() as stack:
        modems = [stack.enter_context(Modem.open(water, address=n, position_m=range_m * n, **keys)) for n in (0, 1)]
        hooks_of(modems[0]).subscribe(count)
        yield water, *(stack.enter_context(Link(modem)) for modem in modems), airtime_s


def arrived_bytes(link):
    whole = sum(each["bytes"] for each in link._end.inbox())
    return whole + sum(part["bytes"] for part in link.status()["receiving"])


def file_s(site, range_m, seed, within_s=math.inf, **keys):
    """How long the file takes until it is acknowledged. A run that is far behind `within_s` is given up."""
    content = random.Random(seed).randbytes(FILE_BYTES)
    with links(site, range_m, seed, **keys) as (water, near, far, airtime_s):
        transfer = near.send(content, 1, name="dive.log")
        while not transfer.wait(1):
            behind = water.time_s > FIRST_LOOK_S and arrived_bytes(far) / FILE_BYTES < water.time_s / within_s / 3
            if transfer.ended or behind or water.time_s > within_s:
                return math.inf, airtime_s
        assert far.receive(0).payload == content
        return water.time_s, airtime_s


def files(names, seed):
    shares = []
    for name in names or WATERS:
        site, range_m, band_hz, level_db = WATERS[name]
        adaptive_s, airtime_s = file_s(site, range_m, seed, band_hz=band_hz, level_db=level_db)
        best_s, best = 1.25 * adaptive_s, "any, or more"
        for profile in reversed(candidates(band_hz)):
            if 8 * FILE_BYTES / top_rate_bps(profile) < best_s:
                fixed_s, _ = file_s(site, range_m, seed, best_s, profile=profile, level_db=level_db)
                best_s, best = min((best_s, best), (fixed_s, profile.name))
        shares.append(best_s / adaptive_s)
        used = ", ".join(f"{each} {seconds:.1f} s" for each, seconds in airtime_s.most_common())
        rates = f"{8 * FILE_BYTES / adaptive_s:.0f} bps, {shares[-1]:.0%} of {best} ({8 * FILE_BYTES / best_s:.0f} bps)"
        print(f"{name}: {rates}. It sent {used}", flush=True)
    print(f"least {min(shares):.0%}, median {statistics.median(shares):.0%}")


def steady_bps(far, duration_s):
    before = arrived_bytes(far)
    far._end.modem.sleep(duration_s)
    return 8 * (arrived_bytes(far) - before) / duration_s


def changes(names, seed):
    """The rate from 30 s after the change on, against that of the best fixed profile in the new water."""
    for name in names or CHANGES:
        site, range_m, change = CHANGES[name]
        change = dict(change)
        new_range_m = change.pop("range_m", range_m)
        with links(site, range_m, seed, band_hz=MIDDLE, level_db=0) as (water, near, far, _):
            near.send(bytes(1_000_000), 1)
            far._end.modem.sleep(SETTLE_S + random.Random(seed).uniform(0, 10))
            before = near.status()["neighbours"][0]["profile"]
            water.configure(**change)
            far._end.modem.move(new_range_m)
            far._end.modem.sleep(RECOVER_S)
            adaptive_bps = steady_bps(far, MEASURE_S)
            after = near.status()["neighbours"][0]["profile"]
        best_bps, best = adaptive_bps / 1.25, "any, or more"
        for profile in reversed(candidates(MIDDLE)):
            if top_rate_bps(profile) > best_bps:
                with links(site | change, new_range_m, seed, profile=profile, level_db=0) as (_, near, far, _):
                    near.send(bytes(1_000_000), 1)
                    if steady_bps(far, FIRST_LOOK_S) > best_bps / 4:
                        best_bps, best = max((best_bps, best), (steady_bps(far, MEASURE_S), profile.name))
        print(
            f"{name}: {before} to {after}, {adaptive_bps:.0f} bps, {adaptive_bps / best_bps:.0%} of {best}", flush=True
        )


def edge(ranges_m, seed):
    """How long a first message takes, beside that of two modems that were both given sea-15."""
    site = COAST | {"wind_mps": 5}
    for range_m, profile in itertools.product(map(float, ranges_m), (None, Profile.load("sea-15"))):
        with links(site, range_m, seed, profile=profile, band_hz=MIDDLE, level_db=0) as (water, near, _, airtime_s):
            outcome = "arrived" if near.send("depth 12.4", 1).wait() else "failed"
            print(
                f"{range_m:g} m, {profile or 'adaptive'}: {outcome} after {water.time_s:.1f} s", *airtime_s, flush=True
            )


def megabyte(_, seed):
    content = random.Random(seed).randbytes(1_000_000)
    with links({"site": "harbour"}, 50, seed) as (water, near, far, _):
        assert near.send(content, 1, name="dive.log").wait() and far.receive(0).payload == content
        print(f"{water.time_s:.1f} s, {8e3 / water.time_s:.1f} kbps")


if __name__ == "__main__":
    figures = {"file": files, "change": changes, "edge": edge, "megabyte": megabyte}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=figures)
    parser.add_argument("names", nargs="*", help="Waters or changes, or for `edge` the ranges in metres")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    figures[args.figure](args.names, args.seed)
