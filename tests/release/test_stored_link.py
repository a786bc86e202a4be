"""What the link of release 1.1 stored must open in every later one. Never remake stored/1.1/."""

import contextlib
import lzma
import sqlite3
from pathlib import Path

import pytest

from pynq_modem import Link, Modem, Water
from pynq_modem._link.wire import frames
from pynq_modem._link.wire.key_file import read_key_file

STORED = Path(__file__).with_name("stored") / "1.1"
READ_ID = 0x4F8C9D0  # that its sender gave the message which had been read


def unpack(name, folder):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(lzma.decompress((STORED / f"{name}.xz").read_bytes()))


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


def test_a_key_file_and_its_counters_still_serve(modems, tmp_path):
    key_file = tmp_path / "fleet.key"
    key_file.touch(0o600)
    key_file.write_bytes((STORED / "fleet.key").read_bytes())
    assert read_key_file(key_file) == bytes(range(32))  # which no fleet may use
    unpack("counters.sqlite", tmp_path / "pynq-modem")

    def counters():
        with contextlib.closing(sqlite3.connect(tmp_path / "pynq-modem/counters.sqlite")) as database:
            return database.execute("SELECT * FROM counters").fetchall()

    before = counters()
    with Link(modems[0], key_file=key_file) as near, Link(modems[1], key_file=key_file) as far:
        assert near.send("next", 2).wait() and far.receive(0).payload == b"next"
    assert counters() == before != []
