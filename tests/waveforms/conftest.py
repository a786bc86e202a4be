"""Water whose spreads are known exactly, on a listener's own baseband."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from pynq_modem import Profile
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver
from pynq_modem.waveform import SOUND_MPS, Message, unwarp

BAND_HZ = (10e3, 18e3)


@dataclass
class Fading:
    """Equal echoes, each with a delay and a Doppler shift of its own. The shifts lie as a Gaussian's would."""

    spread_hz: float
    latest_s: float = 0.01
    echoes: int = 24

    @property
    def delay_spread_s(self):
        return np.linspace(0, self.latest_s, self.echoes).std()

    def carry(self, sent, rate_hz, rng):
        shifts = stats.norm.ppf((rng.permutation(self.echoes) + 0.5) / self.echoes)
        heard = np.zeros_like(sent)
        time_s = np.arange(len(sent)) / rate_hz
        for delay_s, shift in zip(np.linspace(0, self.latest_s, self.echoes), shifts / shifts.std()):
            cycles = (rng.random() + self.spread_hz * shift * time_s).astype(np.float32)
            heard += np.roll(sent, round(delay_s * rate_hz)) * np.exp(2j * np.pi * cycles)
        return heard / np.float32(self.echoes**0.5)

    def hear(self, name, size, snr_db, seed=0, hydrophones=1, nearer_m=None, extra=None, **keys):
        """What a receiver reports of one packet in 10-18 kHz, and the message. `nearer_m` is a function of time."""
        profile = Profile.load(name, band_hz=BAND_HZ, **keys)
        waveform = waveform_of(profile)
        band = waveform.listener().band
        rng = np.random.default_rng(seed)
        message = Message(rng.bytes(size))
        sent = waveform.baseband(message, band)
        density = np.mean(abs(sent) ** 2) / 10 ** (snr_db / 10) / (BAND_HZ[1] - BAND_HZ[0])
        sent = np.pad(sent, band.rate_hz // 3)
        heard = np.array([self.carry(sent, band.rate_hz, rng) for _ in range(hydrophones)])
        if nearer_m:
            time_s = np.arange(len(sent)) / band.rate_hz
            heard = unwarp(heard, band.rate_hz, band.centre_hz, time_s, time_s + nearer_m(time_s) / SOUND_MPS)
        heard = heard + rng.normal(0, np.sqrt(density * band.rate_hz / 2), (hydrophones, 2 * len(sent))).view(complex)
        heard += extra(len(sent)) if extra else 0
        receiver = Receiver([profile], band.rate_hz, hydrophones, centre_hz=band.centre_hz)
        events = receiver.feed(heard.T.astype(np.complex64)) + receiver.flush()
        return max(events, key=lambda event: event.airtime_s, default=None), message


@pytest.fixture
def fading():
    return Fading
