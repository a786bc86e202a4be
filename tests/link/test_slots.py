"""Time slots, on whole packets. Every clock has its own rate, and every link starts at its own moment."""

import math
import random

import numpy as np
import pytest

from pynq_modem import Link, ModemError


class Fleet:
    def __init__(self, water, count, profile="qpsk-20k", places_m=None, seed=0, pps=(), **keys):
        rng = random.Random(seed)
        self.water, self.keys = water, {"slots": list(range(1, count + 1)), "max_range_m": 200, **keys}
        places_m = places_m or [(rng.uniform(0, 140), rng.uniform(0, 140)) for _ in range(count)]
        self.modems = {
            n: water.modem(n, at, profile=profile, clock_ppm=rng.uniform(-100, 100)) for n, at in enumerate(places_m, 1)
        }
        self.links = {}
        for n in rng.sample(list(self.modems), count):
            self.modems[n].pps_s = 0 if n in pps else None
            water.sleep(rng.uniform(0, 0.4))
            self.start(n)

    def __getitem__(self, address):
        return self.links[address]

    def start(self, address):
        self.links[address] = Link(self.modems[address], **self.keys)

    def stop(self, address):
        self.links.pop(address).close()

    def states(self, field="state"):
        return [link.status()["slots"][field] for _, link in sorted(self.links.items())]

    def settle(self, cycles=30):
        self.water.sleep(cycles * self.states("cycle_s")[0])
        return self

    def delivered(self, rounds=10, every_s=2.0):
        """The share of broadcasts that reach each other member."""
        for _ in range(rounds):
            for link in self.links.values():
                link.send(bytes(12))
                self.water.sleep(every_s / len(self.links))
        self.settle(3)
        got = sum(len(everything(link)) for link in self.links.values())
        return got / (rounds * len(self.links) * (len(self.links) - 1))

    def worst_range_error_m(self):
        return max(
            abs(other["range_m"] - self.modems[n]._distance_m(self.modems[other["address"]], self.water.now_s))
            for n, link in self.links.items()
            for other in link.status()["neighbours"]
            if other["address"] in self.links
        )


def everything(link):
    return list(iter(lambda: link.receive(0), None))


@pytest.fixture
def fleet(packet_water):
    def make(count, lost=lambda sent, receiver: False, **how):
        return Fleet(packet_water(lost), count, **how)

    return make


@pytest.mark.parametrize("seed", range(3))
def test_eight_vehicles_find_one_time_lose_nothing_and_know_their_ranges(fleet, seed):
    vehicles = fleet(8, seed=seed).settle(20)
    assert sorted(vehicles.states()) == ["following"] * 7 + ["leading"]
    assert vehicles.delivered() == 1
    assert vehicles.worst_range_error_m() < 0.03
    assert vehicles.states("warnings") == [[]] * 8


def test_the_ends_of_the_greatest_range_join_whichever_slots_are_theirs(fleet):
    assert fleet(4, places_m=[0, 199, 1, 200]).settle().delivered() == 1


@pytest.mark.parametrize("seed", range(6))
def test_two_members_far_apart_do_not_mistake_one_packet_for_the_next(fleet, seed):
    vehicles = fleet(2, places_m=[0, 1500], max_range_m=1500, seed=seed).settle(20)
    assert vehicles.worst_range_error_m() < 0.2  # the leader's clock may be 100 ppm out


def test_slots_go_on_when_the_leader_is_lost_and_when_it_comes_back(fleet):
    vehicles = fleet(4).settle()
    assert vehicles.states("leader") == [1] * 4
    vehicles.stop(1)
    assert vehicles.delivered(20) == 1
    assert vehicles.states("leader") == [2] * 3
    vehicles.start(1)
    assert vehicles.settle(15).delivered() == 1
    assert vehicles.states("leader") == [2] * 4
    assert vehicles.worst_range_error_m() < 0.03


@pytest.mark.parametrize("address", [1, 3])
@pytest.mark.parametrize("off_s", [0.1, 3, 6])
def test_a_member_that_restarts_takes_up_the_fleets_time(fleet, address, off_s):
    vehicles = fleet(4).settle()
    vehicles.stop(address)
    vehicles.water.sleep(off_s)
    vehicles.start(address)
    assert vehicles.settle(25).delivered() == 1
    assert vehicles.worst_range_error_m() < 0.03


