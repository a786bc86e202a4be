"""What a release's link stored must open in every later one. Never remake stored/."""

import contextlib
import lzma
import random
import sqlite3
import time
from pathlib import Path

import pytest

from pynq_modem import Link, Modem, PacketWater, Water
from pynq_modem._link.wire import frames
from pynq_modem._link.wire.cipher import Serial
from pynq_modem._link.wire.freshness import Verdict
from pynq_modem._link.wire.key_file import read_key_file
from pynq_modem._modem import hooks_of

STORED = Path(__file__).with_name("stored")
READ_ID = 0x4F8C9D0  # that its sender gave the message which had been read
STORED_RUN = 3940327947  # of modem 1, whose third packet was the last to be heard
HALF_ID = 293458509
QUEUED_UTC_S = 1_800_000_000


def unpack(name, folder, release="1.1"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(lzma.decompress((STORED / release / f"{name}.xz").read_bytes()))


def everything(link):
    return list(iter(lambda: link.receive(0.3), None))


@pytest.fixture
def modems(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    water = Water("open")
    near, far = (Modem.open(water, address=n, position_m=5 * n, profile="qpsk-20k") for n in (1, 2))
    with near, far:
        yield near, far


def test_an_inbox_gives_what_was_unread_and_remembers_what_was_read(modems, tmp_path):
    near, far = modems
    unpack("inbox.sqlite", tmp_path)
    with Link(far, inbox=tmp_path) as link:
        repeat = frames.pack(frames.Head(0), [frames.Data(to=2, id=READ_ID, data=b"read")], 2)
        near.send(repeat, destination=2, type=128).wait()
        assert [(d.id, d.source, d.destination, d.time_s, d.name, d.payload) for d in everything(link)] == [
            (2, 1, 2, 0.660138, None, b"depth 12.4"),
            (3, 1, 2, 1.231818, "tiefe-ü.bin", bytes(range(256))),
            (4, 1, 255, 1.660138, None, b"to all"),
        ]
        assert link.status()["counts"]["duplicates"] == 1


@pytest.fixture
def key_file(tmp_path):
    path = tmp_path / "fleet.key"
    path.touch(0o600)
    path.write_bytes((STORED / "1.1/fleet.key").read_bytes())
    return path


def test_a_key_file_and_its_counters_still_serve(modems, key_file, tmp_path):
    assert read_key_file(key_file) == bytes(range(32))  # which no fleet may use
    unpack("counters.sqlite", tmp_path / "pynq-modem")

    def counters():
        with contextlib.closing(sqlite3.connect(tmp_path / "pynq-modem/counters.sqlite")) as database:
            return database.execute("SELECT * FROM counters").fetchall()

    before = counters()
    with Link(modems[0], key_file=key_file) as near, Link(modems[1], key_file=key_file) as far:
        assert near.send("next", 2).wait() and far.receive(0).payload == b"next"
    assert counters() == before != []


def test_counters_of_runs_still_tell_a_recording_from_a_new_packet(modems, key_file, tmp_path):
    unpack("counters.sqlite", tmp_path / "pynq-modem", "1.2")
    with Link(modems[1], key_file=key_file) as link:
        freshness = link._end._layers.wire.key._freshness
        verdicts = [freshness.judge(1, Serial(STORED_RUN, number)) for number in (3, 4)]
    assert verdicts == [Verdict.REPLAYED, Verdict.NEW]


def content(seed):
    return random.Random(seed).randbytes(100) * 200


def test_an_inbox_goes_on_with_its_queue_and_its_half_received_file(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: QUEUED_UTC_S + 60)
    unpack("inbox.sqlite", tmp_path, "1.2")
    water = PacketWater("open")
    one, two = (Modem.open(water, address=n, position_m=5 * n, profile="qpsk-20k") for n in (1, 2))
    near = Link(one)
    one.sleep(100)  # so that it was running when they were queued, and knows that it has not had them
    with one, two, near, Link(two, inbox=tmp_path) as far:
        assert far.status()["dropped_at_restart"] == [{"destination": 1, "bytes": 8, "topic": None, "priority": 0}]
        assert [(transfer.wait(), transfer.error) for transfer in far.transfers()] == [(True, None)] * 2
        assert [(d.name, d.priority, d.payload) for d in everything(near)] == [
            (None, 3, b"kept"),
            ("queued-ü.bin", 0, content(2)[:3000]),
        ]
        again = near.send(content(1), 2, name="half.bin")
        assert hooks_of(two).wait_for(lambda: far.read_part(HALF_ID), 60)  # which its first packet brings about
        assert far.read_part(HALF_ID).startswith(content(1)[:6099]) and again.wait()
        assert [(d.id, d.source, d.name, d.priority, d.missing_bytes, d.payload) for d in everything(far)] == [
            (1, 1, None, 5, 0, b"urgent"),
            (2, 1, "stopped.bin", 0, 13_904, content(0)[:6096]),
            (3, 1, "half.bin", 0, 0, content(1)),
        ]
