"""An acknowledgement means that the message is kept, and nothing else passes for success."""

import contextlib
import itertools
import os
import random
import signal
import sqlite3
import sys
import threading
import time

import pytest

from pynq_modem import Link, Modem, ModemError, Water
from pynq_modem._interfaces.cli.ends import Ends
from pynq_modem._link.delivery import inbox


def everything(link):
    return [(delivery.id, delivery.payload) for delivery in iter(lambda: link.receive(0), None)]


@pytest.fixture
def ends(packet_water, tmp_path):
    water = packet_water()
    near, modem = Link(water.modem(1, profile="qpsk-20k")), water.modem(2, 50, profile="qpsk-20k")
    return water, near, lambda: Link(modem, inbox=tmp_path / "inbox")


def test_what_is_unread_outlasts_a_restart_and_ids_go_on(ends):
    _, near, start = ends
    with start() as far:
        assert near.send("read", 2).wait() and near.send("unread", 2, name="a").wait()
        assert far.receive(0).id == 1
    with start() as far:
        kept = far.receive(0)
        assert (kept.id, kept.payload, kept.name, kept.source) == (2, b"unread", "a", 1)
    with start() as far:
        assert near.send("next", 2).wait()
        assert everything(far) == [(3, b"next")]


@pytest.mark.parametrize("heard_before", [True, False])
def test_after_a_restart_a_repeat_is_acknowledged_and_delivered_once(ends, heard_before):
    water, near, start = ends
    water.lost = lambda sent, receiver: not heard_before or sent.node.settings.address == 2
    with start() as far:
        transfer = near.send("drop the weight", 2)
        water.sleep(4)
        got = everything(far)
    water.lost = lambda sent, receiver: False
    with start() as far:
        assert transfer.wait()
        assert got + everything(far) == [(1, b"drop the weight")]


def test_a_full_disk_refuses_the_message_and_loses_no_other(ends):
    _, near, start = ends
    with start() as far:
        assert near.send("first", 2).wait()
        far._end._layers.store.database._connection.execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full"
        refused = near.send(bytes(20_000), 2)
        assert not refused.wait() and "no room" in refused.error
    with start() as far:
        assert everything(far) == [(1, b"first")]


@pytest.mark.parametrize("recovers", [True, False])
def test_messages_are_read_from_a_disk_that_cannot_be_written(ends, recovers, caplog):
    _, near, start = ends
    both = [(1, b"first"), (2, b"second")]
    with start() as far:
        assert near.send("first", 2).wait() and near.send("second", 2).wait()
        execute = far._end._layers.store.database._connection.execute
        execute("PRAGMA query_only = ON")  # on a full disk, even a deletion has no room in the journal
        assert everything(far) == both
        assert caplog.text.count("will come again") == 1
        execute(f"PRAGMA query_only = {not recovers}")
    with start() as far:
        assert everything(far) == ([] if recovers else both)


def test_a_link_left_open_on_a_closed_modem_gives_up_its_inbox(tmp_path):
    with Modem.open(Water("cable")) as modem:
        forgotten = Link(modem, inbox=tmp_path)
    with Modem.open(Water("cable")) as modem, Link(modem, inbox=tmp_path) as link:
        assert link.receive(0) is None
    forgotten.close()


def test_an_inbox_that_cannot_be_used_is_refused_at_once(ends, packet_water, tmp_path):
    modem = packet_water().modem(3)
    with ends[2](), pytest.raises(ModemError, match="Another link"):
        Link(modem, inbox=tmp_path / "inbox")
    with contextlib.closing(sqlite3.connect(tmp_path / "inbox/inbox.sqlite")) as database:
        database.execute("PRAGMA user_version = 3")
    (tmp_path / "inbox.sqlite").write_text("not a database, though it is long enough for one")
    for folder, words in [("inbox", "Upgrade"), (".", "not a database"), ("inbox.sqlite/x", "Cannot use")]:
        with pytest.raises(ModemError, match=words):
            Link(modem, inbox=tmp_path / folder)