def test_two_groups_that_meet_become_one(fleet):
    apart = True
    vehicles = fleet(4, lambda sent, receiver: apart and (sent.node.settings.address - receiver.settings.address) % 2)
    assert vehicles.settle().states("leader") == [1, 2, 1, 2]
    apart = False
    assert vehicles.settle(40).states("leader") == [1] * 4
    assert vehicles.delivered() == 1


def test_a_member_out_of_the_leaders_earshot_follows_another(fleet):
    vehicles = fleet(3, lambda sent, receiver: {sent.node.settings.address, receiver.settings.address} == {1, 3})
    assert vehicles.settle(40).states("leader") == [1] * 3
    assert vehicles.delivered() == 4 / 6


def test_ten_minutes_of_drift_and_loss_keep_the_slots_apart(fleet):
    rng, lossy = random.Random(1), True
    vehicles = fleet(4, lambda sent, receiver: lossy and rng.random() < 0.3).settle(40)
    since = len(vehicles.water.log)
    vehicles.water.sleep(600)
    starts_s = sorted(sent.begins_s for sent in vehicles.water.log[since:])
    assert min(np.diff(starts_s)) > vehicles.states("slot_s")[0] - 0.002
    lossy = False
    assert vehicles.settle(12).worst_range_error_m() < 0.03


@pytest.mark.parametrize("pps", [(1, 2, 3), (3,)])
def test_slots_follow_pps_where_there_is_one(fleet, pps):
    vehicles = fleet(3, pps=pps).settle()
    assert vehicles.states() == ["pps" if n in pps else "following" for n in (1, 2, 3)]
    slot_s, utc_s = vehicles.states("slot_s")[0], 1893456000  # of the true time 0
    for sent in vehicles.water.log[-9:]:
        late_s = utc_s + sent.begins_s - (sent.node.settings.address - 1) * slot_s
        assert abs(math.remainder(late_s, 3 * slot_s)) < 20e-6
    vehicles.modems[3].pps_s = None
    assert vehicles.delivered() == 1


def test_pps_under_a_wrong_system_clock_is_said_and_left(fleet):
    vehicles = fleet(3, pps=(1, 2, 3))
    vehicles.modems[3].pps_s = 1
    assert vehicles.settle().delivered() == 1
    assert "system clocks" in vehicles.states("warnings")[2][0]


@pytest.mark.parametrize("profile", ["qpsk-20k", "ffh-500"])
def test_messages_files_and_pings_fit_inside_the_slots_under_loss(fleet, profile):
    rng, content = random.Random(2), random.Random(3).randbytes(1500)
    vehicles = fleet(3, lambda sent, receiver: rng.random() < 0.15, profile=profile, places_m=[0, 80, 190]).settle()
    since = len(vehicles.water.log)
    transfers = [vehicles[1].send(content, 2, name="a"), vehicles[2].send(content, 1), vehicles[3].send(b"", 1)]
    transfers += [vehicles[3].send(bytes([n]), 2) for n in range(40)]
    assert vehicles[1].ping(3).range_m == pytest.approx(190, abs=0.03)
    assert all(transfer.wait() for transfer in transfers)
    assert [one.payload for one in everything(vehicles[1])] == [b"", content]
    assert [one.payload for one in everything(vehicles[2])] == [*(bytes([n]) for n in range(40)), content]
    log, slot_s = vehicles.water.log[since:], vehicles.states("slot_s")[0]
    assert all(one.begins_s + one.airtime_s + 200 / 1482 < one.begins_s + slot_s for one in log)
    assert min(np.diff(sorted(sent.begins_s for sent in log))) > slot_s - 0.002


def test_a_file_fills_each_slot_and_leaves_telemetry_on_time(fleet):
    vehicles = fleet(3, slot_bytes=500).settle()
    file = vehicles[1].send(bytes(20_000), 2, name="a")
    cycle_s = vehicles.states("cycle_s")[0]
    for _ in range(46):
        assert vehicles[1].send(bytes(12)).wait(cycle_s + 0.3)
    assert (file.state, file.to_dict()["repeats"]) == ("done", 0)


def test_acknowledged_telemetry_fills_nearly_as_many_places_as_broadcasts(fleet):
    def places(to):
        vehicles = fleet(3).settle()
        for _ in range(200):
            vehicles[1].send(bytes(12), to)
        vehicles.settle(20)
        return len(everything(vehicles[2]))

    assert places(2) >= 0.8 * places(255) >= 80  # it only has an address to give


