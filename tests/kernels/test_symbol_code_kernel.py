import numpy as np
import pytest

from pynq_modem._coding.symbol_code import SymbolCode


@pytest.mark.parametrize("iterations", [0, 1, 2, 20])
@pytest.mark.parametrize(("data_symbols", "length"), [(10, 69), (40, 90), (56, 68)])
def test_it_decides_as_numpy_does_even_before_it_has_finished(both, rng, data_symbols, length, iterations):
    code = SymbolCode(data_symbols, length)
    soft = rng.normal(3 * np.eye(64)[code.encode(rng.integers(0, 64, data_symbols))]) * 3
    compiled, specified = both(code.decode, soft, iterations)
    assert np.mean(compiled == specified) >= 0.95


@pytest.mark.filterwarnings("ignore:invalid value", "ignore:overflow")
def test_values_that_are_not_finite_give_symbols(both, rng, spoil):
    for data in both(SymbolCode(40, 90).decode, spoil(rng.normal(size=(90, 64))), 5):
        assert data.shape == (40,) and data.max() < 64
