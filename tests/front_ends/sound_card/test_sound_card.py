"""Through real PortAudio and a real sound server, on the wall clock."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from pynq_modem import Link, Modem

ROOT = Path(__file__).parents[3]
# The buffers are long, since other tests share the processor.
TANK = {"device": "tank", "latency_s": 0.5}
BAND = ("--set", "band_hz=20e3,30e3")
PATIENCE_S = 180


def deliver(near, far, payload, **how):
    assert near.send(payload, far.status()["address"], **how).wait(PATIENCE_S)
    assert far.receive(PATIENCE_S).payload == payload


@pytest.mark.parametrize("file_bytes", [5000, pytest.param(50_000, marks=pytest.mark.full)])
def test_two_servers_exchange_messages_and_a_file(sound, tmp_path, file_bytes):
    keys = {"profile": "ofdm-150k", "rate_hz": 96_000, **TANK}
    servers = [sound.serve(address, *BAND, log=str(tmp_path / str(address)), **keys) for address in (1, 2)]
    one, other = (Link(Modem.open(server.url)) for server in servers)
    deliver(one, other, b"there")
    deliver(other, one, b"and back")
    deliver(one, other, np.random.default_rng(0).bytes(file_bytes), name="dive.log")
    for server, address in zip(servers, (1, 2)):
        status = Modem.open(server.url).status()
        assert (status["rate_hz"], status["loop_delay_from"], status["level_db"]) == (96_000, "probe", -20)
        # In the tank each hears itself as loudly as the other.
        [log] = (tmp_path / str(address)).glob("*.jsonl")
        records = map(json.loads, log.read_text().splitlines())
        assert {record["source"] for record in records if record["event"] == "packet"} == {3 - address}


def test_through_a_relay_the_link_holds_and_the_range_is_right(sound):
    relay = sound.spawn([sys.executable, Path(__file__).with_name("relay.py"), 80, 200], stdout=subprocess.PIPE)
    assert relay.stdout.readline() == "running\n"
    keys = {"profile": "qpsk-20k", "rate_hz": 96_000, "latency_s": 0.5}
    servers = [sound.serve(address, *BAND, device=device, **keys) for address, device in ((1, "near"), (2, "far"))]
    modems = [Modem.open(server.url) for server in servers]
    assert [modem.status()["loop_delay_from"] for modem in modems] == ["probe"] * 2
    near, far = map(Link, modems)
    deliver(near, far, b"through the water")

    def glitches():
        return [(status["resets"], status["loop_slips"]) for status in map(Modem.status, modems)]

    for _ in range(5):  # a glitch of this computer spoils the range that it falls in, and the modem says so
        before, found = glitches(), near.ping(2, PATIENCE_S)
        if glitches() == before:
            break
    print(found)
    assert found.range_m == pytest.approx(80, abs=0.1)


def test_it_recovers_from_a_stall_and_from_a_dead_sound_server_and_says_what_it_lost(sound, wait_until):
    server = sound.serve(1, profile="audio-2k", loopback="cable", **TANK)
    modem = Modem.open(server.url)

    def hears_itself_on_time():
        sent = modem.send("still here", start_s=modem.time_s + 2)
        packet = sent.wait(10) and modem.receive(5)
        return packet and packet.text == "still here" and abs(packet.time_s - sent.start_s) < 1e-4

    wait_until(hears_itself_on_time, "the first packet")
    before = modem.status()
    server.send_signal(signal.SIGSTOP)
    sound.let_play(2)
    server.send_signal(signal.SIGCONT)
    wait_until(lambda: modem.status()["lost_samples"] > before["lost_samples"], "the stall to be counted")
    wait_until(hears_itself_on_time, "a packet after the stall")
    stalled = modem.status()
    assert stalled["resets"] > before["resets"] and stalled["last_fault"]
    assert stalled["lost_samples"] - before["lost_samples"] > 1.4 * 48_000

    sound.kill()
    wait_until(lambda: "gone" in (modem.status()["fault"] or ""), "the fault")
    assert modem.capture(0.5).lost == ((0, 24_000),)
    sound.start()
    wait_until(hears_itself_on_time, "a packet after the restart")
    after = modem.status()
    assert after["fault"] is None and after["lost_samples"] > stalled["lost_samples"] + 24_000


def test_with_no_options_two_laptops_talk_and_ctrl_c_silences_one(sound, wait_until, tmp_path):
    server = sound.serve(1)
    assert "adapting (plain packets in audio-100) on default" in server.banner and "48 kHz" in server.banner
    modem = Modem.open(server.url)

    def sent_and_heard():
        sound.run("send", "hello", "--modem", "audio", "--latency-s", 0.5)
        return modem.receive(5)

    assert wait_until(sent_and_heard, "a packet", PATIENCE_S).text == "hello"
    wait_until(lambda: modem.send(bytes(100)).wait(3) is False and modem.status()["sending"], "a long packet")
    server.send_signal(signal.SIGINT)
    assert server.wait(PATIENCE_S) == 0
    sound.env["MALLOC_PERTURB_"] = "165"  # so that memory which is played before it is written shows
    assert sound.run("record", tmp_path / "after.wav", "--duration-s", 1, "--modem", "audio").returncode == 0
    assert not soundfile.read(tmp_path / "after.wav")[0].any()


@pytest.mark.parametrize(("inputs", "hydrophones"), [(2, 1), (4, 3)])
def test_each_hydrophone_gets_its_own_input_and_no_mixture(sound, tmp_path, inputs, hydrophones):
    places = ",".join(["front-left", "front-right", "rear-left", "rear-right"][:inputs])
    card = ["module-null-sink", "sink_name=card", "rate=48000", f"channels={inputs}", f"channel_map={places}"]
    subprocess.run(["pactl", "load-module", *card], env=sound.env, check=True)
    levels = np.float32([0.1, -0.2, 0.3, 0.4][:inputs])
    np.tile(levels, 48_000 * 60).tofile(tmp_path / "levels")
    how = ["--format=float32le", "--rate=48000", f"--channels={inputs}", f"--channel-map={places}"]
    sound.spawn(["pacat", "--device=card", "--latency-msec=100", *how, tmp_path / "levels"])
    sound.env["PULSE_SOURCE"] = "card.monitor"
    words = ("--duration-s", 1, "--modem", "audio", "--latency-s", 0.5, "--hydrophones", hydrophones)
    assert sound.run("record", tmp_path / "heard.wav", *words).returncode == 0
    heard = soundfile.read(tmp_path / "heard.wav", always_2d=True)[0]
    assert np.median(heard[heard.any(axis=1)], axis=0) == pytest.approx(levels[:hydrophones], abs=1e-3)


PLUGGED_IN_LATER = """
from pathlib import Path
from pynq_modem import Modem

