"""Samples that wait in temporary files. A packet of 30 s has 80 MB of them, which a board cannot spare."""

from __future__ import annotations

import shutil
import tempfile
import threading
import weakref
from dataclasses import dataclass, replace

import numpy as np

from ..._receiver.history import History, Samples

_SPOOL_AFTER_S = 10.0  # less is kept in memory, which spares an SD card
_FILE_BYTES = 16_000_000  # a file goes only with the last of its blocks
_RESERVE_BYTES = 300_000_000  # of the disk, which is left to the log, the inbox and the key's state


class _File:
    """It has no name, so not even a crash leaves it behind. Any thread may use it."""

    def __init__(self) -> None:
        if shutil.disk_usage(tempfile.gettempdir()).free < _RESERVE_BYTES:
            raise OSError("the disk is nearly full")
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.size = 0

    def append(self, samples: np.ndarray) -> int:
        """Returns their offset."""
        with self._lock:
            offset = self._file.seek(self.size)
            if self._file.write(samples.data) != samples.nbytes:
                raise OSError("the disk is full")
            self.size += samples.nbytes
        return offset

    def read(self, offset: int, out: np.ndarray) -> None:
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(out.data)


@dataclass(frozen=True, eq=False)
class SpooledBlock:
    """[channel, sample] in a file. It is sliced with no reading, and `np.asarray` reads it."""

    file: _File
    dtype: np.dtype
    rows: range  # the offset of each channel
    columns: range  # and of each sample within that

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def __getitem__(self, index: tuple[slice, slice]) -> SpooledBlock:
        return replace(self, rows=self.rows[index[0]], columns=self.columns[index[1]])

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        samples = np.zeros(self.shape, self.dtype)
        for offset, row in zip(self.rows, samples):
            self.file.read(offset + self.columns.start, row)
        return samples


class Spool:
    """Fills one file after another."""

    def __init__(self) -> None:
        self._file: _File | None = None

    def keep(self, samples: np.ndarray) -> Samples:
        """If the disk cannot have them, they stay in memory."""
        file = self._file  # another thread may begin the next meanwhile
        try:
            if not file or file.size > _FILE_BYTES:
                file = self._file = _File()
            offset = file.append(np.ascontiguousarray(samples))
        except OSError:
            return samples
        row_bytes = samples[0].nbytes
        rows = range(offset, offset + samples.nbytes, row_bytes)
        return SpooledBlock(file, samples.dtype, rows, range(0, row_bytes, samples.itemsize))


class SpoolingHistory(History):
    """While it must reach far back, its blocks wait on the disk. A subclass passes new ones through `_stored`."""

    _spool: Spool | None = None

    def forget_before(self, time_s: float) -> None:
        super().forget_before(time_s)
        if self.end_s - time_s <= _SPOOL_AFTER_S:
            self._spool = None
        elif not self._spool:
            self._spool = Spool()
            with self._lock:
                self._blocks = [self._stored(each) if isinstance(each, np.ndarray) else each for each in self._blocks]

    def _stored(self, samples: np.ndarray) -> Samples:
        spool = self._spool
        return spool.keep(samples) if spool else samples
