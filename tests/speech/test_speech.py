"""Speech through recordings, simulated modems and a server, against Codec 2 used directly."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from pycodec2 import Codec2
from scipy import signal

from pynq_modem import Link, Modem, ModemError, Packet, Profile, Water, decode, speech
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._link import write_key_file
from pynq_modem._modem import hooks_of
from pynq_modem.speech import _sound
from pynq_modem.speech._format import PACKET_TYPE, Piece, plan_for
from pynq_modem.speech._sound import Speaker

COMMAND = [sys.executable, "-c", "from pynq_modem._interfaces.cli import main; main()"]
PERIOD = 28 * 160  # samples of speech in a trident packet


def vowel(seconds, rate_hz=8000):
    """A buzz that swells and fades three times a second, through two formants."""
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    buzz = sum(
        np.cos(2 * np.pi * 125 * k * t) / (1 + min(abs(125 * k - 600), abs(125 * k - 1400)) / 80) for k in range(1, 25)
    )
    return 0.3 * buzz / np.abs(buzz).max() * (0.55 + 0.45 * np.sin(2 * np.pi * 3 * t))


def loudness(samples):
    return np.sqrt(np.mean(samples[: len(samples) // 160 * 160].reshape(-1, 160) ** 2, axis=1))


def run(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(autouse=True)
def talk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", vowel(2), 8000)


def test_the_packets_hold_codec_2s_own_frames():
    speech.encode("talk.wav", "sent.wav", rate_hz=48_000)
    codec, frames = Codec2(2400), soundfile.read("talk.wav", dtype="int16")[0].reshape(-1, 160)
    pieces = [Piece.unpack(packet) for packet in decode("sent.wav", profile="trident")]
    assert b"".join(piece.frames for piece in pieces) == b"".join(map(codec.encode, frames))
    assert [(piece.first, piece.ends) for piece in pieces] == [(0, 0), (28, 0), (56, 0), (84, 0), (100, 1)]


@pytest.mark.parametrize(
    "profile", [[], ["--profile", "audio-2k"], ["--profile", "ofdm-15k", "--set", "band_hz=4e3,22e3"]]
)
def test_a_stereo_file_comes_back_with_its_text(profile):
    soundfile.write("talk.flac", np.c_[vowel(2, 44_100), vowel(2, 44_100)], 44_100)
    run("encode", "talk.flac", "--speech", "--text", "depth 12.4", "-o", "sent.wav", "--rate", 48_000, *profile)
    said = run("decode", "sent.wav", "--speech", "out.wav", *profile)
    assert "'depth 12.4'" in said and "2.00 s of speech, and 0.00 s lost" in said
    heard, rate_hz = soundfile.read("out.wav")
    assert (len(heard), rate_hz) == (16_000, 8000)
    assert np.corrcoef(loudness(heard)[1:], loudness(vowel(2))[:-1])[0, 1] > 0.9  # the codec lags by a frame
    hz, power = signal.welch(heard, 8000, nperseg=1024)
    assert hz[power.argmax()] == pytest.approx(625, abs=20)


@pytest.mark.parametrize("lost", [0, 1, 3])
def test_a_lost_packet_is_a_gap_of_its_own_length_wherever_it_is(lost):
    speech.encode("talk.wav", "sent.wav", rate_hz=48_000)
    sent, _ = soundfile.read("sent.wav")
    sent[6 * PERIOD * lost :][: 6 * PERIOD] = 0
    soundfile.write("heard.wav", sent, 48_000)
    run("decode", "heard.wav", "--speech", "out.wav", "--profile", "trident")
    silent = loudness(soundfile.read("out.wav")[0]) == 0
    assert silent.tolist() == [28 * lost <= frame < 28 * (lost + 1) for frame in range(100)]


def test_long_text_is_cut_between_characters_and_outlasts_the_speech():
    text = "é水🐟" * 250
    speech.encode("talk.wav", "sent.wav", text=text, rate_hz=48_000)
    with speech.Player("out.wav") as player:
        assert "".join(player.take(packet).decode() for packet in decode("sent.wav", profile="trident")) == text
    assert player.talks == 1 and soundfile.info("out.wav").frames == 16_000


def test_a_late_listener_a_forged_number_and_a_second_talker_add_no_silence():
    def packet(first, time_s, source=1):
        return Packet(payload=Piece(first, bytes(60)).pack(), type=PACKET_TYPE, time_s=time_s, source=source)

    with pytest.warns(UserWarning) as warned, speech.Player("out.wav", since_s=100) as player:
        for each in (packet(5000, 100.1), packet(0, 100.2, source=2), packet(5010, 100.3), packet(2**32 - 99, 100.5)):
            assert player.take(each) == b""
        assert player.take(Packet(payload=b"\1\0\0\0\0\0\xff", type=PACKET_TYPE)) is None
    assert soundfile.info("out.wav").frames == 3 * 1600
    assert "talks over" in str(warned[0].message) and "end may be missing" in str(warned[1].message)


def test_refusals_name_the_cure_and_leave_no_file(tmp_path):
    for name in ("ffh-2000", "janus"):
        said = run("encode", "talk.wav", "--speech", "-o", "a.wav", "--profile", name, status=2)
        assert "too slow for speech" in said and "trident" in said
    with pytest.raises(ModemError, match="Raise max_duty"):
        plan_for(Profile.load("trident"), 0.1)
    assert "also the input" in run("decode", "talk.wav", "--speech", "talk.wav", status=2)
    soundfile.write("talk.wav", vowel(1, 48_000), 48_000)
    assert "No speech came" in run("decode", "talk.wav", "--speech", "a.wav", "--profile", "trident", status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["talk.wav"]


def test_live_speech_is_under_one_and_a_half_seconds_late_over_300_m():
    near, far = Modem.pair(Water("open", noise_db=-110), range_m=300, profile="trident")
    with near, far, speech.Player("out.wav") as player:
        arrived_s = []
        hooks_of(far).subscribe(lambda event: isinstance(event, Packet) and arrived_s.append(far.time_s))
        began_s = near.time_s
        assert speech.send(near, "talk.wav", duration_s=1.2)
        while not player.talks:
            player.take(far.receive(2))
    # From a microphone, each packet leaves a period after its first word.
    # The speaker waits 0.04 s more, and the codec 0.02.
    late_s = np.array(arrived_s) - began_s - 0.56 * np.arange(4) + 0.56 + 0.06
    assert late_s.max() < 1.5 and np.ptp(late_s) < 0.1 and soundfile.info("out.wav").frames == 9600


@pytest.mark.parametrize("keys", [{}, {"slots": [1, 2], "max_range_m": 20, "slot_bytes": 400}])
def test_speech_goes_under_the_fleet_key_and_in_its_slots(keys, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    write_key_file(key_file := tmp_path / "fleet.key")
    water = Water("open")
    near, far, stranger = (Modem.open(water, address=n, position_m=4 * n, profile="qpsk-20k") for n in (1, 2, 3))
    with near, far, stranger, speech.Player("out.wav") as player:
        link, _ = (Link(modem, key_file=key_file, **keys) for modem in (near, far))
        assert speech.send(near, "talk.wav", duration_s=0.6, text="secret")
        texts = []
        while not player.talks:
            texts.append(player.take(far.receive(2)))
        assert b"".join(texts) == b"secret" and player.lost_s == 0
        overheard = list(iter(lambda: stranger.receive(0), None))
        assert overheard and not any(each.type == PACKET_TYPE or b"secret" in each.payload for each in overheard)
        link.configure(slots=[1, 2], slot_bytes=64, max_range_m=1000)
        with pytest.raises(ModemError, match="Raise slot_bytes"):
            speech.send(near, "talk.wav")


def test_a_speaker_keeps_time_over_a_loss_and_catches_up_after_a_stall():
    speaker, words, played = Speaker(), np.full(PERIOD, 16384, np.int16), []

    def play(count):
        speaker.fill(out := np.ones((count, 1), np.float32))
        played.extend(out[:, 0] > 0)

    for lost in (0, 0, 1, 0):
        play(lost * PERIOD)
        speaker.write_silence(lost * PERIOD)
        speaker.write(words)
        play(PERIOD)
    assert played == np.repeat([0, 1, 0, 1], [320, 2 * PERIOD, PERIOD, 2 * PERIOD - 320]).tolist()
    for _ in range(5):
        speaker.write(words)
    assert speaker.waiting_s == pytest.approx(0.3 + 0.56)


class Microphone:
    """As sounddevice's InputStream, with all that it hears ready at once."""

    samplerate = 48_000.0
    latency = 0.05

    def __init__(self, device, channels, latency, callback):
        assert (device, channels) == (7, 1)
        self.start = lambda: [callback(part[:, None], 0, None, None) for part in np.split(vowel(1, 48_000), 100)]
        self.close = lambda: None


