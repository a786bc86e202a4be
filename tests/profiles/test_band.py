"""The key band_hz, and the profiles for a sound card."""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from pynq_modem import Link, Modem, ModemError, Profile, Water, decode, encode
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._receiver import Receiver

RELEASED = [
    "ffh-500",
    "ffh-1000",
    "ffh-2000",
    "bfsk-67",
    "gold-200",
    "audio-100",
    "qpsk-20k",
    "scfde",
    "trident",
    "janus",
]
BAND = (20e3, 30e3)


def share_inside(samples, rate_hz, low_hz, high_hz):
    hz, density = signal.periodogram(samples, rate_hz)
    return density[(hz >= low_hz) & (hz <= high_hz)].sum() / density.sum()


def run(*words):
    result = CliRunner().invoke(main, list(map(str, words)), input="hello", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.parametrize(("band_hz", "rate_hz"), [(BAND, 96_000), ((0, 7e3), 16_000), ((9e3, 12e3), 44_100)])
def test_a_fitted_packet_stays_inside_and_is_read_at_the_lowest_usual_rate(tmp_path, name, band_hz, rate_hz):
    profile = Profile.load(name, band_hz=band_hz)
    samples = encode(b"in band!", tmp_path / "a.wav", profile=profile)
    assert soundfile.info(tmp_path / "a.wav").samplerate == rate_hz
    assert share_inside(samples, rate_hz, *band_hz) >= 0.99
    assert [packet.payload for packet in decode(tmp_path / "a.wav", profile=profile)] == [b"in band!"]


@pytest.mark.parametrize("name", ["ffh-500", "qpsk-20k", "scfde", "trident", "janus"])
def test_little_of_the_band_is_wasted(name):
    assert share_inside(encode(bytes(16), profile=Profile.load(name, band_hz=BAND)), 96_000, 21.5e3, 28.5e3) < 0.97


def test_fsk_gives_up_hops_before_speed():
    fitted = Profile.load("ffh-500", band_hz=BAND)
    assert fitted.keys["hops"] == 4 and fitted.airtime_s(32) < 1.25 * Profile.load().airtime_s(32)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.sampled_from(RELEASED), st.floats(0, 5e5), st.floats(0, 5.7))
def test_any_band_is_fitted_or_refused_by_name(name, low_hz, log_width):
    try:
        fitted = Profile.load(name, band_hz=(low_hz, low_hz + 10**log_width))
    except ModemError as error:
        assert "band_hz" in str(error)
    else:
        assert low_hz - 1e-3 <= fitted.band_hz[0] < fitted.band_hz[1] <= low_hz + 10**log_width + 1e-3


def test_tones_that_happen_to_be_gen1s_keep_their_wake_up_inside():
    assert Profile.load("bfsk-67", band_hz=(91e3, 111e3)).band_hz[1] < 111e3


@pytest.mark.parametrize(
    "value",
    ["20e3,30e3", " [20000, 30_000.0] ", "2e+4-3e4", "20000 30000", "20000 - 30000", ["2e4", 30000], np.array(BAND)],
)
def test_every_usual_spelling(value):
    assert Profile.load("trident", **{"Band-Hz": value}).keys == Profile.load("trident", band_hz=BAND).keys


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"band_hz": 20e3}, "two numbers"),
        ({"band_hz": "20,000,30,000"}, "two numbers"),
        ({"band_hz": "20k,30k"}, "no unit"),
        ({"band_hz": (30e3, 20e3)}, "lower edge first"),
        ({"band_hz": (20, 30)}, "in hertz"),
        ({"band_hz": BAND, "hops": 8}, "needs hops = 4"),
    ],
)
def test_a_band_that_cannot_be_used_says_why(keys, words):
    with pytest.raises(ModemError, match=words):
        Profile.load(**keys)


def test_keys_given_with_the_band_are_kept():
    assert Profile.load(band_hz=BAND, hops=2, fec="none").keys.items() >= {"hops": 2, "fec": "none"}.items()
    assert Profile.load("qpsk-20k", band_hz=BAND, symbol_rate_hz=4000).band_hz == (22_600, 27_400)
    assert Profile.load(band_hz=BAND, **Profile.load().keys) == Profile.load(band_hz=BAND)


