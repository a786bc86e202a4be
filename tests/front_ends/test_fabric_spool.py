"""Samples that are needed for long wait on the disk, and come back as they were heard."""

import io
import shutil
import tempfile
import threading
import tracemalloc
import wave
from unittest import mock

import numpy as np
import pytest

from pynq_modem._front_ends.fabric.history import RingHistory
from pynq_modem._front_ends.fabric.spool import Spool
from pynq_modem._modem.clip import Clip
from pynq_modem._receiver import Stream

RATE_HZ = 300_000
HEARD = np.random.default_rng(0).integers(-32768, 32767, (2, 30 * RATE_HZ), np.int16)


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    usage = mock.Mock(free=10**10)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    return usage


def history_that_keeps(seconds):
    """Of a ring that holds the last 6 s."""

    def read(first, end):
        first = max(first, history.end - 6 * RATE_HZ)
        return first, HEARD[:, first : min(end, history.end)]

    history = RingHistory(Stream(RATE_HZ, 2), mock.Mock(read=read), threading.RLock())
    for history.ring_end in range(0, seconds * RATE_HZ + 1, RATE_HZ // 5):
        history.forget_before(0)
    return history


def test_a_long_packets_samples_are_kept_whole_in_little_memory():
    tracemalloc.start()
    history = history_that_keeps(30)
    clip = Clip(history.stream, 1001, history.end, history.pieces(1001, history.end))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < HEARD.nbytes / 4
    assert np.array_equal(history.cut(4_000_001, 4_200_000) * 32768, HEARD[:, 4_000_001:4_200_000])
    history.forget_before(np.inf)
    with wave.open(io.BytesIO(clip.wav())) as wav:
        assert wav.readframes(wav.getnframes()) == HEARD[:, 1001:].T.tobytes()


def test_a_shorter_packet_leaves_the_disk_alone():
    with mock.patch.object(tempfile, "TemporaryFile") as opened:
        history_that_keeps(10)
    opened.assert_not_called()


def test_a_file_is_closed_with_its_last_block():
    file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    with mock.patch.object(tempfile, "TemporaryFile", return_value=file):
        block = Spool().keep(HEARD[:, :100].copy())[1:, 10:20]
    assert np.array_equal(block, HEARD[1:, 10:20])
    del block
    assert file.closed


def test_samples_stay_in_memory_if_the_disk_is_nearly_full_or_fails(disk):
    counts = HEARD[:, :100].copy()
    for fault in ({"side_effect": PermissionError}, {"return_value.write.return_value": 10}):
        with mock.patch.object(tempfile, "TemporaryFile", **fault):
            assert Spool().keep(counts) is counts
    disk.free = 200_000_000
    assert Spool().keep(counts) is counts
