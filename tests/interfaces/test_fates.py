"""What a simulation says of a lost packet, against what was done to it."""

import numpy as np
import pytest

from pynq_modem import Water
from pynq_modem._water import sonar

THREE = "".join(f"[[modem]]\nposition_m = {position_m}\n" for position_m in (0, 10, 20))


def test_the_estimate_of_eb_n0_matches_a_tone_sent_through_the_water():
    water, rate_hz, rate_bps = Water("open", range_m=300), 1e6, 500
    tone = np.sin(2 * np.pi * 130e3 * np.arange(50_000) / rate_hz)
    power = np.sum(water.propagate(tone, noise=False) ** 2.0) / len(tone)
    density = np.var(water.propagate(0 * tone)) / (rate_hz / 2)
    ends = [water._site.locate(np.array([along_m])) for along_m in (0.0, 300.0)]
    estimate_db = sonar.peak_ebn0_db(water._site, ends, (129e3, 131e3), rate_bps)
    assert estimate_db == pytest.approx(10 * np.log10(power / rate_bps / density), abs=1)


def test_a_collision_and_a_modem_that_listens_for_something_else(serve, connect, until):
    left, middle, right = serve(THREE, profile="qpsk-20k")
    api = connect(middle.url)

    def outcomes(count):
        found = [fate["receivers"][0] for fate in api.get("/water/fates").json()]
        return len(found) == count and all(each["state"] != "travelling" for each in found) and found

    start_s = left.link.modem.time_s + 1
    for seed, served in enumerate((left, right)):
        served.link.modem.send(np.random.default_rng(seed).bytes(200), destination=2, start_s=start_s)
    reasons = {each["reason"] for each in until(lambda: outcomes(2))}
    assert reasons == {f"It collided with a packet from modem {address}." for address in (1, 3)}

    left.link.modem.send(b"a", destination=2)
    left.link.modem.send(b"b", destination=2, profile="ffh-2000")
    *_, heard, unheard = until(lambda: outcomes(4))
    assert heard["state"] == "arrived" and unheard["reason"] == "Modem 2 was listening for qpsk-20k, not ffh-2000."
