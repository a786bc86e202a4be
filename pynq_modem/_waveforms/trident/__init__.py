"""TRIDENT: differential QPSK with a blind equaliser and a Reed-Solomon block turbo code.

This is packet format 1. Pulses are root-raised cosines with a roll-off of 0.5. The original streams without end; the
preamble is ours.

    part           symbols     holds
    Wake-up        256         Fixed pseudo-random QPSK
    Count          64          One of 8 fixed sequences, which says how many frames follow
    1 to 8 frames  2,542 each  A sync word of 93 bits, half the coded bits, a second word, the other half, a third word

The frames' data, 4,205 bits each, is the version (3 bits), the payload's length (13 bits), then the usual
addresses, type, payload and CRC-32, then pseudo-random padding.

Each frame's data is a square of 29 × 29 five-bit symbols. Its rows and columns are extended to 31 by RS(31,29), with
field polynomial x⁵ + x² + 1 and roots 1 and α, and the 4,805 bits are interleaved. The pairs 00, 01, 11 and 10 turn the
carrier by 0, 90, 180 and 270 degrees, starting from the last symbol of the preamble.

The receiver keeps the best four channels of a recording. Its `snr_db` is that of the best one. It counts later echoes
and timing jitter as noise, so it reads low when the signal is strong.
"""

from .waveform import TridentWaveform

PRESETS = {"trident": TridentWaveform(carrier_hz=17_500.0, symbol_rate_hz=5_600.0)}
