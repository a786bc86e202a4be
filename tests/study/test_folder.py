"""`decode` on a folder, and the runner under it."""

import json
import os
from pathlib import Path

import pytest

from pynq_modem import encode
from pynq_modem._study.workers import WorkerDied, run_jobs

AUDIO = ["--profile", "audio-100"]


@pytest.fixture
def dive():
    Path("dive/day 2").mkdir(parents=True)
    encode("one two", "dive/a.wav", profile="audio-100", packet_bytes=4)
    encode("late", "dive/day 2/\x1b[2J.FLAC", profile="audio-100")
    Path("dive/b.wav").write_text("not a recording")
    Path("dive/c.wav").write_bytes(Path("dive/a.wav").read_bytes()[:-1001])
    for name in ("._a.wav", "notes.txt"):
        Path("dive", name).write_text("not looked at")


@pytest.mark.parametrize("where", ["cores", "cluster"])
def test_files_come_in_order_and_a_bad_one_stops_nothing(dive, run, request, where):
    words = ["--scheduler", request.getfixturevalue("cluster").scheduler.address] if where == "cluster" else []
    output = run("decode", "dive", *AUDIO, "--json", *words, status=2)
    found = [(row["file"], bytes.fromhex(row["payload_hex"])) for row in map(json.loads, output.out.splitlines())]
    both = [(f"dive/{name}.wav", text) for name in "ac" for text in (b"one ", b"two")]
    assert found == [*both, ("dive/day 2/\x1b[2J.FLAC", b"late")]
    assert "b.wav" in output.err and "1 of the 4 recordings" in output.err
    assert any(line.startswith("warning") and "c.wav" in line for line in output.err.splitlines())


def test_a_good_folder_exits_0_and_its_names_stay_text(dive, run):
    assert run("decode", "dive/day 2", *AUDIO).out.startswith("dive/day 2/\\x1b[2J.FLAC  ")
    os.mkdir("empty")
    assert "holds no recording" in run("decode", "empty", status=2).err
    assert "is a folder" in run("decode", "dive", "--raw", 8, status=2).err


def test_a_job_that_kills_every_worker_or_raises_fails_alone():
    results = dict(run_jobs(eval, ["1 + 1", "__import__('os')._exit(1)", "1 / 0", "2 + 2"], workers=2))
    assert (results.pop("1 + 1"), results.pop("2 + 2")) == (2, 4)
    assert {type(error) for error in results.values()} == {WorkerDied, ZeroDivisionError}
