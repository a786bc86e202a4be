"""Which packets a card covers, on made-up days whose truth is known. No sound is made."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from pynq_modem import Profile
from pynq_modem._study.trial.card import File
from pynq_modem._study.trial.plan import Plan, Row
from pynq_modem._study.trial.schedule import Schedule
from pynq_modem._study.trial.timeline import Anchor, Timeline

SCHEDULE = Schedule(Plan(tuple(Row(Profile.load("sea-600"), level_db=-row, count=3) for row in range(4))))
AIRTIME_S = SCHEDULE.airtime_s(0)


def counted_and_true(times_s, spans_s, heard):
    """The slots, in order. `times_s` holds each place's true arrival, and `spans_s` what each file recorded."""
    files, anchors, true = [], [], []
    for number, (first_s, last_s) in enumerate(spans_s):
        start_s = files[-1].end_s if files else 0.0
        files.append(File(Path(), start_s, last_s - first_s, None))
        follows = any(other_s == last_s for other_s, _ in spans_s)
        for place, time_s in enumerate(times_s):
            if first_s <= time_s < last_s - (0 if follows else AIRTIME_S):
                true.append(place % len(SCHEDULE))
                anchors += [Anchor(start_s + time_s - first_s, true[-1], number)] * heard(place)
    timeline = Timeline(SCHEDULE, files, anchors)
    return [each.slot for each in timeline.arrivals() if each.recorded and each.whole], true, timeline


def played_s(passes, ppm=0.0, pause_s=0.0):
    places = range(passes * len(SCHEDULE))
    return [(1 + ppm / 1e6) * SCHEDULE.start_s(place) + pause_s * (place // len(SCHEDULE)) for place in places]


@pytest.mark.parametrize("seed", range(40))
def test_a_looped_day_with_drift_a_missing_file_and_two_rows_lost(seed):
    rng = np.random.default_rng(seed)
    ppm = rng.uniform(-300, 300)
    spans_s = list(itertools.pairwise(rng.uniform(0.5, 5) + rng.uniform(9, 11) * np.arange(8)))
    del spans_s[rng.integers(2, 5)]
    times_s = played_s(6, ppm)
    last = max(place for place, time_s in enumerate(times_s) if time_s < spans_s[-1][1])
    counted, true, timeline = counted_and_true(times_s, spans_s, lambda place: place % 4 in (1, 2))
    # A new pass of which nothing was heard may never have been played.
    assert counted == (true[:-1] if last % len(SCHEDULE) <= 1 and true[-1] == 0 else true)
    assert 1e6 * (timeline.stretch - 1) == pytest.approx(ppm, abs=1)


@pytest.mark.parametrize("pause_s", [0, 0.4, 100])
def test_the_silence_before_after_and_between_passes_is_not_a_loss(pause_s):
    counted, true, _ = counted_and_true(played_s(3, pause_s=pause_s), [(-60, 400)], lambda place: place % 4 == 1)
    assert counted == true == [*range(12)] * 3


def test_whole_passes_that_were_lost_are_counted():
    counted, true, _ = counted_and_true(played_s(5), [(0, 100)], lambda place: place in (3, 50))
    assert counted == true == [*range(12)] * 5


def test_a_recorder_that_sleeps_between_its_files():
    spans_s = [(start_s, start_s + 8) for start_s in np.arange(0, 200, 23.7)]
    counted, true, timeline = counted_and_true(played_s(20), spans_s, lambda place: True)
    assert (counted, timeline.breaks) == (true, len(spans_s) - 1)
