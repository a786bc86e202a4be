"""The further signal processing that our own waveforms share, for yours to use too. Most of it is compiled.

Arrays of baseband are complex64, shaped [hydrophone, sample].
"""

from .._coding.bcjr import bcjr
from .._coding.bits import interleaving, shift_register_sequence, to_bits, to_bytes
from .._coding.likelihoods import as_log_likelihoods
from .._coding.margin import bit_margin_db, convolutional_margin_db, symbol_margin_db
from .._coding.symbol_code import SYMBOL_BITS, SYMBOL_VALUES, SymbolCode, pseudo_random, relative_chances, shuffled
from .._dsp.channeliser import FLAT_SHARE, Channeliser
from .._dsp.clicks import PING_S
from .._dsp.comb import CombFilter, compress, scale_rows, sliding_energies, sum_along, sum_between
from .._dsp.estimate import ChannelFit
from .._dsp.fading.channel import Lesson, TapGrid, TrackedChannel, look_alikes, teach
from .._dsp.fading.course import STEADY, Bends, follow_fading
from .._dsp.fading.looks import Looks
from .._dsp.fading.smoothing import CELL as TAP_CELL
from .._dsp.fading.spread import Loss, spread_at_lags, spread_of_losses, spread_of_repeats
from .._dsp.fourier import COMPILED_SIZES, fast_size
from .._dsp.motion import MotionFilter
from .._dsp.noise import NoiseFloor
from .._dsp.peaks import first_arrival, peak_position
from .._dsp.preamble import cazac, find_preambles, preamble_offset, without_tones
from .._dsp.pulses import (
    HALF_SPAN,
    matched,
    matching_bank,
    root_raised_cosine,
    shape,
    shape_baseband,
    shaped_duration_s,
)
from .._dsp.resample import SINC, interpolate, read_along, sample_at, turned
from .._dsp.spectra import add_scaled, power, product, weighted
from .._dsp.steady_tones import cancel_steady_tones
from .._dsp.sums import blanks, dots, energies, unit_gains
from .._kernels import Kernel
from ._contract import Framer

__all__ = [
    "COMPILED_SIZES",
    "FLAT_SHARE",
    "HALF_SPAN",
    "PING_S",
    "SINC",
    "STEADY",
    "SYMBOL_BITS",
    "SYMBOL_VALUES",
    "TAP_CELL",
    "Bends",
    "ChannelFit",
    "Channeliser",
    "CombFilter",
    "Framer",
    "Kernel",
    "Lesson",
    "Looks",
    "Loss",
    "MotionFilter",
    "NoiseFloor",
    "SymbolCode",
    "TapGrid",
    "TrackedChannel",
    "add_scaled",
    "as_log_likelihoods",
    "bcjr",
    "bit_margin_db",
    "blanks",
    "cancel_steady_tones",
    "cazac",
    "compress",
    "convolutional_margin_db",
    "dots",
    "energies",
    "fast_size",
    "find_preambles",
    "first_arrival",
    "follow_fading",
    "interleaving",
    "interpolate",
    "look_alikes",
    "matched",
    "matching_bank",
    "peak_position",
    "power",
    "preamble_offset",
    "product",
    "pseudo_random",
    "read_along",
    "relative_chances",
    "root_raised_cosine",
    "sample_at",
    "scale_rows",
    "shape",
    "shape_baseband",
    "shaped_duration_s",
    "shift_register_sequence",
    "shuffled",
    "sliding_energies",
    "spread_at_lags",
    "spread_of_losses",
    "spread_of_repeats",
    "sum_along",
    "sum_between",
    "symbol_margin_db",
    "teach",
    "to_bits",
    "to_bytes",
    "turned",
    "unit_gains",
    "weighted",
    "without_tones",
]
