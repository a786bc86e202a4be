"""Our LDPC decoder beside SatDump's, which takes any code and does 16 words at a time with AVX2."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import partial

import numpy as np
from racing import address, race, report
from unstable import LIBRARIES

from pynq_modem._coding.ldpc import LdpcCode, _layers

_WORDS = 800
_MOST_LOST = 8
_BATCH = 16
_ROOM = 1 << 16  # bytes, which is more than either of its C++ objects needs
_LEVELS_PER_UNIT = 24  # of its 8-bit input, for bits of +-1


class SatDump:
    """Debian ships no headers for it, so its C++ functions are called by their linker's names."""

    def __init__(self, code: LdpcCode) -> None:
        core = ctypes.CDLL(str(LIBRARIES / "libsatdump_core.so"))
        self._plugin = ctypes.CDLL(str(LIBRARIES / "satdump/plugins/libsimd_avx2.so"))
        self._data_bits = code.data_bits
        self._room = np.zeros(2 * _ROOM + 64, np.uint8)
        aligned = self._room[-self._room.ctypes.data % 64 :]
        matrix = address(aligned)
        self._decoder = address(aligned[_ROOM:])
        size = ctypes.c_size_t
        core._ZN7codings4ldpc13Sparse_matrixC1Emm(matrix, size(code.length - code.data_bits), size(code.length))
        connect = core._ZN7codings4ldpc13Sparse_matrix14add_connectionEmm
        side = code.length // 24
        for layer, columns in enumerate(_layers(code)):
            for column, turn in columns:
                for check in range(side):
                    connect(matrix, size(layer * side + check), size(column * side + (check + turn) % side))
        self._plugin._ZN7codings4ldpc14LDPCDecoderAVXC1ENS0_13Sparse_matrixE(self._decoder, matrix)

    def decode(self, levels: np.ndarray, iterations: int) -> np.ndarray:
        """As LdpcCode.decode, from int8. It always runs every iteration."""
        decode = self._plugin._ZN7codings4ldpc14LDPCDecoderAVX6decodeEPhPKai
        bits = np.empty(levels.shape, np.uint8)
        for first in range(0, len(levels), _BATCH):
            decode(self._decoder, address(bits[first]), address(levels[first]), iterations)
        return bits[:, : self._data_bits]


def compare(rate: str, ebn0_db: float, rng: np.random.Generator) -> None:
    """Each is allowed the fewest iterations with which it loses at most 1 word in 100."""
    code = LdpcCode(rate, 2304)
    data = rng.integers(0, 2, (_WORDS, code.data_bits), np.uint8)
    deviation = (code.length / code.data_bits / 2 / 10 ** (ebn0_db / 10)) ** 0.5
    soft = rng.normal(2.0 * code.encode(data) - 1, deviation).astype(np.float32)
    levels = np.rint(_LEVELS_PER_UNIT * soft).clip(-127, 127).astype(np.int8)
    theirs = SatDump(code)
    decoders = {"ours": partial(code.decode, soft), "SatDump": partial(theirs.decode, levels)}
    runners = {}
    notes = {}
    for name, decode in decoders.items():
        iterations, lost = _fewest_iterations(decode, data)
        runners[name] = partial(decode, iterations)
        notes[name] = f"{lost} words lost in {iterations} iterations"
    print(f"LDPC, rate {rate}, {_WORDS} words of {code.length} bits at an Eb/N0 of {ebn0_db} dB")
    report(race(runners, 5), data.size, "Mbit/s", notes)

    noise = rng.integers(-60, 60, (4 * _BATCH, code.length), np.int8)
    runners = {"ours": partial(code.decode, noise.astype(np.float32), 20), "SatDump": partial(theirs.decode, noise, 20)}
    print("The same code for 20 iterations on noise, where neither can stop early")
    report(race(runners, 20), len(noise) * code.data_bits, "Mbit/s", {})


def _fewest_iterations(decode: Callable[[int], np.ndarray], data: np.ndarray) -> tuple[int, int]:
    for iterations in range(1, 51):
        if (lost := int((decode(iterations) != data).any(axis=1).sum())) <= _MOST_LOST:
            return iterations, lost
    raise RuntimeError(f"{lost} words are lost after {iterations} iterations")
