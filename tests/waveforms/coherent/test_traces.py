"""What qpsk-20k, scfde and trident tell a study of their insides, and their baseband transmitters."""

import numpy as np
import pytest
from scipy.special import erfc

from pynq_modem import ModemError, Profile, Water
from pynq_modem._dsp.channeliser import Band
from pynq_modem._packet import Failure, Message
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver

RATE_HZ = 400_000
MESSAGE = Message(np.random.default_rng(0).bytes(512))
ALL = ["qpsk-20k", "scfde", "trident"]


def received(name, ebn0_db, site="cable", **keys):
    """What came of one packet, and the share of its bits that were wrong before the code."""
    profile = Profile.load(name, **keys)
    sent = np.pad(waveform_of(profile).modulate(MESSAGE, RATE_HZ), 9000)
    receiver = Receiver([profile], RATE_HZ)
    (event,) = receiver.feed(Water(site).propagate(sent, RATE_HZ, ebn0_db=ebn0_db, bits=4096)) + receiver.flush()
    return event, np.mean(event.trace["channel_bits"] != waveform_of(profile).channel_bits(MESSAGE))


@pytest.mark.parametrize("name", ALL)
def test_a_clean_packet_has_no_wrong_bit_and_a_tight_constellation(name):
    packet, wrong = received(name, 30)
    parts = abs(packet.trace["symbols"].real)[:, None]
    levels = np.array([1, 3]) / 10**0.5 if name == "scfde" else 0.5**0.5
    assert wrong == 0 and np.mean(abs(parts - levels).min(axis=1) ** 2) < 0.005


@pytest.mark.parametrize("ebn0_db", [3, 8])
def test_the_errors_before_the_code_are_those_of_qpsk(ebn0_db):
    event, wrong = received("qpsk-20k", ebn0_db)
    esn0 = 10 ** (ebn0_db / 10) * 4096 / (event.airtime_s * 50e3)
    assert wrong == pytest.approx(erfc(np.sqrt(esn0 / 2)) / 2, rel=0.12)


@pytest.mark.parametrize(("name", "ebn0_db"), [("qpsk-20k", 3), ("scfde", 7), ("trident", 5.5)])
def test_a_failure_keeps_its_damaged_payload(name, ebn0_db):
    failure, _ = received(name, ebn0_db)
    assert isinstance(failure, Failure)
    assert 0.5 < np.mean([a == b for a, b in zip(failure.trace["payload"], MESSAGE.payload)]) < 1


@pytest.mark.parametrize(("name", "ebn0_db", "site"), [("scfde", 17, "tank"), ("trident", 9, "cable")])
def test_iterations_decide_whether_a_marginal_packet_arrives(name, ebn0_db, site):
    assert isinstance(received(name, ebn0_db, site, iterations=0)[0], Failure)
    assert received(name, ebn0_db, site, iterations=4)[0].payload == MESSAGE.payload
    with pytest.raises(ModemError, match="iterations"):
        Profile.load(name, iterations=-1)


def test_tridents_error_over_time_is_the_noise():
    packet, _ = received("trident", 14)
    errors, step_s = packet.trace["equaliser_error"], packet.trace["equaliser_error_step_s"]
    assert len(errors) * step_s == pytest.approx(packet.airtime_s, abs=0.01)
    assert np.median(errors) == pytest.approx(10**-1.4 * 2862 / 4096, rel=0.2)


@pytest.mark.parametrize("name", ALL)
def test_baseband_on_its_centre_frequency_is_the_real_signal(name):
    waveform = waveform_of(Profile.load(name))
    baseband = waveform.baseband(MESSAGE, Band(waveform.carrier_hz - 3000, RATE_HZ // 4))
    carrier = np.exp(2j * np.pi * (waveform.carrier_hz - 3000) * np.arange(len(baseband)) / (RATE_HZ // 4))
    real = waveform.modulate(MESSAGE, RATE_HZ)[::4]
    assert abs((baseband * carrier).real[: len(real)] - real[: len(baseband)]).max() < 1e-3