@pytest.mark.parametrize(("backend", "kept"), [("board", True), ("audio", True), ("model", False)])
def test_real_hardware_keeps_its_inbox_unasked(packet_water, state_folder, backend, kept):
    modem = packet_water().modem(7)
    modem.realtime, modem.status = True, lambda: {"backend": backend}
    with Link(modem):
        assert (state_folder / "pynq-modem/inbox/modem-7/inbox.sqlite").exists() == kept
    assert Link(modem, inbox="off").status()["inbox_folder"] is None


def test_receiving_one_file_leaves_all_else_in_the_inbox(ends):
    _, near, start = ends
    for payload, name in [("note", None), ("one", "a"), ("two", "b")]:
        near.send(payload, 2, name=name)
    files = []

    def keep(content, file):
        files.append(content)
        return file

    with start() as far:
        assert Ends(far._end).receive_file(keep, 60)["name"] == "a"
    with start() as far:
        assert (files, [payload for _, payload in everything(far)]) == ([b"one"], [b"note", b"two"])


def receive_until_killed(packet_water, folder, report):
    """In each life the sender goes on from the first unacknowledged message, under the same id as before."""
    inbox.MAX_HELD_MESSAGES = 10_000
    done = len(report.read_bytes())
    water = packet_water()
    modems = [water.modem(address, 10 * address, profile="qpsk-20k") for address in (1, 2)]
    modems[1].realtime = True
    near, _ = Link(modems[0], listen_before_talk=False), Link(modems[1], inbox=folder)
    near._end._layers.outbox._ids[2] = itertools.count(1 + done)
    with report.open("ab", buffering=0) as acknowledged:
        for number in range(done, 10_000):
            assert near.send(f"{number:04}" * 30, 2).wait()
            acknowledged.write(b".")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_killed_at_random_moments_it_keeps_each_acknowledged_message_once(packet_water, tmp_path):
    rng, report = random.Random(0), tmp_path / "acknowledged"
    report.touch()
    for _ in range(25):
        before = report.stat().st_size
        if not (child := os.fork()):
            try:
                receive_until_killed(packet_water, tmp_path, report)
            finally:
                os._exit(1)
        while report.stat().st_size == before:
            assert os.waitpid(child, os.WNOHANG) == (0, 0)
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.005))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    with Link(packet_water().modem(2), inbox=tmp_path) as far:
        kept = everything(far)
    assert len(kept) - report.stat().st_size in (0, 1)  # the last acknowledgement may have died with it
    assert kept == [(number + 1, f"{number:04}".encode() * 30) for number in range(len(kept))]


def test_ctrl_c_inside_the_link_is_never_success(pair):
    water, near, _ = pair()

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    water.nodes[0].transmit = interrupted
    transfer = near.send("never sent", 2)
    with pytest.raises(KeyboardInterrupt):
        transfer.wait()
    assert not transfer.wait()
    assert "interrupted" in transfer.error


def test_ctrl_c_at_any_line_of_the_clock_frees_it_and_breaks_no_step():
    with Modem.open(water := Water("cable")) as modem:
        for at_line in range(60):
            lines = iter(range(10**6))

            def trace(frame, event, _):
                if not frame.f_code.co_filename.endswith(("clock.py", "_water/water.py")):
                    return None
                if event == "line" and next(lines) == at_line:  # noqa: B023
                    sys.settrace(None)
                    os.kill(os.getpid(), signal.SIGINT)
                return trace

            with pytest.raises(KeyboardInterrupt):
                sys.settrace(trace)
                modem.sleep(1)
            assert modem.time_s == pytest.approx(water.time_s)
            other = threading.Thread(target=modem.sleep, args=[0.02], daemon=True)
            other.start()
            other.join(180)
            assert not other.is_alive()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
