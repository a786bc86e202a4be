"""Priorities, lifetimes, topics and shared packets, with slots and without."""

import pytest

from pynq_modem import ModemError
from pynq_modem._link import Expired


def everything(link):
    return [delivery.payload for delivery in iter(lambda: link.receive(0), None)]


@pytest.fixture(params=[{}, {"slots": [1, 2], "max_range_m": 60}], ids=["listening", "slots"])
def ends(request, pair):
    water, near, far = pair(**request.param)
    water.sleep(60)
    water.log.clear()
    return water, near, far


@pytest.mark.parametrize("to", [2, 255])
def test_a_newer_message_takes_the_place_of_an_unsent_one_of_its_topic(ends, to):
    water, near, far = ends
    sent = [near.send(text, to, topic=text[:5]) for text in ("depth 1", "speed 1", "depth 2", "depth 3")]
    water.sleep(30)
    assert [transfer.state for transfer in sent] == ["replaced", "done", "replaced", "done"]
    assert everything(far) == [b"depth 3", b"speed 1"]
    assert near.status()["counts"]["replaced"] == 2


def test_the_most_urgent_goes_first(ends):
    water, near, far = ends
    for text, priority in [("low", 0), ("middle", 3), ("high", 9), ("high too", 9)]:
        near.send(text, 2, priority=priority)
    water.sleep(60)
    assert everything(far) == [b"high", b"high too", b"middle", b"low"]


@pytest.mark.parametrize(("to", "name"), [(2, "a"), (255, None)])
def test_an_urgent_message_waits_for_one_packet_of_a_file_and_the_file_goes_on(ends, to, name):
    water, near, far = ends
    content = bytes(range(250)) * 6
    file = near.send(content, to, name=name)
    water.wait_for(lambda: file.to_dict()["packets"] > 3)
    water.sleep(0.5)
    asked_s, urgent = water.now_s, near.send("abort", 2, priority=1)
    assert far.receive(30).payload == b"abort"
    assert (
        sum(sent.node is water.nodes[0] and sent.begins_s > asked_s and not sent.cancelled for sent in water.log) <= 2
    )
    assert water.now_s - asked_s < (13 if near.status()["slots"] else 7.5)
    assert urgent.wait() and file.wait()
    assert far.receive(5).payload == content


def test_small_messages_share_a_packet_and_come_once_each(ends):
    water, near, far = ends
    water.lost = lambda sent, receiver: receiver is water.nodes[0] and not far.status()["counts"]["duplicates"]
    sent = [near.send(bytes([n] * 4), 2, lifetime_s=100) for n in range(10)]
    assert sent[3].cancel()
    assert all(transfer.wait() for transfer in sent if transfer is not sent[3])
    assert everything(far) == [bytes([n] * 4) for n in range(10) if n != 3]
    assert sent[0].to_dict()["packets"] == sent[9].to_dict()["packets"] == 2


def test_what_expires_is_reported_and_is_not_sent_again(ends):
    water, near, far = ends
    events, deaf = [], True
    water.nodes[0].subscribe(events.append)
    water.lost = lambda sent, receiver: deaf and receiver is water.nodes[1]
    tried, lasting = near.send("stale", 2, lifetime_s=10, topic="a"), near.send("lasting", 2, lifetime_s=500)
    water.sleep(9)
    waiting = near.send("late", 2, lifetime_s=0.5)
    assert not tried.wait() and not waiting.wait()
    deaf = False
    assert lasting.wait()
    assert everything(far) == [b"lasting"]
    assert (tried.state, waiting.state, near.status()["counts"]["expired"]) == ("expired", "expired", 2)
    assert "known to have arrived" in tried.error and "could be sent" in waiting.error
    assert [event for event in events if isinstance(event, Expired)] == [Expired(2, 4, None, 0), Expired(2, 5, "a", 0)]


def test_overload_with_lifetimes_keeps_the_channel_useful_and_the_queue_short(ends):
    water, near, far = ends
    for _ in range(200):
        near.send(bytes(40), lifetime_s=8)
        water.sleep(0.5)
    assert near.status()["queued"] <= 16 + 3  # of the last 8 s, and the packet in the air
    assert len(everything(far)) >= (13 if near.status()["slots"] else 30)


@pytest.mark.parametrize("keys", [{"priority": 10}, {"priority": 0.5}, {"lifetime_s": 0}, {"topic": 3}])
def test_refusals(pair, keys):
    with pytest.raises(ModemError, match=next(iter(keys))):
        pair()[1].send("x", **keys)
