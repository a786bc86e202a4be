"""What the author of a waveform needs. docs/own-waveform.md describes it.

Subclass `Waveform` for the transmitter and the keys, and `Listener` for the receiver. `register` then gives it a
profile's name, as does an entry point in the group `pynq_modem.waveforms`. `pynq_modem.waveform.tools` has more.
"""

from .._coding.bits import bits_to_int, deinterleave, int_to_bits, interleave, whiten
from .._coding.convolutional import K7, ConvolutionalCode
from .._coding.crc import crc
from .._coding.ldpc import LdpcCode
from .._dsp.channeliser import Band
from .._dsp.echoes import describe_echoes
from .._dsp.fourier import fft, ifft
from .._dsp.resample import turn, unwarp
from .._errors import ModemError
from .._packet import MAX_AIRTIME_S, MAX_PAYLOAD_BYTES, SOUND_MPS, Failure, Message, Packet
from .._settings import choose, require_range
from ._contract import FabricAid, Header, Listener, Needs, Reading, Stages, Waveform, finish
from ._registering import register
from ._sealing import SEAL_BYTES, payload_of, seal, sealed_bits, unseal
from ._soft_word import Code, SoftWord
from ._wake_up import WakeUp

__all__ = [
    "K7",
    "MAX_AIRTIME_S",
    "MAX_PAYLOAD_BYTES",
    "SEAL_BYTES",
    "SOUND_MPS",
    "Band",
    "Code",
    "ConvolutionalCode",
    "FabricAid",
    "Failure",
    "Header",
    "LdpcCode",
    "Listener",
    "Message",
    "ModemError",
    "Needs",
    "Packet",
    "Reading",
    "SoftWord",
    "Stages",
    "WakeUp",
    "Waveform",
    "bits_to_int",
    "choose",
    "crc",
    "deinterleave",
    "describe_echoes",
    "fft",
    "finish",
    "ifft",
    "int_to_bits",
    "interleave",
    "payload_of",
    "register",
    "require_range",
    "seal",
    "sealed_bits",
    "turn",
    "unseal",
    "unwarp",
    "whiten",
]
