"""Messages and files through other modems, on whole packets. test_on_samples.py crosses three hops on samples."""

import itertools
import random

import pytest

from pynq_modem import Link
from pynq_modem._link import write_key_file
from pynq_modem._link.delivery import custody

ACCESS = {"listening": {}, "slots": {"slots": [1, 2, 3, 4], "slot_bytes": 200}}


def everything(link):
    return [(delivery.source, delivery.payload) for delivery in iter(lambda: link.receive(0), None)]


class Network:
    """Modem a is heard by modem b while (a, b) is in `ways`."""

    def __init__(self, water, ways, count, loss=0.0, profile="qpsk-20k", **keys):
        self.water, self.ways, rng = water, set(ways), random.Random(0)
        water.lost = lambda sent, to: (
            (sent.node.settings.address, to.settings.address) not in self.ways or (rng.random() < loss)
        )
        self.modems = {n: water.modem(n, 40 * n, profile=profile) for n in range(1, count + 1)}
        self.links = {n: Link(modem, max_range_m=200, **keys) for n, modem in self.modems.items()}

    def __getitem__(self, address):
        return self.links[address]

    def airtime_s(self, since_s=0.0):
        return sum(sent.airtime_s for sent in self.water.log if sent.begins_s >= since_s)


def both_ways(*pairs):
    return {way for a, b in pairs for way in ((a, b), (b, a))}


CHAIN = both_ways((1, 2), (2, 3), (3, 4))


@pytest.fixture
def network(packet_water):
    return lambda ways, count, **keys: Network(packet_water(), ways, count, **keys)


@pytest.mark.parametrize(
    ("access", "loss"),
    [("listening", 0), ("listening", 0.2), ("slots", 0), pytest.param("slots", 0.2, marks=pytest.mark.full)],
)
def test_messages_a_datagram_and_a_file_cross_three_hops_under_a_key(network, access, loss, tmp_path):
    write_key_file(tmp_path / "key")
    net, content, written = network(CHAIN, 4, loss=loss, key_file=tmp_path / "key", **ACCESS[access]), bytes(5000), []
    net[4]._end.open_port(lambda *datagram: written.append(datagram))
    net.water.sleep(25)
    transfers = [net[1].send(bytes([n]), 4, priority=3) for n in range(5)] + [net[1].send(content, 4, name="a")]
    assert all(transfer.wait(600) for transfer in transfers)
    assert sorted(everything(net[4]), key=lambda got: len(got[1])) == [
        *((1, bytes([n])) for n in range(5)),
        (1, content),
    ]
    assert net[1].status()["routes"][0] | {"learnt_s": 0} == {
        "address": 4,
        "via": [2, 3],
        "learnt_s": 0,
        "proven": True,
    }
    net[1].configure(datagram_lifetime_s=10 + 100 * loss)
    assert net[1]._end.send_datagram(b"datagram", 4).wait() and written == [(b"datagram", 1)]
    assert net[4].send("back", 1).wait() and everything(net[1]) == [(4, b"back")]
    assert everything(net[2]) == everything(net[3]) == []
    net.water.sleep(70)
    assert [link.status()["relaying"] for link in net.links.values()] == [0] * 4


def test_a_file_finds_its_own_route_and_then_goes_once_over_each_hop(network):
    net = network(CHAIN, 4)
    assert net[1].send(bytes(30_000), 4, name="a").wait(120)
    assert net.airtime_s() < 1.25 * 3 * 30_000 * 8 / 25_000


def test_done_means_that_the_destination_has_it_and_a_relay_holds_it_through_an_outage(network):
    net = network(both_ways((1, 2)), 3)
    transfer = net[1].send("surface", 3, lifetime_s=600)
    assert not transfer.wait(100)
    assert (transfer.state, transfer.to_dict()["relay"], net[2].status()["relaying"]) == ("sending", 2, 1)
    net.ways = both_ways((2, 3))  # the relay carries it away
    assert net[3].receive(70).source == 1
    assert not transfer.wait(30)
    net.ways = both_ways((1, 2))
    assert transfer.wait(80) and everything(net[3]) == []


