"""On simulated modems, sample by sample."""

import json
import random

import pytest
from click.testing import CliRunner

from pynq_modem._interfaces.cli import main


def run(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def records(output):
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def test_ping_and_calibration():
    words = "--site", "pool", "--range-m", 4, "--count", 1, "--json", "--set", "delay_s=1e-4"
    ping, calibration = records(run("ping", *words, "--calibrate-m", 3.7036))
    assert ping["range_m"] == pytest.approx(4 - 0.1482, abs=0.01)
    assert calibration["delay_s"] == pytest.approx(200e-6, abs=5e-6)


def test_a_sounded_profile_carries_a_file_through_transducers_that_it_was_fitted_to(tmp_path):
    site, profile, sent, got = (tmp_path / name for name in ("lake.toml", "lab.toml", "sent.bin", "got.bin"))
    site.write_text('site = "harbour"\ntransducer_hz = 60e3\ntransducer_q = 5\n')
    [sounding] = records(run("sound", "--site", site, "--band-hz", "30e3", "160e3", "-o", profile, "--json"))
    assert 35e3 < sounding["band_hz"][0] < 60e3 < sounding["band_hz"][1] < 95e3
    sent.write_bytes(random.Random(0).randbytes(100))
    assert "Delivered 100 bytes" in run("transfer", sent, "-o", got, "--site", site, "--profile", profile)
    assert got.read_bytes() == sent.read_bytes()


def test_out_of_range_exits_1_and_writes_nothing(tmp_path):
    (tmp_path / "a").write_text("a")
    words = "--range-m", 3000, "--site", "open", "--profile", "qpsk-20k", "--set", "retries=0", "--set", "max_range_m=1"
    assert "Not delivered" in run("transfer", tmp_path / "a", "-o", tmp_path / "b", *words, status=1)
    assert "did not answer" in run("ping", "--count", 1, "--timeout-s", 0.5, *words, status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("transfer", "Give a FILE"),
        ("transfer missing.bin", "missing.bin"),
        ("transfer a -o b --modem board", "not both"),
        ("transfer a -o no/such/folder", "Cannot write"),
        ("sound -o .", "Cannot write"),
        ("sound -o -", "Name a file"),
        ("sound --band-hz 2e5 1e5", "high edge"),
        ("ping --to 0", "own address"),
        ("ping --profile janus", "JANUS"),
        ("ping --set retries=many", "retries"),
        ("ping --modem board --site pool", "simulated"),
    ],
)
def test_bad_input_exits_2(words, says, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert says in run(*words.split(), status=2)
