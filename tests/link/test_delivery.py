"""Protocol logic, on whole packets. test_on_samples.py runs the same code on real modems."""

import random
import tracemalloc

import pytest

from pynq_modem import Link, ModemError
from pynq_modem._link.delivery import inbox, spans
from pynq_modem._link.wire import frames
from pynq_modem._packet import Message


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def randomly(share, seed):
    rng = random.Random(seed)
    return lambda sent, receiver: rng.random() < share


def everything(link):
    return [delivery.payload for delivery in iter(lambda: link.receive(0), None)]


@pytest.mark.parametrize("payload", [b"", b"x", "depth 12.4 °C", noise(700)], ids=len)
def test_a_message_reaches_its_address_alone(pair, payload):
    water, near, far = pair()
    other = Link(water.modem(3, 20))
    assert near.send(payload, 2).wait()
    delivery = far.receive(0)
    assert (delivery.payload, delivery.source, delivery.name) == (
        payload.encode() if isinstance(payload, str) else payload,
        1,
        None,
    )
    assert other.receive(5) is None
    assert near.status()["counts"]["packets_repeated"] == 0


def test_a_broadcast_reaches_all_and_nobody_answers(pair):
    water, near, far = pair()
    other = Link(water.modem(3, 20))
    assert near.send(noise(400)).wait()
    assert far.receive(5).payload == other.receive(5).payload == noise(400)
    water.sleep(10)
    assert {sent.node for sent in water.log} == {water.nodes[0]}


@pytest.mark.parametrize("seed", range(8))
def test_100_kb_arrive_whole_with_30_percent_lost_and_only_the_lost_are_repeated(pair, seed):
    rng, lost_data = random.Random(seed), []

    def lost(sent, receiver):
        gone = rng.random() < 0.3
        lost_data.append(gone and sent.destination == 2 and len(sent.payload) > 100)
        return gone

    _, near, far = pair(lost, profile="qpsk-20k")
    transfer = near.send(noise(100_000), 2, name="dive.log")
    assert transfer.wait()
    delivery = far.receive(0)
    assert (delivery.payload, delivery.name) == (noise(100_000), "dive.log")
    assert transfer.to_dict()["repeats"] == sum(lost_data) > 20


def test_messages_keep_their_order_and_come_once_under_loss(pair):
    _, near, far = pair(randomly(0.3, 1), retries=30)
    payloads = [b"same" * 10 if n % 2 else bytes([n] * 5 * n) for n in range(40)]
    transfers = [near.send(payload, 2) for payload in payloads]
    assert all(transfer.wait() for transfer in transfers)
    assert everything(far) == payloads
    assert far.status()["counts"]["duplicates"] > 0


def test_both_ends_send_at_once(pair):
    _, near, far = pair(randomly(0.1, 2))
    transfers = near.send(noise(1500, 1), 2), far.send(noise(1500, 2), 1)
    assert all(transfer.wait() for transfer in transfers)
    assert (far.receive(0).payload, near.receive(0).payload) == (noise(1500, 1), noise(1500, 2))


def test_a_restarted_sender_is_not_taken_for_a_duplicate(pair):
    water, near, far = pair()
    assert near.send("go", 2).wait()
    near.close()
    assert Link(water.nodes[0]).send("go", 2).wait()
    assert everything(far) == [b"go", b"go"]


@pytest.mark.parametrize("size", [5, 400])
def test_a_receiver_that_restarts_before_its_acknowledgement_does_not_deliver_again(pair, size):
    water, near, far = pair()
    transfer = near.send(noise(size), 2)
    assert far.receive(60)
    water.nodes[1].cancel_all()
    far.close()
    reborn = Link(water.nodes[1])
    assert not transfer.wait()
    assert "restarted" in transfer.error
    assert reborn.receive(20) is None


def test_nor_when_the_repeat_waits_behind_other_packets(pair):
    water, near, far = pair()
    transfer = near.send("drop the weight", 2)
    assert far.receive(60)
    far.close()
    water.nodes[0].send(bytes(400))
    water.sleep(1)
    reborn = Link(water.nodes[1])
    assert not transfer.wait()
    assert reborn.receive(20) is None


