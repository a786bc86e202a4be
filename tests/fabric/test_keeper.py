"""kill -9 of a board's owner. A file stands for the registers, and a lock on another for the life of the buffers."""

import fcntl
import mmap
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pynq_modem._fabric.board.keeper import Keeper, buffer_files

COMMAND, STATUS, STOP = 3, 40, 0xABCD  # the first two in words

OWNER = f"""
import fcntl, signal, sys
from pynq_modem._fabric.board.keeper import Keeper

buffers = open(sys.argv[2])
fcntl.flock(buffers, fcntl.LOCK_EX)
keeper = Keeper(sys.argv[1], {4 * COMMAND}, {STOP}, {4 * STATUS}, [buffers.fileno()])
print(keeper._process.pid, flush=True)
signal.pause()
"""


@pytest.fixture
def registers(tmp_path):
    (tmp_path / "mem").write_bytes(bytes(mmap.PAGESIZE))
    (tmp_path / "buffers").touch()
    with open(tmp_path / "mem", "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("I")


def freed(path):
    with open(path) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def naps(pid):
    return int(re.search(r"\nvoluntary_ctxt_switches:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def test_the_buffers_outlive_their_owner_until_the_dma_has_stopped(registers, tmp_path, until):
    registers[STATUS] = 1
    command = [sys.executable, "-c", OWNER, tmp_path / "mem", tmp_path / "buffers"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as owner:
        keeper = int(owner.stdout.readline())
        os.kill(keeper, signal.SIGTERM)  # as systemd would
        assert registers[COMMAND] == 0
        os.killpg(owner.pid, signal.SIGKILL)
    until(lambda: registers[COMMAND] == STOP)
    before = naps(keeper)
    until(lambda: naps(keeper) > before + 5)  # it looks at the status after each
    assert not freed(tmp_path / "buffers")
    registers[STATUS] = 0
    until(lambda: freed(tmp_path / "buffers"))


def test_a_dismissed_keeper_touches_nothing(registers, tmp_path):
    Keeper(str(tmp_path / "mem"), 4 * COMMAND, STOP, 4 * STATUS, []).dismiss()
    assert not any(registers)


def test_a_keeper_that_cannot_reach_the_registers_says_so_at_once(tmp_path):
    with pytest.raises(OSError, match="could not map"):
        Keeper(str(tmp_path / "missing"), 0, STOP, 4, [])


def test_it_finds_the_open_files_of_one_driver(tmp_path):
    (tmp_path / "dri").mkdir()
    with open(tmp_path / "dri/renderD128", "w") as wanted, open(tmp_path / "other", "w"):
        assert buffer_files(f"{tmp_path.resolve()}/dri/") == [wanted.fileno()]
