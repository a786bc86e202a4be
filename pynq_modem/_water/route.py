"""Carries sound from one transducer to another, a block at a time.

Each block is spread over the receiver's future as it leaves, so silence costs nothing and a sound that is on its
way does not change when the site or a position does.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import fft

from .images import Images
from .motion import Track
from .paths import find_paths
from .response import MARGIN, absorption, colouring, impulse_response, ringing_s
from .site import Site
from .stretch import FineBlock
from .weather import Fades, Heave, Moment, Waves

FOLLOWED_PATHS = 48
FOLLOWED_WEAKEST = 10 ** (-35 / 20)  # of the strongest path


class Sound:
    """One block that a transducer sends."""

    def __init__(self, samples: np.ndarray, index: int) -> None:
        self.samples, self.index = samples.astype(np.float32), index

    @cached_property
    def spectrum(self) -> np.ndarray:
        return fft.rfft(self.samples, 2 * len(self.samples))


class Ear:
    """The sound that is on its way to one hydrophone."""

    def __init__(self, block: int, index: int = 0) -> None:
        self.block, self.index = block, index
        self._samples: dict[int, np.ndarray] = {}
        self._spectra: dict[int, np.ndarray] = {}

    @property
    def expecting(self) -> bool:
        return bool(self._samples or self._spectra)

    def add(self, first: int, samples: np.ndarray) -> None:
        """Add sound from sample `first` on. What falls in a block already heard is lost."""
        end = first + len(samples)
        for index in range(max(first // self.block, self.index), (end - 1) // self.block + 1):
            base = index * self.block
            start, stop = max(first, base), min(end, base + self.block)
            if index not in self._samples:
                self._samples[index] = np.zeros(self.block, np.float32)
            self._samples[index][start - base : stop - base] += samples[start - first : stop - first]

    def add_spectrum(self, index: int, spectrum: np.ndarray) -> None:
        """Add two blocks of sound as their spectrum, so that all senders and echoes share one inverse FFT."""
        if index < self.index:
            self.add(index * self.block, fft.irfft(spectrum))
        elif index in self._spectra:
            self._spectra[index] += spectrum
        else:
            self._spectra[index] = spectrum

    def hear(self) -> np.ndarray | None:
        """The next block, or None if it is silent."""
        if self.index in self._spectra:
            self.add(self.index * self.block, fft.irfft(self._spectra.pop(self.index)))
        self.index += 1
        return self._samples.pop(self.index - 1, None)


class Route:
    """All paths between two tracks. In motion the strongest are followed one by one, and the rest are a filter."""

    def __init__(self, site: Site, source: Track, receiver: Track, rate_hz: float, block: int, moment: Moment) -> None:
        self.site, self.source, self.receiver, self.rate_hz, self.block = site, source, receiver, rate_hz, block
        self._moving = source.moving or receiver.moving or site.varies
        self._moment, self._heave = moment, Heave(site, moment)
        # A table's paths all come from one direction, so they fade alike across a small array.
        self._fades = Fades(site, moment, 0 if receiver.array_m else receiver.hydrophone) if site.taps else None
        self._size = fft.next_fast_len(block + 2 * MARGIN + math.ceil(ringing_s(site) * rate_hz), real=True)
        self._surveyed_at: np.ndarray | None = None

    def carry(self, sound: Sound, ear: Ear) -> None:
        if self._moving or self._surveyed_at is None:
            self._survey(sound.index * self.block / self.rate_hz)
        for lag, partition in self._partitions:
            ear.add_spectrum(sound.index + lag, sound.spectrum * partition)
        if len(self._followed):
            self._follow(sound, ear)

    def _survey(self, time_s: float) -> None:
        """Find the paths, unless the ends are still near where that was last done."""
        ends = np.array([self.source.point(self.site, time_s), self.receiver.point(self.site, time_s)])
        near_m = max(0.25, 0.05 * float(np.linalg.norm(ends[0] - ends[1])))
        if self._surveyed_at is not None and np.abs(ends - self._surveyed_at).max() < near_m:
            return
        images = find_paths(self.site, *ends)
        lengths_m = images.lengths_m(*ends)
        gains = images.gains(self.site, lengths_m)
        least = FOLLOWED_WEAKEST * np.abs(gains).max(initial=0)
        strong = int(np.sum(np.abs(gains[:FOLLOWED_PATHS]) >= least)) if self._moving else 0
        self._waves = Waves(self.site, self._moment, images[:strong], ends) if strong and self.site.rough else None
        self._followed: Images = self._waves.images if self._waves else images[:strong]
        self._partitions: list[tuple[int, np.ndarray]] = []
        if strong < len(images):
            delay, taps = impulse_response(self.site, lengths_m[strong:], gains[strong:], self.rate_hz)
            lag, lead = divmod(delay, self.block)
            rows = np.pad(taps.astype(np.float32), (lead, -(lead + len(taps)) % self.block)).reshape(-1, self.block)
            self._partitions = list(enumerate(fft.rfft(rows, 2 * self.block), lag))
        self._surveyed_at = ends

    def _lengths_m(self, sent_s: float) -> np.ndarray:
        """The length of each followed path for sound that leaves at `sent_s`, while the receiver moves on."""
        source = self.source.point(self.site, sent_s)
        travel_s = 0.0
        for _ in range(3):
            receiver = self._heave.moved(source, self.receiver.point(self.site, sent_s + travel_s), sent_s + travel_s)
            travel_s = float(np.linalg.norm(source - receiver)) / self.site.sound_speed_mps
        return self._followed.lengths_m(source, receiver) + (self._waves.lengthening_m(sent_s) if self._waves else 0)

    @cached_property
    def _colouring(self) -> np.ndarray:
        return colouring(self.site, self._size, self.rate_hz)

    def _follow(self, sound: Sound, ear: Ear) -> None:
        """Stretch the block along each path, by as much as that path changes while the block is sent."""
        first, site = sound.index * self.block, self.site
        early_m, late_m = (self._lengths_m(sample / self.rate_hz) for sample in (first, first + self.block))
        lengths_m, samples_per_m = (early_m + late_m) / 2, self.rate_hz / site.sound_speed_mps
        frequency_hz = fft.rfftfreq(self._size, 1 / self.rate_hz)
        spectrum = fft.rfft(np.pad(sound.samples, (MARGIN, 0)), self._size)
        centroid_hz = np.average(frequency_hz, weights=np.abs(spectrum).astype(float) ** 2 + 1e-300)
        spectrum *= self._colouring * absorption(site, frequency_hz, lengths_m.min())
        gains = self._followed.gains(site, lengths_m) * absorption(site, centroid_hz, lengths_m - lengths_m.min())
        if self._fades:
            gains = gains * self._fades.at((first + self.block / 2) / self.rate_hz)
        fine = FineBlock(spectrum, self._size)
        turned = FineBlock(1j * spectrum, self._size) if np.iscomplexobj(gains) else None
        stretches = 1 + (late_m - early_m) * samples_per_m / self.block
        if not np.all(np.abs(stretches - 1) < 0.1):
            stretches[:] = 1  # a jump in position, not a motion
        for gain, delay, stretch in zip(gains.tolist(), (early_m * samples_per_m).tolist(), stretches.tolist()):
            start = delay - MARGIN * stretch
            offset = math.ceil(start) - start
            samples = fine.stretched(offset, stretch, gain.real)
            if turned:
                samples += turned.stretched(offset, stretch, gain.imag)
            ear.add(first + math.ceil(start), samples)
