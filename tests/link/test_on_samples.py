"""Links on real modems: the fabric's model and the receivers, in simulated water."""

import math
import random
from contextlib import ExitStack

import pytest

from pynq_modem import Link, Modem, ModemError, Water


@pytest.fixture
def ends():
    with ExitStack() as stack:

        def make(water, range_m, profile="ffh-500", velocity_mps=0, **keys):
            near = stack.enter_context(Modem.open(water, address=1, profile=profile))
            where = {"position_m": range_m, "velocity_mps": velocity_mps}
            far = stack.enter_context(Modem.open(water, address=2, profile=profile, **where))
            return near, far, stack.enter_context(Link(near, **keys)), stack.enter_context(Link(far, **keys))

        yield make


@pytest.mark.parametrize(("site", "range_m"), [("pool", 2), ("pool", 10), ("harbour", 50)])
def test_range_within_5_cm(ends, site, range_m):
    *_, link, _ = ends(Water(site, noise_db=-50, sound_speed_mps=1500), range_m, listen_before_talk=False)
    assert link.ping(2).range_m == pytest.approx(range_m, abs=0.05)


def test_range_of_a_moving_vehicle_is_that_at_the_time_given(ends):
    *_, link, _ = ends(Water("harbour"), 20, velocity_mps=1.5)
    found = link.ping(2)
    assert found.range_m == pytest.approx(20 + 1.5 * found.time_s, abs=0.05)


def test_a_file_climbs_the_ladder_and_plain_packets_still_reach_the_modem(ends):
    near, far, link, far_link = ends(Water("harbour"), 50, profiles=["qpsk-20k"])
    content = random.Random(0).randbytes(4000)
    transfer = link.send(content, 2, name="../../etc/passwd")
    assert transfer.wait(10)
    assert transfer.to_dict()["profile"] == "qpsk-20k"
    assert far_link.receive(0).payload == content
    near.send("plain", profile="qpsk-20k")
    assert far.receive(2).payload == b"plain"


def test_a_duty_limit_that_leaves_no_room_for_a_ping_is_named(ends):
    near, _, link, _ = ends(Water("open"), 5, "qpsk-20k", retries=0, max_range_m=1)
    near.configure(max_duty=0.05)
    with pytest.raises(ModemError, match="max_duty"):
        link.ping(2)


def test_a_modem_waits_while_it_hears_another(ends):
    near, far, link, _ = ends(Water("harbour"), 50)
    near.sleep(0.3)
    other = far.send(bytes(30))
    near.sleep(0.4)
    link.send("after you")
    assert near.receive(3).payload == bytes(30)
    assert near.time_s > other.start_s + other.airtime_s
    assert link.status()["counts"]["deferrals"] == 1


def test_slots_carry_telemetry_and_place_a_moving_vehicle():
    """A small form of benchmarks/fleet.py."""
    water, anchors = Water("harbour"), {1: (0, 0, 1), 2: (20, 0, 0.6), 3: (10, 20, 1.4)}
    places = {**anchors, 4: lambda time_s: (6 + 0.8 * time_s, 5 + 0.6 * time_s, 0.8)}
    with ExitStack() as stack:
        modems = [Modem.open(water, address=n, position_m=at, profile="qpsk-20k") for n, at in places.items()]
        keys = {"slots": list(places), "max_range_m": 25, "anchors": anchors, "slot_bytes": 24, "slot_guard_s": 0.01}
        links = [stack.enter_context(Link(stack.enter_context(modem), **keys)) for modem in modems]
        for link in links:
            link.send(bytes(12))
        found = links[-1].position(0.8, timeout_s=6)
        assert math.dist((found.x_m, found.y_m), places[4](found.time_s)[:2]) < min(found.error_m, 0.1)
        assert [link.status()["inbox"] for link in links] == [3] * 4


def test_slots_follow_the_fabrics_pps_pin(ends):
    near, far, link, far_link = ends(Water("open"), 30, "qpsk-20k", slots=[1, 2], max_range_m=50)
    for _ in range(2):
        for modem in (near, far):
            modem._device.front_end.driver.backend.core.pulse()
        near.sleep(1)
    assert link.status()["slots"]["state"] == far_link.status()["slots"]["state"] == "pps"
    assert link.status()["neighbours"][0]["range_m"] == pytest.approx(30, abs=0.02)


@pytest.mark.full
@pytest.mark.parametrize("keys", [{}, {"slots": [1, 2, 3, 4], "slot_bytes": 500}], ids=["listening", "slots"])
def test_a_message_and_a_file_cross_three_hops(keys):
    water, content = Water("open", noise_db=-75), random.Random(0).randbytes(3000)
    with ExitStack() as stack:
        modems = [Modem.open(water, address=n, position_m=200 * n, profile="qpsk-20k") for n in (1, 2, 3, 4)]
        links = [stack.enter_context(Link(stack.enter_context(modem), max_range_m=250, **keys)) for modem in modems]
        transfers = [links[0].send("surface", 4), links[0].send(content, 4, name="a")]
        assert all(transfer.wait(150) for transfer in transfers)
        assert {(got.source, got.payload) for got in iter(lambda: links[3].receive(0), None)} == {
            (1, b"surface"),
            (1, content),
        }
        heard = [[each["address"] for each in link.status()["neighbours"]] for link in links]
        assert heard == [[2], [1, 3], [2, 4], [3]]
        print(f"It took {water.time_s:.0f} s.")
