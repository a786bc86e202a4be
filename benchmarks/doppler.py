"""The Doppler spread that each waveform reads and bears: python benchmarks/doppler.py [read | bear] [PROFILE...]

The second is the greatest step at which 9 packets in 10 arrive, 6 dB above the least level, with all smaller steps
passed too. Beside it stands what the model of `Waveform.needs` allows in that water.
"""

import sys
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy import optimize, stats

from pynq_modem import Packet, Profile
from pynq_modem._advice import Conditions, least_cn0_db, margin_db
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver
from pynq_modem.waveform import SOUND_MPS, Message, turn, unwarp

BAND_HZ = (10e3, 18e3)
# A packet's bytes, and how long its echoes go on, in periods of the band's width.
USUAL = {
    "qpsk-20k": (512, 128),
    "scfde": (1024, 128),
    "ofdm-5k": (256, 128),
    "ofdm-15k": (512, 128),
    "ofdm-40k": (1024, 128),
    "ofdm-90k": (2048, 128),
    "ofdm-150k": (2048, 128),
    "trident": (512, 24),
    "ffh-500": (16, 8),
    "janus": (8, 8),
}
SPARE_DB = 6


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
            heard += np.roll(sent, round(delay_s * rate_hz)) * turn(rng.random() + self.spread_hz * shift * time_s)
        return heard * np.float32(np.linalg.norm(sent) / np.linalg.norm(heard))

    def hear(self, profile, size, snr_db, seed=0, hydrophones=1, nearer_m=None, extra=None):
        """What a receiver reports of one packet, and the message. The SNR is that in the waveform's band.

        `nearer_m` is a function of time, and `extra` gives further noise for a count of samples.
        """
        waveform = waveform_of(profile)
        band = waveform.listener().band
        rng = np.random.default_rng(seed)
        message = Message(rng.bytes(size))
        sent = waveform.baseband(message, band)
        density = np.mean(abs(sent) ** 2) / 10 ** (snr_db / 10) / np.ptp(waveform.band_hz)
        sent = np.pad(sent, 4000)
        heard = np.array([self.carry(sent, band.rate_hz, rng) for _ in range(hydrophones)])
        if nearer_m:
            time_s = np.arange(len(sent)) / band.rate_hz
            heard = unwarp(heard, band.rate_hz, band.centre_hz, time_s, time_s + nearer_m(time_s) / SOUND_MPS)
        heard = heard + rng.normal(0, np.sqrt(density * band.rate_hz / 2), (hydrophones, 2 * len(sent))).view(complex)
        heard += extra(len(sent)) if extra else 0
        receiver = Receiver([profile], band.rate_hz, hydrophones, centre_hz=band.centre_hz)
        events = receiver.feed(heard.T.astype(np.complex64)) + receiver.flush()
        return max(events, key=lambda event: (isinstance(event, Packet), event.airtime_s), default=None), message


def fitted(name, **keys):
    return Profile.load(name, band_hz=BAND_HZ, **keys)


def usual_trials(profile, spread_hz, count):
    waveform = waveform_of(profile)
    size, periods = USUAL[profile.name]
    width_hz = np.ptp(waveform.band_hz)
    water = Fading(spread_hz, periods / width_hz, echoes=64)
    power = abs(waveform.baseband(Message(bytes(size)), waveform.listener().band)) ** 2
    snr_db = least_cn0_db(profile) + SPARE_DB + 10 * np.log10(power.mean() / power.max() / width_hz)
    return (water.hear(profile, size, snr_db, seed)[0] for seed in range(count))


def allowed_hz(profile):
    """The Doppler spread that leaves no margin in the water of `usual_trials`."""
    size, periods = USUAL[profile.name]
    delay_s = Fading(0, periods / np.ptp(profile.band_hz)).delay_spread_s
    cn0_db = least_cn0_db(profile) + SPARE_DB
    return optimize.brentq(lambda hz: margin_db(profile, Conditions(cn0_db, delay_s, hz), size), 0, 1000)


def read(name):
    """The median, and the range, over packets and failures alike."""
    for spread_hz in (0, 0.3, 1, 3, 10):
        events = list(usual_trials(fitted(name), spread_hz, 8))
        found = [event.doppler_spread_hz for event in events if event and event.doppler_spread_hz is not None]
        arrived = sum(isinstance(event, Packet) for event in events)
        figures = "{1:.2f} ({0:.2f} to {2:.2f})".format(*np.percentile(found, [0, 50, 100])) if found else "none"
        print(f"{name}, {spread_hz} Hz: {figures} from {len(found)} of 8, of which {arrived} arrived", flush=True)


def bear(name):
    for profile in (fitted(name), Profile.load(name)):
        stated_hz = allowed_hz(profile)

        def holds(spread_hz, profile=profile):
            lost = (event for event in usual_trials(profile, spread_hz, 10) if not isinstance(event, Packet))
            return all(count < 2 for count, _ in enumerate(lost, 1))

        steps = stated_hz * 1.4 ** np.arange(-1, 10)
        most_hz = max(takewhile(holds, steps), default=0)
        print(f"{name} in {profile.band_hz}: {most_hz:.2f} Hz. The model allows {stated_hz:.2f}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[2:] or USUAL:
        {"read": read, "bear": bear}[sys.argv[1]](name)