def test_after_an_outage_a_file_goes_on_where_it_was_although_others_offer_to_relay(network):
    everyone = set(itertools.permutations(range(1, 5), 2))
    net = network(everyone, 4)
    assert all(net[address].send("here", 1).wait() for address in (2, 3, 4))
    transfer = net[1].send(bytes(150_000), 2, name="a", lifetime_s=600)
    assert not transfer.wait(40)
    net.ways = {way for way in everyone if 2 not in way}
    assert not transfer.wait(120)
    net.ways = everyone
    assert transfer.wait(100)
    assert net.airtime_s() < 150_000 * 8 / 25_000 + 20  # a lost burst and the search. To begin again would add 40 s
    assert net[1].status()["routes"] == []


def test_a_file_whose_direct_way_is_gone_for_good_takes_a_relay(network):
    net = network(both_ways((1, 2), (1, 3), (2, 3)), 3)
    transfer = net[1].send(bytes(60_000), 2, name="a", lifetime_s=600)
    assert not transfer.wait(15)
    net.ways = both_ways((1, 3), (2, 3))
    assert transfer.wait(90) and everything(net[2]) == [(1, bytes(60_000))]


def test_a_wrong_address_still_fails_within_three_minutes(network):
    transfer = network(CHAIN, 4)[1].send("anyone?", 9)
    assert not transfer.wait(180) and "Modem 9 did not answer" in transfer.error


def test_on_a_slow_profile_and_beside_a_relay_it_fails_within_four(network):
    transfer = network(CHAIN, 2, profile="ffh-500")[1].send("anyone?", 9)
    assert not transfer.wait(240) and "though modem 2 relayed it" in transfer.error


def test_links_that_work_one_way_only(network):
    net = network({(1, 2), (2, 3), (3, 4), (4, 1)}, 4)
    for text in (b"first", b"second"):
        assert net[1].send(text, 3).wait(60)
    assert net[1].send("next door", 2).wait(60)
    assert (everything(net[3]), everything(net[2])) == ([(1, b"first"), (1, b"second")], [(1, b"next door")])


def test_a_route_that_breaks_is_replaced_and_a_destination_that_comes_near_is_called_directly(network):
    net = network(both_ways((1, 2), (2, 4)), 4)
    for ways, via in [(net.ways, [[2]]), (both_ways((1, 3), (3, 4)), [[3]]), (both_ways((1, 3), (1, 4)), [])]:
        net.ways = ways
        assert net[1].send("where?", 4).wait(90)
        assert [route["via"] for route in net[1].status()["routes"]] == via
    assert len(everything(net[4])) == 3


def test_nothing_loops_and_nothing_outlives_its_lifetime(network):
    net = network({(a, b) for a in range(1, 6) for b in range(1, 6)}, 6)
    transfer = net[1].send("for the deaf one", 6, lifetime_s=60)
    assert not transfer.wait() and transfer.state == "expired"
    net.water.sleep(15)
    net.ways |= both_ways((2, 6))
    quiet_s = net.water.now_s
    assert net[6].receive(200) is None
    assert net.airtime_s(quiet_s) == 0 and net.airtime_s() < 6


def test_a_cancelled_message_is_dropped_by_its_relay(network):
    net = network(both_ways((1, 2)), 3)
    transfer = net[1].send("drop the weight", 3)
    net.water.sleep(30)
    assert net[2].status()["relaying"] == 1 and transfer.cancel()
    net.water.sleep(10)
    net.ways |= both_ways((2, 3))
    assert net[3].receive(100) is None


