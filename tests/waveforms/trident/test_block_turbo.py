"""Reed-Solomon and its product code, against galois and against theory."""

import galois
import numpy as np
import pytest
from scipy.special import erfc

from pynq_modem._waveforms.trident import block_turbo, reed_solomon


@pytest.fixture(scope="module")
def reference():
    return galois.ReedSolomon(31, 29, field=galois.GF(32, compile="python-calculate"), c=0)


def corrected_by_table(words):
    """The two tables that the turbo decoder looks its candidates up in."""
    found = reed_solomon.syndromes(words)
    return words ^ reed_solomon.ERROR_OF[found], reed_solomon.CORRECTABLE[found]


def test_reed_solomon_encodes_as_galois_does(reference):
    data = np.random.default_rng(0).integers(0, 32, (20, 29))
    assert np.array_equal(reed_solomon.encode(data), reference.encode(data))


def test_reed_solomon_decodes_as_galois_does_even_past_its_power(reference):
    rng = np.random.default_rng(1)
    words = reed_solomon.encode(rng.integers(0, 32, (300, 29)))
    for word, errors in zip(words, [0, 1, 2, 2, 3] * 60, strict=True):
        word[rng.choice(31, errors, replace=False)] ^= rng.integers(1, 32, errors, np.uint8)
    theirs, corrected = reference.decode(words, output="codeword", return_errors=True)
    ours, correctable = corrected_by_table(words)
    assert np.array_equal(correctable, corrected >= 0) and not correctable.all()
    assert np.array_equal(ours[correctable], theirs[correctable])


def test_every_single_symbol_error_is_corrected():
    word = reed_solomon.encode(np.arange(29))
    errors = (np.eye(31, dtype=np.uint8)[:, None] * np.arange(32, dtype=np.uint8)[:, None]).reshape(-1, 31)
    corrected, correctable = corrected_by_table(word ^ errors)
    assert correctable.all() and (corrected == word).all()


def test_every_row_and_column_of_the_product_is_a_codeword(reference):
    bits = np.random.default_rng(2).integers(0, 2, 4205)
    square = block_turbo.encode(bits).reshape(31, 31, 5)
    assert np.array_equal(square[:29, :29].ravel(), bits)
    symbols = square @ [16, 8, 4, 2, 1]
    assert not reference.detect(np.vstack([symbols, symbols.T])).any()


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_iterations_clear_an_error_rate_of_over_one_percent(scale):
    rng, snr, frames = np.random.default_rng(3), 10**0.4, 10
    errors, raw = np.zeros(4), 0
    for _ in range(frames):
        bits = rng.integers(0, 2, 4205)
        sent = block_turbo.encode(bits)
        soft = 2.0 * sent - 1 + rng.normal(0, (2 * snr) ** -0.5, len(sent))
        raw += np.mean((soft > 0) != sent) / frames
        errors += [np.sum(decided != bits) for decided in block_turbo.iterate(scale * soft)]
    assert raw == pytest.approx(erfc(snr**0.5) / 2, rel=0.15) and raw > 0.01
    assert errors[0] > errors[1] and errors[3] == 0
