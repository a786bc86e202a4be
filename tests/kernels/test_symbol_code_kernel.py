import numpy as np
import pytest

from pynq_modem._coding.margin import symbol_margin_db
from pynq_modem._coding.symbol_code import SymbolCode, relative_chances


@pytest.mark.parametrize("iterations", [0, 1, 2, 20])
@pytest.mark.parametrize(("data_symbols", "length"), [(10, 69), (40, 90), (56, 68)])
def test_it_decides_as_numpy_does_even_before_it_has_finished(both, rng, data_symbols, length, iterations):
    code = SymbolCode(data_symbols, length)
    soft = rng.normal(3 * np.eye(64)[code.encode(rng.integers(0, 64, data_symbols))]) * 3
    compiled, specified = both(code.decode, soft, iterations)
    assert np.mean(compiled == specified) >= 0.95


def test_a_few_wrong_symbols_are_mended_alike(both, rng):
    code = SymbolCode(100, 220)
    data = rng.integers(0, 64, 100)
    soft = rng.normal(4.2 * np.eye(64)[code.encode(data)]) * 4
    assert (soft[:100].argmax(axis=1) != data).any()
    assert np.array_equal(both(code.decode, soft, 1), [data, data])


def test_chances_and_the_margin(both, rng):
    soft = rng.normal(3 * np.eye(64)).astype(np.float32) * 3
    assert np.allclose(*both(relative_chances, soft, 1e-7), rtol=1e-4, atol=0)
    assert np.allclose(*both(symbol_margin_db, soft, 0.5), atol=0.01)


@pytest.mark.filterwarnings("ignore:invalid value", "ignore:overflow")
def test_values_that_are_not_finite_give_symbols(both, rng, spoil):
    for data in both(SymbolCode(40, 90).decode, spoil(rng.normal(size=(90, 64))), 5):
        assert data.shape == (40,) and data.max() < 64
