"""Seeded runs of the sites of release 1.0 give what that release gave. Never remake these figures."""

import numpy as np
import pytest

from pynq_modem import Profile, Water
from pynq_modem._study.sweep.trials import Point
from pynq_modem._water.sites import make_site

SENT = np.random.RandomState(0).uniform(-0.5, 0.5, 50_000)
BUSY = {"clicks_per_s": 200, "jammers_hz": [30e3], "transducer_hz": 40e3, "noise_db": -50}
TAPS = {"response": [0.5, 0.2j, -0.1], "response_rate_hz": 40e3, "response_carrier_hz": 50e3}


class Speaker:
    def __init__(self, samples=()):
        self.samples, self.blocks = np.rint(20_000 * np.array(samples)).astype(np.int16), []

    @property
    def sending(self):
        return len(self.samples) > 0

    def exchange(self, adc):
        self.blocks.append(adc)
        dac, self.samples = self.samples[: len(adc)], self.samples[len(adc) :]
        return np.pad(dac, (0, len(adc) - len(dac)))


def offline(site, keys, **how):
    water = Water(site, seed=3, **keys)
    return np.concatenate([water.propagate(SENT[:10_000], 200e3, **how).ravel() for _ in range(2)])


def live(site, keys, velocity_mps):
    water, nodes = Water(site, seed=4, **keys), [Speaker(SENT), Speaker(), Speaker()]
    for node, place in zip(nodes, [(0, 0), (2, velocity_mps), (1, 0)]):
        water._attach(node, *place)
    water._clock.wait_for(lambda: water.time_s >= 0.1)
    return np.concatenate([block for node in nodes for block in node.blocks]) / 32768


RUNS = {
    "cable": lambda: offline("cable", {}, speed_mps=1),
    "open": lambda: offline("open", BUSY, range_m=1200, ebn0_db=30, bits=1000),
    "tank": lambda: offline("tank", {}),
    "pool": lambda: offline("pool", BUSY, hydrophones=2),
    "harbour": lambda: offline("harbour", {}, speed_mps=-1.5),
    "response": lambda: offline("harbour", TAPS),
    "live pool": lambda: live("pool", BUSY, 0),
    "live harbour": lambda: live("harbour", {"noise_db": -30}, 1),
}


def fingerprint(heard):
    """Its length, its rms, and its projections on two fixed random signals, in units of the rms."""
    rms = np.sqrt(np.mean(np.square(heard, dtype=float)))
    probes = np.random.RandomState(1).standard_normal((2, len(heard)))
    return len(heard), rms, *(probes @ heard / rms / len(heard) ** 0.5)


def digest(site, **keys):
    return Point(Profile.load("ffh-500"), make_site(site, keys), 10.0).digest


RELEASED = {
    "cable": (32000, 0.2279, 0.0350, 1.7831),
    "open": (352000, 0.00594916, 0.0938, -0.1707),
    "tank": (40000, 0.495146, -0.7983, 0.1254),
    "pool": (112000, 0.0291334, 1.4900, -0.4546),
    "harbour": (48000, 0.00626197, -0.3346, -0.4260),
    "response": (40000, 0.00126149, 0.8598, -1.7784),
    "live pool": (300000, 0.0211954, 0.7895, -0.6953),
    "live harbour": (300000, 0.0976689, -0.8595, -1.1121),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_samples_are_those_of_release_1(name):
    count, rms, *projections = fingerprint(RUNS[name]())
    assert (count, rms) == (RELEASED[name][0], pytest.approx(RELEASED[name][1], rel=1e-4))
    assert projections == pytest.approx(RELEASED[name][2:], abs=2e-3)


def test_a_sweeps_points_keep_the_digests_that_seed_them():
    assert digest("harbour") == "3148285863c9f903b5786718"
    assert digest("cable", **TAPS) == "e88c0856fcd61a73d8d8af67"
