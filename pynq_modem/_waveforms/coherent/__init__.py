"""What qpsk-20k and scfde share: the packet's lead-in and the turbo receiver.

This is packet format 1. Pulses are root-raised cosines with a roll-off of 0.2, cut 8 symbols from their centre. The
packet starts 8 symbols before the first one peaks, and that is its `time_s`. Bits go most significant first.

    part                  symbols             holds
    Wake-up, short words  8 × 32              CAZAC: exp(jπn²/N) with N = 32
    Wake-up, long words   4 × 64              The same with N = 64
    Training              512                 QPSK from SHAKE-128 of `training`
    Header                256                 41 bits, coded and mapped as a qpsk-20k body is
    Training              512                 The rest of that sequence
    qpsk-20k blocks       256 each            224 of data, then 32 pilots: QPSK from SHAKE-128 of `pilots`, running on
    or scfde blocks       block_symbols each  Data, then the CAZAC word with N = word_symbols

The header is the scheme (4 bits: 1 for qpsk-20k, 2 for scfde), the payload's bytes (13), log2 of scfde's block and word
(4 each, or else 0) and a CRC-16 (polynomial 0x1021, from 0xFFFF).

The body is the whitened addresses, type, payload and CRC-32 as one terminated convolutional code word of constraint
length 7: polynomials 133, 171 and 165 (octal) for qpsk-20k, and 171 and 133 for scfde. The word is repeated until it
fills whole blocks, interleaved with a prime stride and XORed with SHAKE-128 of `scrambler`. The first half of a
symbol's bits choose its real part: 0 and 1 are −1 and +1, and in 16-QAM 00, 01, 11 and 10 are −3, −1, +1 and +3.

The paper's feedback filter works on hard decisions, and needs a word as long as the echoes. Ours works on the decoder's
soft values, so the word only serves as a pilot.
"""

from .waveform import AUDIO_HZ, QpskWaveform, ScfdeWaveform

PRESETS = {"qpsk-20k": QpskWaveform(), "audio-2k": QpskWaveform(AUDIO_HZ, AUDIO_HZ), "scfde": ScfdeWaveform()}
