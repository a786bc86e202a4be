"""The work that false headers can cause, hard packets, callbacks and the lock, and a slow processor."""

import importlib
import math
import threading
import time
from unittest import mock

import numpy as np
import pytest

from pynq_modem import Modem, Profile, Water, decode, encode
from pynq_modem._packet import Failure
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver, Workers
from pynq_modem._receiver.tracker import Tracker

RATE_HZ = 384_000


@pytest.mark.parametrize(
    ("name", "size", "head_s"), [("ffh-500", 100, 0.384), ("qpsk-20k", 2000, 0.04), ("scfde", 4000, 0.04)]
)
def test_headers_with_no_bodies_cost_work_in_line_with_their_length_and_hide_nothing(monkeypatch, name, size, head_s):
    head = encode(bytes(size), profile=name, rate_hz=RATE_HZ)[: round(head_s * RATE_HZ)]
    run = np.tile(head, round(2 * Profile.load(name).airtime_s(size) / head_s))
    samples = np.r_[run, encode("real", profile=name, rate_hz=RATE_HZ), run]
    samples += 0.01 * np.random.default_rng(0).standard_normal(len(samples), np.float32)
    listener, read_s = waveform_of(Profile.load(name)).listener(), []
    read_body = type(listener).read_body

    def counted(self, baseband, *rest):
        read_s.append(baseband.shape[1] / listener.band.rate_hz)
        return read_body(self, baseband, *rest)

    monkeypatch.setattr(type(listener), "read_body", counted)
    assert [packet.text for packet in decode(samples, rate_hz=RATE_HZ, profile=name)] == ["real"]
    assert 0 < sum(read_s) < 4.5 * len(samples) / RATE_HZ  # each sample lies in 10 or more of the claimed bodies


@pytest.mark.parametrize(
    ("name", "module", "function", "is_hard"),
    [
        ("ffh-2000", "fsk.aware", "cancel_echoes", lambda *_: True),
        ("qpsk-20k", "coherent.listener", "passes", lambda *_: True),
        ("trident", "trident.listener", "equalise", lambda samples, reach, feedback, training, _: training is not None),
    ],
)
def test_hard_packets_hold_up_no_easy_one_however_many_they_are(monkeypatch, name, module, function, is_hard):
    with mock.patch("pynq_modem.waveform._sealing.zlib") as zlib:
        zlib.crc32.return_value = 0
        hard = encode(b"hard", profile=name, rate_hz=RATE_HZ)
    packets = [hard] * 6 + [encode(b"easy", profile=name, rate_hz=RATE_HZ)]
    samples = np.concatenate([np.pad(each, RATE_HZ // 4) for each in packets])
    samples += 0.01 * np.random.default_rng(0).standard_normal(len(samples), np.float32)
    module, release = importlib.import_module(f"pynq_modem._waveforms.{module}"), threading.Event()
    work = getattr(module, function)
    monkeypatch.setattr(module, function, lambda *given: (not is_hard(*given) or release.wait()) and work(*given))
    workers = Workers.threads(math.inf)
    receiver = Receiver([Profile.load(name)], RATE_HZ, ordered=False, workers=workers)

    def wait_for(count, events):
        deadline_s = time.monotonic() + 60
        while len(events) < count and time.monotonic() < deadline_s:
            time.sleep(0.005)
            events += receiver.flush()
        return events

    try:
        assert [event.payload for event in wait_for(1, receiver.feed(samples))] == [b"easy"]
        release.set()
        assert [type(event) for event in wait_for(6, [])] == [Failure] * 6
    finally:
        release.set()
        workers.close()


def test_no_callback_runs_under_the_modems_lock(pair):
    sender, receiver = pair(profile="qpsk-20k")
    free = []

    def try_the_locks(*_):
        def attempt():
            for lock in (sender._device.front_end.lock, receiver._device.front_end.lock):
                free.append(lock.acquire(blocking=False))
                if free[-1]:
                    lock.release()

        (other := threading.Thread(target=attempt)).start()
        other.join()

    for modem in (sender, receiver):
        modem._hooks.subscribe(try_the_locks)
        modem._hooks.call_at(0.3, try_the_locks)
    sender.configure(address=2)
    sender.send("x")
    assert receiver.receive(timeout_s=1) and len(free) == 2 * 7 and all(free)


def test_a_slow_processor_delivers_late_and_keeps_the_packets_own_time():
    def heard(cpu_slowdown):
        sender, receiver = Modem.pair(Water("cable"), profile="qpsk-20k", cpu_slowdown=cpu_slowdown, budget_s=20)
        with sender, receiver:
            sender.send(bytes(200), start_s=0.1)
            return receiver.receive(timeout_s=30).time_s, receiver.time_s

    (start_s, soon_s), (slow_start_s, late_s) = heard(0), heard(100)
    assert slow_start_s == start_s and late_s > soon_s + 0.05


def test_status_survives_a_change_of_profile_while_it_is_read():
    """It takes no lock, so another thread may switch the waveform at any point."""
    with Modem.open(Water("open")) as modem:
        switches = ["trident"]

        def switching(tracker, now_s):
            if switches:
                modem.configure(switches.pop())
            return False

        with mock.patch.object(Tracker, "in_packet", switching):
            assert modem.status()["busy"] is False
        assert not switches
