"""How a link chooses its waveform. Here each test decides which packets arrive, and not the water."""

import itertools

import pytest

from pynq_modem import Link, Modem, Profile, Water
from pynq_modem._link.wire.key_file import write_key_file

BAND_HZ = (20e3, 30e3)
LISTED = ["ffh-2000", "qpsk-20k", "trident"]
SEA = ["sea-15", "sea-40", "sea-100", "sea-250", "sea-600", "sea-1500", "sea-3500"]


@pytest.fixture
def fleet(packet_water):
    """Links 1, 2 and so on, 10 m apart, that were given only a band."""

    def make(lost=lambda sent, receiver: False, count=2, **keys):
        water = packet_water(lost)
        modems = [water.modem(n + 1, 10 * n, profile=None, band_hz=BAND_HZ) for n in range(count)]
        return water, *(Link(modem, **keys) for modem in modems)

    return make


def only(*names):
    return lambda sent, _: sent.profile not in names


def sent_by(water, address, since_s=0.0):
    return [sent for sent in water.log if sent.node is water.nodes[address - 1] and sent.begins_s > since_s]


def busiest(water, since_s=0.0, address=1):
    """The profile in which the most has arrived."""
    sent = [each for each in sent_by(water, address, since_s) if not water.lost(each, water.nodes[1])]
    names = {each.profile for each in sent}
    return max(names, key=lambda name: sum(len(each.payload) for each in sent if each.profile == name))


def towards(link, address):
    return next(each for each in link.status()["neighbours"] if each["address"] == address)


def test_with_only_a_band_it_climbs_to_the_fastest_inside_that_band_and_says_so(fleet):
    water, near, far = fleet()
    assert near.send(bytes(30_000), 2).wait(25)
    assert far.receive(0).payload == bytes(30_000)
    assert busiest(water) == towards(near, 2)["profile"] == "ofdm-150k"
    assert "Nothing is faster" in towards(near, 2)["why"]
    assert all(BAND_HZ[0] <= sent.waveform.band_hz[0] < sent.waveform.band_hz[1] <= BAND_HZ[1] for sent in water.log)
    assert near.status()["settings"]["profiles"] == "auto"
    assert not water.nodes[0].settings.listen


@pytest.mark.parametrize(
    ("opened", "later", "link_keys", "adapts"),
    [
        ({}, {}, {}, True),
        ({"band_hz": BAND_HZ}, {"level_db": -6, "address": 3}, {}, True),
        ({}, {"band_hz": BAND_HZ}, {}, True),
        ({}, {}, {"profiles": []}, False),
        ({"profile": "ffh-500"}, {}, {}, False),
        ({"hops": 8}, {}, {}, False),
        ({}, {"profile": "qpsk-20k"}, {}, False),
        ({}, {"profile": "ffh-500"}, {}, False),
        ({"profile": "qpsk-20k"}, {}, {"profiles": "auto"}, True),
        ({"profile": "qpsk-20k"}, {}, {"profiles": ["auto"]}, True),
    ],
)
def test_it_adapts_unless_a_waveform_was_chosen(packet_water, opened, later, link_keys, adapts):
    water = packet_water()
    near, far = (Link(water.modem(n, n, **{"profile": None} | opened), **link_keys) for n in (1, 2))
    water.nodes[0].configure(**later)
    water.nodes[1].configure(**later | {"address": 2})
    assert near.send(bytes(3000), 2).wait()
    assert (len({sent.profile for sent in water.log}) > 1) == adapts
    assert (far.status()["settings"]["profiles"] == "auto") == adapts


@pytest.mark.parametrize("best", ["sea-15", "sea-40", "sea-100", "sea-600", "sea-3500"])
def test_it_finds_the_best_that_gets_through_against_any_forecast_and_wastes_little(fleet, best):
    works = SEA[: SEA.index(best) + 1]
    water, near, _ = fleet(only(*works))
    near.send(bytes(1_000_000), 2)
    water.sleep(600)
    assert busiest(water, 300) == best
    wasted_s = sum(sent.airtime_s for sent in sent_by(water, 1, 300) if sent.profile not in works)
    assert wasted_s < 0.15 * 300


def test_a_faster_waveform_gets_one_packet_and_not_a_burst(fleet):
    water, near, _ = fleet(only(*SEA))
    near.send(bytes(100_000), 2)
    water.sleep(200)
    names = [sent.profile for sent in water.log]
    assert set(names) > set(SEA[3:4]) | {"ofdm-150k"}
    assert not any(name not in SEA and name == after for name, after in itertools.pairwise(names))


