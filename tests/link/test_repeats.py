"""Repeats that go as the very same bits, so that the far end can combine them."""

import random
from collections import Counter

import pytest

from pynq_modem import Link
from pynq_modem._link.wire.key_file import write_key_file

FILE = random.Random(0).randbytes(1500)


@pytest.fixture(params=[False, True], ids=["open", "key"])
def key(request, tmp_path):
    write_key_file(tmp_path / "fleet.key")
    return {"key_file": tmp_path / "fleet.key"} if request.param else {}


class Edge:
    """Water in which modem 1's packets of `least_bytes` arrive only as the second copy of the same bits."""

    def __init__(self, least_bytes):
        self.least_bytes = least_bytes
        self.copies = Counter()

    def __call__(self, sent, receiver):
        if sent.node.settings.address != 1 or len(sent.payload) < self.least_bytes:
            return False
        self.copies[sent.payload] += 1
        return self.copies[sent.payload] % 2 == 1


@pytest.mark.parametrize(
    "access", [{}, {"slots": [1, 2], "max_range_m": 60, "slot_bytes": 200}], ids=["turns", "slots"]
)
def test_a_file_crosses_where_no_piece_arrives_alone(pair, key, access):
    water, near, far = pair(edge := Edge(100), profile="ffh-2000", **key, **access)
    water.sleep(60)
    assert near.send(FILE, 2, name="a").wait()
    assert far.receive(0).payload == FILE
    assert sum(len(payload) * count for payload, count in edge.copies.items()) < 5 * len(FILE)
    assert far.status()["counts"]["replayed"] == 0


def test_a_short_message_crosses_where_nothing_of_its_sender_arrives_alone(pair, key):
    water, near, far = pair(edge := Edge(1000), profile="ffh-2000", **key)
    assert near.send("hello", 2).wait()
    water.sleep(60)
    edge.least_bytes = 0
    assert near.send("surface now", 2).wait()
    assert [far.receive(0).payload for _ in range(2)] == [b"hello", b"surface now"]


def test_a_repeat_is_accepted_once_and_its_recording_never(pair, tmp_path):
    write_key_file(tmp_path / "fleet.key")
    water, near, far = pair(edge := Edge(100), profile="ffh-2000", key_file=tmp_path / "fleet.key")
    assert near.send(FILE[:600], 2, name="a").wait()
    repeat = next(sent for sent in water.log if edge.copies[sent.payload] == 2)
    water.log.clear()
    water.modem(254, 1, profile=repeat.waveform).transmit(repeat.message, repeat.waveform, None)
    water.sleep(10)
    assert far.status()["counts"]["replayed"] == len(water.log) == 1


@pytest.mark.parametrize("lost_replies", range(1, 6))
def test_a_restart_between_two_copies_delivers_nothing_twice(pair, lost_replies):
    deaf = False
    water, near, far = pair(lambda sent, _: deaf and sent.node.settings.address == 2, profile="ffh-2000")
    assert near.send("hello", 2).wait()
    water.sleep(60)
    deaf = True
    water.log.clear()
    transfer = near.send("once", 2)
    water.wait_for(
        lambda: sum(sent.node is water.nodes[1] and sent.state == "done" for sent in water.log) == lost_replies
    )
    assert [far.receive(0).payload for _ in range(2)] == [b"hello", b"once"]
    far.close()
    far = Link(water.nodes[1])
    water.sleep(0.2)
    deaf = False
    assert not transfer.wait()
    assert far.receive(0) is None


def test_a_receiver_that_restarted_just_before_a_message_takes_it_however_many_tries_are_lost(pair):
    water, near, far = pair(lambda sent, _: sent.begins_s < 115, profile="ffh-2000")
    water.sleep(99)
    far.close()
    far = Link(water.nodes[1])
    water.sleep(1)
    assert near.send("hello", 2).wait()
    assert far.receive(0).payload == b"hello"


def test_a_packet_that_a_user_sends_twice_arrives_twice(pair, key):
    water, *_ = pair(**key)
    for _ in range(2):
        water.nodes[0].send(b"tick").wait()
        water.sleep(2)
    assert [packet.payload for packet in water.nodes[1].plain] == [b"tick"] * 2
