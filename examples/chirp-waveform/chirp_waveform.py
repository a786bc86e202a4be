"""A rising sweep for 1 and a falling one for 0, after one long sweep that marks the start.

Install it with `pip install examples/chirp-waveform`, and try `pynq-modem link hello --profile chirp`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from pynq_modem import waveform as modem
from pynq_modem.waveform import K7, Band, Failure, Header, Message, Packet
from pynq_modem.waveform.tools import as_log_likelihoods

PREAMBLE_SYMBOLS = 16
LENGTH_BITS, CHECK_BITS = 13, 16
HEADER_SYMBOLS = K7.coded_length(LENGTH_BITS + CHECK_BITS)
# The preamble's match, squared, over its median. Noise passes this once in 2^25 samples.
THRESHOLD = 25.0


@dataclass(frozen=True)
class Chirp(modem.Waveform):
    low_hz: float = 18_000.0
    high_hz: float = 34_000.0
    symbol_s: float = 0.002

    default_rate_hz = 96_000

    def __post_init__(self) -> None:
        modem.require_range("low_hz", self.low_hz, 500, 400_000)
        modem.require_range("high_hz", self.high_hz, self.low_hz + 2000, self.low_hz + 100_000)
        modem.require_range("symbol_s", self.symbol_s, 16 / (self.high_hz - self.low_hz), 0.05)

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.low_hz, self.high_hz

    @property
    def needs(self) -> modem.Needs:
        return modem.Needs(ebn0_db=18, delay_spread_s=self.symbol_s, speed_mps=0.1)

    def fitted(self, low_hz: float, high_hz: float) -> Chirp:
        edge_hz = (high_hz - low_hz) / 10  # a sweep spreads a little past its ends
        return replace(self, low_hz=low_hz + edge_hz, high_hz=high_hz - edge_hz, symbol_s=4 / edge_hz)

    def airtime_s(self, payload_bytes: int) -> float:
        return (PREAMBLE_SYMBOLS + HEADER_SYMBOLS + K7.coded_length(modem.sealed_bits(payload_bytes))) * self.symbol_s

    def channel_bits(self, message: Message) -> np.ndarray:
        return modem.interleave(K7.encode(modem.seal(message)))

    def modulate(self, message: Message, rate_hz: float) -> np.ndarray:
        bits = np.r_[K7.encode(header_bits(len(message.payload))), self.channel_bits(message)]
        time_s = np.arange(round(self.airtime_s(len(message.payload)) * rate_hz)) / rate_hz
        number, within_s = np.divmod(time_s, self.symbol_s)
        rising = bits[np.clip(number.astype(int) - PREAMBLE_SYMBOLS, 0, len(bits) - 1)]
        preamble = self.sweep(time_s, PREAMBLE_SYMBOLS * self.symbol_s, 1)
        sweeps = np.where(number < PREAMBLE_SYMBOLS, preamble, self.sweep(within_s, self.symbol_s, rising))
        return (sweeps * np.exp(1j * np.pi * (self.low_hz + self.high_hz) * time_s)).real.astype(np.float32)

    def sweep(self, time_s: np.ndarray, length_s: float, rising: np.ndarray | int) -> np.ndarray:
        """As complex baseband. It begins and ends at phase 0, so one joins the next smoothly."""
        slope = (2.0 * rising - 1) * (self.high_hz - self.low_hz) / length_s
        return np.exp(1j * np.pi * slope * time_s * (time_s - length_s))

    def listener(self) -> ChirpListener:
        return ChirpListener(self)


@dataclass(frozen=True)
class ChirpListener(modem.Listener):
    chirp: Chirp

    @property
    def band(self) -> Band:
        low_hz, high_hz = self.chirp.band_hz
        return Band((low_hz + high_hz) / 2, 100 * round((high_hz - low_hz) / 50))

    @property
    def lead_s(self) -> float:
        return PREAMBLE_SYMBOLS * self.chirp.symbol_s

    @property
    def detect_s(self) -> float:
        return 2 * self.lead_s

    @property
    def header_s(self) -> float:
        return (PREAMBLE_SYMBOLS + HEADER_SYMBOLS + 1) * self.chirp.symbol_s

    def detect(self, baseband: np.ndarray) -> list[int]:
        match = self._match(baseband, self.lead_s, 1)
        least = THRESHOLD * max(np.median(match), 1e-3 * match.max())
        return list(signal.find_peaks(match, height=least, distance=self.lead_s * self.band.rate_hz)[0])

    def read_header(self, baseband: np.ndarray) -> Header | None:
        bits = K7.decode(np.subtract(*self._energies(baseband, PREAMBLE_SYMBOLS, HEADER_SYMBOLS)))
        size = modem.bits_to_int(bits[:LENGTH_BITS])
        if not np.array_equal(bits, header_bits(size)) or size > self.chirp.max_payload_bytes:
            return None
        return Header(self.chirp, size, needs_s=self.chirp.airtime_s(size) + self.chirp.symbol_s)

    def read_body(self, baseband: np.ndarray, header: Header) -> Packet | Failure:
        count = K7.coded_length(modem.sealed_bits(header.payload_bytes))
        ones, zeros = self._energies(baseband, PREAMBLE_SYMBOLS + HEADER_SYMBOLS, count)
        soft = as_log_likelihoods(modem.deinterleave(np.sqrt(ones) - np.sqrt(zeros)))
        bits = K7.decode(soft)
        trace: dict[str, object] = {"channel_bits": ones > zeros}
        if (message := modem.unseal(bits)) is None:
            trace |= {"payload": modem.payload_of(bits), "soft_word": modem.SoftWord(K7, soft)}
            return Failure("the payload's CRC failed", self.lead_s, trace=trace)
        snr_db = 20 * np.log10(np.maximum(ones, zeros).mean() / np.minimum(ones, zeros).mean())
        return Packet(**vars(message), time_s=self.lead_s, snr_db=snr_db, decoded_by="sweeps", trace=trace)

    def _match(self, baseband: np.ndarray, length_s: float, rising: int) -> np.ndarray:
        """The energy of a sweep that starts at each sample, summed over the hydrophones."""
        sweep = self.chirp.sweep(np.arange(round(length_s * self.band.rate_hz)) / self.band.rate_hz, length_s, rising)
        return np.sum(np.abs(signal.correlate(baseband, sweep[None], "valid", "fft")) ** 2, axis=0)

    def _energies(self, baseband: np.ndarray, first: int, count: int) -> list[np.ndarray]:
        """For 1 and for 0, the best match near each symbol's start. That allows for a little drift."""
        starts = (self.lead_s + (first + np.arange(count)) * self.chirp.symbol_s) * self.band.rate_hz
        near = np.rint(starts).astype(int)[:, None] + np.arange(-4, 5)
        return [np.sqrt(self._match(baseband, self.chirp.symbol_s, rising)[near].max(axis=1)) for rising in (1, 0)]


def header_bits(payload_bytes: int) -> np.ndarray:
    length = modem.int_to_bits(payload_bytes, LENGTH_BITS)
    return np.r_[length, modem.int_to_bits(modem.crc(length, CHECK_BITS, 0x1021, start=0xFFFF), CHECK_BITS)]


CHIRP = Chirp()
