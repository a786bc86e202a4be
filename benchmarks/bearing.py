"""The error of a packet's bearing, in calm water, in waves, and with errors in the array's places.

A 10 cm square hears 16 bytes at 20 to 30 kHz, from a random bearing 100 to 300 m away. Each line gives the median and
the 90th percentile of the error, and how many errors lie within two of the standard deviations that were reported.

    python benchmarks/bearing.py [PACKETS [SEED [PROFILE ...]]]
"""

import sys

import numpy as np

from pynq_modem import Profile, Water, decode, encode

RATE_HZ = 64_000
SQUARE_M = 0.05 * np.array([[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0]])
BYTES = 16
EBN0_DB = 25
WAVES = {"wave_height_m": 1.0, "heave_m": 0.3}
CASES = {  # the water, and the rms error of each coordinate of each hydrophone
    "calm": ({"site": "open", "depth_m": 20}, 0.0),
    "calm, 1 mm": ({"site": "open", "depth_m": 20}, 0.001),
    "waves": ({"site": "open", "depth_m": 20, **WAVES}, 0.0),
    "waves, 1 mm": ({"site": "open", "depth_m": 20, **WAVES}, 0.001),
    "shelf": ({"site": "shelf"}, 0.0),
}


def trial(profile, water, place_error_m, rng):
    """The error and the reported standard deviation of each packet that was decoded, which is one or none."""
    bearing = rng.uniform(0, 2 * np.pi)
    # The sender is at the origin, and the array faces north.
    boat_m = -rng.uniform(100, 300) * np.array([np.sin(bearing), np.cos(bearing)])
    sent = encode(rng.bytes(BYTES), profile=profile, rate_hz=RATE_HZ)
    true_m = SQUARE_M + rng.normal(0, place_error_m, SQUARE_M.shape)
    heard = water.propagate(sent, RATE_HZ, range_m=tuple(boat_m), array=true_m, ebn0_db=EBN0_DB, bits=8 * BYTES)
    packets = decode(heard, profile=profile, rate_hz=RATE_HZ, array=SQUARE_M)
    return [((each.bearing_deg - np.degrees(bearing) + 180) % 360 - 180, each.bearing_sd_deg) for each in packets]


def main(count=30, seed=3, *names):
    for name in names or ("qpsk-20k", "sea-600"):
        profile = Profile.load(name, band_hz=(20e3, 30e3))
        for case, (keys, place_error_m) in CASES.items():
            rng = np.random.default_rng(int(seed))
            water = Water(**keys, seed=int(seed))
            found = [each for _ in range(int(count)) for each in trial(profile, water, place_error_m, rng)]
            if not found:
                print(f"{name}, {case}: no packet of {count}")
                continue
            errors_deg, sds_deg = np.abs(found).T
            median_deg, most_deg = np.percentile(errors_deg, [50, 90])
            print(
                f"{name}, {case}: {len(found)} of {count} packets, median {median_deg:.2f} deg, 90% {most_deg:.2f}, "
                f"worst {errors_deg.max():.2f}, {np.sum(errors_deg < 2 * sds_deg)} within 2 sd",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
