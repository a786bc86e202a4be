"""Fits a long impulse response to a known signal, in noise of any colour."""

from __future__ import annotations

import numpy as np
from scipy.fft import next_fast_len

from .fourier import cheap_size, fft, ifft
from .spectra import add_scaled, gather, power, product, spread, weighted

_GRADIENT_STEPS = 6
_NOISE_BINS = 96
_SIDE_LOBES = 0.003
_LEAST_NOISE = 1e-10  # for signals scaled to about 1. With less, a dead hydrophone's weights would overflow


class ChannelFit:
    """Least squares with a prior: taps are believed only at delays where the data show energy.

    Each `update` takes a better guess of what was sent, and starts from the last answer.
    """

    def __init__(self, heard: np.ndarray, taps: int, smoothing_taps: int) -> None:
        self._small = cheap_size(2 * taps)
        # The long transform is a whole multiple of the short one, so spectra pass between them by averaging.
        self._fold = next_fast_len(-(-(len(heard) + taps) // self._small), real=True)
        self._heard = self.spectrum(heard)
        self._smoothing, self._length = max(1, smoothing_taps), len(heard)
        self.taps = np.zeros(taps, np.complex64)
        self._whitening = self._inverse_noise(self._heard)
        self._left = self._heard
        self._tap_snr, self._sure_snr = np.zeros(taps, np.float32), 0.0
        self._response = np.zeros(0, np.complex64)

    def spectrum(self, signal: np.ndarray) -> np.ndarray:
        """A signal's transform, at the size that the fit works in."""
        return fft(signal, self._small * self._fold)

    def update(self, sent: np.ndarray) -> None:
        """`sent` comes from `spectrum`."""
        # The first noise estimate still holds the signal, so the first update goes round twice.
        for _ in range(1 if self._response.size else 2):
            self._left = self._response = np.zeros(0, np.complex64)  # they are outdated, and can be large
            self._solve(*self.correlations(sent))
            self.subtract(sent)

    def subtract(self, sent: np.ndarray) -> None:
        """Take out what the present taps make of `sent`, and learn the noise from the rest."""
        self._response = self.spectrum(self.taps)
        self._left = add_scaled(self._heard, -1, product(self._response, sent))
        self._whitening = self._inverse_noise(self._left)

    def correlations(self, sent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whitened: `sent` against what was heard, against itself, and its coarse power spectrum."""
        whitened = self._whitened(sent)
        cross = ifft(product(self._heard, whitened, conjugate=True))[: len(self.taps)].copy()
        auto = ifft(product(sent, whitened, conjugate=True))[: len(self.taps)].copy()
        return cross, auto, gather(power(sent), self._fold) * self._whitening

    def matched_residual(self) -> np.ndarray:
        """What the fit leaves unexplained, whitened and passed backwards through the channel."""
        return ifft(self._whitened(product(self._left, self._response, conjugate=True)))

    def gain(self) -> np.ndarray:
        """The channel's power gain over the noise, against frequency."""
        return power(fft(self.taps, self._small)) * self._whitening

    def sure_power(self) -> np.ndarray:
        """Each tap's power, and 0 where noise or the signal's own side lobes could account for it."""
        sure = self._tap_snr > max(self._sure_snr, _SIDE_LOBES * self._tap_snr.max())
        return power(self.taps) * (sure | (self._tap_snr == self._tap_snr.max()))

    def _solve(self, cross: np.ndarray, auto: np.ndarray, density: np.ndarray) -> None:
        from scipy import ndimage  # slow to import, and a sender does not need it

        count, energy = len(self.taps), max(auto[0].real, np.float32(1e-20))
        toeplitz = 2 * fft(auto, self._small).real - auto[0].real  # negative lags mirror the positive ones

        def through(spectrum: np.ndarray, taps: np.ndarray) -> np.ndarray:
            return ifft(weighted(fft(taps, self._small), spectrum))[:count]

        left = cross - through(toeplitz, self.taps)
        seen = ndimage.uniform_filter1d(power(add_scaled(self.taps, 1 / float(energy), left)) * energy, self._smoothing)
        looks = max(1.0, self._smoothing * energy**2 * len(density) / density.dot(density))
        tap_snr = np.maximum(seen - np.float32(1 + 2 / np.sqrt(looks)), np.float32(1e-3))
        self._tap_snr, self._sure_snr = tap_snr, 1 + 10 / looks
        penalty, belief = energy / tap_snr, np.sqrt(tap_snr / (1 + tap_snr))
        inverse = 1 / (density + energy * np.float32(0.02 + belief.dot(belief) / (belief * tap_snr).dot(belief)))

        # Conjugate gradients, preconditioned by the inverse spectrum where taps are believed.
        left -= weighted(self.taps, penalty)
        direction, previous = np.zeros_like(left), 1.0
        for _ in range(_GRADIENT_STEPS):
            descent = weighted(through(inverse, weighted(left, belief)), belief)
            size = float(np.vdot(left, descent).real)
            if not size > 1e-3:
                break
            direction = add_scaled(descent, size / previous, direction)
            change = add_scaled(through(toeplitz, direction), 1, weighted(direction, penalty))
            step = size / float(np.vdot(direction, change).real)
            self.taps, left, previous = add_scaled(self.taps, step, direction), add_scaled(left, -step, change), size

    def _inverse_noise(self, spectrum: np.ndarray) -> np.ndarray:
        from scipy import ndimage  # slow to import, and a sender does not need it

        density = gather(power(spectrum), self._fold) / np.float32(self._length)
        width = _NOISE_BINS // self._fold | 1
        density = ndimage.uniform_filter1d(density, width, mode="wrap")
        # Bins outside the filter's band are empty, not quiet.
        some = np.sort(density[:: width // 2 + 1])
        usual = some[len(some) // 2]
        return 1 / np.maximum(density, np.float32(0.5 * usual + 1e-6 * density.mean() + _LEAST_NOISE))

    def _whitened(self, spectrum: np.ndarray) -> np.ndarray:
        return weighted(spectrum, spread(self._whitening, self._fold))
