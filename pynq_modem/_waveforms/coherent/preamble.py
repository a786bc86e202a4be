"""The lead-in, with which every qpsk-20k and scfde packet starts."""

from __future__ import annotations

from pynq_modem.waveform import WakeUp

CARRIER_HZ = WakeUp.carrier_hz
SYMBOL_RATE_HZ = WakeUp.symbol_rate_hz
ROLLOFF = WakeUp.ROLLOFF
PREAMBLE = WakeUp.SYMBOLS
# The lead-in is the preamble, training, the header and more training.
TRAINING_SYMBOLS = 1024
HEADER_SYMBOLS = 256
LEAD_IN_SYMBOLS = len(PREAMBLE) + TRAINING_SYMBOLS + HEADER_SYMBOLS
