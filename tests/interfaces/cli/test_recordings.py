"""The commands encode, decode, profiles and plot, as users call them."""

import fcntl
import json
import os
import select
import signal as signals
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from pynq_modem import Profile, decode, encode
from pynq_modem._interfaces.cli import main

COMMAND = [sys.executable, "-c", "from pynq_modem._interfaces.cli import main; main()"]
AUDIO = ["--profile", "audio-100"]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words, data=b"", status=0):
    result = CliRunner().invoke(main, list(map(str, words)), input=data, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def decoded(*words):
    return [json.loads(line) for line in run("decode", *words, "--json").splitlines() if line.startswith("{")]


def payloads(*words):
    return [bytes.fromhex(record["payload_hex"]) for record in decoded(*words)]


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.sigmf-meta"])
def test_equal_packets_come_back_at_their_times_with_exact_silence_between(name):
    run("encode", "-", "-o", name, *AUDIO, "--packet-bytes", "2", "--gap-s", "5e-1", "--source", 3, data=b"hihi!")
    found, airtime_s = decoded(name), Profile.load("audio-100").airtime_s(2)
    assert [(p["payload_hex"], p["profile"], p["source"]) for p in found] == [
        (text.hex(), "audio-100", 3) for text in (b"hi", b"hi", b"!")
    ]
    assert [p["time_s"] for p in found] == pytest.approx([0, airtime_s + 0.5, 2 * airtime_s + 1], abs=1e-3)
    if "sigmf" not in name:
        samples, rate = soundfile.read(name)
        assert rate == 48_000 and not samples[round(airtime_s * rate) :][:24_000].any()


@pytest.mark.parametrize(("name", "rate"), [("ffh-2000", 1_000_000), ("trident", 192_000), ("janus", 48_000)])
def test_default_rates_and_an_empty_file(name, rate):
    run("encode", "-", "-o", "a.wav", "--profile", name)
    assert soundfile.info("a.wav").samplerate == rate and payloads("a.wav", "--profile", name) == [b""]


def test_every_profile_that_is_named_is_listened_for_or_the_command_refuses(tmp_path):
    for name, carrier_hz in (("a", 8e3), ("b", 15e3)):
        (tmp_path / f"{name}.toml").write_text(f'base = "audio-100"\ncarrier_hz = {carrier_hz}')
    soundfile.write("both.wav", np.hstack([encode(name, profile=f"{name}.toml", rate_hz=48e3) for name in "ab"]), 48000)
    both = ["--profile", "a.toml", "--profile", "b.toml"]
    assert [row["profile"] for row in decoded("both.wav", *both)] == ["a", "b"]
    assert payloads("both.wav", *both, "--profile", "janus", "--set", "hops=8") == payloads("both.wav", *both)
    assert [packet.text for packet in decode("both.wav", profile=["a.toml", "b.toml"])] == ["a", "b"]
    assert "2 packets" in run("plot", "both.wav", *both)
    assert "cannot hold ffh-500" in run("decode", "both.wav", *both, "--profile", "ffh-500", status=2)
    for words in (["encode", "-", "-o", "x.wav"], ["link", "hi"], ["send", "hi"], ["ping", 1], ["serve"]):
        assert "uses one profile" in run(*words, *both, status=2)


def test_channels_are_merged_or_chosen():
    both, last = (np.pad(encode(text, profile="audio-100"), 4800) for text in ("a", "b"))
    soundfile.write("a.wav", np.c_[np.r_[both, 0 * last], np.r_[both, last]] / 2, 48_000)
    assert payloads("a.wav") == [b"a", b"b"] and payloads("a.wav", "--channel", 1) == [b"a"]
    assert "no channel 3" in run("decode", "a.wav", "--channel", 3, status=2)


def test_a_backend_decodes_in_the_fabric():
    encode("abc", "a.wav", profile="ffh-2000", rate_hz=384_000)
    (record,) = decoded("a.wav", "--profile", "ffh-2000", "--backend", "model")
    assert (record["payload_hex"], record["decoded_by"]) == ("616263", "fabric") and abs(record["time_s"]) < 1e-3
    assert "backend" in run("decode", "a.wav", "--backend", "fpga", status=2)


def test_a_bare_burst_goes_most_significant_bit_first():
    data = np.random.default_rng(0).bytes(16)
    run("encode", "-", "-o", "a.wav", "--raw", data=data)
    assert soundfile.info("a.wav").frames == 128 * 2000
    assert run("decode", "a.wav", "--raw", 128) == f"{int.from_bytes(data, 'big'):0128b}\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--rate", "48000"], "cannot hold ffh-500"),
        (["--rate", "1e12"], "sample rate"),
        (["--packet-bytes", "5000"], "do not fit"),
        (["--packet-bytes", "1e18"], "do not fit"),
        (["--packet-bytes", "0"], "packet-bytes"),
        (["--gap-s", "-1"], "gap-s"),
        (["--raw", "--profile", "trident"], "FSK"),
        (["--raw", "--packet-bytes", "5000"], "bare burst"),
        (["--set", "hop=3"], "hops"),
    ],
)
def test_a_refused_encode_leaves_no_file(words, cause):
    assert cause in run("encode", "-", "-o", "a.wav", *words, data=bytes(5000), status=2)
    assert not os.listdir()


def test_a_terminated_encode_leaves_no_file(until):
    with subprocess.Popen([*COMMAND, "encode", "-", "-o", "a.wav"], stdin=subprocess.PIPE) as encoder:
        until(os.listdir, encoder)
        encoder.terminate()
        assert encoder.wait() != 0 and not os.listdir()


