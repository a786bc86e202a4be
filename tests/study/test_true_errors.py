"""Bit errors before and after the code, against theory and against faults planted by hand."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special

from pynq_modem import Packet, Profile
from pynq_modem._packet import Failure, Message
from pynq_modem._profiles import waveform_of
from pynq_modem._study.sweep.tally import Outcome
from pynq_modem._study.sweep.theory import theory_for
from pynq_modem._study.sweep.trials import Batch, Point, count_errors, run_batch
from pynq_modem._water.sites import make_site

ONE = ["--workers", 1, "--precision", 0]


def qpsk_ber(ebn0_db):
    return special.ndtr(-np.sqrt(2 * 10 ** (ebn0_db / 10)))


def test_planted_errors_are_counted_on_each_side_and_a_miss_on_neither():
    profile, message = Profile.load("qpsk-20k"), Message(b"\x00\x00")
    coded = waveform_of(profile).channel_bits(message)
    trace = {"channel_bits": coded ^ (np.arange(len(coded)) < 5)}
    failure = Failure("CRC", trace=trace | {"payload": b"\x07\x00"})
    assert count_errors(profile, message, [Failure("header")]) == Outcome(None, missed=True)
    assert count_errors(profile, message, [failure]) == Outcome(None, False, 3, len(coded), 5)
    packet = Packet(payload=message.payload, trace=trace)
    assert count_errors(profile, message, [failure, packet]) == Outcome(0, False, 0, len(coded), 5)


@pytest.mark.parametrize("profile", Profile.built_in(), ids=lambda profile: profile.name)
def test_every_waveform_reports_the_bits_that_it_sent(profile):
    (outcome,) = run_batch(Batch(Point(profile, make_site("cable", {}), 50, packet_bytes=4), range(1)))
    assert (outcome.errors, outcome.missed, outcome.decoded_errors) == (0, False, 0)
    assert (
        outcome.channel_bits >= 32 and outcome.channel_errors <= outcome.channel_bits / 100
    )  # OFDM clips its own peaks


def test_a_qpsk_curve_meets_theory_before_the_code_and_beats_it_after(rows):
    sweep = ["--profile", "qpsk-20k", "--packet-bytes", 2048, "--ebn0-db", "-20,2.5,6", "--bits", 3e4]
    gone, failing, clean = rows("ber", *sweep, *ONE, "--plot", "a.svg", "--csv", "a.csv")
    assert (gone["missed"], gone["channel_ber"], gone["decoded_bits"], gone["ber"]) == (2, None, 0, 0.5)
    for row in (failing, clean):  # pilots and the preamble take some of the energy
        assert qpsk_ber(row["channel_ebn0_db"]) < row["channel_ber"] < qpsk_ber(row["channel_ebn0_db"] - 1.5)
    assert (failing["per"], failing["missed"]) == (1, 0) and 0 < failing["decoded_ber"] < qpsk_ber(2.5)
    assert clean["decoded_ber"] == 0 and clean["decoded_ber_high"] == clean["ber_high"]
    assert "before the code" in Path("a.svg").read_text() and "decoded_ber" in Path("a.csv").read_text()


def test_iterations_and_hydrophones_are_swept_and_each_helps(rows):
    trident = ["ber", "--profile", "trident", "--packet-bytes", 500, "--bits", 12_000, *ONE]
    none, four = rows(*trident, "--ebn0-db", 7, "--set", "iterations=0,4")
    assert none["decoded_ber"] == pytest.approx(none["channel_ber"], rel=0.5) and four["decoded_ber"] == 0
    one, two = rows(*trident, "--ebn0-db", 6, "--set", "hydrophones=1,2")
    assert (one["hydrophones"], two["hydrophones"]) == (1, 2) and two["channel_ber"] < one["channel_ber"] / 4


def test_bands_and_packet_sizes_are_swept(rows):
    keys = ["--set", "band_hz=2e3,9e3", "--set", "band_hz=2e3,12e3", "--set", "packet_bytes=4,8"]
    found = rows("ber", "--profile", "audio-2k", *keys, "--ebn0-db", 30, "--bits", 1, *ONE, "--plot", "a.png")
    assert len({row["symbol_rate_hz"] for row in found}) == 2 and [row["bits"] for row in found] == [32, 64] * 2


def test_counts_come_back_from_a_checkpoint(rows):
    sweep = ["ber", "--profile", "audio-2k", "--ebn0-db", 11, "--bits", 256, *ONE, "--checkpoint", "kept"]
    (first,) = rows(*sweep)
    assert first["channel_errors"] and rows(*sweep) == [first]


def test_64_qam_theory_against_sampled_symbols():
    rng = np.random.default_rng(0)
    sent = rng.integers(8, size=200_000)
    noise = rng.normal(0, np.sqrt(42 / 6 / 10 ** (8 / 10) / 2), len(sent))
    taken = np.clip(np.rint(sent + noise / 2), 0, 7).astype(int)
    wrong = np.unpackbits((sent ^ sent >> 1 ^ taken ^ taken >> 1).astype(np.uint8)).sum()
    assert theory_for(Profile.load("ofdm-150k")).ber(8) == pytest.approx(wrong / (3 * len(sent)), rel=0.02)
