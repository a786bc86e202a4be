"""A decoder's margin, against the level at which packets really stop arriving."""

import bisect

import numpy as np
import pytest

from pynq_modem import Packet
from pynq_modem.waveform import K7, Failure
from pynq_modem.waveform.tools import bit_margin_db, convolutional_margin_db


@pytest.mark.parametrize("esn0_db", [-3, 0, 5, 12])
def test_in_steady_noise_it_is_the_distance_from_what_the_code_needs(esn0_db):
    mean = 4 * 10 ** (esn0_db / 10)
    soft = np.random.default_rng(0).normal(mean, np.sqrt(2 * mean), 5000)
    assert bit_margin_db(soft, needed_db=-1) == pytest.approx(esn0_db + 1, abs=0.7)


@pytest.mark.parametrize("bits", [200, 2000])
@pytest.mark.parametrize("fades", [False, True])
def test_a_convolutional_code_mostly_fails_below_0_and_passes_above(bits, fades):
    rng = np.random.default_rng(bits)
    passed = {True: [], False: []}
    for esn0_db in np.linspace(-4, 5, 300):
        means = 4 * 10 ** (esn0_db / 10) * (rng.exponential(size=K7.coded_length(bits)) if fades else 1)
        soft = rng.normal(-means, np.sqrt(2 * means), K7.coded_length(bits))
        if 0.5 < abs(margin_db := convolutional_margin_db(K7, soft)) < 2:
            passed[margin_db > 0].append(not K7.decode(soft).any())
    assert np.mean(passed[False]) < 0.3 and np.mean(passed[True]) > 0.7


@pytest.mark.parametrize(
    ("name", "size", "low_db"),
    [("sea-250", 24, -12), ("sea-1500", 128, -4), ("qpsk-20k", 256, -4), ("scfde", 512, 5), ("ofdm-40k", 512, 0)],
)
def test_packets_and_failures_say_how_far_they_lie_from_the_edge(doppler, name, size, low_db):
    water = doppler.Fading(0.3, 0.004, echoes=8)

    def hear(snr_db):
        return water.hear(doppler.fitted(name), size, snr_db)[0]

    edge_db = (
        low_db - 0.5 + bisect.bisect(range(low_db, low_db + 7), False, key=lambda db: isinstance(hear(db), Packet))
    )
    failure = hear(edge_db - 2)
    assert isinstance(failure, Failure)
    assert (failure.profile, failure.payload_bytes) == (name, size)
    assert failure.to_dict()["margin_db"] == pytest.approx(-2, abs=2)
    packet = hear(edge_db + 4)
    assert isinstance(packet, Packet)
    assert packet.to_dict()["margin_db"] == pytest.approx(4, abs=2)


@pytest.mark.parametrize(("name", "size"), [("ffh-500", 8), ("trident", 64), ("janus", 4)])
def test_the_other_families_have_more_margin_when_they_are_louder(doppler, name, size):
    weak, loud = (doppler.Fading(0, 0).hear(doppler.fitted(name), size, snr_db)[0] for snr_db in (10, 16))
    assert 0 < weak.margin_db < loud.margin_db
