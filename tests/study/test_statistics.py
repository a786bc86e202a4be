"""The intervals against SciPy's and against how often they hold the truth; the theory against sampling."""

import numpy as np
import pytest
from scipy import stats

from pynq_modem import Profile
from pynq_modem._study.sweep.tally import Tally, clopper_pearson
from pynq_modem._study.sweep.theory import theory_for
from pynq_modem._study.sweep.trials import SLIP_SYMBOLS, aligned_errors


def tally(outcomes, bits, raw):
    counted = Tally(bits, raw)
    for errors in outcomes:
        counted.add(errors)
    return counted


@pytest.mark.parametrize("bad", [0, 1, 17, 40])
def test_the_binomial_interval_is_scipys(bad):
    assert clopper_pearson(bad / 40, 40) == pytest.approx(tuple(stats.binomtest(bad, 40).proportion_ci()), abs=1e-9)


def test_a_lost_packet_is_half_of_its_bits_and_one_trial():
    row = tally([None, 0, 0, None, *[0] * 96], 256, False).to_dict()
    assert (row["bits"], row["errors"], row["packet_errors"], row["lost"], row["per"]) == (25600, 256, 2, 2, 0.02)
    assert [row["ber_low"], row["ber_high"]] == pytest.approx([row["per_low"] / 2, row["per_high"] / 2], rel=1e-4)
    assert tally([0] * 100, 256, False).ber_interval == pytest.approx((0, 0.0181), abs=1e-4)


@pytest.mark.parametrize(
    ("raw", "truth", "draw", "clustered"),
    [
        (False, 0.025, lambda rng: None if rng.random() < 0.05 else 0, True),
        (True, 0.01, lambda rng: int(rng.binomial(1000, 0.01)), False),
        (True, 0.05, lambda rng: int(rng.binomial(1000, rng.uniform(0, 0.1))), True),
    ],
)
def test_the_interval_holds_the_truth_where_one_for_independent_bits_does_not(raw, truth, draw, clustered):
    rng, held, naive = np.random.default_rng(0), 0, 0
    for _ in range(300):
        counted = Tally(1000, raw)
        while counted.packets < 60 and not counted.sure(0.2):
            counted.add(draw(rng))
        low, high = counted.ber_interval
        held += low <= truth <= high
        low, high = clopper_pearson(counted.ber, counted.bits)
        naive += low <= truth <= high
    assert 0.92 < held / 300 < 0.999
    assert (naive / 300 < 0.5) == clustered


@pytest.mark.parametrize("spacing_hz", [400, 715, 1000, 1500])
def test_fsk_theory_against_two_sampled_envelope_detectors(spacing_hz):
    rng, tones = np.random.default_rng(1), np.exp(2j * np.pi * np.outer([0, spacing_hz], np.arange(20) / 20e3))
    noise = rng.standard_normal((100_000, 20)) + 1j * rng.standard_normal((100_000, 20))
    levels = abs((np.sqrt(2 * 10**0.7 / 20) * tones[0] + noise) @ tones.conj().T)
    theory = theory_for(Profile.load("bfsk-67", spacing_hz=spacing_hz)).ber(7)
    assert np.mean(levels[:, 1] > levels[:, 0]) == pytest.approx(theory, rel=0.05)


def test_the_textbook_eb_n0_for_one_error_in_100_000():
    for name, ebn0_db in {"ffh-500": 13.35, "janus": 13.35, "qpsk-20k": 9.59, "trident": 9.59, "scfde": 13.43}.items():
        assert theory_for(Profile.load(name)).ber(ebn0_db) == pytest.approx(1e-5, rel=0.05)


def test_a_burst_read_a_few_symbols_late_is_not_all_wrong():
    sent = np.random.default_rng(2).integers(0, 2, 1000 + 2 * SLIP_SYMBOLS)
    found = np.roll(sent, -3)
    found[[100, 200]] ^= 1
    assert aligned_errors(sent, found) == 2
    assert aligned_errors(sent, np.random.default_rng(3).integers(0, 2, len(sent))) > 440