def test_a_modem_may_decline_and_holds_only_so_much(network, monkeypatch):
    net = network(CHAIN, 3)
    assert net[1].send("learn the route", 3).wait(60)
    net[2].configure(relay=False)
    refused = net[1].send("no thanks", 3)
    assert not refused.wait() and len(everything(net[3])) == 1
    net[2].configure(relay=True)
    monkeypatch.setattr(custody, "MAX_HELD", 3)
    net.ways = both_ways((1, 2))
    transfers = [net[1].send(bytes([n]), 3, lifetime_s=500) for n in range(10)]
    net.water.sleep(60)
    assert net[2].status()["relaying"] == 3
    net.ways = CHAIN
    assert all(transfer.wait() for transfer in transfers)
    assert everything(net[3]) == [(1, bytes([n])) for n in range(10)]


def test_the_destinations_refusal_reaches_the_origin(network, monkeypatch):
    monkeypatch.setattr("pynq_modem._link.delivery.inbox.MAX_HELD_MESSAGES", 0)
    transfer = network(CHAIN, 4)[1].send("x", 4)
    assert not transfer.wait(90) and "Modem 4 has no room" in transfer.error


@pytest.mark.parametrize("count", [2, 3])
def test_modems_that_hear_each_other_pay_no_packet_for_relaying(network, count):
    net = network(both_ways((1, 2), (1, 3), (2, 3)), count)
    for _ in range(10):
        assert net[1].send("depth 12.4", 2).wait()
    net.water.sleep(300)
    assert len(net.water.log) == 20
    assert max(len(sent.payload) for sent in net.water.log) == 19


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 12))])
def test_while_links_come_and_go_all_that_is_done_has_arrived_once_and_in_order(network, seed):
    rng, net, sent = random.Random(seed), network((), 5, loss=0.1), []
    everyone = {(a, b) for a in net.links for b in net.links}
    for step in range(40):
        if step % 10 == 0:
            net.ways = {way for way in sorted(everyone) if rng.random() < 0.45}
        source, to = rng.sample(list(net.links), 2)
        payload = f"{step:04}".encode().ljust(rng.choice([20, 20, 20, 600]), b".")
        sent.append((to, (source, payload), net[source].send(payload, to, lifetime_s=rng.choice([None, 40, 200]))))
        if rng.random() < 0.1:
            rng.choice(sent)[2].cancel()
        net.water.sleep(rng.uniform(0, 6))
    net.ways = everyone
    assert net.water.wait_for(lambda: all(transfer.ended for *_, transfer in sent), 300)
    net.water.sleep(300)
    got = {address: everything(link) for address, link in net.links.items()}
    done = [message in got[to] for to, message, transfer in sent if transfer.state == "done"]
    assert all(done) and len(done) > 24
    assert all(sorted(messages, key=lambda got: got[0]) == sorted(set(messages)) for messages in got.values())


def test_several_files_that_a_restart_resumed_find_their_route(network, tmp_path):
    net = network(CHAIN, 3)
    net[1].close()
    net.water.sleep(60)  # the date says how old the files are, and their destination must have run for longer
    with Link(net.modems[1], inbox=tmp_path) as first_run:
        for number in range(3):
            first_run.send(bytes([number] * 1000), 3, name="a")
    assert all(transfer.wait(120) for transfer in Link(net.modems[1], inbox=tmp_path).transfers())
    assert everything(net[3]) == [(1, bytes([number] * 1000)) for number in range(3)]


def test_on_a_slow_profile_the_water_falls_quiet_after_a_receipt(network):
    net = network(CHAIN, 4, profile="bfsk-67")
    assert net[1].send("x", 4).wait(300)
    net.water.sleep(150)
    quiet_s = net.water.now_s
    net.water.sleep(100)
    assert net.airtime_s(quiet_s) == 0