def test_queued_messages_outlast_a_switch_to_slots_and_back(pair):
    water, near, far = pair(profile="qpsk-20k", max_range_m=60)
    transfer = near.send(bytes(20_000), 2, name="a")
    for slots in ([1, 2], []):
        water.sleep(3)
        near.configure(slots=slots), far.configure(slots=slots)
        assert transfer.state == "sending"
    assert transfer.wait() and far.receive(0).payload == bytes(20_000)


def test_silence_ends_in_failure_and_not_in_waiting(fleet):
    vehicles = fleet(3, retries=2).settle()
    vehicles.stop(2)
    transfer = vehicles[1].send("anyone?", 2)
    assert not transfer.wait() and "did not answer" in transfer.error
    assert transfer.to_dict()["packets"] == 3
    assert vehicles[1].ping(2) is None


def test_a_slow_computer_learns_to_prepare_its_slot_earlier(fleet):
    vehicles = fleet(3)
    vehicles.modems[2].send_s = 0.6
    assert vehicles.settle().delivered() == 1


def test_a_schedule_that_cannot_hold_its_traffic_says_so(fleet, caplog):
    vehicles = fleet(3, profile="ffh-500", slot_bytes=24).settle()
    assert vehicles.delivered(rounds=80) < 0.7
    assert "do not keep up" in vehicles.states("warnings")[0][0]
    assert caplog.text.count("Modem 1: The slots do not keep up") == 1


@pytest.mark.parametrize(("profile", "slot_bytes"), [("qpsk-20k", 160), ("ffh-500", 64)])
def test_a_slot_is_roomy_unless_that_would_slow_the_cycle(fleet, profile, slot_bytes):
    status = fleet(2, profile=profile)[1].status()
    assert slot_bytes <= status["settings"]["slot_bytes"] == status["slots"]["message_bytes"] < 1.5 * slot_bytes


def test_other_keys_and_too_great_a_range_are_named(fleet):
    vehicles = fleet(3, places_m=[0, 10, 20], max_range_m=20, slot_bytes=64, slot_guard_s=0.02).settle()
    since_s = vehicles.water.now_s
    vehicles.modems[3].position_m = lambda time_s: min(20 + 2 * (time_s - since_s), 56)
    vehicles.water.sleep(20)
    assert "Modem 3 is heard outside its slot" in vehicles.states("warnings")[0][0]
    vehicles[2].configure(slot_bytes=1000)
    assert any("Modem 2 keeps other slots" in text for text in vehicles.settle().states("warnings")[0])


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda link: link.configure(slots=[2, 3]), "not in slots"),
        (lambda link: link.configure(slots=[1, 255]), "0 to 254"),
        (lambda link: link.configure(slots=3), "such as"),
        (lambda link: link.configure(slot_bytes=1000), "holds 890"),
        (lambda link: link.sound(2), "does not fit"),
        (lambda link: link.send("x", 9), "no slot"),
        (lambda link: (link._end.modem.configure(max_duty=0.1), link.configure()), "max_duty of 0.4"),
    ],
)
def test_refusals(pair, act, words):
    with pytest.raises(ModemError, match=words):
        act(pair(slots="1, 2", max_range_m=200)[1])


ANCHORS = {1: (0, 0, 1), 2: (100, 0, 1), 3: (100, 100, 5), 4: (0, 100, 1)}


def circling(time_s):
    return 50 + 30 * math.cos(time_s / 30), 50 + 30 * math.sin(time_s / 30), 12


def test_a_moving_vehicle_places_itself_by_the_anchors_slots(fleet):
    vehicles = fleet(5, places_m=[*ANCHORS.values(), circling], anchors=ANCHORS).settle()
    for _ in range(10):
        vehicles.water.sleep(3.3)
        found = vehicles[5].position(12, timeout_s=0)
        error_m = math.dist((found.x_m, found.y_m), circling(found.time_s / vehicles.modems[5].pace)[:2])
        assert error_m < found.error_m < 0.25
        assert (found.anchors, found.rejected, found.warning) == ((1, 2, 3, 4), (), None)
    vehicles.stop(1), vehicles.stop(2)
    assert vehicles.settle(5)[5].position(12, timeout_s=10) is None


def test_with_no_slots_a_position_is_pinged(packet_water):
    water = packet_water()
    links = [Link(water.modem(n, at, profile="qpsk-20k")) for n, at in [*ANCHORS.items(), (5, (20, 70, 12))]]
    with pytest.raises(ModemError, match="three anchors"):
        links[-1].position(12)
    links[-1].configure(anchors=ANCHORS)
    found = links[-1].position(12)
    assert (found.x_m, found.y_m) == pytest.approx((20, 70), abs=0.02)