def test_a_microphone_is_sent_at_8_khz(monkeypatch):
    monkeypatch.setattr(_sound, "portaudio", lambda: SimpleNamespace(InputStream=Microphone))
    monkeypatch.setattr(_sound, "find_even_if_new", lambda *asked: {("USB", "input"): SimpleNamespace(index=7)}[asked])
    near, far = Modem.pair(Water("cable"), profile="qpsk-20k")
    with near, far, speech.Player("out.wav") as player:
        assert speech.send(near, "mic:USB", duration_s=0.6)
        while not player.talks:
            player.take(far.receive(2))
    assert np.corrcoef(loudness(soundfile.read("out.wav")[0])[1:], loudness(vowel(0.6))[:-1])[0, 1] > 0.9


def test_send_and_listen_through_a_server():
    soundfile.write("talk.wav", vowel(1), 8000)
    flags = {"port": 0, "profile": "trident", "site": "cable"}
    with open("scene.toml", "w") as file:
        file.write("[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 10\n")
    with running(load_setup(Path("scene.toml"), True, flags, {})) as (near, far):
        listen = [*COMMAND, "listen", "--speech", "out.wav", "--count", "1", "--timeout-s", "180", "--modem", far.url]
        with subprocess.Popen(listen, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as listener:
            assert "Listening" in listener.stderr.readline()
            run("send", "over", "--speech", "talk.wav", "--modem", near.url)
            assert listener.communicate()[0].strip().endswith("'over'") and listener.returncode == 0
    assert soundfile.info("out.wav").frames == 8000
