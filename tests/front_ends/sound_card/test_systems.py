"""Windows, a Mac and an unplugged card, against a stand-in for PortAudio."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from pynq_modem import Modem, ModemError
from pynq_modem._front_ends.sound_card import devices, front_end, rescan
from pynq_modem._interfaces.cli import main

stand_in = runpy.run_path(str(Path(__file__).with_name("portaudio.py")))
Card = stand_in["Card"]
SCARLETT = "Focusrite Scarlett 2i2 USB"
HIGH = {"profile": "qpsk-20k", "band_hz": (20e3, 30e3)}


@pytest.fixture
def computer(monkeypatch):
    def start(kind, *cards):
        monkeypatch.setitem(sys.modules, "sounddevice", library := stand_in["PortAudio"](kind, *cards))
        for module in (front_end, rescan):
            monkeypatch.setattr(module, "names_plugged_in", library.names_for_another_process)
        return library

    monkeypatch.setattr(front_end, "_RETRY_S", 0.01)
    monkeypatch.setattr(front_end, "_DEAD_S", 0.3)
    monkeypatch.setenv("PATH", "")  # no sound server of this machine is asked
    return start


def opened(**keys):
    return Modem.open("audio", **{"loop_delay_s": 0, **keys})


def listed():
    return list(map(json.loads, CliRunner().invoke(main, ["devices", "--json"]).output.splitlines()))


def test_windows_lists_each_end_once_with_its_true_rates(computer):
    computer("windows", Card(SCARLETT))
    assert [(each["name"], each["system"], each["rates_hz"]) for each in listed()] == [
        (f"{end} ({SCARLETT})", "Windows WASAPI", [44_100, 48_000, 96_000]) for end in ("Microphone", "Speakers")
    ]


@pytest.mark.parametrize("device", ["scarlett", f"Microphone ({SCARLETT})", 10, None])
def test_on_windows_one_name_or_number_opens_both_ends_at_the_cards_own_rate(computer, wait_until, device):
    cards = [Card("Realtek"), scarlett := Card(SCARLETT)]
    library = computer("windows", *(cards if device else cards[::-1]))
    with opened(device=device, **HIGH) as modem:
        assert modem.status()["rate_hz"] == 96_000
        whole = wait_until(lambda: not (heard := modem.capture(0.05)).lost and heard, "a capture with no overrun")
        assert np.all(whole.samples == 0.25)  # the first input, and not the mean of two
    assert library.streams[0].card is scarlett and all(mode.exclusive for mode in library.streams[0].modes)


def test_a_card_that_windows_will_only_share_runs_at_the_mixers_rate(computer):
    computer("windows", Card(SCARLETT, rate_hz=44_100, may_be_exclusive=False))
    with opened() as modem:
        assert modem.status()["rate_hz"] == 44_100


@pytest.mark.parametrize("kind", ["windows", "mac"])
@pytest.mark.parametrize("rate_hz", [None, 96_000])
def test_a_band_that_the_system_would_resample_away_is_refused(computer, kind, rate_hz):
    computer(kind, Card("Built-in", rates_hz=(44_100, 48_000)))
    with pytest.raises(ModemError, match=r"48,000|48 kHz"):
        opened(rate_hz=rate_hz, **HIGH)


def test_a_mac_sets_the_cards_rate_to_open_it_but_not_to_list_it(computer):
    computer("mac", card := Card(SCARLETT))
    assert listed()[0]["rates_hz"] == [44_100, 48_000, 96_000] and card.rate_hz == 48_000
    with opened(**HIGH):
        assert card.rate_hz == 96_000


def test_a_mac_with_no_permission_says_so(computer, wait_until, caplog):
    computer("mac", Card("MacBook", levels=(0, 0)))
    with pytest.raises(ModemError, match=r"only zeros.*Privacy"):
        Modem.open("audio", latency_s=0.05)
    with opened() as modem:
        assert "Privacy" in wait_until(lambda: modem.status()["fault"], "the fault") and "Privacy" in caplog.text


def test_an_overrun_that_wasapi_does_not_report_is_counted(computer, wait_until):
    library = computer("windows", Card(SCARLETT))
    with opened() as modem:
        modem.sleep(0.5)
        before = modem.status()
        library.streams[-1].stall_s = 0.35
        wait_until(lambda: modem.status()["lost_samples"] > before["lost_samples"] + 4800, "the loss")
        assert modem.status()["overruns"] + modem.status()["stalls"] > before["overruns"] + before["stalls"]


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("linux", ["Scarlett: Audio (hw:1,0)", "Scarlett: Audio (hw:2,0)", "Scarlett: Audio (hw:3,0)"]),
        ("windows", ["2- Scarlett", "Scarlett", "3- Scarlett"]),
        ("mac", ["Built-in", "Scarlett", "Scarlett"]),
    ],
)
def test_a_card_that_is_plugged_in_again_is_found_and_its_twin_is_left(computer, wait_until, kind, names):
    twin, before, after = map(Card, names)
    library = computer(kind, twin, before)
    with opened(device=10 if kind == "windows" else 1) as modem:
        library.failing_starts = 3  # as some builds do while their sound server is away
        library.cards.remove(before)
        wait_until(lambda: "gone" in (modem.status()["fault"] or ""), "the fault")
        library.cards.insert(0, after)
        wait_until(lambda: modem.status()["fault"] is None, "the card")
    assert {stream.card for stream in library.streams} == {before, after} and library.streams[-1].card is after


def test_a_card_is_found_again_beside_another_modem_which_is_interrupted_only_then(computer, wait_until, caplog):
    steady, before, after = Card("Built-in"), Card("Scarlett (hw:1,0)"), Card("Scarlett (hw:2,0)")
    library = computer("linux", steady, before)
    with opened(device="built-in") as other, opened(device="scarlett") as modem:
        library.cards.remove(before)
        wait_until(lambda: "gone" in (modem.status()["fault"] or ""), "the fault")
        with pytest.raises(ModemError, match="No sound input matches"):
            opened(device="mistyped")
        assert "interrupted" not in caplog.text
        library.cards.append(after)
        running = {steady, after}
        wait_until(lambda: {stream.card for stream in library.streams if stream.is_open} == running, "both streams")
        wait_until(lambda: modem.status()["fault"] is other.status()["fault"] is None, "both cards")
        assert other.status()["lost_samples"] > 0


def test_a_card_that_was_plugged_in_after_the_program_started_opens(computer):
    computer("linux").cards.append(Card(SCARLETT))
    with opened(device="scarlett") as modem:
        assert SCARLETT in modem.status()["device"]


def test_a_portaudio_that_cannot_start_is_a_clear_error(monkeypatch, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise Exception('Error initializing PortAudio')")
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModemError, match="sound server"):
        devices.all_devices()
