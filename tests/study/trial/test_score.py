"""Recordings of a plan, scored against what the simulation knows."""

import csv
import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib import image

from pynq_modem import ModemError, Trial, Water, decode, encode
from pynq_modem._dsp.resample import sample_at
from pynq_modem._study.trial import card

BAND = {"band_hz": (10e3, 18e3)}
RATE_HZ = 48_000
FAMILIES = ["qpsk-20k", "ofdm-40k", "sea-1500"]
QPSK = '[[send]]\nprofile = "qpsk-20k"\n'


def trial_of(text):
    Path("plan.toml").write_text("band_hz = [10e3, 18e3]\ngap_s = 0.3\nmax_duty = 1\n" + text)
    return Trial("plan.toml")


def write_card(samples, spans_s, folder="card"):
    Path(folder).mkdir()
    for number, (first_s, last_s) in enumerate(spans_s):
        soundfile.write(
            f"{folder}/rec{number}.wav", samples[round(first_s * RATE_HZ) : round(last_s * RATE_HZ)], RATE_HZ
        )


@pytest.mark.parametrize(
    ("site", "seed", "loops"),
    [("open", 1, 2), *(pytest.param("fjord", seed, 5, marks=pytest.mark.full) for seed in (2, 3))],
)
def test_three_families_at_four_levels_80_ppm_off_in_files_with_one_missing(site, seed, loops):
    trial = trial_of(f"[[send]]\nprofile = {FAMILIES}\nlevel_db = [0, -10, -29, -45]\ncount = 1")
    trial.save("play.wav")
    sent = decode("play.wav", profile=FAMILIES, **BAND)
    trial.rehearse(Water(site, range_m=500, noise_db=-70, seed=seed), "day.wav", loops=loops)
    day, _ = soundfile.read("day.wav", dtype="float32")
    recorded = sample_at(day, np.arange(len(day)) / (1 + 80e-6))
    spans_s = list(itertools.pairwise(np.linspace(1.3, loops * trial.duration_s + 0.3, 2 * loops + 2)))
    gap_s = spans_s.pop(2)
    write_card(recorded, spans_s)

    # The truth: each packet that lies in the files, cut out at its known time and decoded alone.
    truth = [[0, 0] for _ in sent]
    for loop, (row, packet) in itertools.product(range(loops), enumerate(sent)):
        first_s = (loop * trial.duration_s + packet.time_s + 500 / 1482) * (1 + 80e-6)
        last_s = first_s + packet.airtime_s
        if spans_s[0][0] < first_s and last_s < spans_s[-1][1] and (last_s < gap_s[0] or first_s > gap_s[1]):
            alone = recorded[round((first_s - 0.24) * RATE_HZ) : round((last_s + 0.24) * RATE_HZ)]
            found = decode(alone, rate_hz=RATE_HZ, profile=packet.profile, **BAND)
            truth[row][0] += 1
            truth[row][1] += packet.payload in [each.payload for each in found]

    score = trial.score("card", workers=1)
    assert [[row["sent"], row["delivered"]] for row in score.rows] == truth
    assert all(
        row["delivered"] == row["sent"] * (row["level_db"] == 0) for row in score.rows if row["level_db"] in (0, -45)
    )
    assert {row["cause"] for row in score.rows if row["level_db"] == -45} == {"too weak"}
    assert (score.drift_ppm, score.breaks) == (pytest.approx(80, abs=30), 1)


def test_bit_errors_are_those_of_theory_even_just_after_a_louder_packet():
    """The first pass of QPSK in white noise errs with Q(sqrt(Es/N0)), and a little more for what it must estimate."""
    from scipy.stats import norm

    trial = trial_of(QPSK + "level_db = [0, -43, -49]\npacket_bytes = 200\ncount = 1")
    trial.rehearse(Water("open", range_m=50, noise_db=-68), "day.wav")
    clean, *noisy = trial.score("day.wav").rows
    assert (clean["channel_ber"], clean["decoded_ber"]) == (0, 0)
    assert [(row["delivered"], row["missed"], row["decoded_errors"] > 0) for row in noisy] == [(1, 0, 0), (0, 0, 1)]
    for row in noisy:
        assert row["channel_ber"] == pytest.approx(norm.sf(10 ** (row["snr_db"] / 20)), rel=0.3)