def test_commands_files_modems_and_servers_choose_the_same_keys(tmp_path):
    expected = Profile.load("scfde", band_hz=BAND).keys
    (tmp_path / "lab.toml").write_text('base = "scfde"\nband_hz = [20e3, 30e3]\n')
    assert Profile.load(tmp_path / "lab.toml").keys == expected
    how = ("--profile", "scfde", "--set", "band_hz=20e3,30e3")
    assert "carrier_hz = 25000.0\nsymbol_rate_hz = 8300.0" in run("profiles", *how)
    point = json.loads(run("ber", *how, "--ebn0-db", 30, "--bits", 100, "--workers", 1, "--json").splitlines()[-1])
    assert point.items() >= expected.items()
    with Modem.open(Water("cable")) as modem:
        assert modem.configure("scfde", band_hz=BAND).keys == expected
    setup = load_setup(None, False, {"profile": "scfde"}, {"band_hz": "20e3,30e3"})
    with Modem.open(Water("cable"), **setup.modems[0].modem) as modem:
        assert modem.profile.keys == expected


def test_a_profile_made_by_hand_keeps_its_file_rate():
    keys = Profile.load(band_hz=BAND).keys
    assert len(encode(b"", profile=Profile.load(**keys))) == round(1e6 * Profile.load(**keys).airtime_s(0))


@pytest.mark.parametrize("rate_hz", [44_100, 48_000])
def test_audio_2k_carries_2_kbps_inside_2_to_12_khz(rate_hz):
    payload = np.random.default_rng(0).bytes(256)
    samples = encode(payload, profile="audio-2k", rate_hz=rate_hz)
    assert 8 * len(payload) * rate_hz / len(samples) >= 2000
    assert share_inside(samples, rate_hz, 2e3, 12e3) >= 0.99
    assert [(packet.profile, packet.payload) for packet in decode(samples, rate_hz=rate_hz)] == [("audio-2k", payload)]


@pytest.mark.parametrize("name", ["audio-100", "janus", "trident"])
def test_audio_2k_hears_nothing_in_the_released_packets_near_its_band(tmp_path, name):
    stored = Path(__file__).parents[1] / "release" / "stored" / f"{name}.wav.xz"
    (tmp_path / "a.wav").write_bytes(lzma.decompress(stored.read_bytes()))
    samples, rate_hz = soundfile.read(tmp_path / "a.wav", dtype="float32")
    receiver = Receiver([Profile.load("audio-2k")], rate_hz)
    assert receiver.feed(samples) + receiver.flush() == []


@pytest.mark.parametrize("name", [*RELEASED, "ofdm-40k"])
def test_the_whole_audible_band_carries_a_packet(name):
    fitted = Profile.load(name, band_hz=(20, 20e3))
    assert 20 <= fitted.band_hz[0] < fitted.band_hz[1] <= 20e3
    (packet,) = decode(encode(b"hi", profile=fitted, rate_hz=48_000), rate_hz=48_000, profile=fitted)
    assert packet.payload.startswith(b"hi")


def test_a_band_too_narrow_for_ofdm_is_told_the_least_width():
    with pytest.raises(ModemError, match="10400 to 300000 Hz wide"):
        Profile.load("ofdm-40k", band_hz=(120e3, 130e3))


def test_another_ofdm_mode_keeps_its_name_and_is_answered_inside_the_band():
    slow, fast = (Profile.load(name, band_hz=BAND) for name in ("ofdm-5k", "ofdm-150k"))
    (packet,) = decode(encode(b"hi", profile=fast, rate_hz=96_000), rate_hz=96_000, profile=slow)
    assert packet.profile == "ofdm-150k"
    water = Water("open")
    with (
        Modem.open(water, address=1, profile=fast) as near,
        Modem.open(water, address=2, position_m=5, profile=slow) as far,
        Link(near) as sender,
        Link(far),
    ):
        assert sender.send(b"hi", 2).wait(10)
