"""The transmit queue, its limits, and settings."""

import asyncio
import threading

import numpy as np
import pytest

from pynq_modem import Modem, ModemError, Water
from pynq_modem._modem import Changed, QueueFull, Transmission, hooks_of

TONE = np.cos(2 * np.pi * 0.1 * np.arange(50_000))


def sounding(capture):
    """First and last time at which there is more than noise."""
    loud = np.flatnonzero(np.abs(capture.samples) > 0.002)
    return capture.start_s + loud[[0, -1]] / capture.rate_hz


def test_a_timed_waveform_starts_on_its_sample_at_the_set_level(pair):
    sender, receiver = pair(level_db=-12)
    sent = sender.send_waveform(TONE, start_s=0.412345)
    assert sent.state == "queued"
    capture = receiver.capture(0.3)
    assert sounding(capture) == pytest.approx([0.412345, 0.462344], abs=1e-7)
    assert capture.samples.max() == pytest.approx(10 ** (-12 / 20), rel=0.005)
    assert (sent.state, sent.sample, sent.airtime_s) == ("done", 412_345, 0.05)
    assert (sent.utc, sent.utc_source) == ("2000-01-01T00:00:00.412345Z", "simulated")


def test_untimed_ones_keep_their_order_and_make_way_for_timed_ones(pair):
    sender, _ = pair()
    timed = sender.send_waveform(TONE, start_s=0.5)
    short, long, last = (sender.send_waveform(np.tile(TONE, times)) for times in (1, 6, 1))
    assert last.wait(2)
    assert short.start_s < timed.start_s == 0.5 < long.start_s < last.start_s


def test_a_start_time_is_kept_or_the_failure_is_named(pair):
    sender, _ = pair()
    with pytest.raises(ModemError, match="already"):
        sender.send("late", start_s=0.1)
    first, second = sender.send_waveform(TONE, start_s=0.3), sender.send_waveform(TONE, start_s=0.32)
    assert (first.wait(), second.wait()) == (True, False)
    assert "busy" in second.error


def test_cancel_stops_the_sound_and_the_next_one_goes(pair):
    sender, receiver = pair()
    going, waiting = sender.send_waveform(np.tile(TONE, 20)), sender.send("never")
    assert (going.wait(0.1), going.state) == (False, "sending")
    assert (waiting.cancel(), going.cancel(), going.cancel()) == (True, True, False)
    assert np.abs(receiver.capture(0.1).samples).max() < 0.002
    sender.send("next")
    assert receiver.receive(timeout_s=2).text == "next"


def test_ctrl_c_while_waiting_turns_the_amplifier_off(pair):
    sender, _ = pair()
    sent = sender.send("x")

    def interrupt():
        raise KeyboardInterrupt

    hooks_of(sender).call_at(0.3, interrupt)
    with pytest.raises(KeyboardInterrupt):
        sent.wait()
    assert sent.state == "cancelled"
    assert not sender._device.front_end.driver.backend.core.amplifier


def test_the_duty_limit_spaces_transmissions(pair):
    sender, _ = pair(max_duty=0.25)
    sent = [sender.send_waveform(TONE) for _ in range(3)]
    assert sent[-1].wait(1)
    assert np.diff([one.start_s for one in sent]) == pytest.approx([0.21, 0.21], abs=0.0101)
    assert "max_duty" in sender.send_waveform(TONE, start_s=sender.time_s + 0.05).error


def test_a_full_queue_refuses(pair):
    sender, _ = pair()
    with pytest.raises(QueueFull):
        for _ in range(258):
            sender.send_waveform(TONE[:10])


def test_a_transmission_can_be_awaited(pair):
    async def send(modem):
        return await modem.send_waveform(TONE)

    assert asyncio.run(send(pair()[0])) is True


def test_threads_share_a_simulated_clock(pair):
    sender, receiver = pair()
    got = []
    reader = threading.Thread(target=lambda: got.append(receiver.receive(timeout_s=600)))
    reader.start()
    assert sender.send("across").wait()
    reader.join()
    assert got[0].text == "across"


def test_subscribers_see_every_change_and_can_claim_packets(pair):
    sender, receiver = pair()
    seen = []
    hooks_of(sender).subscribe(lambda e: seen.append(e.state if isinstance(e, Transmission) else type(e)))
    hooks_of(receiver).subscribe(lambda packet: packet.type == 128)
    sender.configure(address=1)
    sender.send("", type=128), sender.send("", type=1)
    assert receiver.receive(timeout_s=3).type == 1
    assert seen == [Changed, "queued", "queued", "sending", "done", "sending", "done"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hops": 8, "level_db": -5}, "level_db"),
        ({"address": 3, "carrier_hz": 490e3}, "Nyquist"),
        ({"address": 3, "adress": 4}, "address"),
        ({"listen": ["ffh-50"]}, "ffh-500"),
        ({"gain_db": 99}, "gain_db"),
        ({"max_duty": 0}, "max_duty"),
    ],
)
def test_configure_is_all_or_nothing(keys, cause):
    with Modem.open(Water("cable"), max_level_db=-10) as modem:
        before = modem.profile, modem.settings
        with pytest.raises(ModemError, match=cause):
            modem.configure("ffh-1000", **keys)
        assert (modem.profile, modem.settings) == before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda modem: modem.send(12), "bytes or text"),
        (lambda modem: modem.send(bytes(5000)), "do not fit"),
        (lambda modem: modem.send(bytes(480), profile="janus"), "30 s at most. Send up to 288 bytes"),
        (lambda modem: modem.send("x", destination=256), "destination"),
        (lambda modem: modem.send("x", start_s=float("nan")), "start_s"),
        (lambda modem: modem.send_waveform([0, 2.0]), "-1 to 1"),
        (lambda modem: modem.send_waveform([float("nan")]), "finite"),
        (lambda modem: modem.send_burst([0, 2]), "0 and 1"),
        (lambda modem: modem.send_burst([0, 1], profile="janus"), "not FSK"),
        (lambda modem: modem.receive(timeout_s=-1), "timeout_s"),
        (lambda modem: modem.receive_burst(8), "either"),
        (lambda modem: modem.receive_burst(8, start_s=1, coefficients=[1, 2]), "2 rows"),
        (lambda modem: modem.capture(1000), "duration_s"),
        (lambda modem: modem.move((1, 1, 9)), "outside"),
        (lambda modem: modem.move(5, (0, 0)), "as many numbers"),
        (lambda _: Modem.pair(Water(), position_m=3), "range_m"),
        (lambda _: Modem.open("http://", max_level_db=-30), "Give them there"),
        (lambda _: Modem.open("harbour"), "Water"),
        (lambda _: Modem.open(Water(), backend="fpga"), "model"),
    ],
)
def test_bad_calls_name_their_cause(call, cause):
    with Modem.open(Water("pool")) as modem, pytest.raises(ModemError, match=cause):
        call(modem)
