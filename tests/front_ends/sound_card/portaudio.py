"""A stand-in for `sounddevice`, which behaves as PortAudio 19.7's source does on each system.

- The list of devices is made at the start. Windows lists each end of a card under four systems, with MME first.
- MME and DirectSound take any rate. Shared WASAPI takes the mixer's, and exclusive WASAPI the card's.
- Core Audio converts unless it is told not to. Asking for a rate opens a stream, which may change the card's.
- No overrun is reported here, as in WASAPI. Asked for one input, a mixer gives the mean.
"""

import threading
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

SYSTEMS = {
    "windows": ["MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"],
    "mac": ["Core Audio"],
    "linux": ["ALSA"],
}


class PortAudioError(Exception):
    pass


@dataclass(eq=False)
class Card:
    name: str
    rates_hz: tuple = (44_100, 48_000, 96_000)
    rate_hz: int = 48_000
    levels: tuple = (0.25, 0.0)  # of its inputs
    may_be_exclusive: bool = True


class PortAudio:
    PortAudioError = PortAudioError
    WasapiSettings = CoreAudioSettings = SimpleNamespace

    def __init__(self, computer, *cards):
        self.cards = list(cards)
        self.failing_starts = 0
        self.streams = []
        self.default = SimpleNamespace(device={"input": 0, "output": 1 if computer == "windows" else 0})
        self._computer = computer
        self._initialize()

    def _initialize(self):
        if self.failing_starts:
            self.failing_starts -= 1
            raise PortAudioError("Can't connect to server")
        self._entries = []
        for hostapi, system in enumerate(SYSTEMS[self._computer]):
            for card in self.cards:
                ends = [(f"Microphone ({card.name})", 2, 0), (f"Speakers ({card.name})", 0, 2)]
                for name, inputs, outputs in ends if self._computer == "windows" else [(card.name, 2, 2)]:
                    entry = {"name": name[:31] if system == "MME" else name, "hostapi": hostapi, "card": card}
                    entry |= {"max_input_channels": inputs, "max_output_channels": outputs}
                    self._entries.append(entry | {"default_samplerate": 44_100 if system == "MME" else card.rate_hz})

    def _terminate(self):
        self.query_devices()
        assert not any(stream.is_open for stream in self.streams), "its owner would go on using freed memory"
        self._entries = None

    def names_for_another_process(self):
        fresh = PortAudio(self._computer, *self.cards)
        return {f"{each['name']}, {SYSTEMS[self._computer][each['hostapi']]}" for each in fresh.query_devices()}

    def query_devices(self):
        if self._entries is None:
            raise PortAudioError("PortAudio not initialized")
        return self._entries

    def query_hostapis(self):
        each = len(self.query_devices()) // len(SYSTEMS[self._computer])
        return [
            {"name": name, "default_input_device": index * each, "default_output_device": index * each + 1}
            for index, name in enumerate(SYSTEMS[self._computer])
        ]

    def check_input_settings(self, device, channels, dtype, extra_settings=None, samplerate=None):
        entry = self.query_devices()[device]
        card, system = entry["card"], SYSTEMS[self._computer][entry["hostapi"]]
        if system in ("MME", "Windows DirectSound") or (system == "Core Audio" and extra_settings is None):
            return
        if system == "Windows WASAPI" and extra_settings is None:
            rates_hz = [card.rate_hz]
        else:
            rates_hz = card.rates_hz if card.may_be_exclusive else []
        if samplerate not in rates_hz:
            raise PortAudioError("Invalid sample rate")
        card.rate_hz = samplerate if system == "Core Audio" else card.rate_hz

    check_output_settings = check_input_settings

    def Stream(self, rate_hz, _, devices, channels, dtype, latency_s, *, extra_settings, callback, **__):
        ends = [self.query_devices()[device] for device in devices]
        if ends[0]["hostapi"] != ends[1]["hostapi"]:
            raise PortAudioError("Illegal combination of I/O devices")
        for device, count, mode in zip(devices, channels, extra_settings):
            self.check_input_settings(device, count, dtype, mode, rate_hz)
        self.streams.append(Stream(self, ends[0]["card"], rate_hz, channels[0], latency_s, extra_settings, callback))
        return self.streams[-1]


class Stream:
    """It calls back every 20 ms while its card is plugged in, and drops what its buffer could not hold."""

    def __init__(self, library, card, rate_hz, channels, latency_s, modes, callback):
        self.card, self.modes, self.latency = card, modes, (latency_s, latency_s)
        self.stall_s = 0
        self._library, self._callback = library, callback
        levels = card.levels if channels > 1 else [np.mean(card.levels)]
        self._block = np.tile(np.float32(levels), (rate_hz // 50, 1))
        self._stop = threading.Event()

    @property
    def is_open(self):
        return not self._stop.is_set()

    def start(self):
        threading.Thread(target=self._run, daemon=True).start()

    def abort(self):
        self._stop.set()

    close = abort

    def _run(self):
        due_s = time.monotonic()
        while not self._stop.wait(max(0, due_s - time.monotonic())):
            if self.stall_s:
                time.sleep(self.stall_s)
                self.stall_s = 0
            due_s = max(due_s + 0.02, time.monotonic() - self.latency[0])
            if self.card in self._library.cards:
                self._callback(self._block.copy(), np.empty((len(self._block), 1), np.float32), len(self._block), 0, 0)
