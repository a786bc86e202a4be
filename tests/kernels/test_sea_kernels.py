import numpy as np
import pytest

from pynq_modem._waveforms.sea import chords, frame, header, motion, search
from pynq_modem._waveforms.sea.grid import SIZE, Grid
from pynq_modem._waveforms.sea.modes import MODES, OPENINGS
from pynq_modem._waveforms.sea.spectra import Axis, whitened

GRIDS = [Grid.of_band(10e3, 18e3), Grid.of_band(28.5e3, 30e3)]  # the most tones, and the fewest with the widest shifts
QUANTILES = 0.01  # two of them, each to 1 part in 256


def close(results, share=1e-4, floor=1e-3):
    fast, plain = results
    return fast.shape == plain.shape and np.allclose(fast, plain, share, floor)


@pytest.mark.parametrize("grid", GRIDS)
def test_the_search(grid, both, noise, spoil):
    spectrogram = search.spectrogram_of(grid)
    assert close(both(spectrogram.rows, noise(2, 3 * SIZE + 5)))
    for jammer in (0, 30):
        baseband = noise(2, 14 * SIZE) + jammer * np.exp(0.2j * np.pi * np.arange(14 * SIZE)).astype(np.complex64)
        rows = np.hstack([spectrogram.rows(baseband), spectrogram.rows(3 * noise(2, 2 * SIZE))])
        for opening in OPENINGS:
            layout = spectrogram.blocks, spectrogram.columns(opening)
            heard, jammed = zip(*both(search._for_finding, rows, *layout))
            assert close(heard, QUANTILES) and jammed[0] == jammed[1]
            assert close(both(search._along_wake_up, heard[0], search.HOP))
            for pair in zip(*both(search._capped, heard[0])):
                assert np.allclose(*pair, 1e-3)
            search._capped(search._for_finding(spoil(rows), *layout)[0])


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("mode", MODES[::2], ids=lambda mode: mode.name)
def test_reading_a_body(grid, mode, both, noise, spoil):
    section = frame.body_of(grid, mode, 9).section
    frames = noise(2, motion.QUIET_SYMBOLS + section.symbols, SIZE)
    frames[:, 0] = 0
    energies = both(whitened, frames, Axis(grid, 4), 0.1)
    assert close(energies, QUANTILES)
    whitened(spoil(frames), Axis(grid, 4), 0.1)

    body = energies[0][0, motion.QUIET_SYMBOLS :]
    _, shifts = motion._changes(grid, 100)
    evidence = both(motion._evidence, body, grid, section, shifts)
    assert close(evidence, floor=0.02)
    assert close(both(motion._smoothed, 20 * evidence[0]), floor=1e-9)
    motion._smoothed(motion._evidence(spoil(body), grid, section, shifts))

    heard = chords.Chords(grid, frames, [section])
    heard._weights = np.float32([1, 0.5])
    likelihoods = both(heard.likelihoods)
    assert close(likelihoods)
    assert close(both(chords.soft_bits, 4 * likelihoods[0]))
    chords.soft_bits(spoil(likelihoods[0]))


def test_scoring_headers(both, rng):
    by_chord = rng.random((12, 64), np.float32)
    assert close(both(header._scores, by_chord, frame.header_words(MODES[0])[:99], rng.random(99, np.float32)))
