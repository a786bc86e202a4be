import numpy as np
import pytest

from pynq_modem._coding.ldpc import LdpcCode


@pytest.mark.parametrize("length", LdpcCode.LENGTHS)
@pytest.mark.parametrize("rate", ["1/2", "2/3"])
def test_it_matches_numpy_bit_for_bit_even_on_words_that_fail(both, rng, rate, length):
    code = LdpcCode(rate, length)
    words, plain = both(code.encode, rng.integers(0, 2, (3, code.data_bits)))
    assert np.array_equal(words, plain)
    soft = rng.normal(2.0 * words - 1, [[0.3], [0.7], [1.2]])
    iterations = int(rng.integers(0, 9))
    assert np.array_equal(*both(code.decode, soft, iterations))
    assert np.allclose(*both(code.beliefs, soft, iterations), rtol=1e-6, atol=0)


def test_it_matches_on_values_that_are_not_finite(both, rng, spoil):
    assert np.array_equal(*both(LdpcCode("1/2", 768).decode, spoil(rng.normal(size=(2, 768))), 5))
