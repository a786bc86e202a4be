"""No command or call destroys its input, a file that nobody named, or what came from the water."""

import os
import shutil
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.io import wavfile

from pynq_modem import Modem, ModemError, Probe, Water, encode
from pynq_modem._interfaces.cli import main
from pynq_modem._recordings import create_recording
from pynq_modem._study.output import save_figure, write_csv

SOUND_FILES = ["a.wav", "a.flac", "a.sigmf-meta"]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def hear(name, value):
    with create_recording(name, 48_000) as writer:
        writer.write(np.full(100, value, np.int16))


@pytest.mark.parametrize(
    "line",
    [
        "sound --site pool.toml -o pool.toml",
        "sound --site pool.toml -o alias.toml",
        "sound --profile own.toml -o ./own.toml",
        "sound --set key_file=note.txt -o note.txt",
        "sound --site bay/bay.toml -o bay/tvr.csv",
        "sound --site dock.mat --response dock.mat",
        "transfer note.txt -o note.txt",
        "transfer note.txt --site pool.toml -o pool.toml",
        "ber --site cable,pool.toml --csv pool.toml",
        "ber --checkpoint note.txt --csv note.txt",
        "ber --set tvr_db=bay/tvr.csv --set drive_vrms=10 --csv bay/tvr.csv",
        "reach --site bay/bay.toml --csv bay/tvr.csv",
        "report bay --csv bay/day.jsonl",
        "encode a.sigmf-data -o a.sigmf-meta",
        "decode a.sigmf-meta --speech a.sigmf",
        "decode bay --speech bay/dive.wav",
        "plot dive.png -o dive.png",
    ],
)
def test_an_output_that_is_an_input_is_refused(line):
    Path("bay").mkdir()
    Path("pool.toml").write_text('site = "pool"')
    Path("alias.toml").symlink_to("pool.toml")
    Path("own.toml").write_text('base = "ffh-500"')
    Path("bay/bay.toml").write_text('site = "open"\ntvr_db = "tvr.csv"\ndrive_vrms = 10')
    Path("bay/tvr.csv").write_text("Hz,dB\n1000,140\n200000,140\n")
    for name in ("note.txt", "dock.mat", "dive.png", "bay/day.jsonl"):
        Path(name).write_text("the only copy")
    hear("a.sigmf-meta", 1)
    hear("bay/dive.wav", 1)
    before = contents()
    assert "is also the input" in run(line, status=2)
    assert contents() == before


@pytest.mark.parametrize("name", SOUND_FILES)
def test_each_recording_under_one_name_is_kept(name, caplog):
    made = set()
    for value in (1, 2, 2, 3):
        hear(name, value)
        made |= set(contents().values())
    encode(b"hello", name, profile="audio-100")
    assert made < set(contents().values())
    assert {file.rpartition(".")[0] for file in os.listdir()} == {"a", "a.1", "a.2", "a.3"}
    assert f"The earlier {name} is kept as {name.replace('.', '.3.')}." in caplog.text


def test_samples_that_lost_their_metadata_are_kept():
    Path("a.sigmf-data").write_text("the only copy")
    hear("a.sigmf-meta", 1)
    assert Path("a.1.sigmf-data").read_text() == "the only copy"


def test_a_modem_keeps_its_earlier_recording():
    with Modem.open(Water("open")) as modem:
        modem.record("dive.wav", 0.01)
        first = Path("dive.wav").read_bytes()
        modem.capture(0.02).save("dive.wav")
    assert Path("dive.1.wav").read_bytes() == first and soundfile.info("dive.wav").duration == 0.02


def test_a_full_disk_ends_a_recording_and_keeps_what_there_is(monkeypatch):
    usage = shutil.disk_usage(".")
    readings = iter([usage._replace(free=1 << 30), usage._replace(free=1000)])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: next(readings))
    with Modem.open(Water("open")) as modem, pytest.raises(ModemError, match="the disk is full"):
        modem.record("dive.wav", 60)
    assert 0 < soundfile.info("dive.wav").duration < 60


def test_what_was_computed_is_replaced_and_leaves_no_litter():
    for step in (1, 2):
        for name in SOUND_FILES:
            encode(bytes(step), name, profile="audio-100")
        Probe((13e3, 22e3), duration_s=step).save("probe.wav")
        write_csv(Path("a.csv"), ["step"], [{"step": step}])
        for kind in ("png", "svg", "pdf"):
            save_figure(Path(f"a.{kind}"), Figure((step, 1)))
    assert len(os.listdir()) == 9


@pytest.mark.filterwarnings("error")
def test_other_programs_read_a_computed_wav_exactly():
    count = len(encode(b"hello", "a.wav", profile="audio-100"))
    with wave.open("a.wav") as file:
        assert file.getnframes() == len(wavfile.read("a.wav")[1]) == soundfile.info("a.wav").frames == count


def test_a_table_does_not_take_the_place_of_a_key():
    run("key fleet.key")
    key = Path("fleet.key").read_bytes()
    write_csv(Path("fleet.key"), ["step"], [])
    assert Path("fleet.1.key").read_bytes() == key


def test_plot_leaves_a_picture_that_nobody_named():
    hear("dive.wav", 1)
    Path("dive.png").write_text("a photograph")
    assert "dive.1.png: 0 packets" in run("plot dive.wav --profile audio-100")
    assert Path("dive.png").read_text() == "a photograph" and Path("dive.1.png").read_bytes()[1:4] == b"PNG"


def test_transfer_keeps_the_file_that_it_received_before():
    encode(b"", "got.wav", profile="audio-100")  # once it has crossed the water, even a computed file is the only copy
    shutil.copy("got.wav", "first.wav")
    Path("note.txt").write_text("second")
    run("transfer note.txt -o got.wav --site cable --profile qpsk-20k")
    assert Path("got.wav").read_text() == "second" and Path("got.1.wav").read_bytes() == Path("first.wav").read_bytes()
