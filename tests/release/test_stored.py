"""What release 1.0 wrote must open in every later one. Add files to stored/, and never remake them."""

import json
import lzma
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from pynq_modem import Profile, decode
from pynq_modem._interfaces.cli import main

STORED = Path(__file__).with_name("stored")
NAMES = sorted(path.name.removesuffix(".wav.xz") for path in STORED.glob("*.wav.xz"))


def lines(*words):
    result = CliRunner().invoke(main, [*map(str, words), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.output.splitlines() if line.startswith("{")]


def test_every_built_in_profile_has_a_recording():
    assert {profile.name for profile in Profile.built_in()} <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_recordings_of_0_to_4_bytes_decode(tmp_path, name):
    recording = tmp_path / "packets.wav"
    recording.write_bytes(lzma.decompress((STORED / f"{name}.wav.xz").read_bytes()))
    packets = decode(recording, profile=STORED / "lab.toml" if name == "lab" else name)
    sizes = (0, 1, 2, 4) if name == "janus" else range(5)
    assert [(packet.profile, packet.payload) for packet in packets] == [(name, b"abcd"[:size]) for size in sizes]
    assert name == "janus" or {(packet.source, packet.destination) for packet in packets} == {(7, 9)}


def test_a_field_log_is_reported():
    (link,) = lines("report", STORED / "log")
    assert (link["sender"], link["receiver"], link["heard"], link["snr_db"]) == ("1", "0", 1, 48.3)


def test_a_finished_sweep_is_read_back_and_not_run_again(tmp_path):
    checkpoint = Path(shutil.copy(STORED / "sweep-checkpoint.jsonl", tmp_path))
    sweep = ("--raw", "--profile", "audio-100", "--ebn0-db", 8, "--bits", 2000, "--workers", 1)
    (point,) = lines("ber", *sweep, "--checkpoint", checkpoint)
    assert (point["bits"], point["errors"]) == (2000, 44)
    assert checkpoint.read_bytes() == (STORED / "sweep-checkpoint.jsonl").read_bytes()
