import itertools

import numpy as np
import pytest

from pynq_modem._coding.bits import deinterleave, interleave, interleaving, to_bits, whiten
from pynq_modem._coding.convolutional import K7
from pynq_modem._coding.crc import crc


def test_the_impulse_response_is_the_ccsds_pair_with_free_distance_10():
    coded = K7.encode(np.array([1], np.uint8))
    assert "".join(map(str, coded[0::2])) == "1111001"
    assert "".join(map(str, coded[1::2])) == "1011011"


def test_viterbi_finds_what_an_exhaustive_search_finds():
    rng = np.random.default_rng(0)
    messages = np.array(list(itertools.product((0, 1), repeat=8)), np.uint8)
    words = np.array([2.0 * K7.encode(message) - 1 for message in messages])
    for _ in range(60):
        soft = words[rng.integers(256)] + rng.normal(0, 1.5, words.shape[1])
        assert np.array_equal(K7.decode(soft), messages[(words @ soft).argmax()])


def test_the_odds_against_a_word_are_those_of_an_exhaustive_sum():
    messages = np.array(list(itertools.product((0, 1), repeat=8)), np.uint8)
    words = np.array([2.0 * K7.encode(message) - 1 for message in messages])
    ratios = words[77] + np.random.default_rng(0).normal(0, 2, words.shape[1])
    chances = np.exp(words @ ratios / 2)
    assert K7.odds_against(ratios * words[77]) == pytest.approx(chances.sum() / chances[77] - 1)


def test_the_error_rate_at_2_db_is_the_published_one():
    """About 6e-3 for K=7 with unquantised soft decisions (Heller and Jacobs, 1971)."""
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, 150_000).astype(np.uint8)
    soft = 2.0 * K7.encode(bits) - 1 + rng.normal(0, 10 ** (-2 / 20), K7.coded_length(len(bits)))
    assert 3.5e-3 < np.mean(K7.decode(soft) != bits) < 8e-3


def test_a_circular_block_survives_errors_at_its_ends():
    bits = np.random.default_rng(2).integers(0, 2, 32).astype(np.uint8)
    soft = 2.0 * K7.encode_circular(bits) - 1
    soft[[0, 30, -1]] *= -1
    assert np.array_equal(K7.decode_circular(soft), bits)


@pytest.mark.parametrize(
    ("width", "polynomial", "start", "check"), [(8, 0x07, 0, 0xF4), (12, 0x80F, 0, 0xF5B), (16, 0x1021, 0xFFFF, 0x29B1)]
)
def test_crcs_give_their_catalogued_check_values(width, polynomial, start, check):
    assert crc(to_bits(b"123456789"), width, polynomial, start) == check


@pytest.mark.parametrize("count", [64, 124, 2172, 65_660])
def test_interleaving_spreads_a_jammed_tone(count):
    assert np.array_equal(deinterleave(interleave(np.arange(count))), np.arange(count))
    jammed = np.flatnonzero(interleaving(count) % 16 == 3)
    assert np.mean(np.diff(jammed) < 3) < 0.15


def test_whitening_is_a_maximal_length_sequence():
    sequence = whiten(np.zeros(2047, np.uint8))
    assert len({bytes(np.roll(sequence, -at)[:11]) for at in range(2047)}) == 2047
