import numpy as np
import pytest

from pynq_modem._dsp.comb import CombFilter, compress, scale_rows, sliding_energies, sum_along, sum_between
from pynq_modem._waveforms.fsk import phase


@pytest.mark.parametrize("seed", range(12))
def test_comb_energies_are_those_of_a_plain_transform(seed, both, noise, spoil):
    rng = np.random.default_rng(seed)
    length, tones = int(rng.integers(1, 200)), 2 * int(rng.integers(1, 20))
    window, lowest, spacing = rng.random(length), rng.uniform(-0.5, 0), rng.uniform(0, 0.03)
    samples = noise(length + rng.integers(0, 300))
    starts = np.r_[0, len(samples) - length, rng.integers(0, len(samples) - length + 1, rng.integers(0, 9))]
    waves = np.exp(-2j * np.pi * np.outer(lowest + spacing * np.arange(tones), np.arange(length))) * window
    expected = abs(2 * waves @ np.array([samples[at : at + length] for at in starts]).T) ** 2
    comb = CombFilter(window, lowest, spacing, tones)
    for found in both(comb.energies, samples, starts, 2.0):
        assert abs(found - expected).max() < 1e-4 * expected.max()
    assert comb.energies(spoil(samples), np.array([-9, 1 << 30])).shape == (tones, 2)


@pytest.mark.parametrize("seed", range(8))
def test_sliding_energies_are_those_of_plain_sums(seed, both, noise, spoil):
    rng = np.random.default_rng(seed)
    length, shifts = rng.integers(1, 60, 2).tolist()
    baseband, mixers = noise(2, 300), noise(5, length + shifts - 1)
    starts, tones = rng.integers(0, 180, 7), rng.integers(0, 5, 7)
    mixed = np.array([baseband[:, at : at + mixers.shape[1]] * mixers[tone] for at, tone in zip(starts, tones)])
    expected = np.array([(abs(mixed[..., at : at + length].sum(axis=2)) ** 2).sum(axis=1) for at in range(shifts)]).T
    for found in both(sliding_energies, baseband, starts, tones, mixers, length):
        assert abs(found - expected).max() < 1e-4 * expected.max()
    assert sliding_energies(spoil(baseband), 1000 * starts - 50_000, tones, mixers, length).shape == expected.shape


@pytest.mark.parametrize("width", [3, 4, 17, 130])
def test_the_sums_agree_with_their_specifications(width, both, rng, spoil):
    values = rng.exponential(5, (7, width)).astype(np.float32)
    rows, steps = rng.integers(0, 7, 9), rng.integers(0, width, 9)
    places, shifts = rng.uniform(-1, width, (3, 7)), rng.uniform(-1, 1, 5)
    calls = [
        (compress, values),
        (scale_rows, values, rng.random(7)),
        (sum_along, values, rows, steps, 4.0),
        (sum_between, values, places, shifts),
    ]
    for function, *arguments in calls:
        fast, specified = both(function, *arguments)
        assert fast == pytest.approx(specified, rel=1e-3, abs=1e-3)
        assert function(spoil(values), *arguments[1:]).shape == fast.shape
    assert sum_between(values, spoil(places), spoil(shifts)).shape == (3, 5)


def test_sum_between_is_exact_on_parabolas():
    values = np.array([np.arange(9.0) ** 2, 3 * np.arange(9.0)], np.float32)
    assert sum_between(values, np.array([[2.3, 5.5]]), np.array([0.5]))[0, 0] == pytest.approx(2.8**2 + 18)


def test_votes_on_a_stretch(both, noise, spoil):
    tables = np.array([0, 5, 5, 6, 20]), noise(3, 20), noise(20, 8)
    assert np.allclose(*both(phase._votes, noise(2, 20), *tables), rtol=1e-4)
    assert phase._votes(spoil(noise(2, 20)), *tables).shape == (3, 8)
