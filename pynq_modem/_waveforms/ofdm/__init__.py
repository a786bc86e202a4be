"""OFDM with LDPC codes. It is written on `pynq_modem.waveform` alone, as anyone's own waveform can be.

This is packet format 1. Times are in samples at 4/3 of the bandwidth, rounded down to a multiple of 100 Hz: 100 kHz by
default. The centre lies 0.37 of that rate above `low_hz`: 125 kHz by default. Bits go most significant first.

    part          samples     holds
    Wake-up       1,056       The 512 CAZAC symbols of qpsk-20k, 5 dB above the blocks
    Header block  2,368       Pilots on the even carriers, and the header on the odd ones
    Body blocks   2,368 each  A pilot on every fourth carrier (every eighth in 90k and 150k), and data on the rest

A block is a cyclic prefix of 320 samples and a transform of 2,048. Its first 32 samples overlap what went before, and
fade in as a raised cosine. Its 1,536 carriers are bins −758 to 777. Block b has its lowest pilot on the carrier whose
number is b with its lowest 2 (or 3) bits reversed; the header is block 0. Pilots are QPSK from SHAKE-128 of `ofdm
pilots`, starting at symbol 101 b modulo 1,536.

The header is the mode (8 bits, from 0 for 5k), the payload's bytes (16) and a CRC-16 (polynomial 0x1021, from 0xFFFF),
in the convolutional code of qpsk-20k. Sent bit n is coded bit 37 n modulo 138, XORed with SHAKE-128 of `ofdm header`. A
later format will take a new mode number, which this release reports as an unknown waveform.

The body is the whitened addresses, type, payload and CRC-32, dealt in turn to the fewest and then shortest LDPC words
of IEEE 802.16e that hold them (rate 1/2 or 2/3 B, of 576 to 2,304 bits in steps of 192). 150k then adds up to half as
many words again, if their parity fits the same blocks. Unused data bits are zeros and are not sent. Data and parity are
repeated to fill whole blocks, shuffled over all blocks and carriers, scrambled and Gray-mapped. shuffle.py defines
that order, and a test pins it. Every word is spread over every block, so the code mends a block that a ping has hit.
"""

from .frame import MODES
from .waveform import OfdmWaveform

PRESETS = {f"ofdm-{mode.name}": OfdmWaveform(mode.name) for mode in MODES}
