"""What a release wrote must open in every later one. Add files to stored/, and never remake them."""

import json
import lzma
import shutil
import zipfile
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

from pynq_modem import Modem, PacketWater, Probe, Profile, decode
from pynq_modem._bearing.array import load_array
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._recordings import open_recording
from pynq_modem._study.sweep.checkpoint import Checkpoint
from pynq_modem._study.sweep.tally import Outcome

STORED = Path(__file__).with_name("stored")
NAMES = sorted(path.name.removesuffix(".wav.xz") for path in STORED.glob("*.wav.xz"))
SEA_NAMES = sorted(path.name.removesuffix(".wav.xz") for path in STORED.glob("1.2/sea-*.wav.xz"))


def lines(*words):
    result = CliRunner().invoke(main, [*map(str, words), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.output.splitlines() if line.startswith("{")]


def test_every_built_in_profile_has_a_recording():
    assert {profile.name for profile in Profile.built_in()} <= {*NAMES, *SEA_NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_recordings_of_0_to_4_bytes_decode(tmp_path, name):
    recording = tmp_path / "packets.wav"
    recording.write_bytes(lzma.decompress((STORED / f"{name}.wav.xz").read_bytes()))
    packets = decode(recording, profile=STORED / "lab.toml" if name == "lab" else name)
    sizes = (0, 1, 2, 4) if name == "janus" else range(5)
    assert [(packet.profile, packet.payload) for packet in packets] == [(name, b"abcd"[:size]) for size in sizes]
    assert name == "janus" or {(packet.source, packet.destination) for packet in packets} == {(7, 9)}


@pytest.mark.parametrize("name", SEA_NAMES)
def test_a_recording_of_each_sea_profile_decodes(tmp_path, name):
    recording = tmp_path / "packet.wav"
    recording.write_bytes(lzma.decompress((STORED / f"1.2/{name}.wav.xz").read_bytes()))
    (packet,) = decode(recording, profile=name)
    assert (packet.profile, packet.payload, packet.source, packet.destination) == (name, b"abcd", 7, 9)


def test_a_field_log_is_reported():
    (link,) = lines("report", STORED / "log")
    assert (link["sender"], link["receiver"], link["heard"], link["snr_db"]) == ("1", "0", 1, 48.3)


def test_the_logs_of_a_scene_give_each_way_with_its_range():
    fields = ("sender", "receiver", "sent", "delivered", "snr_db", "range_m", "sound_speed_mps")
    links = [tuple(link[name] for name in fields) for link in lines("report", STORED / "1.2/log")]
    assert links == [("1", "2", 3, 3, 40.5, None, None), ("2", "1", 2, 2, 40.6, 30, 1482)]


@pytest.mark.parametrize(("folder", "held"), [(".", "2 trials from release '1.0.0'"), ("1.1", "8 trials from release")])
def test_a_checkpoint_opens_says_that_its_trials_no_longer_match_and_keeps_them(tmp_path, folder, held):
    stored = STORED / folder / "sweep-checkpoint.jsonl"
    checkpoint = Path(shutil.copy(stored, tmp_path))
    with pytest.warns(UserWarning, match=f"{held}.* no longer match"):
        Checkpoint(checkpoint).add("new", 0, [Outcome(3)])
    with pytest.warns(UserWarning, match=held):
        assert Checkpoint(checkpoint).outcomes == {"new": {0: Outcome(3)}}
    assert checkpoint.read_bytes().startswith(stored.read_bytes())


def test_a_checkpoint_that_names_each_trials_release_is_read_whole(monkeypatch):
    monkeypatch.setattr("pynq_modem._study.sweep.checkpoint.version", lambda _: "1.2.0")
    (trials,) = Checkpoint(STORED / "1.2/sweep-checkpoint.jsonl").outcomes.values()
    assert list(trials.values()) == [(None, False, 38, 1344, 306), (None, False, 38, 1344, 353)]


def test_a_recorded_probe_gives_a_path_of_a_half_and_3_ms_later_one_of_a_quarter(tmp_path):
    recording = tmp_path / "probe.wav"
    recording.write_bytes(lzma.decompress((STORED / "1.1/probe.wav.xz").read_bytes()))
    found = Probe((10e3, 14e3), period_s=0.016, duration_s=0.256).measure(recording).to_dict()
    assert found["gain_db"] == pytest.approx(-5.05, abs=0.5)
    assert found["delay_spread_s"] == pytest.approx(0.0012, abs=1e-4)


def test_a_doctors_report_gives_its_results_and_its_capture(tmp_path):
    with zipfile.ZipFile(STORED / "1.2/doctor-report.zip") as archive:
        archive.extractall(tmp_path)
    assert all(check["passed"] for check in json.loads((tmp_path / "report.json").read_text())["checks"])
    with open_recording(tmp_path / "capture.wav") as capture:
        assert (capture.rate_hz, capture.channels) == (1e6, 2)


def test_a_recording_of_a_plan_is_scored(tmp_path):
    recording = tmp_path / "trial.wav"
    recording.write_bytes(lzma.decompress((STORED / "1.2/trial.wav.xz").read_bytes()))
    rows = lines("trial", STORED / "1.2/trial.toml", "--heard", recording)
    counts = [(row["profile"], row["level_db"], row["sent"], row["delivered"]) for row in rows]
    assert counts == [("qpsk-20k", 0, 2, 2), ("qpsk-20k", -6, 2, 2), ("probe", -12, 1, 1)]


def test_a_trace_takes_one_way_down_in_the_second_of_every_three_seconds():
    water = PacketWater("open", trace=STORED / "1.2/trace.npy")
    one, two = (Modem.open(water, address=n, position_m=5 * n, profile="qpsk-20k") for n in (1, 2))
    with one, two:
        for second in range(4):
            one.send(bytes([second]), start_s=second + 0.2)
            two.send(bytes([second]), start_s=second + 0.6)
        one.sleep(5)
        heard = [[packet.payload[0] for packet in iter(partial(each.receive, 0), None)] for each in (one, two)]
    assert heard == [[0, 1, 2, 3], [0, 2, 3]]


def test_an_array_gives_each_hydrophones_place():
    assert load_array(STORED / "1.2/array.csv").places_m == ((0.05, 0, 0), (-0.05, 0.04, 0), (0, -0.06, 0.01))


def test_a_scene_gives_its_water_and_each_modems_own_keys():
    setup = load_setup(STORED / "1.2/scene.toml", True, {}, {})
    first, second = setup.modems
    assert (setup.water["speedup"], Path(setup.water["trace"])) == (60, STORED / "1.2/trace.npy")
    assert (first.micromodem_tcp, first.log_mb, second.udp) == (4001, 50, 14550)
    assert second.link == {"slots": [1, 2], "max_range_m": 100, "relay": False}
