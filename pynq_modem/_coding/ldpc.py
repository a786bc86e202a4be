"""The low-density parity-check codes of IEEE 802.16e (WiMAX), with a layered min-sum decoder."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._errors import ModemError
from .._kernels import Kernel

# IEEE 802.16e-2005, 8.4.9.2.5.1: rate 1/2, and rate 2/3 B. A number stands for an identity matrix of 96 rows, turned
# that far to the right, and a dash for zeros.
_MATRICES = {
    "1/2": """
         - 94 73  -  -  -  -  - 55 83  -  -  7  0  -  -  -  -  -  -  -  -  -  -
         - 27  -  -  - 22 79  9  -  -  - 12  -  0  0  -  -  -  -  -  -  -  -  -
         -  -  - 24 22 81  - 33  -  -  -  0  -  -  0  0  -  -  -  -  -  -  -  -
        61  - 47  -  -  -  -  - 65 25  -  -  -  -  -  0  0  -  -  -  -  -  -  -
         -  - 39  -  -  - 84  -  - 41 72  -  -  -  -  -  0  0  -  -  -  -  -  -
         -  -  -  - 46 40  - 82  -  -  - 79  0  -  -  -  -  0  0  -  -  -  -  -
         -  - 95 53  -  -  -  -  - 14 18  -  -  -  -  -  -  -  0  0  -  -  -  -
         - 11 73  -  -  -  2  -  - 47  -  -  -  -  -  -  -  -  -  0  0  -  -  -
        12  -  -  - 83 24  - 43  -  -  - 51  -  -  -  -  -  -  -  -  0  0  -  -
         -  -  -  -  - 94  - 59  -  - 70 72  -  -  -  -  -  -  -  -  -  0  0  -
         -  -  7 65  -  -  -  - 39 49  -  -  -  -  -  -  -  -  -  -  -  -  0  0
        43  -  -  -  - 66  - 41  -  -  - 26  7  -  -  -  -  -  -  -  -  -  -  0""",
    "2/3": """
         2  - 19  - 47  - 48  - 36  - 82  - 47  - 15  - 95  0  -  -  -  -  -  -
         - 69  - 88  - 33  -  3  - 16  - 37  - 40  - 48  -  0  0  -  -  -  -  -
        10  - 86  - 62  - 28  - 85  - 16  - 34  - 73  -  -  -  0  0  -  -  -  -
         - 28  - 32  - 81  - 27  - 88  -  5  - 56  - 37  -  -  -  0  0  -  -  -
        23  - 29  - 15  - 30  - 66  - 24  - 50  - 62  -  -  -  -  -  0  0  -  -
         - 30  - 65  - 54  - 14  -  0  - 30  - 74  -  0  -  -  -  -  -  0  0  -
        32  -  0  - 15  - 56  - 85  -  5  -  6  - 52  -  0  -  -  -  -  -  0  0
         -  0  - 47  - 13  - 61  - 84  - 55  - 78  - 41 95  -  -  -  -  -  -  0""",
}
_COLUMNS = 24
_USUAL_BELIEF = 64
_SUREST_BELIEF = 1023  # a bit and all its checks together stay far inside int16

_ENCODE = Kernel("ldpc.c", "ldpc_encode")
_DECODE = Kernel("ldpc.c", "ldpc_decode")
_BELIEFS = Kernel("ldpc.c", "ldpc_beliefs")


@dataclass(frozen=True)
class LdpcCode:
    """A code of rate "1/2" or "2/3", whose `length` in bits is one of `LENGTHS`. A word starts with its data.

    >>> code = LdpcCode("1/2", 576)
    >>> data = np.ones((1, code.data_bits), np.uint8)
    >>> soft = 2.0 * code.encode(data) - 1
    >>> soft[0, :100] = 0  # erased
    >>> bool(code.decode(soft).all())
    True
    """

    LENGTHS = range(576, 2305, 192)

    rate: str
    length: int

    def __post_init__(self) -> None:
        if self.rate not in _MATRICES or self.length not in self.LENGTHS:
            raise ModemError(f'There is no {self}. Give a rate of "1/2" or "2/3", and 576 to 2304 bits by 192s.')

    @property
    def data_bits(self) -> int:
        """How many of a word's bits are data."""
        return self.length - len(_layers(self)) * self._side

    def encode(self, data: np.ndarray) -> np.ndarray:
        """Bits [word, data_bits] to [word, length]."""
        self._require_rows(data, self.data_bits)
        side = self._side
        layers = _layers(self)
        if _ENCODE:
            words = np.empty((len(data), self.length), np.uint8)
            _ENCODE(data, len(data), side, _edges(self), len(layers), words)
            return words
        first = self.data_bits // side
        columns = np.asarray(data, np.uint8).reshape(len(data), first, side)
        twice = np.concatenate([columns, columns], axis=2)
        sums = np.zeros((len(layers), len(data), side), np.uint8)
        for total, layer in zip(sums, layers):
            for column, turn in layer:
                if column < first:
                    total ^= twice[:, column, turn : turn + side]
        # Over all layers, every parity column cancels but the first, of which one unturned copy is left.
        # The others form a staircase, and follow from it one by one.
        parity = [np.bitwise_xor.reduce(sums)]
        for total, layer in zip(sums[:-1], layers):
            for column, turn in layer[:-1]:
                if column >= first:
                    total ^= np.roll(parity[column - first], -turn, axis=1) if turn else parity[column - first]
            parity.append(total)
        return np.hstack([columns.reshape(len(data), -1), *parity])

    def decode(self, soft: np.ndarray, iterations: int = 30) -> np.ndarray:
        """The likeliest data [word, data_bits] behind soft bits [word, length]. Check it with a CRC.

        Soft bits are log-likelihood ratios at any one scale: positive for 1, 0 if erased and infinite if known.
        Each word stops as soon as its checks hold.
        """
        if not _DECODE:
            return (self.beliefs(soft, iterations)[:, : self.data_bits] > 0).view(np.uint8)
        soft, scale = self._with_scale(soft)
        bits = np.empty((len(soft), self.data_bits), np.uint8)
        _DECODE(soft, len(soft), scale, self._side, _edges(self), len(_layers(self)), iterations, bits)
        return bits

    def beliefs(self, soft: np.ndarray, iterations: int = 30) -> np.ndarray:
        """What `decode` ends with: the soft bits [word, length] together with all that the code says of each."""
        soft, scale = self._with_scale(soft)
        if _BELIEFS:
            after = np.empty_like(soft)
            _BELIEFS(soft, len(soft), scale, self._side, _edges(self), len(_layers(self)), iterations, after)
            return after
        beliefs = np.clip(np.nan_to_num(soft * scale), -_SUREST_BELIEF, _SUREST_BELIEF).astype(np.int16)
        _min_sum(beliefs, self._side, _layers(self), iterations)
        return beliefs.astype(np.float32) / scale

    def _with_scale(self, soft: np.ndarray) -> tuple[np.ndarray, np.float32]:
        """The scale takes them to int16. It makes 0 positive, so that a check holds when its signs multiply to plus."""
        self._require_rows(soft, self.length)
        soft = np.ascontiguousarray(soft, np.float32)
        some = abs(soft.ravel()[:: soft.size // 1500 | 1])
        some = some[some < np.inf].astype(float)
        heard = np.count_nonzero(some)
        usual = some.sum() / heard if heard else 1.0
        return soft, np.float32(-_USUAL_BELIEF / max(usual, 1e-30))

    def _require_rows(self, words: np.ndarray, bits: int) -> None:
        if np.shape(words)[1:] != (bits,):
            raise ModemError(f"The bits are shaped {np.shape(words)}. Give a row of {bits} for each word.")

    @property
    def _side(self) -> int:
        return self.length // _COLUMNS


@cache
def _layers(code: LdpcCode) -> list[list[tuple[int, int]]]:
    """For each row of the standard's table, its columns and their turns at this length."""
    rows = [line.split() for line in _MATRICES[code.rate].strip().splitlines()]
    return [[(at, int(turn) * code._side // 96) for at, turn in enumerate(row) if turn != "-"] for row in rows]


@cache
def _edges(code: LdpcCode) -> np.ndarray:
    """`_layers` for the kernel: each layer's count of columns, then each column and its turn."""
    return np.concatenate([[len(layer), *np.ravel(layer)] for layer in _layers(code)]).astype(np.int32)


def _min_sum(beliefs: np.ndarray, side: int, layers: list[list[tuple[int, int]]], iterations: int) -> None:
    """Improves `beliefs` in place. It is the specification that ldpc.c matches bit for bit."""
    places = [np.array([column * side + (np.arange(side) + turn) % side for column, turn in each]) for each in layers]
    told = [np.zeros((len(beliefs), *each.shape), np.int16) for each in places]
    for _ in range(iterations):
        unsolved = np.any([np.logical_xor.reduce(beliefs[:, each] < 0, axis=1) for each in places], axis=(0, 2))
        words = np.flatnonzero(unsolved)
        if not len(words):
            return
        working = beliefs[words]
        for place, before in zip(places, told):
            others = working[:, place] - before[words]
            sizes, ones = np.minimum(abs(others), _SUREST_BELIEF), others < 0
            least, second = np.split(np.sort(sizes, axis=1)[:, :2], 2, axis=1)
            # The least of the other bits overstates what a check knows, so it is scaled by 13/16.
            sizes = np.where(sizes == least, second, least) * 13 >> 4
            news = np.where(ones ^ np.logical_xor.reduce(ones, axis=1, keepdims=True), -sizes, sizes)
            before[words], working[:, place] = news, others + news
        beliefs[words] = working
