"""Sound it, save it, replay it: against the simulated truth, and through the uwa-channels package."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scipy.io.matlab import matfile_version
from uwa_channels import load_channel, replay

from pynq_modem import Water
from pynq_modem._interfaces.cli import main

benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "water.py"))


@pytest.mark.parametrize("case", [case for case in benchmark["SOUNDINGS"] if case.band_hz[1] < 30e3], ids=str)
def test_at_30_db_a_replay_correlates_with_the_truth(tmp_path, case):
    assert benchmark["replay_correlation"](case, tmp_path / "x.mat") >= 0.97


def test_a_field_day_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, sound = CliRunner(), ["sound", "--profile", "trident", "--duration-s", "1.5"]
    assert runner.invoke(main, [*sound, "--write-probe", "probe.wav"]).exit_code == 0
    sent, rate_hz = soundfile.read("probe.wav")
    heard = Water("harbour").propagate(np.pad(sent, 30_000), rate_hz, speed_mps=0.5, hydrophones=2)
    soundfile.write("heard.flac", heard.T, rate_hz)
    done = runner.invoke(
        main, [*sound, "--recording", "heard.flac", "--response", "x.mat", "--plot", "x.png", "--json"]
    )
    found = json.loads(done.stdout)
    assert (found["hydrophones"], found["speed_mps"]) == (2, pytest.approx(0.5, abs=0.01))
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert matfile_version("x.mat") == (2, 0)

    # The repository's own code, given the probe and the file, makes the recording again.
    theirs = replay(sent[: rate_hz // 4], rate_hz, [0, 1], load_channel("x.mat"), start=0).T[:, : rate_hz // 4]
    first = round(found["start_s"] * rate_hz)
    assert np.corrcoef(theirs.ravel(), heard[:, first : first + rate_hz // 4].ravel())[0, 1] > 0.97
    assert runner.invoke(main, ["link", "home", "--site", "x.mat", "--profile", "trident"]).exit_code == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--response", "x.npy"], "End the name in .mat"),
        (["--play"], "Give --modem"),
        (["--write-probe", "p.wav", "--response", "x.mat"], "Nothing is measured"),
        (["--recording", "absent.wav"], "absent.wav"),
        (["--recording", "x.wav", "--site", "pool"], "simulated water"),
    ],
)
def test_the_command_refuses_what_it_would_ignore(words, cause):
    done = CliRunner().invoke(main, ["sound", *words])
    assert (done.exit_code, cause in done.output) == (2, True)