@pytest.mark.parametrize("at_s", [20, 23.7, 27.1])
def test_it_is_down_within_30_s_of_a_change_for_the_worse_and_up_again_after_it(fleet, at_s):
    water, near, _ = fleet()
    near.send(bytes(2_000_000), 2)
    water.sleep(at_s)
    water.lost = only(*SEA)
    water.nodes[1].position_m = 300
    water.sleep(50)
    assert busiest(water, at_s + 30) in SEA[-2:]
    water.lost = lambda sent, _: False
    water.nodes[1].position_m = 10
    water.sleep(45)
    assert busiest(water, at_s + 80) == "ofdm-150k"


def test_each_neighbour_and_each_direction_has_its_own_waveform(fleet):
    def lost(sent, receiver):
        return (sent.node, receiver) == (water.nodes[2], water.nodes[0]) and sent.profile not in SEA[:4]

    water, hub, _, noisy = fleet(lost, count=3)
    assert hub.send(bytes(40_000), 3).wait(120)
    assert noisy.send(bytes(2000), 1).wait(200)
    assert hub.send(bytes(40_000), 2).wait(40)
    assert not hub.status()["routes"]
    assert [towards(*ends)["profile"] for ends in ((hub, 3), (noisy, 1), (hub, 2))] == [
        "ofdm-150k",
        "sea-250",
        "ofdm-150k",
    ]


def test_short_messages_get_quicker_too(fleet):
    water, near, _ = fleet()
    for _ in range(4):
        assert near.send("depth 12.4", 2).wait()
    first, *_, last = sent_by(water, 1)
    assert (first.profile, len(water.log)) == ("sea-250", 8)
    assert last.airtime_s < first.airtime_s / 2


def test_packets_grow_in_good_water_and_shrink_where_long_ones_are_hit(fleet):
    water, near, _ = fleet()
    near.send(bytes(2_000_000), 2)
    water.sleep(20)
    assert len(sent_by(water, 1)[-1].payload) > 4000
    water.lost = lambda sent, _: (
        sent.begins_s < water.now_s and sent.begins_s % 2.3 + sent.airtime_s > 2.3 and sent.profile not in SEA
    )
    water.sleep(100)
    fast = [sent for sent in sent_by(water, 1, 35) if sent.profile not in SEA]
    assert sum(sent.airtime_s * (1 if len(sent.payload) < 2000 else -1) for sent in fast) > 0


def test_a_broadcast_is_sturdy_and_slows_for_a_neighbour_that_needs_it(fleet):
    water, near, far = fleet()
    assert near.send(bytes(20_000), 2).wait()
    assert near.send("to all").wait()
    assert water.log[-1].profile == near.status()["broadcast_profile"] == "sea-250"
    water.lost = only("sea-15", "sea-40")
    water.nodes[1].position_m = 3000
    assert far.send("far away", 1).wait()
    assert near.status()["broadcast_profile"] in ("sea-15", "sea-40", "sea-100")


@pytest.mark.parametrize("keys", [{}, {"slots": [1, 2], "max_range_m": 50}])
def test_it_keeps_to_home_with_a_modem_that_does_not_adapt(fleet, keys):
    water, near, far = fleet(**keys)
    far.configure(profiles=[])
    assert near.send(bytes(300), 2).wait(200)
    since_s = water.now_s
    assert near.send(bytes(300), 2).wait(200)
    assert near.send("to all").wait()
    assert {sent.profile for sent in sent_by(water, 1, since_s)} == {"ffh-500"}
    assert towards(near, 2)["why"] == "Modem 2 does not adapt."


@pytest.mark.parametrize("keyed", [False, True])
def test_in_slots_a_file_goes_fast_and_nothing_leaves_its_slot(fleet, keyed, tmp_path):
    write_key_file(tmp_path / "fleet.key")
    water, near, far, other = fleet(
        count=3, slots=[1, 2, 3], max_range_m=50, key_file=keyed * str(tmp_path / "fleet.key") or None
    )
    assert near.send("joined?", 2).wait(200)
    since_s = water.now_s
    slots = near.status()["slots"]
    assert near.send(bytes(30_000), 2).wait(12 * slots["cycle_s"])  # the slots alone would take 470 cycles
    assert near.send("to all").wait()
    water.sleep(1)
    assert [far.receive(0).payload[:6] for _ in range(3)] == [b"joined", bytes(6), b"to all"]
    assert other.receive(0).payload == b"to all"
    log = sorted((sent for sent in water.log if sent.begins_s > since_s), key=lambda sent: sent.begins_s)
    assert all(one.begins_s + one.airtime_s < after.begins_s for one, after in itertools.pairwise(log))
    assert [link.status()["slots"]["ranging"] for link in (near, far, other)] == [True] * 3


