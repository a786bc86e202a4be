"""The B-FSK study of the GEN1 paper (Hermans et al.), repeated: the figures of docs/results/papers.md.

Bare symbols of 1 ms on 100 and 102 kHz cross 1, 2 and 5 m of simulated water.
"""

from __future__ import annotations

import argparse
import itertools
import math

import numpy as np

from pynq_modem import Modem, Profile, Water
from pynq_modem._study.sweep.points import sweep
from pynq_modem._study.sweep.trials import SLIP_SYMBOLS, Point, aligned_errors
from pynq_modem._water.images import find_images
from pynq_modem._water.motion import Track
from pynq_modem._water.sites import Site, make_site

SITES = ("harbour", "pool")
RANGES_M = (1.0, 2.0, 5.0)
GUARDS_MS = (0, 1, 4, 14)
# A few centimetres decide whether the echoes cancel a tone, so one position says little of a range.
OFFSETS_M = (-0.1, -0.05, 0.0, 0.05, 0.1)


def bfsk(guard_ms: float) -> Profile:
    return Profile.load("bfsk-67", guard_s=guard_ms / 1e3)


def heading(*names: object) -> None:
    print(line(*names), line(*["---"] * len(names)), sep="\n")


def line(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def paths(site: Site, range_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Each path's gain, and its delay after the direct one in ms."""
    ends = Track().point(site, 0), Track(range_m).point(site, 0)
    images = find_images(site, *ends)
    lengths_m = images.lengths_m(*ends)
    return images.gains(site, lengths_m), 1e3 * (lengths_m - range_m) / site.sound_speed_mps


def fade_db(gains: np.ndarray, late_ms: np.ndarray) -> float:
    """How far one tone is below the other at their matched filters, from the echoes that overlap their own symbol."""
    levels = abs(np.exp(2j * np.pi * np.outer([100, 102], late_ms)) @ (gains * np.clip(1 - late_ms, 0, 1)))
    return 20 * math.log10(levels.max() / levels.min())


def echoes() -> None:
    """Where the energy is, from the geometry alone."""
    heading("site", "range (m)", "in the direct path", "over 1 ms late", "over 4 ms late", "over 14 ms late", "fade")
    for site, range_m in itertools.product((make_site(name, {}) for name in SITES), RANGES_M):
        gains, late_ms = paths(site, range_m)
        parts = [late_ms < 1e-6, late_ms > 1, late_ms > 4, late_ms > 14]
        shares = [f"{np.sum(gains[part] ** 2) / np.sum(gains**2):.1%}" for part in parts]
        worst_db = max(fade_db(*paths(site, range_m + offset_m)) for offset_m in OFFSETS_M)
        print(line(site.name, f"{range_m:g}", *shares, f"{worst_db:.0f} dB"))


def guards(symbols: int) -> None:
    """The mean error rate over the positions, and the worst position's. At 30 dB only echoes cause errors."""
    cells = list(itertools.product(SITES, (14, 30), RANGES_M))
    points = [
        Point(bfsk(guard_ms), make_site(site, {}), ebn0_db, range_m + offset_m, raw=True)
        for site, ebn0_db, range_m in cells
        for guard_ms in GUARDS_MS
        for offset_m in OFFSETS_M
    ]
    rows = sweep(points, symbols // len(OFFSETS_M), precision=0)
    heading("site", "Eb/N0 (dB)", "range (m)", *(f"guard {guard_ms} ms" for guard_ms in GUARDS_MS))
    for site, ebn0_db, range_m in cells:
        rates = np.array([[next(rows)["ber"] for _ in OFFSETS_M] for _ in GUARDS_MS])
        shown = [f"{each.mean():.2g} ({each.max():.2g})" if each.any() else "0" for each in rates]
        print(line(site, ebn0_db, f"{range_m:g}", *shown), flush=True)
    rows.close()


def fabric(symbols: int) -> None:
    """The paper's own receiver on the bit-exact model: a moving average, two 512-tap filters and two energies."""
    taps = np.cos(2 * np.pi * np.outer([100e3, 102e3], np.arange(512) / 1e6))
    heading("site", "range (m)", "guard 1 ms", "guard 14 ms")
    for site, range_m in itertools.product(SITES, RANGES_M):
        errors = []
        for guard_ms in (1, 14):
            sent = np.random.default_rng(1).integers(0, 2, symbols + 2 * SLIP_SYMBOLS)
            near, far = Modem.pair(Water(site), range_m=range_m, profile=bfsk(guard_ms))
            with near, far:
                near.send_burst(sent, start_s=near.time_s + 0.1)
                # As in the paper, the threshold comes from an estimate of the level: here the direct path's.
                level_db = near.settings["level_db"] - 20 * math.log10(range_m)
                energies = far.receive_burst(len(sent), level_db=level_db, coefficients=taps, timeout_s=35)
            errors.append("missed" if energies is None else aligned_errors(sent, energies.argmax(axis=1)))
        print(line(site, f"{range_m:g}", *(f"{count} of {symbols}" for count in errors)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=["echoes", "guards", "fabric"])
    parser.add_argument("--symbols", type=int, help="for each cell; by default 20,000, or 500 on the fabric")
    figure, symbols = vars(parser.parse_args()).values()
    if figure == "echoes":
        echoes()
    if figure == "guards":
        guards(symbols or 20_000)
    if figure == "fabric":
        fabric(symbols or 500)


if __name__ == "__main__":
    main()