with Modem.open("audio", device="tank", latency_s=0.5, loop_delay_s=0) as first:
    cards = Path.home() / ".asoundrc"
    cards.write_text(cards.read_text().replace("pcm.far", "pcm.late"))
    with Modem.open("audio", device="late", latency_s=0.5, loop_delay_s=0) as second:
        while first.capture(0.1).lost or second.capture(0.1).lost:
            pass
        print(first.status()["lost_samples"] > 0)
"""


def test_a_card_that_comes_while_another_runs_is_opened_and_the_other_goes_on(sound):
    program = sound.spawn([sys.executable, "-c", PLUGGED_IN_LATER], stdout=subprocess.PIPE, cwd=ROOT)
    assert program.communicate(timeout=PATIENCE_S)[0] == "True\n"


def test_a_band_that_the_sound_server_would_resample_away_is_refused(sound):
    words = ("--modem", "audio", "--latency-s", 0.5, "--timeout-s", 0, "--profile", "qpsk-20k")
    refused = sound.run("listen", *words, "--set", "band_hz=50e3,60e3")
    assert refused.returncode == 2 and "runs this device at 96,000 Hz" in refused.stderr


@pytest.mark.full
def test_the_hardware_suite_passes(sound):
    words = ["-q", "-p", "no:cacheprovider", ROOT / "hw_tests", "--backend", "audio", "--sound-card", "tank"]
    suite = sound.spawn([sys.executable, "-m", "pytest", *words], stdout=subprocess.PIPE, cwd=ROOT)
    assert "2 passed" in (printed := suite.communicate(timeout=PATIENCE_S)[0]), printed


def test_devices_are_listed_and_the_doctor_tries_your_band(sound):
    listed = {each["name"]: each for each in map(json.loads, sound.run("devices", "--json").stdout.splitlines())}
    assert 96_000 in listed["tank"]["rates_hz"]
    own = ("--latency-s", 0.8, "--cable", "--profile", "qpsk-20k", *BAND)
    well = sound.run("doctor", "--device", "TAN", *own)
    assert well.returncode == 0 and "+0.0 dB at 25 kHz" in well.stdout.replace("-0.0", "+0.0"), well.stdout
    deaf = sound.run("doctor", "--device", "near", *own)
    assert deaf.returncode == 1 and "does not hear the output" in deaf.stdout


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--device", "scarlett"), "No sound input matches 'scarlett'"),
        (("--device", "ar"), "Several sound inputs match"),
        (("--rate-hz", "48000", *BAND), "Use 96 kHz or more"),
        (("--hydrophones", "99"), "hydrophones"),
    ],
)
def test_what_cannot_work_is_refused(sound, words, said):
    refused = sound.run("send", "x", "--modem", "audio", *words)
    assert refused.returncode == 2 and said in refused.stderr


def test_a_missing_portaudio_names_its_package():
    without = "import ctypes.util; ctypes.util.find_library = lambda name: None"
    code = f"{without}; from pynq_modem._interfaces.cli import main; main(['devices'])"
    refused = subprocess.run([sys.executable, "-c", code], text=True, capture_output=True, check=False)
    assert refused.returncode == 2 and "apt install libportaudio2" in refused.stderr
