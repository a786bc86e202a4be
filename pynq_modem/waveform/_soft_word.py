"""What a failed packet leaves, so that it can be combined with its repeat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Code(Protocol):
    """A linear code between `seal`'s bits and a word, as `K7` is. Any thread may call it."""

    def encode(self, bits: np.ndarray, /) -> np.ndarray:
        """The value at each place of the word."""

    def decode(self, soft: np.ndarray, /) -> np.ndarray:
        """The likeliest bits."""


@dataclass(frozen=True, eq=False)
class SoftWord:
    """What was heard of a body's code word. Give it as `trace["soft_word"]` of a Failure from `read_body`.

    `values` are log-likelihood ratios, positive for 1, or for a code on symbols log-likelihoods [place, value]. They
    are in the code's order. Their scale matters, since the receiver adds them to those of the packet's other copies.

    If that sum is not enough, `reread` is given the sum of the earlier copies alone, and gives its best guess at the
    bits. It is for a receiver that hears more when its decoder knows more, as a turbo equaliser does.
    """

    code: Code
    values: np.ndarray
    reread: Callable[[np.ndarray], np.ndarray] | None = None
