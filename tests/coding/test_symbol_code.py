import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._coding.symbol_code import _TIMES, SymbolCode


def faded(word, snr, rng):
    """Exact log-likelihoods for one tone of 64 that fades as Rayleigh's does."""
    energies = rng.exponential(size=(len(word), 64))
    energies[np.arange(len(word)), word] *= 1 + snr
    return energies * snr / (1 + snr)


def test_the_table_is_that_of_a_field():
    assert all(sorted(row) == list(range(64)) for row in _TIMES[1:])
    assert np.array_equal(_TIMES, _TIMES.T)
    a, b, c = np.random.default_rng(0).integers(0, 64, (3, 500))
    assert np.array_equal(_TIMES[a, b ^ c], _TIMES[a, b] ^ _TIMES[a, c])
    assert np.array_equal(_TIMES[a, _TIMES[b, c]], _TIMES[_TIMES[a, b], c])


def test_it_works_within_a_quarter_of_capacity_and_not_beyond_it():
    code = SymbolCode(400, 850)
    rng = np.random.default_rng(0)
    for snr, works in ((8.0, True), (4.5, False)):
        data = rng.integers(0, 64, 400)
        word = code.encode(data)
        soft = faded(word, snr, rng)
        capacity = 6 + np.mean(soft[np.arange(850), word] - np.log(np.exp(soft).sum(axis=1))) / np.log(2)
        assert 1 < capacity / (6 * 400 / 850) < 1.25 if works else capacity < 6 * 400 / 850
        assert np.array_equal(code.decode(soft), data) == works


@pytest.mark.parametrize(("data_symbols", "length"), [(4, 9), (10, 100), (14, 17), (100, 125)])
def test_any_length_and_rate_mends_an_erasure(data_symbols, length):
    code = SymbolCode(data_symbols, length)
    data = np.random.default_rng(1).integers(0, 64, data_symbols)
    soft = 10 * np.eye(64)[code.encode(data)]
    soft[0] = 0
    assert np.array_equal(code.decode(soft), data)


def test_what_cannot_work_is_refused():
    with pytest.raises(ModemError, match="rate of at most"):
        SymbolCode(90, 100)
    with pytest.raises(ModemError, match="shaped"):
        SymbolCode(10, 20).decode(np.zeros((19, 64)))
