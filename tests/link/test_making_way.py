"""Nothing is lost in silence, and nothing urgent waits for room."""

import pytest

from pynq_modem import Link, ModemError
from pynq_modem._link.delivery import inbox


def everything(link):
    return [delivery.payload for delivery in iter(lambda: link.receive(0), None)]


@pytest.mark.parametrize("texts", [(b"from one", b"from two"), (b"same", b"same")])
def test_two_senders_at_the_default_address_are_both_delivered(packet_water, texts):
    water = packet_water()
    *senders, far = (Link(water.modem(address, 10 * address)) for address in (0, 0, 2))
    transfers = [link.send(text, 2) for link, text in zip(senders, texts)]
    assert all(transfer.wait() for transfer in transfers)
    assert sorted(everything(far)) == sorted(texts)


def test_a_broadcast_reaches_a_modem_of_the_same_address_which_says_so(packet_water):
    water = packet_water()
    one, other = (Link(water.modem(0, at_m)) for at_m in (0, 10))
    one.send("hello")
    assert other.receive(5).payload == b"hello"
    assert other.status()["warnings"] == ["Another modem has the address 0. Give each its own."]


@pytest.mark.parametrize("late_s", [0, 30])
def test_a_simulation_that_reuses_an_inbox_is_not_taken_for_a_repeat(packet_water, tmp_path, late_s):
    for number in (1, 2):
        water = packet_water()
        near = Link(water.modem(1))
        water.sleep(late_s * (number - 1))
        with Link(water.modem(2, 50), inbox=tmp_path) as far:
            assert near.send("hello", 2).wait()
            assert everything(far) == [b"hello"]


@pytest.mark.parametrize("priority", [0, 9])
def test_a_queue_full_of_datagrams_makes_way_for_a_command(pair, priority):
    _, near, far = pair()
    datagrams = [near._end.send_datagram(bytes(20), 3) for _ in range(256)]
    with pytest.raises(ModemError, match="256"):
        near._end.send_datagram(bytes(20), 3)
    assert near.send("surface", 2, priority=priority).wait() and everything(far) == [b"surface"]
    assert (datagrams[0].state, near.status()["counts"]["made_way"]) == ("failed", 1)
    assert "made way" in datagrams[0].error


def test_only_what_is_less_urgent_makes_way_and_only_if_that_is_enough(pair):
    _, near, _ = pair()
    low = near.send(bytes(1_000_000), 2)
    high = [near.send(bytes(3_875_000), 2, priority=5) for _ in range(8)]
    with pytest.raises(ModemError, match="32 MB"):
        near.send(bytes(2_000_000), 2, priority=5)
    assert low.state == "queued"
    near.send(bytes(2_000_000), 2, priority=6)
    assert [transfer.state for transfer in (low, *high[:2])] == ["failed", "failed", "queued"]


def test_datagrams_for_a_port_with_no_client_block_no_command_and_come_out_when_it_has_one(pair, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_HELD_MESSAGES", 4)
    _, near, far = pair(profile="qpsk-20k")
    assert all(near._end.send_datagram(bytes([n]), 2, priority=1).wait() for n in range(6))
    assert near.send("surface", 2).wait()
    written = []
    far._end.open_port(lambda datagram, source: written.append(datagram))
    assert (written, everything(far)) == ([b"\3", b"\4", b"\5"], [b"surface"])
    assert far.status()["counts"]["datagrams_dropped"] == 3


def test_an_inbox_full_of_acknowledged_messages_still_takes_an_urgent_one(pair, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_HELD_MESSAGES", 128)
    _, near, far = pair(profile="qpsk-20k")
    assert [transfer.wait() for transfer in [near.send("log", 2) for _ in range(129)]] == [True] * 128 + [False]
    assert near.send("surface", 2, priority=9).wait()
    assert everything(far) == [b"log"] * 128 + [b"surface"]
