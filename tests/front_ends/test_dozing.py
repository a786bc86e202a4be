"""A modem that dozes in quiet water hears what one that never dozes does, and when it does."""

import math

import numpy as np
import pytest

from pynq_modem import Modem, Water
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._front_ends.fabric import dozing


@pytest.fixture
def awake_and_dozing(monkeypatch):
    def run(story, **keys):
        told = []
        for calm_blocks in (math.inf, dozing._CALM_BLOCKS):
            monkeypatch.setattr(dozing, "_CALM_BLOCKS", calm_blocks)
            water = Water("harbour", seed=3, range_m=20, **keys)
            near, far = Modem.pair(water)
            with near, far:
                told.append(story(water, near, far))
        return told

    return run


def test_the_fabric_gets_every_sample_in_far_fewer_calls(awake_and_dozing, monkeypatch):
    lengths = []
    run = ModelCore.run
    monkeypatch.setattr(ModelCore, "run", lambda core, adc: lengths.append(adc.shape[-1]) or run(core, adc))

    def story(water, near, far):
        near.sleep(0.6)
        lengths.clear()
        near.sleep(1.06)
        return len(lengths), near.time_s, far._device.samples(0, 1.66).samples

    (awake_calls, _, expected), (calls, time_s, heard) = awake_and_dozing(story)
    assert calls < awake_calls / 5
    assert time_s == pytest.approx(1.66)
    assert np.array_equal(heard, expected)
    assert heard[-1000:].any()


@pytest.mark.parametrize("quiet_s", [0.56, 0.68])
def test_a_packet_that_ends_a_doze_comes_as_soon(quiet_s, awake_and_dozing):
    def story(water, near, far):
        near.sleep(quiet_s)
        sent = near.send("awake?")
        packet = far.receive(timeout_s=3)
        return sent.start_s, packet.text, packet.time_s, packet.snr_db, far.time_s

    expected, heard = awake_and_dozing(story)
    assert heard == expected


def test_timers_and_captures_keep_their_times(awake_and_dozing):
    def story(water, near, far):
        rang_s = []
        near._device.call_at(0.65, lambda: rang_s.append(near.time_s))
        near.sleep(0.74)
        near.capture(0.03)
        return rang_s, near.time_s

    expected, heard = awake_and_dozing(story)
    assert heard == expected


def test_the_meters_read_the_same_and_see_a_change_at_once(awake_and_dozing):
    def story(water, near, far):
        near.sleep(1.14)
        noise_db = near.status()["noise_db"]
        water.configure(noise_db=-50)
        near.sleep(0.06)
        return noise_db, near.status()["band_snr_db"], near.status()["busy"]

    expected, heard = awake_and_dozing(story)
    assert heard[:2] == pytest.approx(expected[:2], abs=0.3)
    assert heard[1:] == (pytest.approx(30, abs=1), True)


def test_it_does_not_doze_among_clicks(awake_and_dozing):
    def story(water, near, far):
        near.sleep(0.5)
        return [near.sleep(0.02) or near.status()["peak_db"] for _ in range(15)]

    expected, heard = awake_and_dozing(story, clicks_per_s=20)
    assert heard == expected
