"""Whether advice holds on samples: python benchmarks/advice.py [sound | reach] [WATER...]

`sound` sends a link's usual packets in the advised profile, and then looks for a faster one that delivers 9 in 10.
`reach` asks about one profile, and sends new packets from the edges of its spans and from places inside them.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pynq_modem import Packet, Profile, decode
from pynq_modem._advice import candidates
from pynq_modem._link import fastest
from pynq_modem._link.access.sizes import packet_bytes, rate_bps
from pynq_modem._link.measuring.sounding import SoundingSignal, from_report
from pynq_modem._link.measuring.sweep import QUIET_S
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._settings import read_toml
from pynq_modem._study.reach.ranges import Question, answer
from pynq_modem._study.sweep.trials import Batch, Point, run_batch
from pynq_modem._water import offline
from pynq_modem._water.site import Site
from pynq_modem._water.sites import make_site
from pynq_modem._water.weather import draw_moment

PACKETS = 10
SEED = 1  # `reach` checks its own answer with 0


class Place(NamedTuple):
    """A water, the band and range of a link in it, and the profile to ask `reach` about."""

    site: Site
    band_hz: tuple[float, float]
    name: str


def place(site, range_m, band_khz, name, source_level_db, **keys):
    made = make_site(site, keys | {"range_m": range_m, "source_level_db": source_level_db})
    return Place(made, (1e3 * band_khz[0], 1e3 * band_khz[1]), name)


COAST = read_toml(Path(__file__).with_name("coast.toml"))
WATERS = {
    # The advice was tuned in these, among others.
    "tank": place("tank", 2, (100, 162), "ofdm-90k", 140),
    "harbour": place("harbour", 50, (100, 162), "ofdm-150k", 165),
    "coast": place("open", 300, (20, 30), "ofdm-40k", 180, **COAST),
    "shelf": place("shelf", 500, (20, 30), "ofdm-15k", 160),
    "strait": place("open", 3000, (8, 14), "qpsk-20k", 160, depth_m=50, seabed="sand", wind_mps=8),
    # These were chosen afterwards.
    "lock": place("pool", 20, (35, 55), "ofdm-90k", 145, length_m=30, width_m=6, depth_m=3),
    "lagoon": place("open", 700, (60, 80), "ofdm-15k", 155, depth_m=4, seabed="sand", wind_mps=3.5),
    "reservoir": place("open", 250, (15, 24), "ffh-500", 150, depth_m=18, seabed="silt", wind_mps=2, heave_m=0.1),
    "ria": place("open", 900, (24, 36), "scfde", 170, depth_m=12, seabed="silt", wind_mps=6.5),
    "bank": place("open", 1200, (12, 20), "sea-1500", 165, depth_m=22, seabed="gravel", wind_mps=8),
}


def sounded(water):
    """The far end's report of a sounding, whose call is in sea-250."""
    site = water.site
    point = Point(Profile.load("sea-250", band_hz=water.band_hz), site, 0.0)
    rate_hz = point.rate_hz
    signal = SoundingSignal(*water.band_hz)
    prelude = signal.samples(rate_hz)
    silence = np.zeros(round(signal.lead_s * rate_hz) - len(prelude), np.float32)
    sent = np.concatenate([prelude, silence, modulate(point.profile, Message(bytes(12)), rate_hz)])
    rng = np.random.default_rng(SEED)
    heard = offline.carry(sent, rate_hz, site, point.tracks(), draw_moment(site, rng, len(sent) / rate_hz))
    heard = np.pad(heard, [(0, 0), (round(2 * QUIET_S * rate_hz),) * 2])
    offline.add_noise(heard, rate_hz, site, rng)
    call: Packet = decode(heard[0], rate_hz=rate_hz, profile=point.profile)[0]
    window = heard[0, round((call.time_s - signal.lead_s - QUIET_S) * rate_hz) : round(call.time_s * rate_hz)]
    return from_report(signal.report(window, rate_hz, call, 0.0), water.band_hz)


def arrives(point, range_m, seed=SEED):
    return run_batch(Batch(replace(point, range_m=range_m, seed=seed), range(1)))[0].errors == 0


def delivered(water, profile, packets=PACKETS, most_lost=PACKETS):
    point = Point(profile, water.site, 0.0, packet_bytes=packet_bytes(profile), level_db=0.0)
    count = 0
    for sent in range(packets):
        count += arrives(point, water.site.range_m, SEED + sent)
        if sent + 1 - count > most_lost:
            break
    return count


def ranges_inside(spans_m):
    """PACKETS of them: half within 2% of an edge, and half at random."""
    rng = np.random.default_rng(SEED)
    edges_m = [edge for near, far in spans_m for edge in ((far, 0.98 * far), (near, 1.02 * near)) if edge[0] > 1]
    chosen_m = [edges_m[-1 - n % len(edges_m)] for n in range(PACKETS // 2)]
    chosen_m += [spans_m[-1 - n % len(spans_m)] for n in range(PACKETS // 2)]
    return [one * (other / one) ** rng.random() for one, other in chosen_m]


def sound(name):
    water = WATERS[name]
    sounding = sounded(water)
    advised = fastest(sounding)
    count = delivered(water, advised)
    faster = [profile for profile in candidates(water.band_hz) if rate_bps(profile) > rate_bps(advised)]
    faster.sort(key=rate_bps, reverse=True)
    best = next((each for each in faster if delivered(water, each, most_lost=1) >= 0.9 * PACKETS), advised)
    print(
        f"{name}: {np.mean(sounding.cn0_db):.0f} dB-Hz, {1e3 * sounding.delay_spread_s:.1f} ms, "
        f"{sounding.doppler_spread_hz} Hz. {advised.name} in {advised.band_hz} delivers {count} of {PACKETS}, "
        f"at {rate_bps(advised) / rate_bps(best):.0%} of the rate of {best.name}",
        flush=True,
    )


def reach(name):
    water = WATERS[name]
    found = answer(Question(Profile.load(water.name, band_hz=water.band_hz), water.site))
    ranges_m = ranges_inside(found.spans_m) if found.spans_m else []
    lost_m = [round(range_m, 1) for range_m in ranges_m if not arrives(found.question.point(), range_m)]
    overruled = sum(not check.passed and found.margin_at(check.range_m) > 0 for check in found.checks)
    print(
        f"{name}: {water.name} works at {found.spans_m} m, after {overruled} cuts by its own packets. "
        f"{len(ranges_m) - len(lost_m)} of {len(ranges_m)} arrive. Lost at {lost_m} m",
        flush=True,
    )


if __name__ == "__main__":
    for water_name in sys.argv[2:] or WATERS:
        {"sound": sound, "reach": reach}[sys.argv[1]](water_name)
