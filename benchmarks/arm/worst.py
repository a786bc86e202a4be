"""Keeps the receivers from stopping early, so that one packet shows the most work that any like it could cause."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest import mock

import numpy as np

from pynq_modem._coding.ldpc import LdpcCode
from pynq_modem._coding.symbol_code import SymbolCode
from pynq_modem._waveforms.coherent import listener as coherent
from pynq_modem._waveforms.fsk import aware, frame
from pynq_modem._waveforms.fsk import listener as fsk
from pynq_modem._waveforms.janus import listener as janus
from pynq_modem._waveforms.ofdm import tracking
from pynq_modem.waveform import Failure


@contextmanager
def past_mending() -> Iterator[None]:
    """Packets that are made meanwhile have a wrong CRC, and words that no round of an LDPC decoder can settle on."""

    def backwards(encode: Callable) -> Callable:
        return lambda code, data: np.flip(encode(code, data), axis=-1).copy()

    with (
        mock.patch("pynq_modem.waveform._sealing.zlib", **{"crc32.return_value": 0}),
        mock.patch.object(LdpcCode, "encode", backwards(LdpcCode.encode)),
        mock.patch.object(SymbolCode, "encode", backwards(SymbolCode.encode)),
    ):
        yield


@contextmanager
def every_round() -> Iterator[None]:
    """A header passes only in its last round, echo cancelling never settles, and no cargo is sure."""
    rounds_left = math.inf

    def counted(stage: Callable, most: int, *given: object) -> Iterator[object]:
        nonlocal rounds_left
        for number, found in enumerate(stage(*given), 1):
            rounds_left = most - number
            yield found

    def checked_last(check: Callable, *given: object) -> object:
        nonlocal rounds_left
        found, last = check(*given), rounds_left == 0
        rounds_left = math.inf
        return found if last else None

    def only_if_raked(*given: object, read: Callable = janus.JanusListener._read_baseline, **how: bool) -> object:
        found = read(*given, **how)
        return found if how.get("raked") else Failure("the baseline packet is damaged", 0, 0)

    changes = [
        (aware, "_SETTLED", 0),
        (aware, "_CERTAIN_ODDS", math.inf),
        (aware, "cancel_echoes", partial(counted, aware.cancel_echoes, fsk._HEADER_ROUNDS)),
        (frame, "decode_header", partial(checked_last, frame.decode_header)),
        (coherent, "passes", partial(counted, coherent.passes, coherent._HEADER_PASSES)),
        (coherent, "header_fields", partial(checked_last, coherent.header_fields)),
        (janus.JanusListener, "_read_baseline", only_if_raked),
        (janus, "_MOST_ODDS", janus._MOST_ODDS | {"unchecked": 0}),
        (tracking, "_LEAST_PROGRESS", -math.inf),
    ]
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(mock.patch.object(*change))
        yield
