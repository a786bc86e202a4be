"""The work that false headers and hard packets can cause."""

import importlib
import math
import threading
import time
from unittest import mock

import numpy as np
import pytest

from pynq_modem import Profile, decode, encode
from pynq_modem._packet import Failure
from pynq_modem._profiles import waveform_of
from pynq_modem._receiver import Receiver, Workers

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


def test_easy_packets_come_out_in_order_although_the_later_one_is_read_first(monkeypatch, until):
    packets = [encode(payload, profile="qpsk-20k", rate_hz=RATE_HZ) for payload in (bytes(500), b"tail")]
    samples = np.pad(np.concatenate(packets), RATE_HZ // 2)
    samples += 0.01 * np.random.default_rng(0).standard_normal(len(samples), np.float32)
    listener, release = type(waveform_of(Profile.load("qpsk-20k")).listener()), threading.Event()
    read_body = listener.read_body

    def slow_if_long(self, baseband, header):
        assert header.payload_bytes < 500 or release.wait()
        return read_body(self, baseband, header)

    def tail_is_read():
        (tracker,) = receiver._trackers.values()
        return any(each.header and each.job and each.job.done() for each in tracker._candidates)

    monkeypatch.setattr(listener, "read_body", slow_if_long)
    workers = Workers.threads(math.inf)
    receiver = Receiver([Profile.load("qpsk-20k")], RATE_HZ, ordered=False, workers=workers)
    try:
        events = receiver.feed(samples)
        until(lambda: events.extend(receiver.flush()) or events or tail_is_read())
        events += receiver.flush()
        release.set()
        until(lambda: events.extend(receiver.flush()) or len(events) == 2)
    finally:
        release.set()
        workers.close()
    assert [event.payload for event in events] == [bytes(500), b"tail"]