def test_another_plan_or_another_sender_is_not_counted():
    trial = trial_of(QPSK + "count = 3")
    trial.save("play.wav")
    samples, _ = soundfile.read("play.wav")
    other = encode(bytes(32), profile=trial._schedule.row(1).sound)
    samples[round(trial._schedule.start_s(1) * RATE_HZ) :][: len(other)] = other
    soundfile.write("mixed.wav", samples, RATE_HZ)
    assert [packet["delivered"] for packet in trial.score("mixed.wav").packets] == [True, False, True]
    with pytest.raises(ModemError, match="holds no packet"):
        trial_of(QPSK + "count = 4").score("play.wav")


def test_zeros_in_place_of_a_packet_and_a_damaged_file_are_not_losses():
    trial = trial_of(QPSK + "count = 4")
    trial.rehearse(Water("open"), "day.wav")
    samples, _ = soundfile.read("day.wav")
    samples[round(trial._schedule.start_s(1) * RATE_HZ) : round(trial._schedule.start_s(2) * RATE_HZ)] = 0
    write_card(samples, [(0, 99)])
    Path("card/rec1.wav").write_bytes(b"RIFF")
    with pytest.warns(UserWarning, match="rec1.wav"):
        (row,) = trial.score("card", workers=1).rows
    assert (row["sent"], row["delivered"]) == (3, 3)


@pytest.mark.parametrize("fading_db", [-200, -44])
def test_a_pass_that_was_cut_short_is_no_loss_but_one_that_fades_away_is(fading_db, recwarn):
    trial = trial_of(QPSK + "count = 5")
    trial.save("play.wav")
    samples, _ = soundfile.read("play.wav")
    change = round((trial._schedule.start_s(2) + trial._schedule.airtime_s(2) / 3) * RATE_HZ)
    samples[change:] *= 10 ** (fading_db / 20)
    soundfile.write("day.wav", samples + np.random.default_rng(0).normal(0, 0.01, len(samples)), RATE_HZ)
    (row,) = trial.score("day.wav", workers=1).rows
    stopped = fading_db == -200
    assert (row["sent"], row["delivered"]) == ((2, 2) if stopped else (5, 2))
    assert any("3 packets that were due are not counted" in str(each.message) for each in recwarn) == stopped


def test_a_long_file_in_parts_counts_each_packet_once(monkeypatch):
    trial = trial_of(QPSK + "count = 9")
    trial.save("play.wav")
    monkeypatch.setattr(card, "_LEAST_PART_S", 0.6)
    (row,) = trial.score("play.wav", workers=1).rows
    assert (row["sent"], row["delivered"]) == (9, 9)


def test_a_probe_becomes_a_channel_that_replays_the_path_loss(rows):
    trial_of('[[send]]\nprofile = "probe"\nduration_s = 0.5\nlevel_db = -6')
    looks = ["--plot", "day.png", "--size-in", 4, 5, "--style", "dark_background"]
    beacon, probe = rows("trial", "plan.toml", "--site", "open", "--channels", "found", "--csv", "day.csv", *looks)
    assert (beacon["delivered"], probe["delivered"]) == (1, 1)
    (channel,) = Path("found").iterdir()
    tone = np.sin(2 * np.pi * 14e3 * np.arange(9600) / RATE_HZ)
    assert Water(channel).propagate(tone, RATE_HZ, noise=False)[4000:8000].std() == pytest.approx(0.707 / 50, rel=0.05)
    assert [row["profile"] for row in csv.DictReader(Path("day.csv").read_text().splitlines())] == ["sea-100", "probe"]
    picture = image.imread("day.png")
    assert (picture.shape[:2], picture[0, 0, :3].max()) == ((600, 480), 0)


@pytest.mark.full
def test_local_workers_and_a_cluster_give_the_same_table(rows, cluster):
    trial = trial_of(QPSK + "level_db = [0, -70]\ncount = 4")
    trial.rehearse(Water("open", noise_db=-68), "day.wav")
    write_card(soundfile.read("day.wav")[0], itertools.pairwise(range(7)))
    ways = [("--workers", 1), ("--workers", 2), ("--scheduler", cluster.scheduler.address)]
    alone, local, clustered = (rows("trial", "plan.toml", "--heard", "card", *way) for way in ways)
    assert alone == local == clustered
    assert [(row["sent"], row["delivered"]) for row in alone] == [(4, 4), (4, 0)]


@pytest.mark.full
def test_ten_times_the_recording_adds_only_its_packets_results_to_the_memory():
    trial = trial_of(QPSK + "count = 60")
    peaks = []
    for loops in (1, 1, 10):  # the first fills the caches
        trial.rehearse(Water("open"), "day.wav", loops=loops)
        tracemalloc.start()
        assert trial.score("day.wav", workers=1).rows[0]["delivered"] == 60 * loops
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / (60 * 9) < 2000  # bytes a packet
