"""Writers against libsndfile, Python's wave module and the sigmf package."""

import os
import wave

import numpy as np
import pytest
import soundfile
from sigmf import sigmffile

from pynq_modem import ModemError
from pynq_modem._recordings import create_recording, writing

COUNTS = np.random.default_rng(0).integers(-32767, 32768, (2, 5000), np.int16)
NAMES = ["a.wav", "a.FLAC", "a.sigmf-meta"]


def read_back(path):
    if "sigmf" in path.name:
        recording = sigmffile.fromfile(str(path))
        recording.validate()
        return np.rint(recording.read_samples().T * 32768), recording.get_global_field("core:sample_rate")
    samples, rate = soundfile.read(path, dtype="int16")
    return samples.T, rate


@pytest.mark.parametrize("name", NAMES)
def test_blocks_and_losses_come_back(name, tmp_path):
    with create_recording(tmp_path / name, 100_000, 2) as writer:
        writer.write(COUNTS)
        writer.mark_lost(300)
        writer.write(COUNTS / 32768)
    samples, rate = read_back(tmp_path / name)
    assert rate == 100_000 and np.array_equal(samples, np.hstack([COUNTS, np.zeros((2, 300)), COUNTS]))
    if "sigmf" in name:
        marks = sigmffile.fromfile(str(tmp_path / name)).get_annotations()
        assert marks == [{"core:sample_start": 5000, "core:sample_count": 300, "core:label": "lost"}]
    else:
        assert (tmp_path / f"{name}.lost.txt").read_text() == "0.050000\t0.053000\tlost\n"
        with create_recording(tmp_path / name, 100_000, 2) as writer:
            writer.write(COUNTS)
        kept = name.replace(".", ".1.")
        assert set(os.listdir(tmp_path)) == {name, kept, f"{kept}.lost.txt"}


@pytest.mark.parametrize("name", NAMES)
def test_an_interrupted_write_keeps_the_old_file(name, tmp_path):
    (tmp_path / name).write_text("yesterday")
    with pytest.raises(KeyboardInterrupt), create_recording(tmp_path / name, 48_000, 2) as writer:
        writer.write(COUNTS)
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == [name] and (tmp_path / name).read_text() == "yesterday"


@pytest.mark.parametrize("about_frames", [3, None])
def test_a_short_wav_has_the_plain_header_and_overloads_saturate(about_frames, tmp_path):
    with create_recording(tmp_path / "a.wav", 48_000, about_frames=about_frames) as writer:
        writer.write([0.5, 1.0, -7.0])
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert np.frombuffer(file.readframes(9), "<i2").tolist() == [16384, 32767, -32767]
    assert (tmp_path / "a.wav").stat().st_size == 44 + 6


def test_a_wav_that_might_have_been_long_still_has_fmt_first(tmp_path):
    with create_recording(tmp_path / "a.wav", 48_000, 2, about_frames=2**30) as writer:
        writer.write(COUNTS)
    assert (tmp_path / "a.wav").read_bytes()[12:16] == b"fmt "
    assert np.array_equal(read_back(tmp_path / "a.wav")[0], COUNTS)


@pytest.mark.parametrize("about_frames", [300_000, None])
def test_a_long_wav_becomes_rf64(about_frames, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_LARGEST_PLAIN_WAV", 1000)
    with create_recording(tmp_path / "a.wav", 48_000, 2, about_frames=about_frames) as writer:
        writer.write(long := np.tile(COUNTS, 60))
    assert soundfile.info(tmp_path / "a.wav").format == "RF64"
    assert np.array_equal(read_back(tmp_path / "a.wav")[0], long)


@pytest.mark.parametrize(
    ("name", "rate", "cause"),
    [
        ("a.mp3", 48_000, "which format"),
        ("a.flac", 1e6, "FLAC holds"),
        ("a.flac", 390_625, "steps of 10"),
        ("a.wav", 48_000.5, "whole sample rate"),
        ("a.wav", float("nan"), "sample rate"),
        ("nowhere/a.wav", 48_000, "No such file"),
    ],
)
def test_refusals_leave_nothing(name, rate, cause, tmp_path):
    with pytest.raises(ModemError, match=cause), create_recording(tmp_path / name, rate):
        pass
    assert not os.listdir(tmp_path)