def test_a_receive_that_has_timed_out_takes_nothing_later(pair):
    """A clock on its own thread may try a waiter's predicate once more after the waiter has gone."""
    water, near, far = pair()
    predicates = []
    water.nodes[1].wait_for = lambda predicate, timeout_s: predicates.append(predicate)
    assert far.receive(0.1) is None
    assert near.send("keep me", 2).wait()
    predicates[0]()
    assert everything(far) == [b"keep me"]


def test_queued_bytes_are_limited_and_freed_when_their_transfers_end(pair):
    _, near, _ = pair()
    tracemalloc.start()
    try:
        transfers = [near.send(bytes(4_000_000), 2) for _ in range(8)]
        with pytest.raises(ModemError, match="32 MB"):
            near.send(bytes(1_000_000), 2)
        assert all(transfer.cancel() for transfer in transfers)
        assert tracemalloc.get_traced_memory()[0] < 2_000_000
    finally:
        tracemalloc.stop()
    assert near.send("room again", 2).wait()


def test_what_it_listens_for_follows_a_change_of_the_modems_settings(pair):
    water, _, _ = pair(profiles=["ffh-2000", "gold-200"])
    modem = water.nodes[0]
    modem.configure("gold-200", listen=["trident"])
    water.sleep(0.1)
    assert [profile.name for profile in modem.settings.heard] == ["gold-200", "trident", "ffh-2000"]


def test_a_file_survives_a_restart_of_the_receiver_half_way(pair):
    water, near, far = pair()
    transfer = near.send(noise(2000), 2, name="a")
    water.wait_for(lambda: transfer.to_dict()["bytes"] > 900)
    far.close()
    reborn = Link(water.nodes[1])
    assert transfer.wait()
    assert everything(reborn) == [noise(2000)]


def test_a_file_that_is_cut_off_fails_and_delivers_nothing(pair):
    _water, near, far = pair(lambda sent, receiver: sent.begins_s > 30)
    transfer = near.send(noise(2000), 2, name="a")
    assert not transfer.wait()
    assert "Modem 2 stopped" in transfer.error
    assert 0 < transfer.to_dict()["bytes"] < 2000
    assert far.receive(10) is None
    assert transfer.to_dict()["fruitless_tries"] > 10 and not transfer.to_dict()["may_have_arrived"]


def test_a_message_that_is_cancelled_too_late_says_that_it_may_have_arrived(pair):
    _water, near, far = pair(lambda sent, receiver: receiver.settings.address == 1)
    late = near.send(b"dive", 2)
    assert far.receive(30).payload == b"dive"
    early = near.send(b"surface", 2)
    assert early.cancel() and late.cancel()
    assert [each.to_dict()["may_have_arrived"] for each in (late, early)] == [True, False]


def test_damage_that_passes_a_packets_crc_is_caught(pair):
    def damage(sent, receiver):
        if len(sent.payload) > 100:
            sent.payload = sent.payload[:50] + b"!" + sent.payload[51:]

    _, near, far = pair(damage)
    transfer = near.send(bytes(300), 2, name="a")
    assert not transfer.wait()
    assert "damaged" in transfer.error
    assert far.receive(0) is None


@pytest.mark.parametrize("retries", [0, 3])
def test_retries_are_counted(pair, retries):
    water, near, _ = pair(retries=retries, relay=False)
    transfer = near.send("anyone?", 9)
    assert not transfer.wait()
    assert len(water.log) == retries + 1


def test_without_retries_a_hole_is_never_filled(pair):
    _water, near, _ = pair(lambda sent, receiver: sent.node.water.log.index(sent) == 2, retries=0)
    assert not near.send(noise(2000), 2).wait()
    assert near.status()["counts"]["packets_repeated"] == 0


@pytest.mark.parametrize(("profile", "size", "share"), [("ffh-500", 2000, 0.9), ("qpsk-20k", 150_000, 6)])
def test_a_far_end_30_times_slower_costs_no_repeats(pair, profile, size, share):
    _, near, far = pair(profile=profile, far={"decode_share": share, "send_s": 0.3})
    transfer = near.send(noise(size), 2)
    assert transfer.wait()
    assert far.receive(0).payload == noise(size)
    assert transfer.to_dict()["repeats"] == 0