def test_encode_will_not_overwrite_its_input():
    encode("x", "a.wav", profile="trident")
    assert "also the input" in run("encode", "a.wav", "-o", "./a.wav", status=2)
    assert payloads("a.wav") == [b"x"]


def test_a_rate_that_holds_no_profile_is_refused():
    soundfile.write("slow.wav", np.zeros(100), 8000)
    assert "slow.wav: a sample rate of 8 kHz" in run("decode", "slow.wav", status=2)


def test_a_pipe_that_stays_open_gives_each_packet_as_it_arrives():
    made = subprocess.run([*COMMAND, "encode", "-", "-o", "-", *AUDIO], input=b"\x1b[2Jlive", capture_output=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "decode", "-", *AUDIO], **pipes) as listener:
        listener.stdin.write(made.stdout + bytes(2 * 2 * 48_000))
        listener.stdin.flush()
        assert select.select([listener.stdout], [], [], 120)[0], "nothing was printed while the pipe was open"
        assert listener.stdout.readline().endswith(rb"'\x1b[2Jlive'" + b"\n")
        assert listener.communicate() == (b"", b"") and listener.returncode == 0


def waits_for_input(process):
    """Its pipe is empty, and all its threads sleep."""
    unread = fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4))
    threads = Path(f"/proc/{process.pid}/task").glob("*/status")
    return not any(unread) and all("State:\tS" in thread.read_text() for thread in threads)


def test_flac_in_a_pipe_is_decoded_as_it_arrives_and_ctrl_c_stops_it(until):
    sound = np.pad(encode("hi", profile="audio-100"), (0, 200_000)) / 2
    soundfile.write("a.flac", sound + np.random.default_rng(0).normal(0, 0.01, len(sound)), 48_000)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "decode", "-", *AUDIO], **pipes) as process, open("a.flac", "rb") as file:
        process.stdin.write(file.read())
        process.stdin.flush()
        assert b"'hi'" in process.stdout.readline()
        until(lambda: waits_for_input(process), process)
        process.send_signal(signals.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")


def test_profiles_lists_them_all_and_shows_the_keys_of_one():
    names = [profile.name for profile in Profile.built_in()]
    assert [line.split()[0] for line in run("profiles").splitlines()[1:]] == names
    assert [json.loads(line)["name"] for line in run("profiles", "--json").splitlines()] == names
    assert "\nhops = 4\n" in run("profiles", "--set", "hops=4")


def test_plot_marks_packets_and_failures_and_keeps_text_as_text():
    samples = encode(r"$\oops$ 漢" * 2, profile="trident", packet_bytes=11)
    samples[-60_000:-30_000] = 0
    soundfile.write("dive.wav", samples / 2, 192_000)
    assert run("plot", "dive.wav") == "dive.png: 1 packet, 1 failed detection\n"
    run("plot", "dive.wav", "-o", "dive.svg")
    with open("dive.svg") as drawing, open("dive.png", "rb") as picture:
        assert "CRC failed" in drawing.read() and picture.read(4) == b"\x89PNG"
    assert "format" in run("plot", "dive.wav", "-o", "dive.wav", status=2)


def test_an_oversized_packet_is_refused_before_it_is_laid_out():
    with open("large", "wb") as file:
        file.truncate(1 << 40)
    assert "do not fit" in run("encode", "large", "-o", "a.wav", "--profile", "scfde", "--packet-bytes", 1e12, status=2)


def test_plot_says_that_it_takes_no_folder():
    assert "is a folder" in run("plot", ".", status=2)


# What has gone wrong for users of other modems.


@pytest.mark.parametrize("rate", [44_100, 48_000, 96_000])
def test_its_own_file_at_a_sound_cards_rate_decodes_with_no_options(rate):
    run("encode", "-", "-o", "a.wav", *AUDIO, "--rate", rate, data=b"abc")
    assert payloads("a.wav") == [b"abc"]


@pytest.mark.parametrize("name", ["audio-100", "trident"])
def test_a_quiet_inverted_loopback_with_an_offset_and_a_wrong_clock(name):
    burst = np.pad(encode("abc", profile=name, rate_hz=48_000 * (1 + 1e-4)), (3 * 48_000, 4800))
    soundfile.write("a.wav", 0.2 - 0.03 * burst + np.random.default_rng(0).normal(0, 1e-3, len(burst)), 48_000)
    assert payloads("a.wav") == [b"abc"]


def test_a_dropout_costs_one_packet_and_is_reported():
    samples = encode(b"a" * 8 + b"b" * 8 + b"c" * 8, profile="trident", packet_bytes=8)
    samples[len(samples) // 2 :][:19_200] = 0
    soundfile.write("a.wav", samples / 2, 192_000)
    assert payloads("a.wav") == [b"a" * 8, b"c" * 8]
    assert ["failure" in record for record in decoded("a.wav", "--failures")] == [False, True, False]


@pytest.mark.parametrize(("size", "sizes"), [(900, [900]), (4096, [4096]), (4097, [4096, 1])])
def test_a_long_payload_is_split_and_never_cut(size, sizes):
    data = np.random.default_rng(size).bytes(size)
    run("encode", "-", "-o", "a.wav", "--profile", "trident", "--rate", 48_000, data=data)
    found = payloads("a.wav", "--profile", "trident")
    assert list(map(len, found)) == sizes and b"".join(found) == data
