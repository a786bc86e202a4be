"""The hard stage: follows every echo within the blocks as well as between them, with the decoder's soft symbols.

It works on samples at the carriers' own bandwidth, where a block's transform has one point for each carrier. What the
known and soft symbols give through the moving taps is taken out there. That removes the crosstalk between carriers,
and the echoes that outlast the guard.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pynq_modem.waveform import Band, fft, ifft, unwarp
from pynq_modem.waveform.tools import (
    STEADY,
    TAP_CELL,
    Bends,
    Looks,
    TapGrid,
    TrackedChannel,
    blanks,
    energies,
    fast_size,
    follow_fading,
    look_alikes,
    power,
    product,
    sample_at,
    teach,
    weighted,
    without_tones,
)

from . import grid
from .channel import added, weakest_third
from .frame import Body, Guess
from .grid import CARRIERS, LOWEST, pilot_offset
from .motion import EARLY, Track, middle
from .transmit import OVERSAMPLING, wake_up

STEP = grid.SIZE / CARRIERS  # baseband samples in one of this module's
_GUARD = round(grid.GUARD / STEP)
_TAPER = round(grid.TAPER / STEP)
_PERIOD = _GUARD + CARRIERS
_HEADER_START = round(grid.block_start(0) / STEP)
_FADE_IN = np.sin(np.pi / 2 * (np.arange(_TAPER, dtype=np.float32) + 0.5) / _TAPER) ** 2

# The samples over which taps are taken as constant, and the taps. The fine grid costs over twice as much for each
# sample, so only a narrow band can afford it. That is also where echoes change most within a block.
_FINE_GRID = 256, 768
_COARSE_GRID = 512, 512
_NARROW_RATE_HZ = 40e3
_EARLIEST = 384  # taps before the guard's start, from which on echoes are looked for
_ECHO_TIMES_NOISE = 1.8  # in a cell of the header's taps. Noise alone reaches it once in 10,000 cells
_MOST_PASSES = 4
_MOST_ITERATIONS = 10  # of the decoder in each. A better channel gains more than further ones do
_OVERFIT = 1.2  # the taps were fitted to the pilots, so other carriers have this much more noise
_LEAST_PROGRESS = 0.03  # of the symbols' doubt, that a pass after the first must remove
_LEAST_NOISE = 1e-4  # of a carrier's power


@dataclass(frozen=True, eq=False)
class BlockReception:
    """Baseband, and where in it the samples that were sent lie."""

    baseband: np.ndarray
    band: Band
    track: Track  # as the header left it
    taps: TapGrid
    echoes: np.ndarray  # the header's energy in each cell of `taps`
    bends: Bends = STEADY

    @classmethod
    def of(cls, baseband: np.ndarray, band: Band, track: Track, response: np.ndarray) -> BlockReception:
        """From the header's [hydrophone, carrier]."""
        taps = np.roll(ifft(response), _EARLIEST - round(EARLY / STEP), axis=1)
        cells = energies(taps, TAP_CELL) / (TAP_CELL * weakest_third(power(taps)))
        profile = np.maximum(cells - _ECHO_TIMES_NOISE, 0).sum(axis=0)
        window, _ = TapGrid.around(
            profile, _EARLIEST, *(_FINE_GRID if band.rate_hz <= _NARROW_RATE_HZ else _COARSE_GRID)
        )
        inside = cells.sum(axis=0)[(_EARLIEST - window.early) // TAP_CELL :][: window.taps // TAP_CELL]
        return cls(baseband, band, track, window, inside)

    def heard_at(self, sent: np.ndarray | float) -> np.ndarray:
        """In samples of the baseband, as `sent` is."""
        steady = self.track.heard(middle(0)) + (sent - middle(0)) * self.track.rate
        return steady - STEP * self.bends.at(sent / STEP)

    def heard(self, count: int) -> np.ndarray:
        """[hydrophone, sample]: so many from the packet's start, and their echoes."""
        return self._read(self.bends, -self.taps.early, self.taps.heard_length(count))

    def steadied(self, known: np.ndarray) -> BlockReception:
        """With only the carriers' band, and along the course that the `known` samples took."""
        narrow = replace(self, baseband=self._in_band())
        rate_hz = self.band.rate_hz / STEP
        bends = follow_fading(narrow._read, known, _HEADER_START, self.taps, self.band.centre_hz, rate_hz)
        return replace(narrow, bends=bends)

    def spread(self, sent: np.ndarray, hydrophone: int) -> float:
        """The Doppler spread in cycles a block, from the first blocks' samples, whose carriers are all known."""
        blocks = sent[_HEADER_START:]
        fine = TapGrid(*_FINE_GRID, self.taps.early)
        heard = self._read(self.bends, _HEADER_START - fine.early, fine.heard_length(len(blocks)))
        return Looks.at(heard[hydrophone], blocks, fine).spread() * _PERIOD / fine.block

    def _read(self, bends: Bends, first: int, count: int) -> np.ndarray:
        sent = STEP * np.arange(first, first + count, dtype=float)
        heard = replace(self, bends=bends).heard_at(sent)
        samples = unwarp(self.baseband, 1.0, self.band.centre_hz / self.band.rate_hz, sent, heard)
        samples *= self.track.scale * np.float32(grid.SIZE**0.5)
        if len(blanks(self.baseband[:, max(int(heard[0]), 0) : max(int(heard[-1]) + 2, 0)])):
            samples[self.baseband.take((heard + 0.5).astype(np.intp), axis=1, mode="clip") == 0] = 0
        return samples

    def _in_band(self) -> np.ndarray:
        """Otherwise the noise beside the band would fold into it. What was blanked stays exactly 0."""
        baseband = without_tones(self.baseband)
        bins = fft(baseband, fast_size(baseband.shape[1]))
        lowest = (LOWEST - 0.5) / grid.SIZE + (1 / self.track.rate - 1) * self.band.centre_hz / self.band.rate_hz
        size = bins.shape[1]
        bins[:, round((lowest + 1 / STEP) * size) : round((lowest + 1) * size)] = 0
        narrow = np.ascontiguousarray(ifft(bins)[:, : baseband.shape[1]])
        narrow.ravel()[blanks(baseband)] = 0
        return narrow


def samples_of(carriers: np.ndarray, rms: float) -> np.ndarray:
    """What was sent for [block, carrier], from the header on, with a power of 1."""
    blocks = ifft(np.roll(carriers, LOWEST, axis=1)) * np.float32(CARRIERS**0.5)
    samples = np.zeros(_HEADER_START + (len(carriers) + 1) * _PERIOD, np.complex64)
    rows = samples[_HEADER_START:].reshape(-1, _PERIOD)
    rows[:-1, :_GUARD] = blocks[:, -_GUARD:]
    rows[:-1, _GUARD:] = blocks
    rows[:-1, :_TAPER] *= _FADE_IN
    rows[1:, :_TAPER] += blocks[:, :_TAPER] * _FADE_IN[::-1]
    samples[: len(_wake_up())] += _wake_up() / np.float32(rms)
    return samples[: _TAPER - _PERIOD]


def passes(reception: BlockReception, known: np.ndarray, body: Body, iterations: int) -> Iterator[Guess]:
    """Ever better guesses at the bits, until they stop improving. `known` is [block, carrier], from the header on."""
    carriers = known.copy()
    sent = samples_of(carriers, body.mode.rms)
    channels = [TrackedChannel(row, reception.taps, _HEADER_START) for row in reception.heard(len(sent))]
    frozen = look_alikes(reception.echoes, CARRIERS // body.mode.pilot_spacing)
    teach(channels, sent, 2, frozen)
    doubt = np.inf
    for number in range(1, _MOST_PASSES + 1):
        matched, snr = (added(each) for each in zip(*(_matched(channel, carriers[1:], body) for channel in channels)))
        guess, beliefs = body.decode_softly(matched, snr, min(iterations, _MOST_ITERATIONS))
        yield guess
        if number == _MOST_PASSES:
            return
        variance = body.constellation.place_beliefs(beliefs, carriers[1:])
        if variance > (1 - _LEAST_PROGRESS) * doubt:
            return
        doubt = variance
        sent = samples_of(carriers, body.mode.rms)
        teach(channels, sent, 1)


def _matched(channel: TrackedChannel, carriers: np.ndarray, body: Body) -> tuple[np.ndarray, np.ndarray]:
    """[block, carrier] of the body: each symbol times its SNR, and that SNR. The channel last learnt `carriers`."""
    starts = _HEADER_START + _PERIOD * np.arange(1, body.blocks + 1)
    windows = np.array([channel.residual[start + _GUARD + channel.grid.early :][:CARRIERS] for start in starts])
    left = np.roll(fft(windows), -LOWEST, axis=1) * np.float32(CARRIERS**-0.5)
    response = _response(channel, starts)
    gain = power(response)
    spacing = body.mode.pilot_spacing
    noise = [power(row[pilot_offset(block, spacing) :: spacing]).mean() for block, row in enumerate(left, 1)]
    trust = 1 / (_OVERFIT * np.array(noise, np.float32)[:, None] + _LEAST_NOISE * gain.mean() + np.float32(1e-20))
    snr = gain * trust
    return product(left, response, conjugate=True) * trust + weighted(carriers, snr), snr


def _response(channel: TrackedChannel, starts: np.ndarray) -> np.ndarray:
    """[block, carrier]: the mean over each block that begins at one of `starts`."""
    block = channel.grid.block
    edges = block * np.arange(len(channel.taps) + 1)
    delays = np.arange(channel.grid.taps) - channel.grid.early
    # An echo outside the guard leaves only part of its block in the transform.
    inside = (1 - abs(delays - delays.clip(0, _GUARD)) / CARRIERS).astype(np.float32)
    taps = np.zeros((len(starts), CARRIERS), np.complex64)
    for row, start in zip(taps, (starts + _GUARD // 2).tolist()):
        first = start // block
        shares = np.diff(edges[first : first + CARRIERS // block + 2].clip(start, start + CARRIERS)) / CARRIERS
        under = channel.taps[first : first + len(shares)].view(np.float32)
        row[delays] = weighted((shares.astype(np.float32) @ under).view(np.complex64), inside)
    return np.roll(fft(taps), -LOWEST, axis=1)


@cache
def _wake_up() -> np.ndarray:
    return sample_at(wake_up(), np.arange(0, len(wake_up()), OVERSAMPLING * STEP))
