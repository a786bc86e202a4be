"""The figures that docs/hardware.md gives for its circuits, against ngspice's for the netlists in boards/circuits."""

import math
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from pynq_modem import decode, encode

ROOT = Path(__file__).parents[2]
CIRCUITS = ROOT / "boards/circuits"
MANUAL = (ROOT / "docs/hardware.md").read_text(encoding="utf-8")
COLUMNS = ["hydrophone-125k", "matched-125k", "matched-25k"]
# How each row of the manual's table begins, and what the netlists call its figure.
ROWS = {
    "Gain": "gain_db",
    "Noise (": "noise_nv",
    "Peak at the preamplifier": "input_peak_v",
    "Hears again": "deaf_ms",
    "Amplifier's peak current": "amplifier_peak_ma",
    "Across the ceramic": "ceramic_v",
    "The same at": "soft_ceramic_v",
}


def ngspice(netlist):
    done = subprocess.run(["ngspice", "-b", netlist.name], cwd=netlist.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not re.search("error|warning|failed", done.stdout + done.stderr, re.IGNORECASE), done.stdout + done.stderr
    return done.stdout


@cache
def simulated(name):
    """Of a figure that is measured several times, the largest."""
    figures = {}
    for key, value in re.findall(r"^([a-z_]+) += +(\S+)", ngspice(CIRCUITS / f"{name}.cir"), re.MULTILINE):
        figures[key] = max(float(value), figures.get(key, -math.inf))
    return figures


def cells(row):
    [line] = [line for line in MANUAL.splitlines() if line.startswith(f"| {row}")]
    return [cell.strip() for cell in line.split("|")[2:-1]]


def as_written(figure):
    """Equal to whatever rounds to it, with a little room for another version of ngspice."""
    return pytest.approx(float(figure), abs=0.6 * 10 ** -len(figure.partition(".")[2]))


def stated(words):
    """The manual's figure that stands at the # in these words."""
    [figure] = re.findall(r"([\d.]+)".join(map(re.escape, words.split("#"))), " ".join(MANUAL.split()))
    return as_written(figure)


@pytest.mark.parametrize("row", ROWS)
def test_the_table(row):
    assert [simulated(name)[ROWS[row]] for name in COLUMNS] == list(map(as_written, cells(row)))


@pytest.mark.parametrize("column", [1, 2])
def test_the_band_of_a_matched_transducer(column):
    figures = simulated(COLUMNS[column])
    edges_khz = [figures["lowest_hz"] / 1000, figures["highest_hz"] / 1000]
    assert edges_khz == list(map(as_written, cells("Half-power band")[column].split("-")))


def test_the_noise_is_that_of_the_resistor_and_the_preamplifier():
    """So the switch hides the power amplifier's 300 nV/√Hz."""
    least_nv = math.hypot(1e9 * math.sqrt(4 * 1.380649e-23 * 300 * 1000), 3)
    assert all(least_nv < simulated(name)["noise_nv"] < 1.1 * least_nv for name in COLUMNS)


def test_the_resistor_keeps_inside_its_rating():
    assert all(simulated(name)["resistor_w"] < 0.1 for name in COLUMNS)


def test_the_link_budget_counts_the_simulated_noise():
    noise_db = 20 * math.log10(1e-9 * simulated("hydrophone-125k")["noise_nv"]) + 211
    assert noise_db == stated("the 1 kΩ add # dB")


def test_the_filters_of_the_pynq_z2():
    figures = simulated("pynq-z2")
    assert figures["bias_v"] == stated("V_N (# V)")
    assert figures["cable_peak_v"] == stated("which gives # V")
    assert figures["corner_hz"] == pytest.approx(200e3, rel=0.05)
    assert -figures["edge_db"] == stated("lose # dB at 165 kHz")
    assert -figures["alias_db"] == stated("take # dB off its alias")


@pytest.mark.full
@pytest.mark.parametrize(("level_db", "arrives"), [(-10, True), (-20, False)])
def test_the_fastest_profile_needs_more_than_the_default_level_to_pass_the_switch(level_db, arrives, tmp_path):
    payload = bytes(range(250)) * 4
    sent = encode(payload, profile="ofdm-150k")
    dac = np.pad(resample_poly(sent, 4, 1), 400) * 10 ** (level_db / 20) / abs(sent).max()
    np.savetxt(tmp_path / "dac.txt", np.c_[np.arange(len(dac)) / 4e6, dac], fmt="%.9g")
    netlist = f"""A packet through the switch
        .include {CIRCUITS / "parts.lib"}
        Adac %v([dac]) packet
        .model packet filesource(file="dac.txt" amploffset=[0] amplscale=[1])
        Xamplifier dac amplified power_amplifier
        Xswitch amplified line input switch
        Rinput input 0 100k
        Cceramic line 0 3.4n
        .control
        tran 1u {len(dac) / 4e6} 0 0.25u
        linearize v(line)
        wrdata line.txt v(line)
        quit
        .endc
        .end
    """
    (tmp_path / "packet.cir").write_text("\n".join(line.strip() for line in netlist.splitlines()))
    ngspice(tmp_path / "packet.cir")
    line = np.pad(np.loadtxt(tmp_path / "line.txt")[:, 1], 5000)
    heard = np.random.default_rng(0).normal(line / 15, 1e-5)
    assert [packet.payload for packet in decode(heard, profile="ofdm-150k", rate_hz=1e6)] == [payload] * arrives
