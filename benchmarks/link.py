"""The figures of docs/results/link.md: python benchmarks/link.py file|range|swarm [--samples]

`file` and `range` always run whole modems on samples. `swarm` does so only with --samples: otherwise it
runs the same links in a PacketWater, which carries whole packets.
"""

import argparse
import functools
import random

import numpy as np

from pynq_modem import Link, Modem, Packet, PacketWater, Water
from pynq_modem._link.measuring.sweep import QUIET_S, Sweep, measure

rng = random.Random(1)


def file(_):
    """Each packet that is decoded, data or acknowledgement, is thrown away with a chance of 30%."""
    water, content, fates = Water("harbour", noise_db=-65), rng.randbytes(100_000), []
    modems = [Modem.open(water, address=n, position_m=50 * n, profile="qpsk-20k") for n in (0, 1)]
    for modem in modems:
        reception = modem._device.reception
        reception._report = functools.partial(drop_some, reception._report, fates)
    near, far = map(Link, modems)
    transfer = near.send(content, 1, name="dive.log")
    print("whole:", transfer.wait() and far.receive(0).payload == content, transfer.to_dict())
    print(f"{sum(fates)} of {len(fates)} packets dropped, {water.time_s:.0f} s, {8e5 / water.time_s:.0f} bps")


def drop_some(report, fates, event):
    if isinstance(event, Packet):
        fates.append(rng.random() < 0.3)
        if fates[-1]:
            return
    report(event)


def ranges(_):
    for site, distances_m in (("pool", (2, 3.5, 5, 7.5, 10)), ("harbour", (2, 5, 10, 20, 35, 50))):
        water, errors_mm = Water(site, noise_db=-50, clicks_per_s=50), []
        with Modem.open(water) as near, Modem.open(water, address=1, position_m=1) as far:
            link, _ = Link(near), Link(far)
            for range_m in distances_m:
                far.move(range_m)
                errors_mm += [1e3 * (link.ping(1).range_m - range_m) for _ in range(2)]
        print(f"{site}, {distances_m} m: worst {max(map(abs, errors_mm)):.1f} mm of {np.round(errors_mm, 1)}")


def bandwidths(_):
    """One sweep's first arrival, at 20 ranges in each site."""
    rate_hz = 96_000
    for width_hz in (1e3, 3e3, 7e3, 20e3):
        sweep, worst = Sweep(25e3 - width_hz / 2, 25e3 + width_hz / 2, hyperbolic=True, rising=True), {}
        for site, farthest_m in (("open", 50), ("pool", 10), ("harbour", 50)):
            errors_mm = []
            for range_m in np.linspace(2, farthest_m, 20):
                sent = np.pad(0.1 * sweep.samples(rate_hz), round(QUIET_S * rate_hz))
                heard = Water(site, noise_db=-50).propagate(np.pad(sent, (0, rate_hz // 5)), rate_hz, range_m=range_m)
                first_s = measure(heard[: round((QUIET_S + sweep.lead_s) * rate_hz)], rate_hz, sweep).first_s
                errors_mm.append(1e3 * abs((first_s - QUIET_S) * 1482 - range_m))
            worst[site] = f"{np.median(errors_mm):.0f}, {max(errors_mm):.0f}"
        print(f"{width_hz / 1e3:g} kHz: median and worst error in mm {worst}")


def positions(load, listen, samples, profile="ffh-2000", rounds=40):
    """Eight vehicles broadcast 12 bytes at random. `load` is the airtime offered, as a share of the time."""
    places_m = [(60 * rng.random(), 60 * rng.random()) for _ in range(8)]
    water, rounds = (Water("harbour"), 5) if samples else (PacketWater("harbour"), rounds)
    modems = [Modem.open(water, address=n, position_m=at, profile=profile) for n, at in enumerate(places_m)]
    sleep = modems[0].sleep
    links, count = [Link(modem, listen_before_talk=listen) for modem in modems], 8 * rounds
    for _ in range(count):
        sleep(rng.expovariate(load / modems[0].profile.airtime_s(21)))
        rng.choice(links).send(np.float64(modems[0].time_s).tobytes() + bytes(4))
    while any(link.status()["queued"] for link in links):
        sleep(1)
    sleep(1)
    got = [one for link in links for one in iter(functools.partial(link.receive, 0), None)]
    delays_s = [one.time_s - np.frombuffer(one.payload[:8])[0] for one in got]
    return f"{len(got) / count / 7:4.0%} {np.median(delays_s):5.1f} s"


def swarm(samples):
    print("load  listening first  at once     (delivery, median delay)")
    for load in (0.3,) if samples else (0.1, 0.5):
        print(f"{load:4}  {positions(load, True, samples)}     {positions(load, False, samples)}", flush=True)


if __name__ == "__main__":
    figures = {"file": file, "range": ranges, "bandwidth": bandwidths, "swarm": swarm}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=figures)
    parser.add_argument("--samples", action="store_true")
    args = parser.parse_args()
    figures[args.figure](args.samples)