def test_a_file_goes_on_where_a_slot_cannot_hold_both_it_and_a_probe(network):
    net = network(both_ways((1, 2)), 2, slots=[1, 2], slot_bytes=12)
    transfer = net[1].send(bytes(300), 2, name="a")
    net.water.wait_for(lambda: transfer.to_dict()["bytes"])
    net.ways = set()
    net.water.sleep(6)
    net.ways = both_ways((1, 2))
    assert transfer.wait(60)


def test_a_file_leaves_a_relay_that_has_gone_for_a_destination_that_has_come_near(network):
    net = network(CHAIN, 3)
    assert net[1].send("learn the route", 3).wait(60)
    net.ways = both_ways((1, 3))
    assert net[1].send(bytes(30_000), 3, name="a").wait(90)
    assert net[1].status()["routes"] == []


@pytest.mark.full
@pytest.mark.parametrize("profile", ["bfsk-67", "sea-15"])
def test_on_a_slow_profile_a_file_finds_its_route_and_a_datagram_lives_to_cross_it(network, profile):
    net = network(CHAIN, 3, profile=profile)
    assert net[1].send(bytes(300), 3, name="a").wait(2500)
    net.water.sleep(300)
    net[1]._end.send_datagram(b"datagram", 3).wait()
    net.water.sleep(100)
    assert everything(net[3]) == [(1, bytes(300)), (1, b"datagram")]


def test_a_relays_copy_is_not_delivered_again_to_a_destination_that_has_restarted(network):
    net = network(both_ways((1, 2), (2, 3)) | {(1, 3)}, 3)
    assert net[2].send("hello", 1).wait()
    net[1].send("drop the weight", 3)
    assert net[3].receive(5).payload == b"drop the weight"
    net.modems[3].stop_sending()
    net.water.sleep(0.2)
    assert Link(net.water.modem(3, 120, profile="qpsk-20k")).receive(30) is None


@pytest.mark.parametrize("size", [10, 5000])
@pytest.mark.parametrize("new_ways", [both_ways((1, 3)), both_ways((1, 4), (4, 3))], ids=["direct", "relayed"])
def test_what_a_relay_cannot_pass_on_takes_another_way(network, new_ways, size):
    net = network(both_ways((1, 2), (2, 3)), 4)
    assert net[1].send("learn the route", 3).wait(60) and everything(net[3])
    net.ways = both_ways((1, 2)) | new_ways
    transfer = net[1].send(bytes(size), 3)
    net[1].ping(3, timeout_s=3)
    assert transfer.wait(70)
    net.water.sleep(10)
    assert everything(net[3]) == [(1, bytes(size))]
    assert net[2].status()["relaying"] == 0


def test_a_relay_that_has_found_the_destination_again_does_not_say_that_it_is_stuck(network):
    net = network(both_ways((1, 2), (2, 3)), 3)
    assert net[1].send("learn the route", 3).wait(60)
    net.ways = both_ways((1, 2))
    transfer = net[1].send(bytes(1000), 3, name="a")
    assert not transfer.wait(40) and transfer.relay_is_stuck
    net.ways = both_ways((1, 2), (2, 3))
    lost = net.water.lost
    net.water.lost = lambda sent, to: lost(sent, to) or len(sent.payload) > 500
    assert net.water.wait_for(lambda: not transfer.relay_is_stuck, 60) and not transfer.ended


def test_a_stuck_relay_keeps_a_file_if_a_new_route_only_means_that_its_outage_is_over(network):
    net = network(both_ways((1, 2), (2, 4)), 4)
    assert net[1].send("learn the route", 4).wait(60)
    net.ways = both_ways((1, 2), (1, 3))
    transfer = net[1].send(bytes(20_000), 4, name="a")
    net.water.sleep(30)
    net.ways |= both_ways((3, 4))
    assert net.water.wait_for(lambda: net[1].status()["routes"][0]["via"] == [3], 30)
    net.water.sleep(1.5)
    net.ways |= both_ways((2, 4))
    assert net[4].send("back again").wait() and transfer.wait(30)
    assert transfer.to_dict()["repeats"] == 0
