"""A plan's file, and the sound that follows from it."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from pynq_modem import Modem, ModemError, Profile, Trial, Water, decode

QPSK = '[[send]]\nprofile = "qpsk-20k"\nband_hz = [10e3, 18e3]\n'


def trial_of(text):
    Path("plan.toml").write_text(text)
    return Trial("plan.toml")


def test_lists_sweep_their_keys_and_the_rows_take_turns_at_their_levels():
    trial = trial_of(QPSK + "level_db = [0, -10]\npacket_bytes = [8, 20]\ncount = 2")
    trial.save("play.wav")
    samples, rate_hz = soundfile.read("play.wav")
    packets = decode("play.wav", profile="qpsk-20k", band_hz=(10e3, 18e3))
    assert [len(packet.payload) for packet in packets] == [8, 20] * 4
    assert len({packet.payload for packet in packets}) == 8
    levels_db = [20 * np.log10(samples[round(packet.time_s * rate_hz) :][:4000].std()) for packet in packets]
    assert np.subtract(levels_db, levels_db[0]) == pytest.approx([0, 0, -10, -10] * 2, abs=0.1)
    assert len(samples) / rate_hz == pytest.approx(trial.duration_s)


def test_it_keeps_to_the_duty_limit():
    trial = trial_of("max_duty = 0.1\n" + QPSK + "count = 3")
    airtime_s = Profile.load("qpsk-20k", band_hz=(10e3, 18e3)).airtime_s(32)
    assert 0.099 < 3 * airtime_s / trial.duration_s <= 0.1


def test_a_list_of_bands_sweeps_the_band_and_a_profile_file_lies_beside_its_plan():
    Path("day").mkdir()
    Path("day/mine.toml").write_text('base = "qpsk-20k"')
    Path("day/plan.toml").write_text(
        '[[send]]\nprofile = "mine.toml"\nband_hz = [[10e3, 14e3], "14e3-18e3"]\ncount = 1'
    )
    trial = Trial("day/plan.toml")
    trial.save("play.wav")
    rows = [(row["profile"], row["band_hz"], row["delivered"]) for row in trial.score("play.wav").rows]
    assert rows == [("mine", "10000-14000", 1), ("mine", "14000-18000", 1)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "sends nothing"),
        ("[[send]]\ncount = 3", "names no profile"),
        (QPSK + "levle_db = 3", "number 1: unknown key 'levle_db'. Did you mean level_db"),
        (QPSK + "level_db = 3", "level_db is 3"),
        (QPSK + "level_db = []", "empty list"),
        (QPSK + "count = 20000\nlevel_db = [0, -1]", "40,000 packets"),
        (QPSK + f"count = {list(range(1, 99))}\npacket_bytes = {list(range(2, 99))}", "1,000 rows"),
        ('[[send]]\nprofile = "sea-15"\npacket_bytes = 500', "do not fit"),
        ('[[send]]\nprofile = "probe"', "needs a band"),
        ("version = 2\n" + QPSK, "Upgrade"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(text, words):
    with pytest.raises(ModemError, match=words):
        trial_of(text)


def test_the_command_says_how_long_it_takes_and_refuses_what_it_would_ignore_or_destroy(run):
    trial = trial_of(QPSK + "count = 1")
    assert f"takes {trial.duration_s:.1f} s" in run("trial", "plan.toml").out
    assert "--csv has no use with -o" in run("trial", "plan.toml", "-o", "a.wav", "--csv", "a.csv", status=2).err
    assert "cannot hold" in run("trial", "plan.toml", "-o", "a.wav", "--rate", 8000, status=2).err
    assert "also the input" in run("trial", "plan.toml", "--site", "cable", "--csv", "plan.toml", status=2).err
    assert [path.name for path in Path().iterdir()] == ["plan.toml"]


def test_a_live_modem_plays_it_on_time_and_below_its_own_level():
    trial = trial_of('gap_s = 0.2\n[[send]]\nprofile = "qpsk-20k"\nlevel_db = [0, -10]\ncount = 1')
    near, far = Modem.pair(Water("cable", noise_db=-50), profile="qpsk-20k")
    with near, far:
        near.configure(max_duty=0.05)
        with pytest.raises(ModemError, match=r"max_duty = 0\.05"):
            trial.play(near)
        near.configure(max_duty=0.5)
        assert trial.play(near, loops=2) == 0
        loud, quiet, again, _ = (far.receive(timeout_s=1) for _ in range(4))
    assert loud.snr_db - quiet.snr_db == pytest.approx(10, abs=1.5)
    assert (again.payload, again.time_s - loud.time_s) == (loud.payload, pytest.approx(trial.duration_s, abs=1e-4))