def test_the_timeout_follows_the_range(pair):
    def wait_s(range_m):
        water, near, _ = pair(range_m=range_m, max_range_m=5000, listen_before_talk=False)
        assert near.send("learn", 2).wait()
        assert len(water.log) == 2
        water.lost = lambda sent, receiver: True
        near.send("lost", 2).wait(30)
        return water.log[3].begins_s - water.log[2].begins_s - water.log[2].airtime_s

    assert wait_s(10) < 2.5
    assert 2 * 4000 / 1482 + 0.9 < wait_s(4000) < 14


def test_a_short_message_does_not_wait_for_a_file_and_cancelling_stops_it(pair):
    water, near, _far = pair()
    file = near.send(noise(50_000), 2, name="a")
    water.sleep(3)
    assert near.send("abort", 2).wait(25)
    water.sleep(3)
    assert file.cancel()
    assert (file.state, file.wait(), file.cancel()) == ("cancelled", False, False)
    assert all(sent.state in ("done", "cancelled") for sent in water.log)


def test_a_full_inbox_drops_broadcasts_but_nothing_acknowledged(pair, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_HELD_MESSAGES", 2)
    _, near, far = pair()
    assert near.send("to all").wait() and near.send("one", 2).wait() and near.send("two", 2).wait()
    refused = near.send("three", 2)
    assert not refused.wait()
    assert "no room" in refused.error
    assert "inbox is full" in far.status()["warnings"][0]
    assert everything(far) == [b"one", b"two"]


@pytest.mark.parametrize(("listen", "expected"), [(True, 2), (False, 0)])
def test_listen_before_talk(pair, listen, expected):
    water, near, far = pair(listen_before_talk=listen)
    third = Link(water.modem(3, 20))
    near.send(noise(100))
    water.sleep(1.5)
    far.send("me too")
    water.sleep(20)
    assert len(everything(third)) == expected


def test_a_neighbour_gets_a_word_in_during_a_long_file(pair):
    water, near, _ = pair()
    third = Link(water.modem(3, 20))
    file = near.send(noise(5000), 2, name="a")
    water.sleep(5)
    assert third.send("hello", 2).wait(50)
    assert file.wait()
    assert file.to_dict()["repeats"] <= 2


def test_spans_agree_with_a_set_of_bytes():
    rng = random.Random(4)
    for _ in range(100):
        missing, expected = [(0, 300)], set(range(300))
        for first in rng.sample(range(300), 12):
            missing = spans.without(missing, first, end := first + rng.randrange(40))
            expected -= set(range(first, end))
        for most, compare in ((99, set.__eq__), (2, set.__ge__)):
            assert compare({n for span in spans.unpack(spans.pack(missing, most), 300) for n in range(*span)}, expected)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda link: link.send("x", 256), "0 to 255"),
        (lambda link: link.send("x", 1), "own address"),
        (lambda link: link.send("x", name="a"), "one modem"),
        (lambda link: link.send(7, 2), "bytes or text"),
        (lambda link: link.send("\ud800", 2), "Unicode"),
        (lambda link: link.send(bytes(4_000_001), 2), "limit"),
        (lambda link: [link.send("x", 2) for _ in range(257)], "256"),
        (lambda link: link.ping(255), "one modem"),
        (lambda link: link.sound(2, (2e5, 1e5)), "high edge"),
        (lambda link: link.configure(retrys=1), "Did you mean retries"),
        (lambda link: link.configure(profiles="qpsk-20k"), "list"),
        (lambda link: link.configure(profiles=["janus"]), "JANUS"),
        (lambda link: Link(link._end.modem), "already"),
        (lambda link: Link("http://auv:8000"), "local"),
        (lambda link: (link.close(), link.send("x")), "closed"),
    ],
)
def test_refusals(pair, act, words):
    with pytest.raises(ModemError, match=words):
        act(pair()[1])


def test_a_backlog_for_one_address_holds_up_no_other(pair):
    water, near, _ = pair()
    Link(water.modem(3, 20))
    backlog = [near.send(bytes(100), 2) for _ in range(20)]
    assert near.send("abort", 3).wait()
    assert sum(transfer.state == "done" for transfer in backlog) <= 1


