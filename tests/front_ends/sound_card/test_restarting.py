"""Restarting PortAudio, against a stand-in for the builds that will not start while their sound server is away."""

import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from pynq_modem import ModemError
from pynq_modem._front_ends.sound_card import devices, duplex, front_end
from pynq_modem._front_ends.sound_card.settings import SoundCardSettings


class PortAudioError(Exception):
    pass


class Library:
    PortAudioError = PortAudioError

    def __init__(self):
        self.started, self.failing_starts, self.plugged_in = True, 0, True

    def _require_started(self):
        if not self.started:
            raise PortAudioError("PortAudio not initialized")

    def _terminate(self):
        self._require_started()
        self.started = False

    def _initialize(self):
        if self.failing_starts:
            self.failing_starts -= 1
            raise PortAudioError("Can't connect to server")
        self.started = self.plugged_in = True

    def query_hostapis(self):
        self._require_started()
        return [{"name": "ALSA"}]

    def query_devices(self):
        return [{"name": "tank", "hostapi": 0, "max_input_channels": 1, "max_output_channels": 1}] * self.plugged_in

    def Stream(self, *_, callback, **__):
        def start():
            callback(np.zeros((480, 1), np.float32), np.zeros((480, 1), np.float32), 480, None, None)

        return SimpleNamespace(latency=(0.1, 0.1), start=start, abort=lambda: None, close=lambda: None)


def test_the_modem_resumes_though_portaudio_would_not_start_for_a_while(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", library := Library())
    monkeypatch.setattr(devices, "open_streams", set())
    monkeypatch.setattr(front_end, "_RETRY_S", 0.001)
    card = front_end.SoundCard(SoundCardSettings("tank", "tank", 48_000, 1, 0.2, 0.0, 0.1))
    card.poll()
    library.plugged_in, library.failing_starts = False, 3
    card.reset()
    deadline_s = time.monotonic() + 30
    while not card.can_transmit() and time.monotonic() < deadline_s:
        card.poll()
        time.sleep(0.001)
    assert card.can_transmit() and card.status()["fault"] is None and "gone" in card.status()["last_fault"]
    card.close()


def test_the_time_for_which_the_card_was_gone_is_counted_as_lost(monkeypatch, wait_until):
    library = Library()
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    monkeypatch.setattr(devices, "open_streams", set())
    monkeypatch.setattr(front_end, "_RETRY_S", 0.001)
    monkeypatch.setattr(front_end, "time", clock)
    monkeypatch.setattr(duplex, "time", clock)
    card = front_end.SoundCard(SoundCardSettings("tank", "tank", 48_000, 1, 0.2, 0.0, 0.1))
    card.poll()
    before = card.sample_count()
    clock.now_s += 7
    card.reset()
    wait_until(lambda: card.poll() and card.can_transmit(), "the card to come back")
    assert card.lost_samples == 7 * 48_000
    assert card.sample_count() == before + 7 * 48_000 + 480
    card.close()


def test_a_portaudio_that_cannot_start_is_a_clear_error(monkeypatch, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise Exception('Error initializing PortAudio')")
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModemError, match="sound server"):
        devices.all_devices()
