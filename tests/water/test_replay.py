"""Replay against the uwa-channels package, on files made here in its format. No measured file is used."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import io, signal
from uwa_channels import load_channel, replay

from pynq_modem import Modem, ModemError, Water
from pynq_modem._interfaces.cli import main

FC, FS_DELAY, FS_TIME, SECONDS = 24e3, 16e3, 25.0, 4


def write_channel(path, tracking=None, speed_mps=0.6, doppler_hz=2.0, **more):
    """Three hydrophones with four turning paths each, half as wide as the delay axis's rate allows."""
    rng = np.random.default_rng(0)
    time_s = np.arange(SECONDS * FS_TIME) / FS_TIME
    offsets = np.arange(90)[:, None, None] - rng.uniform(15, 70, (3, 4))
    pulses = np.sinc(offsets / 2) * np.exp(-((offsets / 8) ** 2)) / 2
    turns = rng.uniform(-doppler_hz, doppler_hz, (3, 4, 1)) * time_s + rng.random((3, 4, 1))
    gains = np.array([1, 0.4, 0.2, 0.1])[:, None] * np.exp(2j * np.pi * turns)
    file = {"h_hat": np.einsum("dhp,hpt->dht", pulses, gains), "version": 1.0, **more}
    file["params"] = {"fs_delay": FS_DELAY, "fs_time": FS_TIME, "fc": FC}
    if tracking:
        fine_s = np.arange(SECONDS * FS_DELAY) / FS_DELAY
        closer_m = speed_mps * fine_s + 0.03 * np.sin(2 * fine_s + np.arange(3)[:, None])
        file[tracking] = 2 * np.pi * FC * closer_m / 1500 + 1
    io.savemat(path, file)
    return path


def band_noise(seconds, rate_hz):
    noise = np.random.default_rng(1).standard_normal(round(seconds * rate_hz))
    band = signal.butter(8, [21e3, 27e3], "bandpass", fs=rate_hz, output="sos")
    return signal.sosfilt(band, noise) * signal.windows.tukey(len(noise), 0.05)


def misfit(ours, theirs):
    count = min(ours.shape[-1], theirs.shape[-1])
    return np.std(ours[..., :count] - theirs[..., :count]) / np.std(theirs)


@pytest.mark.parametrize(
    ("how", "start_s"),
    [
        ({}, None),
        ({"tracking": "theta_hat"}, None),
        ({"tracking": "phi_hat"}, None),
        ({"tracking": "phi_hat", "speed_mps": -2}, 1.5),
        ({"tracking": "phi_hat", "f_resamp": 0.999}, None),
        ({"f_resamp": 1.002}, None),
    ],
)
def test_it_agrees_with_the_packages_own_replay(tmp_path, how, start_s):
    path, sent = write_channel(tmp_path / "x.mat", **how), band_noise(0.6, 96e3)
    theirs = replay(sent, 96e3, [0, 1, 2], load_channel(path), start=round((start_s or 0) * FS_DELAY)).T
    assert (
        misfit(Water(response=path).propagate(sent, 96e3, hydrophones=3, noise=False, start_s=start_s), theirs) < 0.02
    )


@pytest.mark.parametrize(("range_m", "late_ms"), [(0, 40), (29.64, 20), (74.1, 0)])
def test_live_water_replays_what_offline_water_does_but_takes_at_least_40_ms(tmp_path, range_m, late_ms):
    class Node:
        def __init__(self, samples):
            self.samples, self.blocks, self.sending = samples, [], False

        def exchange(self, adc):
            self.blocks.append(adc)
            return self.samples[20_000 * (len(self.blocks) - 1) :][:20_000]

    water = Water(write_channel(tmp_path / "x.mat", "phi_hat", speed_mps=2), noise_db=-150)
    sent = np.rint(20_000 * band_noise(0.2, 1e6)).astype(np.int16)
    water._attach(Node(np.pad(sent, 100_000)))
    water._attach(listener := Node(np.zeros(400_000, np.int16)), range_m, hydrophones=2)
    water._clock.wait_for(lambda: water.time_s >= 0.36)
    offline = water.propagate(sent, range_m=range_m, hydrophones=2, noise=False, start_s=0.1)
    assert misfit(np.concatenate(listener.blocks, axis=1)[:, 100_000 + 1000 * late_ms :], offline) < 0.01


def test_past_its_end_a_file_plays_backwards_without_a_jump(tmp_path):
    turning = np.exp(2j * np.pi * np.arange(48_000) / 4)
    heard = Water(write_channel(tmp_path / "x.mat")).propagate(turning.real, 96e3, noise=False, start_s=3.71)
    gains = (2 * heard[:48_000] / turning).reshape(-1, 96).mean(axis=1)
    np.testing.assert_allclose(gains[20:250], gains[250:480][::-1], atol=0.01)


def test_a_drift_keeps_its_speed_past_the_files_end(tmp_path):
    water = Water(write_channel(tmp_path / "x.mat", "phi_hat", speed_mps=2, doppler_hz=0))
    heard = water.propagate(np.cos(np.pi / 2 * np.arange(96_000)), 96e3, noise=False, start_s=3.9)[20_000:90_000]
    assert np.abs(np.fft.rfft(heard, 96_000)).argmax() == pytest.approx(FC * (1 + 2 / 1500), abs=2)


def test_a_waveform_outside_the_band_is_refused_with_a_band_hz_that_then_works(tmp_path):
    path, runner = str(write_channel(tmp_path / "x.mat", "phi_hat", doppler_hz=0.2)), CliRunner()
    ber = ["ber", "--site", path, "--profile", "qpsk-20k", "--ebn0-db", "25", "--bits", "768", "--workers", "1"]
    link = ["link", "hello", "--site", path, "--profile", "qpsk-20k"]
    for command in (ber, link):
        refused = runner.invoke(main, command)
        assert refused.exit_code == 2
        setting = refused.output.split()[-1].rstrip(".")
        assert [float(hz) for hz in setting.removeprefix("band_hz=").split(",")] == pytest.approx([20e3, 28e3], abs=600)
        record = json.loads(runner.invoke(main, [*command, "--set", setting, "--json"]).stdout)
        assert record["delivered"] if command is link else (record["packets"], record["per"]) == (3, 0)
    with Modem.open(Water(path)) as modem, pytest.raises(ModemError, match="band_hz="):
        modem.send("hello")
    with pytest.raises(ModemError, match="band_hz="):
        Water(path).propagate(np.cos(np.arange(5000.0)), 48e3)


def test_what_a_file_lacks_is_named(tmp_path):
    with pytest.raises(ModemError, match=r"x\.mat has 3"):
        Water(write_channel(tmp_path / "x.mat")).propagate([1.0], hydrophones=4)
    io.savemat(tmp_path / "other.mat", {"h": [1, 2]})
    (tmp_path / "cut.mat").write_bytes((tmp_path / "x.mat").read_bytes()[:5000])
    for name, cause in [("other.mat", "needs h_hat"), ("cut.mat", "needs h_hat"), ("absent.mat", "Check the path")]:
        with pytest.raises(ModemError, match=cause):
            Water(tmp_path / name)
