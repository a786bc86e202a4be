"""The `Core` protocol on the Verilated HDL."""

from __future__ import annotations

import ctypes
import weakref
from functools import cache

import numpy as np

from pynq_modem._errors import ModemError
from pynq_modem._fabric.rtl import build

_AMPLIFIER, _IRQ, _UNSENT, _CLOCKS, _STUCK = range(5)
_SAMPLES_A_CALL = 20_000  # so that Ctrl-C is seen soon


@cache
def _load() -> ctypes.CDLL:
    library = ctypes.CDLL(str(build.library()))
    pointer, word, number = ctypes.c_void_p, ctypes.c_uint32, ctypes.c_int
    for name, result, arguments in [
        ("open", pointer, [number]),
        ("close", None, [pointer]),
        ("status", ctypes.c_int64, [pointer, number]),
        ("read", word, [pointer, word]),
        ("write", None, [pointer, word, word]),
        ("push_samples", None, [pointer, pointer, number, number]),
        ("drop_samples", None, [pointer]),
        ("push_coefficients", None, [pointer, pointer, number]),
        ("take_capture", number, [pointer, pointer, number]),
        ("pulse", None, [pointer]),
        ("run", None, [pointer, pointer, pointer, number]),
    ]:
        function = getattr(library, f"core_{name}")
        function.restype, function.argtypes = result, arguments
    return library


class RtlCore:
    """By default idle clocks are skipped. With `clocks_a_sample`, samples come at that spacing, as on a board."""

    def __init__(self, clocks_a_sample: int = 0) -> None:
        self._library = _load()
        self._handle = self._library.core_open(clocks_a_sample)
        self._release = weakref.finalize(self, self._library.core_close, self._handle)
        self._release.atexit = False  # a background thread may still be running it

    @property
    def amplifier(self) -> bool:
        return bool(self._call("status", _AMPLIFIER))

    @property
    def irq(self) -> bool:
        return bool(self._call("status", _IRQ))

    @property
    def unsent_samples(self) -> int:
        return self._call("status", _UNSENT)

    @property
    def clocks(self) -> int:
        return self._call("status", _CLOCKS)

    def read(self, offset: int) -> int:
        return self._call("read", int(offset))

    def write(self, offset: int, value: int) -> None:
        self._call("write", int(offset), int(value))

    def push_samples(self, samples: np.ndarray, last: bool = True) -> None:
        samples = np.ascontiguousarray(samples, np.int16)
        self._call("push_samples", samples.ctypes.data, len(samples), int(last))

    def drop_samples(self) -> None:
        self._call("drop_samples")

    def push_coefficients(self, beats: np.ndarray) -> None:
        beats = np.ascontiguousarray(beats, np.uint64)
        self._call("push_coefficients", beats.ctypes.data, len(beats))

    def take_capture(self, max_words: int) -> tuple[np.ndarray, bool]:
        words = np.empty(max_words, np.uint32)
        count = self._call("take_capture", words.ctypes.data, max_words)
        return words[: abs(count)].copy(), count < 0

    def pulse(self) -> None:
        self._call("pulse")

    def run(self, adc: np.ndarray) -> np.ndarray:
        adc = np.ascontiguousarray(adc, np.int16)
        dac = np.empty_like(adc)
        for first in range(0, len(adc), _SAMPLES_A_CALL):
            count = min(_SAMPLES_A_CALL, len(adc) - first)
            self._call("run", adc[first:].ctypes.data, dac[first:].ctypes.data, count)
        return dac

    def close(self) -> None:
        self._release()

    def _call(self, name: str, *arguments: int) -> int:
        if not self._release.alive:
            raise ModemError("The rtl core is closed. Open another.")
        result: int = getattr(self._library, f"core_{name}")(self._handle, *arguments)
        if self._library.core_status(self._handle, _STUCK):
            raise ModemError(f"The simulated core stopped answering during {name}. Check the receiver's settings.")
        return result
