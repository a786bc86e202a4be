"""Failures with a planted cause. The water is made here, apart from the simulator, and only samples go to `decode`."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import signal

from pynq_modem import Packet, Profile, decode, encode
from pynq_modem._dsp.resample import sample_at

RATE_HZ = 48_000
BAND_HZ = (10e3, 18e3)
QUIET = RATE_HZ * 6 // 10
PAYLOAD_BYTES = {
    "qpsk-20k": 150,
    "scfde": 400,
    "ofdm-40k": 150,
    "ofdm-90k": 300,
    "trident": 200,
    "sea-1500": 60,
    "sea-3500": 150,
    "ffh-2000": 12,
    "janus": 4,
}


def profile_of(name):
    return Profile.load(name, band_hz=BAND_HZ)


def echoed(sent, rng, spread_s, paths, doppler_hz=0.0):
    """Paths with exponential delays and Gaussian Doppler shifts, whose powers add up to 1."""
    delays = np.r_[0, rng.exponential(spread_s * RATE_HZ, paths - 1).clip(0, QUIET // 2)].astype(int)
    gains = rng.normal(size=paths) + 1j * rng.normal(size=paths)
    gains /= np.linalg.norm(gains)
    analytic = signal.hilbert(np.pad(sent, (0, -len(sent) % 4096)))[: len(sent)].astype(np.complex64)
    if not doppler_hz:
        response = np.zeros(delays.max() + 1, complex)
        np.add.at(response, delays, gains)
        return signal.fftconvolve(analytic, response).real
    heard = np.zeros(len(sent) + delays.max())
    for delay, gain in zip(delays, gains):
        turning = np.exp(2j * np.pi * rng.normal(0, doppler_hz) / RATE_HZ * np.arange(len(sent)))
        heard[delay : delay + len(sent)] += (gain * analytic * turning).real
    return heard


def packet(name, rng):
    """With a power of 1, from a sender that moves."""
    sent = encode(
        rng.bytes(PAYLOAD_BYTES[name]), profile=profile_of(name), rate_hz=RATE_HZ, source=int(rng.integers(9))
    )
    return sample_at(sent, np.arange(len(sent) + 200) * (1 + rng.uniform(-1, 1) / 1482)) / sent.std()


def mild(sent, rng):
    return sent + 0.4 * echoed(sent, rng, 0.0005, 4)[: len(sent)]


def noisy(heard, rng, snr_db):
    padded = np.pad(heard, QUIET)
    return padded + rng.normal(0, (RATE_HZ / 2 / 8e3) ** 0.5 * 10 ** (-snr_db / 20), len(padded))


def inside(sent, rng):
    return QUIET + int(rng.uniform(0.45, 0.7) * len(sent))


# Each plant is made worse, from a `harm` of 0 on in steps of 1, until its packet fails.


def too_weak(name, sent, rng, harm, snr_db):
    return noisy(mild(sent, rng), rng, 8 - 3 * harm)


def clipped(name, sent, rng, harm, snr_db):
    return noisy(mild(sent, rng), rng, snr_db).clip(-(2**-harm), 2**-harm)


def echoes_too_long(name, sent, rng, harm, snr_db):
    return noisy(echoed(sent, rng, 0.008 * 2**harm, rng.choice([12, 60, 1000])), rng, snr_db)


def echoes_changing_too_fast(name, sent, rng, harm, snr_db):
    return noisy(echoed(sent, rng, rng.uniform(0.0003, 0.002), 20, 1.5 * 2**harm), rng, snr_db)


def interferer(name, sent, rng, harm, snr_db):
    """Steady tones, a wavering tone that starts in mid-packet, or a burst of noise."""
    heard = noisy(mild(sent, rng), rng, snr_db)
    time_s = np.arange(len(heard)) / RATE_HZ
    kind, first = rng.integers(3), inside(sent, rng)
    if kind == 0:
        other = sum(np.sin(2 * np.pi * hz * time_s) for hz in rng.uniform(12e3, 16e3, rng.integers(1, 4)))
    elif kind == 1:
        other = np.sin(2 * np.pi * rng.uniform(12e3, 16e3) * time_s + 8 * np.sin(40 * time_s)) * (
            time_s > first / RATE_HZ
        )
    else:
        other = rng.normal(0, 2, len(heard)) * (np.abs(time_s * RATE_HZ - first - len(sent) / 8) < len(sent) / 8)
    return heard + 2 * 2**harm * other


def collision(name, sent, rng, harm, snr_db):
    other = mild(packet(name, rng), rng) * 1.4**harm
    heard = np.pad(mild(sent, rng), (0, len(other)))
    heard[inside(sent, rng) - QUIET :][: len(other)] += other
    return noisy(heard, rng, snr_db)


def lost_samples(name, sent, rng, harm, snr_db):
    """They are filled with zeros, or simply left out."""
    heard = noisy(mild(sent, rng), rng, snr_db)
    first = inside(sent, rng)
    count = min(int(0.01 * 2**harm * RATE_HZ), QUIET + len(sent) - first)
    return np.r_[heard[:first], np.zeros(count * rng.integers(2)), heard[first + count :]]


PLANTS = [too_weak, clipped, echoes_too_long, echoes_changing_too_fast, interferer, collision, lost_samples]


def cause_of(event):
    return event.details.get("cause") if isinstance(event, Packet) else event.cause


def failure(plant, name, seed, harms):
    """The samples and the event at the least harm that fails. None if it never does, or is then not even noticed."""
    for harm in harms:
        rng = np.random.default_rng(seed)
        heard = plant(name, packet(name, rng), rng, harm, rng.uniform(22, 35))
        heard = (0.5 * heard / np.abs(heard).max()).astype(np.float32)
        events = decode(heard, rate_hz=RATE_HZ, profile=profile_of(name), failures=True)
        own = [event for event in events if -0.05 < event.time_s - QUIET / RATE_HZ < 0.15]
        if not own:
            return None
        if all(map(cause_of, own)):
            return heard, own[0]
    return None


def failures(seed):
    """The causes take turns, each on whichever waveform it can break."""
    rng = np.random.default_rng(seed)
    for plant in itertools.cycle(PLANTS):
        found = None
        while not found:
            name = str(rng.choice(list(PAYLOAD_BYTES)))
            found = failure(plant, name, rng.integers(1 << 30), rng.uniform(0, 1.5) + np.arange(0, 7, 1.3))
        yield plant.__name__.replace("_", " "), name, *found


@pytest.mark.parametrize(
    ("plant", "name", "harm"),
    [
        (too_weak, "ofdm-90k", 2),
        (clipped, "scfde", 4),
        (echoes_too_long, "sea-3500", 2),
        (echoes_changing_too_fast, "ofdm-90k", 1.5),
        (interferer, "trident", 2),
        (collision, "ofdm-90k", 0),
        (lost_samples, "qpsk-20k", 4),
    ],
)
def test_each_cause_is_named(plant, name, harm):
    _, event = failure(plant, name, 1, [harm])
    assert cause_of(event) == plant.__name__.replace("_", " ")


def test_a_cause_that_is_not_on_the_list_is_unknown():
    """A good packet whose last part is noise of the same power, as from a sender with a fault."""

    def spliced(name, sent, rng, harm, snr_db):
        half = len(sent) // 2
        other = rng.normal(size=len(sent) - half)
        noise = signal.sosfilt(signal.butter(8, BAND_HZ, "band", fs=RATE_HZ, output="sos"), other)
        return noisy(np.r_[sent[:half], noise / noise.std()], rng, snr_db)

    _, event = failure(spliced, "qpsk-20k", 1, [0])
    assert cause_of(event) == "unknown"


@pytest.mark.full
def test_nine_in_ten_of_200_are_named_and_few_are_misnamed():
    named = Counter((planted, cause_of(event)) for planted, _, _, event in itertools.islice(failures(9413), 200))
    print(named)
    right = sum(count for (planted, cause), count in named.items() if planted == cause)
    unknown = sum(count for (_, cause), count in named.items() if cause == "unknown")
    assert right >= 180
    assert 200 - right - unknown <= 10
