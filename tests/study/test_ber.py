"""`ber` as users call it."""

import csv
import json
import math
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from pynq_modem import Profile
from pynq_modem._study.sweep.plot import draw_sweep
from pynq_modem._study.sweep.theory import theory_for
from pynq_modem._study.sweep.trials import Batch, Point, run_batch
from pynq_modem._water.sites import make_site

# About 40 batches, at a rate of 20 kHz.
SWEEP = ["ber", "--raw", "--profile", "audio-100", "--ebn0-db", "5,7", "--packet-bytes", "10", "--precision", "0"]
LONG = [*SWEEP, "--bits", "12800", "--json"]


def closed_form(ebn0_db):
    return 0.5 * math.exp(-(10 ** (ebn0_db / 10)) / 2)


def batches(path):
    return path.read_text().count("\n") if path.exists() else 0


def working(process):
    workers = []
    for child in psutil.Process(process.pid).children():
        with suppress(psutil.NoSuchProcess):  # one that was killed may be going just now
            workers += [child] if "popen_loky" in " ".join(child.cmdline()) else []
    return workers


@pytest.fixture(scope="module")
def expected():
    """The errors of LONG, from trials run here, one by one."""
    points = [Point(Profile.load("audio-100"), make_site("cable", {}), db, raw=True, packet_bytes=10) for db in (5, 7)]
    return [sum(each.errors for each in run_batch(Batch(point, range(160)))) for point in points]


def errors(output):
    return [json.loads(line)["errors"] for line in output.splitlines()]


@pytest.mark.parametrize(
    ("profile", "bits", "levels"),
    [
        (["ffh-500", "--set", "guard_s=0"], 20_000, "2,6,9"),
        (["bfsk-67", "--set", "guard_s=0"], 20_000, "6,9"),
        pytest.param(["ffh-500"], 100_000, "2:12:2", marks=pytest.mark.full),
    ],
)
def test_bare_symbols_meet_the_closed_form(rows, profile, bits, levels):
    for row in rows("ber", "--raw", "--profile", *profile, "--ebn0-db", levels, "--bits", bits, "--precision", 0):
        assert (row["bits"], row["ber"]) == (bits, row["errors"] / bits)
        assert row["theory_ber"] == pytest.approx(closed_form(row["ebn0_db"]), rel=1e-5)
        # From 2 dB up, finding the timing may cost 0.2 dB. Nothing may beat the theory.
        assert row["ber_low"] < closed_form(row["ebn0_db"] - 0.2)
        assert row["ber_high"] > closed_form(row["ebn0_db"] + 0.05)


def test_each_scheme_loses_all_in_noise_and_nothing_out_of_it(rows):
    found = rows("ber", "--profile", "ffh-2000,qpsk-20k,scfde,trident,janus", "--ebn0-db", "-10,30", "--bits", 300)
    counts = [(row["packets"], row["lost"], row["errors"], row["ber"]) for row in found]
    assert counts == [(2, 2, 256, 0.5), (2, 0, 0, 0)] * 5


def test_a_sweep_of_everything_with_its_table_csv_and_plot(run):
    Path("=1+$x$.toml").write_text('base = "audio-100"')
    Path("@pit, east.toml").write_text('site = "harbour"\nclicks_per_s = 0')
    lists = ["--set", "Guard-S=0:5e-3:5e-3", "--range-m", "10,20", "--speed-mps", "0,0.01", "--ebn0-db", 9]
    names = ["--profile", "=1+$x$.toml", "--site", "open", "--site", "@pit, east.toml"]
    table = run("ber", "--raw", *names, *lists, "--packet-bytes", 8, "--bits", 1, "--csv", "a.csv", "--plot", "a.svg")
    heading, *lines = table.out.splitlines()
    assert (heading.split()[:5], len(lines)) == (["guard_s", "site", "range_m", "speed_mps", "ebn0_db"], 16)
    saved = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert len({(row["guard_s"], row["site"], row["range_m"], row["speed_mps"]) for row in saved}) == 16
    assert (saved[-1]["profile"], saved[-1]["site"], saved[-1]["format"]) == ("'=1+$x$", "'@pit, east", "1")
    assert "theory: uncoded non-coherent FSK" in Path("a.svg").read_text()
    assert not list(Path("cache").rglob("*.jsonl"))


def test_an_early_stop_falls_on_the_same_trial_whatever_the_workers_and_the_other_points(rows):
    sweep = ["ber", "--raw", "--profile", "audio-100", "--packet-bytes", 10, "--bits", 1e6, "--precision", 0.2]
    _, alone = rows(*sweep, "--ebn0-db", "4,7", "--workers", 3)
    assert rows(*sweep, "--ebn0-db", 7, "--workers", 1) == [alone]
    assert alone["bits"] < 10_000 and alone["ber_high"] - alone["ber_low"] < 0.4 * alone["ber"]
    assert rows(*sweep, "--ebn0-db", 7, "--seed", 1, "--workers", 1)[0]["ber"] != alone["ber"]


def test_a_killed_worker_and_then_a_killed_sweep_lose_nothing(spawn, until, run, expected):
    process = spawn(*LONG, "--workers", 2)
    saved = until(lambda: next(Path("cache").rglob("*.jsonl"), None), process)
    until(lambda: batches(saved) >= 2, process)
    working(process)[0].kill()
    until(lambda: batches(saved) >= 8, process)
    process.send_signal(signal.SIGSTOP)
    workers = working(process)
    process.kill()
    process.communicate(timeout=60)  # ends only once the workers, which share its pipes, have gone
    assert workers and batches(saved) < 20
    with saved.open("a") as file:
        file.write('\n{"point": "torn')
    output = run(*LONG, "--workers", 1)
    assert errors(output.out) == expected and "Going on from" in output.err and not saved.exists()