def test_with_a_key_two_modems_meet_on_the_sturdiest(fleet, tmp_path):
    write_key_file(tmp_path / "fleet.key")
    _, near, far = fleet(only("sea-15"), key_file=tmp_path / "fleet.key")
    assert near.send(bytes(100), 2, name="log").wait()
    assert far.receive(0).payload == bytes(100)


def test_a_ping_looks_for_the_far_end_too(fleet):
    _, near, _ = fleet(only("sea-15"))
    assert near.ping(2).range_m == pytest.approx(10, abs=0.1)


def test_a_listed_profile_in_another_band_is_a_way_round_a_jammer_and_back(pair):
    water, near, _ = pair(lambda sent, _: sent.waveform.band_hz[1] > 80e3, range_m=10, profiles=LISTED)
    assert near.send("short", 2).wait()
    near.send(bytes(1_000_000), 2)
    water.sleep(60)
    assert busiest(water, 30) == "trident"
    water.lost = lambda sent, _: False
    water.sleep(90)
    assert busiest(water, water.now_s - 20) == "qpsk-20k"


def test_listed_profiles_keep_to_the_modems_band_unless_they_were_given_their_own(fleet):
    elsewhere = Profile.load("ffh-500", band_hz=(40e3, 50e3))
    water, near, _ = fleet(profiles=["qpsk-20k", "ofdm-40k"])
    assert near.send(bytes(5000), 2).wait()
    sent = [each.waveform for each in water.log if each.waveform]
    assert {each.name for each in sent} & {"qpsk-20k", "ofdm-40k"}
    assert all(BAND_HZ[0] <= each.band_hz[0] and each.band_hz[1] <= BAND_HZ[1] for each in sent)
    near.configure(profiles=[elsewhere])
    assert [each.band_hz for each in water.nodes[0].settings.for_link] == [elsewhere.band_hz]


def test_a_listed_profile_that_cannot_fit_the_band_is_left_out(packet_water):
    modem = packet_water().modem(1, profile="trident", band_hz=(120e3, 130e3))
    assert "leaves out ofdm-40k" in Link(modem, profiles=["ofdm-40k"]).status()["warnings"][0]
    assert not modem.settings.for_link


def test_ends_with_different_lists_use_what_both_have(pair):
    water, near, far = pair(range_m=10, profiles=LISTED)
    far.configure(profiles=[Profile.load("trident")])
    assert near.send(bytes(20_000), 2).wait(90)
    assert busiest(water) == "trident"


@pytest.mark.parametrize("cut_at", range(1, 6))
def test_whichever_packet_is_the_last_they_meet_again(pair, cut_at):
    water, near, far = pair(range_m=10, profiles=["qpsk-20k"], home_after_s=20, retries=1)
    water.lost = lambda sent, _: water.log.index(sent) > cut_at
    assert not near.send(bytes(30_000), 2).wait()
    water.sleep(21)
    assert near.status()["at_home"] and far.status()["at_home"]
    water.lost = lambda sent, _: False
    assert near.send(bytes(3000), 2).wait()


def test_what_the_user_listens_for_is_left_alone_and_keeps_its_name():
    water = Water("open")
    with Modem.open(water, address=1, listen=["qpsk-20k"]) as modem, Modem.open(water, position_m=5) as other:
        other.configure("qpsk-20k")
        with Link(modem) as link, Link(other) as fixed:
            assert fixed.send("hello", 1).wait(5)
            assert link.receive(0).payload == b"hello"
        assert modem.settings["listen"] == ["qpsk-20k"]


@pytest.mark.parametrize("profile", [None, "ofdm-150k"])
def test_a_duty_limits_rests_are_not_taken_for_losses(packet_water, profile):
    water = packet_water()
    near, _ = (Link(water.modem(n, n, profile=profile, band_hz=BAND_HZ, max_duty=0.2)) for n in (1, 2))
    assert near.send(bytes(30_000), 2).wait(110)
    assert near.status()["counts"]["packets_repeated"] == 0