@pytest.mark.parametrize("to", [1, 255])
@pytest.mark.parametrize("after_s", [5, 6.1, 7.3])
def test_a_command_reaches_a_vehicle_whose_telemetry_never_stops(pair, to, after_s):
    water, near, far = pair(profile="ffh-1000")

    def report():
        far.send(bytes(30), to, topic="state")
        water.at(water.now_s + 0.1, report)

    report()
    water.sleep(after_s)
    near.send("surface", 2)
    assert far.receive(15).payload == b"surface"


def test_a_message_that_is_cancelled_does_not_let_the_next_overtake_the_one_before(pair):
    water, near, far = pair(lambda sent, receiver: b"first" in sent.payload, profile="qpsk-20k")
    payloads = [b"first" * 200, bytes(3000), b"third"]
    first, second, third = (near.send(payload, 2, lifetime_s=200) for payload in payloads)
    water.wait_for(lambda: third.to_dict()["bytes"])
    second.cancel()
    water.sleep(10)
    assert near.send("urgent", 2, priority=1).wait()
    water.lost = lambda sent, receiver: False
    assert first.wait() and third.wait()
    assert everything(far) == [b"urgent", payloads[0], payloads[2]]


@pytest.mark.parametrize("ending", ["expired", "cancelled"])
def test_a_command_that_ends_while_it_waits_at_the_far_end_is_not_delivered_later(pair, ending):
    water, near, far = pair(lambda sent, receiver: len(sent.payload) > 1000, profile="qpsk-20k")
    first = near.send(b"first" * 300, 2, lifetime_s=200)
    command = near.send("drop the weight", 2, lifetime_s=10)
    water.wait_for(lambda: command.to_dict()["bytes"])
    if ending == "cancelled":
        command.cancel()
    water.sleep(40)
    water.lost = lambda sent, receiver: False
    assert command.state == ending and first.wait()
    assert everything(far) == [b"first" * 300]


def test_broadcasts_do_not_make_a_receiver_forget_what_it_has_delivered(pair, monkeypatch):
    monkeypatch.setattr(inbox, "REMEMBERED", 20)
    water, near, far = pair(lambda sent, receiver: sent.node is water.nodes[1], profile="qpsk-20k")
    command = near.send("drop the weight", 2, lifetime_s=30)
    assert far.receive(5).payload == b"drop the weight"
    for _ in range(30):
        near.send("depth")
    assert not command.wait()
    assert everything(far) == [b"depth"] * 30


def test_a_rounded_age_that_is_refused_does_not_make_a_delivered_message_new(pair):
    water, near, far = pair(lambda sent, _: sent.node is water.nodes[1], profile="qpsk-20k")
    water.sleep(100)
    transfer = near.send(bytes(900), 2)
    assert far.receive(10).payload == bytes(900)
    while transfer.to_dict()["unanswered_tries"] < 3:
        water.sleep(0.1)
    far.close()
    far = Link(water.nodes[1])
    water.lost = lambda sent, _: False
    assert not transfer.wait(300)
    assert "has restarted" in transfer.reason
    assert far.receive(0) is None


def test_a_late_reply_to_a_first_copy_does_not_show_that_its_repeat_was_lost(pair):
    water, near, _ = pair(lambda sent, _: sent.node is water.nodes[0], profile="qpsk-20k")
    water.sleep(100)
    transfer = near.send(bytes(900), 2)
    water.wait_for(lambda: len(water.log) > 1 and water.log[-1].payload == water.log[-2].payload)
    water.wait_for(lambda: water.log[-1].state == "done")
    head, _ = frames.unpack(water.log[-1].payload, 2)
    late = frames.Gaps(to=1, id=transfer.id, turn=head.turn, data=spans.pack([(0, 900)], 1))
    count = len(water.log)
    water.nodes[1].transmit(Message(frames.pack(frames.Head(0), [late], 1), 2, 1, 128), water.nodes[1].profile, None)
    water.wait_for(lambda: len(water.log) > count + 1)
    assert frames.unpack(water.log[-1].payload, 2)[1][-1].age  # or a restarted receiver could deliver it again