def test_ctrl_c_is_quiet_and_a_checkpoint_is_used_not_repeated(spawn, until, run, expected):
    process, saved = spawn(*LONG, "--checkpoint", "kept", "--workers", 1), Path("kept")
    until(lambda: batches(saved) >= 2, process)
    for each in [*working(process), process]:
        each.send_signal(signal.SIGINT)
    assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)
    assert errors(run(*LONG, "--checkpoint", saved).out) == expected
    assert errors(run(*LONG, "--checkpoint", saved).out) == expected
    assert batches(saved) == 20


def test_another_releases_trials_are_kept_and_named_but_never_counted(run):
    sweep = [*SWEEP, "--bits", 80, "--workers", 1, "--checkpoint", "kept"]
    first, kept = run(*sweep), Path("kept")
    other = re.sub(r'"trials": \[\[\d+', '"trials": [[80', kept.read_text().replace('"release": "', '"release": "0.'))
    kept.write_text(other)
    again = run(*sweep)
    assert again.out == first.out and "2 trials from release '0." in again.err and kept.read_text().startswith(other)
    assert "Going on from 2 trials" in run(*sweep).err


def test_a_repeated_key_adds_values_and_a_fixed_one_is_in_the_title(rows):
    keys = ["--set", "hops=2", "--set", "hops=4", "--set", "guard_s=0"]
    assert [row["hops"] for row in rows(*SWEEP, *keys, "--bits", 80, "--workers", 1, "--plot", "a.svg")] == [2, 2, 4, 4]
    assert "guard_s = 0" in Path("a.svg").read_text()


def test_a_torn_automatic_checkpoint_does_not_block_the_sweep(rows, monkeypatch):
    Path("torn").write_text('{"checkpoint_for')
    monkeypatch.setattr("pynq_modem._interfaces.cli.ber.cache_path", lambda _: Path("torn"))
    assert [row["bits"] for row in rows(*SWEEP, "--bits", 80, "--workers", 1)] == [80, 80]


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(cluster, spawn, until, expected):
    cluster.wait_for_workers(2)
    victim = min(cluster.run(os.getpid).values())
    process = spawn(*LONG, "--scheduler", cluster.scheduler.address, "--checkpoint", "kept")
    until(lambda: batches(Path("kept")) >= 2)
    os.kill(victim, signal.SIGKILL)
    assert batches(Path("kept")) < 20 and not working(process)
    output, complaints = process.communicate(timeout=180)
    assert (process.returncode, errors(output)) == (0, expected), complaints


def test_a_cluster_of_another_release_gives_no_numbers(cluster, run, monkeypatch):
    monkeypatch.setattr("pynq_modem._study.workers.version", lambda _: "9.9")
    output = run(*SWEEP, "--bits", 80, "--scheduler", cluster.scheduler.address, status=2)
    assert "Install 9.9 on every worker" in output.err and not output.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--ebn0-db", "6dB"], "plain number"),
        (["--ebn0-db", "10:6:2"], "FIRST:LAST:STEP"),
        (["--ebn0-db", "0:1:1e-300"], "FIRST:LAST:STEP"),
        (["--ebn0-db", "0:50:0.01", "--range-m", "1:9:1"], "at most 10000"),
        (["--ebn0-db", "999"], "from -30 to 80"),
        (["--set", "gaurd_s=1,2"], "Did you mean guard_s"),
        (["--set", "hops=8,99"], "from 1 to 64"),
        (["--site", "tank", "--range-m", "1,5"], "outside the tank"),
        (["--site", "tank", "--range-m", 1, "--speed-mps", 5], "pass the transmitter"),
        (["--raw", "--profile", "scfde"], "is for FSK"),
        (["--raw", "--packet-bytes", 1e6], "Lower --packet-bytes"),
        (["--packet-bytes", 5000], "do not fit"),
        (["--plot", "a.doc"], ".png"),
        (["--csv", "nowhere/a.csv"], "Cannot write"),
        (["--csv", "-"], "Name a file"),
        (["--checkpoint", "notes"], "not a sweep's checkpoint"),
        (["--checkpoint", "later"], "Upgrade"),
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--scheduler", "nonsense://"], "No Dask scheduler"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, words, cause):
    Path("notes").write_text("keep me")
    Path("later").write_text('{"checkpoint_format": 3, "release": "9"}')
    output = run("ber", *words, status=2)
    assert cause in output.err and not output.out and Path("notes").read_text() == "keep me"


def test_one_wide_interval_does_not_squeeze_the_plot():
    row = {"ebn0_db": 12, "raw": False, "packets": 3, "missed": 0, "per": 0, "per_low": 0, "per_high": 0.7}
    for rate in ("channel_ber", "decoded_ber"):
        row |= {rate: 9e-5, f"{rate}_low": 1e-11, f"{rate}_high": 3e-3}
    figure = draw_sweep([row], [theory_for(Profile.load("qpsk-20k"))], [], [])
    assert figure.axes[0].get_ylim()[0] == pytest.approx(1e-6)
