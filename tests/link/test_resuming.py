"""Files go on from where they stopped, and nothing else comes back to life."""

import random
import time

import pytest

from pynq_modem import Link, ModemError

CONTENT = random.Random(0).randbytes(60_000)


class Ends:
    """Links 1 and 2, each with a folder, which can be restarted."""

    def __init__(self, water, folder):
        self.water, self.folder, self.cut = water, folder, False
        water.lost = lambda sent, receiver: self.cut
        self.modems = {n: water.modem(n, 50 * n, profile="qpsk-20k") for n in (1, 2)}
        self.near, self.far = self.start(1), self.start(2)

    def start(self, address):
        return Link(self.modems[address], inbox=self.folder / str(address), max_range_m=100)

    def restart(self, *addresses):
        for address, name in [(1, "near"), (2, "far")]:
            if address in addresses:
                getattr(self, name).close()
                setattr(self, name, self.start(address))

    def until_received(self, share):
        self.water.wait_for(
            lambda: any(part["bytes"] > share * len(CONTENT) for part in self.far.status()["receiving"])
        )

    @property
    def sent_bytes(self):
        return sum(len(sent.payload) for sent in self.water.log if sent.destination == 2 and not sent.cancelled)


@pytest.fixture
def ends(packet_water, tmp_path):
    return Ends(packet_water(), tmp_path)


@pytest.mark.parametrize("restarted", [(1,), (2,), (1, 2)])
def test_a_file_goes_on_after_a_restart_with_no_second_send(ends, restarted):
    ends.near.send(CONTENT, 2, name="dive.log")
    ends.until_received(0.7)
    ends.restart(*restarted)
    [transfer] = ends.near.transfers()
    assert transfer.to_dict()["name"] == "dive.log" and transfer.wait()
    got = ends.far.receive(0)
    assert (got.payload, got.name, ends.far.receive(0)) == (CONTENT, "dive.log", None)
    assert ends.sent_bytes < 1.07 * len(CONTENT)
    ends.restart(1, 2)
    assert (ends.near.transfers(), ends.far.status()["receiving"], ends.far.receive(20)) == ([], [], None)


def test_a_file_waits_out_an_hour_of_silence_and_seldom_calls(ends):
    transfer = ends.near.send(CONTENT, 2, name="a")
    ends.until_received(0.5)
    ends.cut, before = True, len(ends.water.log)
    assert not transfer.wait(3600) and transfer.state == "sending"
    assert len(ends.water.log) - before < 130
    assert ends.far.status()["receiving"] == []  # as it seems abandoned
    ends.cut = False
    assert transfer.wait(90) and ends.far.receive(0).payload == CONTENT


def test_a_file_for_a_modem_that_was_never_heard_still_fails(ends):
    transfer = ends.near.send(CONTENT, 9, name="a")
    assert not transfer.wait(200) and "did not answer" in transfer.error


def test_the_same_file_goes_on_after_a_failure_and_arrives_again_after_a_success(pair):
    cut = False
    water, near, far = pair(lambda sent, receiver: cut, profile="qpsk-20k")
    failed = near.send(CONTENT, 2, name="a")
    water.wait_for(lambda: failed.to_dict()["packets"] > 40)
    cut = True
    assert not failed.wait()
    cut = False
    again, twice = (near.send(CONTENT, 2, name="a") for _ in range(2))
    assert again.wait() and again.to_dict()["packets"] < 25 and twice.wait()
    assert [got.payload for got in iter(lambda: far.receive(0), None)] == [CONTENT] * 2


def test_only_a_message_that_asks_outlives_a_restart_and_the_rest_are_reported(ends, monkeypatch):
    ends.cut = True
    ends.near.send("drop the weight", 2, topic="command", priority=4)
    ends.near.send("stale", 2, keep=True, lifetime_s=60)
    ends.near.send("kept", 2, keep=True)
    ends.near.send("cancelled", 2, keep=True).cancel()
    ends.water.sleep(5)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 100)
    ends.restart(1)
    status = ends.near.status()
    assert status["dropped_at_restart"] == [
        {"destination": 2, "bytes": 15, "topic": "command", "priority": 4},
        {"destination": 2, "bytes": 5, "topic": None, "priority": 0},
    ]
    assert "A restart dropped" in status["warnings"][0]
    ends.restart(2)
    ends.cut = False
    assert ends.near.send("later", 2).wait()
    assert [got.payload for got in iter(lambda: ends.far.receive(30), None)] == [b"kept", b"later"]


def test_with_no_folder_nothing_can_be_kept(pair):
    with pytest.raises(ModemError, match="folder"):
        pair()[1].send("x", 2, keep=True)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_cancelled_file_leaves_the_far_ends_list(ends, progressive):
    transfer = ends.near.send(CONTENT, 2, name="a", progressive=progressive)
    ends.until_received(0.3)
    transfer.cancel()
    got = ends.far.receive(15)
    assert ends.far.status()["receiving"] == []
    if progressive:
        assert got.payload == CONTENT[: len(CONTENT) - got.missing_bytes] and 18_000 < len(got.payload) < 20_000
    else:
        assert got is None


def test_a_file_can_be_read_as_far_as_it_goes_and_stopped_by_its_receiver(ends):
    transfer = ends.near.send(CONTENT, 2, name="a")
    ends.until_received(0.3)
    [part] = ends.far.status()["receiving"]
    start = ends.far.read_part(part["id"])
    assert (part["name"], part["source"]) == ("a", 1) and len(start) > 17_000 and CONTENT.startswith(start)
    assert ends.far.stop_receiving(part["id"]) and not ends.far.stop_receiving(part["id"])
    assert not transfer.wait() and (transfer.state, "enough" in transfer.error) == ("cancelled", True)
    ends.restart(2)
    got = ends.far.receive(0)
    assert (got.payload, got.missing_bytes, ends.far.read_part(part["id"])) == (start, len(CONTENT) - len(start), None)


def test_a_file_goes_on_after_its_server_was_stopped_in_the_middle_of_a_packet(ends):
    ends.near.send(CONTENT, 2, name="a")
    ends.until_received(0.3)
    ends.water.wait_for(lambda: ends.modems[1].sending)
    ends.modems[1].stop_sending()
    ends.restart(1)
    [transfer] = ends.near.transfers()
    assert transfer.wait() and ends.far.receive(0).payload == CONTENT


def test_broken_broadcasts_do_not_push_out_a_half_received_file(ends, monkeypatch):
    monkeypatch.setattr("pynq_modem._link.delivery.assembly._MOST_UNFINISHED", 4)
    transfer = ends.near.send(CONTENT, 2, name="a")
    ends.until_received(0.5)
    other = Link(ends.water.modem(3, 20, profile="qpsk-20k"))
    ends.water.lost = lambda sent, receiver: sent.destination == 2 or b"lost" in sent.payload
    for _ in range(12):
        assert other.send(bytes(1200) + b"lost").wait()
    ends.water.sleep(1)
    assert ends.far.status()["receiving"][0]["name"] == "a"
    ends.water.lost = lambda sent, receiver: False
    assert transfer.wait()


def test_a_program_that_restarts_and_sends_its_file_again_sends_it_once(ends):
    ends.near.send(CONTENT, 2, name="a")
    ends.until_received(0.5)
    ends.restart(1)
    assert ends.near.send(CONTENT, 2, name="a").wait()
    assert (ends.far.receive(0).payload, ends.far.receive(30)) == (CONTENT, None)
    assert ends.sent_bytes < 1.07 * len(CONTENT)
