"""The requests are bytes that TUHH's own client library sends."""

import random

import pytest

from pynq_modem import Link, Modem, Water
from pynq_modem._interfaces.ports.ahoi import AhoiSession


class Host:
    def __init__(self, link):
        self.written = []
        self.session = AhoiSession(link._end, self.written.append)

    def ask(self, hex_bytes):
        for byte in bytes.fromhex(hex_bytes):
            self.session.feed(bytes([byte]))
        return self.take()

    def take(self):
        """The bodies, in hex."""
        assert all(frame[:2] == b"\x10\x02" and frame[-2:] == b"\x10\x03" for frame in self.written)
        bodies = [frame[2:-2].replace(b"\x10\x10", b"\x10").hex(" ") for frame in self.written]
        self.written.clear()
        return bodies


@pytest.fixture
def hosts(pair):
    water, near, far = pair(range_m=99.374)
    return water, Host(near), Host(far)


def test_identity(hosts):
    _, host, _ = hosts
    [version] = host.ask("10 02 00 ff 80 00 00 00 10 03")
    assert bytes.fromhex(version)[2] == 0x80 and b"pynq-modem 1." in bytes.fromhex(version)
    host.session.feed(bytes.fromhex("10 02 00 ff 84 00 00 01 10 10 10 03"))
    assert host.written.pop() == bytes.fromhex("10 02 10 10 ff 84 00 00 01 10 10 10 03")
    assert host.ask("10 02 00 ff 84 00 00 00 10 03") == ["10 ff 84 00 00 01 10"]


def test_a_query_and_data_in_one_write_are_answered_in_order_and_sent_once(hosts):
    water, near, far = hosts
    near.session.feed(bytes.fromhex("10 02 00 ff 83 00 00 00 10 03 10 02 00 ff 00 00 03 02 10 10 41 10 03"))
    configuration, confirmation = near.take()
    assert (configuration[6:8], confirmation) == ("83", "01 ff ff 00 03 00")
    water.sleep(30)
    assert far.take() == ["01 ff 00 00 03 02 10 41 14 14 00 00 00 00"]
    assert len(water.log) == 1


def test_the_far_modem_acknowledges_by_itself_but_not_a_broadcast(hosts):
    water, near, far = hosts
    far.session.close()
    near.ask("10 02 00 02 05 01 09 01 aa 10 03 10 02 00 ff 05 01 0a 00 10 03")
    water.sleep(30)
    assert near.take() == ["02 01 7f 00 09 00 14 14 00 00 00 00"]
    assert far.take() == []


def test_ranging_gives_one_way_microseconds(hosts):
    water, near, _ = hosts
    near.ask("10 02 00 02 52 02 07 00 10 03")
    water.sleep(10)
    [reply] = map(bytes.fromhex, near.take())
    assert (reply[:6].hex(" "), len(reply)) == ("02 01 7f 00 07 10", 6 + 16 + 6)
    assert int.from_bytes(reply[6:10], "big") == pytest.approx(67_054, abs=2)


def test_anchors_answer_a_broadcast_each_after_its_delay(hosts):
    water, near, _ = hosts
    anchor = Host(Link(water.modem(3, 14.82)))
    assert anchor.ask("10 02 00 ff a8 00 00 04 00 00 0b b8 10 03") == ["03 ff a8 00 00 04 00 00 0b b8"]
    near.ask("10 02 00 ff 52 02 00 00 10 03")
    water.sleep(15)
    replies = {reply[0]: int.from_bytes(reply[6:10], "big") for reply in map(bytes.fromhex, near.take())}
    assert replies == pytest.approx({2: 67_054, 3: 10_000}, abs=2)


def test_packets_for_others_come_only_when_sniffing(hosts):
    water, near, far = hosts
    for count in (0, 1):
        near.ask("10 02 00 09 00 00 00 00 10 03")
        water.sleep(5)
        assert len(far.take()) == count
        far.ask("10 02 00 ff a1 00 00 01 01 10 03")


def test_a_sniffer_answers_nobody_until_it_stops_or_its_host_leaves(hosts):
    water, near, far = hosts

    def answers():
        near.ask("10 02 00 02 52 02 07 00 10 03 10 02 00 02 05 01 08 00 10 03")
        water.sleep(20)
        return len(near.take())

    far.ask("10 02 00 ff a1 00 00 01 01 10 03")
    assert (answers(), len(far.take())) == (0, 2)
    far.session.close()
    assert answers() == 2


def test_gain_commands_and_reset():
    with Modem.open(Water("open"), address=1) as modem, Link(modem) as link:
        host, before = Host(link), modem.settings

        def ask(kind, value=""):
            [reply] = host.ask(f"10 02 00 ff {kind} 00 00 {len(value) // 2:02x} {value} 10 03")
            assert reply[6:8] == kind
            return reply[18:]

        assert (ask("98"), ask("98", "00"), modem.settings["gain_db"]) == ("01", "00", 0)
        assert (ask("9e"), ask("9e", "05"), modem.settings["gain_db"], ask("9e", "63")) == ("03", "05", 12, "0a")
        assert (ask("9a", "01"), ask("a1", "01")) == ("01", "01")
        modem.sleep(0.2)
        assert int(ask("b8"), 16) <= 3  # quiet water
        assert (ask("87"), ask("a1"), modem.settings) == ("", "00", before)


@pytest.mark.parametrize(
    "body", ["00 ff 86 00 05 00", "00 ff 84 00 05 01 ff", "00 ff 84 00 05 02 01 02", "00 ff 00 00 05 81" + " 00" * 129]
)
def test_what_cannot_be_done_is_refused(hosts, body):
    water, host, _ = hosts
    assert host.ask(f"10 02 {body} 10 03") == ["01 ff fe 00 05 00"]
    water.sleep(5)
    assert not water.log


def test_broken_frames_are_dropped_and_the_next_is_read(hosts):
    _, host, _ = hosts
    query = "10 02 00 ff 84 00 00 00 10 03"
    noise = random.Random(0).randbytes(3000).hex()
    for broken in ("10 02 00 10 03", "10 02 00 ff 84 00 00 05 10 03", "10 02 00 ff 10 07", "10 02 00", "10", noise):
        assert host.ask(f"{broken} {query}") == ["01 ff 84 00 00 01 01"]


def test_what_is_not_passed_on_is_counted_with_its_cause(hosts):
    _, host, _ = hosts
    assert host.ask("10 02 00 07 84 00 05 01 09 10 03") == ["01 07 fe 00 05 00"]
    assert "another modem" in host.session.status()["last_drop"]
    assert host.ask("10 02 00 02 05 00 00 05 aa 10 03 10 02 00 02") == []
    host.session.interrupt()
    assert host.ask("05 00 00 00 10 03") == []
    assert host.session.status()["dropped"] == 3 and "length" in host.session.status()["last_drop"]


def test_on_real_modems_with_statistics_and_level():
    water = Water("pool")
    with Modem.open(water, address=1, max_level_db=-6) as a, Modem.open(water, address=2, position_m=7.41) as b:
        near, far = Host(Link(a)), Host(Link(b))
        assert near.ask("10 02 00 ff 9a 00 00 01 04 10 03") == ["01 ff 9a 00 00 01 04"]
        assert a.settings["level_db"] == -18
        near.ask("10 02 00 02 52 02 07 01 68 10 03")
        a.sleep(3.8)
        assert [body[:20] for body in far.take()] == ["01 02 52 02 07 01 68"]
        assert int.from_bytes(bytes.fromhex(near.take()[0])[6:10], "big") == pytest.approx(5000, abs=5)
        statistics = "10 02 00 ff c0 00 00 00 10 03"
        assert near.ask(statistics) == ["01 ff c0 00 00 16" + " 00 01" * 4 + " 00 00" * 7]
        near.ask("10 02 00 ff c1 00 00 00 10 03")
        assert near.ask(statistics) == ["01 ff c0 00 00 16" + " 00 00" * 11]
