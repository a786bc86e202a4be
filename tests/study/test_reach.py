"""`reach`, and real units in `link` and `ber`, against the sonar equation worked by hand."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from pynq_modem import Modem, Profile, Water
from pynq_modem._interfaces.cli import main
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._study.reach.checks import Check
from pynq_modem._study.reach.plot import draw_reach
from pynq_modem._study.reach.ranges import Question, Reach, answer
from pynq_modem._water.sites import make_site

SEA = {"source_level_db": 140, "temperature_c": 27, "modem_depth_m": 10, "noise_db": -200, "wind_mps": 4}
SEA_WORDS = [word for key, value in SEA.items() for word in ("--set", f"{key}={value}")]
NARROW = Profile.load("qpsk-20k", band_hz=(48e3, 52e3))
NARROW_WORDS = ["--profile", "qpsk-20k", "--set", "band_hz=48e3,52e3"]


def run(*words):
    done = CliRunner().invoke(main, words)
    return done.exit_code, [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")], done.output


def ebn0_by_hand_db(range_m, payload_bytes):
    """At 50 kHz this sea absorbs 10.67 dB/km (arlpy), and has 30.9 dB of wind noise and 19 dB of thermal noise."""
    sent = modulate(NARROW, Message(np.random.default_rng(0).bytes(payload_bytes)), 192e3)
    seconds_of_sine = 2 * np.sum(sent.astype(float) ** 2) / 192e3
    loss_db = 20 * np.log10(range_m) + 10.67 * range_m / 1e3
    return 140 + 10 * np.log10(seconds_of_sine / (8 * payload_bytes)) - loss_db - 10 * np.log10(10**3.09 + 10**1.9)


def test_in_open_water_noise_sets_the_range_and_packets_confirm_it(tmp_path):
    files = ["--csv", str(tmp_path / "r.csv"), "--plot", str(tmp_path / "r.svg")]
    how = ["--packet-bytes", "64", "--workers", "1", "--json"]
    _, (row,), _ = run("reach", "--site", "open", *NARROW_WORDS, *SEA_WORDS, *how, *files)
    assert ebn0_by_hand_db(row["range_m"], 64) == pytest.approx(row["needs_ebn0_db"], abs=0.3)
    assert row["spans_m"] == [[1, row["range_m"]]] and row["inside_m"] == row["range_m"] < row["outside_m"]
    assert (row["limit"], row["inside_delivered"], row["outside_delivered"]) == ("noise", 4, 0)
    assert "qpsk-20k" in (tmp_path / "r.csv").read_text() and "qpsk-20k" in (tmp_path / "r.svg").read_text()


@pytest.mark.parametrize(
    ("profile", "site", "keys", "limit"),
    [
        ("qpsk-20k", "harbour", {"length_m": 30, "width_m": 5, "walls": 0, "bottom": 0.2}, "site's end"),
        ("scfde", "open", {"length_m": 30, "depth_m": 30, "walls": 0.95, "surface": -1, "bottom": 0.95}, "echoes"),
        ("qpsk-20k", "open", {"heave_m": 5, "heave_period_s": 1.5}, "motion"),
    ],
)
def test_it_names_other_limits(profile, site, keys, limit):
    fitted = Profile.load(profile, band_hz=(10e3, 20e3))
    water = make_site(site, keys | {"source_level_db": 150})
    (row,) = answer(Question(fitted, water, 0, 512, 2)).rows
    assert row["limit"] == limit and row["range_m"] <= water.max_range_m


def test_packets_overrule_the_model_which_knows_nothing_of_jammers():
    jammed = make_site("open", SEA | {"jammers_hz": list(np.linspace(48e3, 52e3, 32)), "jammer_db": -60})
    (row,) = answer(Question(NARROW, jammed, packet_bytes=16, packets=1)).rows
    assert 0 < row["range_m"] < row["sonar_range_m"] / 2 and row["limit"] == "noise"


def test_in_a_breeze_a_waveform_that_works_far_off_may_fail_nearer(advice):
    """Steep echoes meet the waves, and farther off the bed has taken them."""
    coast = advice.WATERS["coast"]
    forecast = Question(Profile.load("scfde", band_hz=coast.band_hz), coast.site).forecast
    assert [forecast.margin_db(forecast.conditions(range_m)) > 0 for range_m in (2, 300, 3000)] == [True, False, True]


def test_it_answers_for_a_working_range(advice):
    keys = advice.COAST | {"source_level_db": 180}
    coast = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    asked = ["--profile", "qpsk-20k,ofdm-150k", "--set", "band_hz=20e3,30e3", "--range-m", "300", "--packets", "2"]
    _, rows, _ = run("reach", "--site", "open", *coast, *asked, "--workers", "1", "--json")
    assert [(row["range_m"], row["works"], row["delivered"]) for row in rows] == [(300, True, 2), (300, False, 0)]
    assert rows[1]["limit"] == "motion"


@pytest.mark.full
@pytest.mark.parametrize("name", ["ofdm-40k", "scfde"])
def test_in_a_breeze_it_gives_the_gaps_and_packets_arrive_at_the_rest(advice, name):
    coast = advice.WATERS["coast"]
    profile = Profile.load(name, band_hz=coast.band_hz)
    reach = answer(Question(profile, coast.site))
    assert len(reach.spans_m) > 1 and reach.spans_m[-1][1] > 3000
    ranges_m = advice.ranges_inside(reach.spans_m)
    point = reach.question.point()
    assert sum(advice.arrives(point, range_m) for range_m in ranges_m) >= 0.9 * len(ranges_m)
    if any(near_m <= 300 <= far_m for near_m, far_m in reach.spans_m):
        assert sum(advice.arrives(point, 300, seed) for seed in range(1, 11)) >= 9


def test_the_surface_cancels_the_direct_path_as_in_lloyds_mirror():
    """Far off, the two leave 4 sin^2(k d^2 / r) of one path's power."""
    shallow = SEA | {"modem_depth_m": 1}
    mirror = {"depth_m": 1000, "bottom": 0, "surface": -1, "wave_height_m": 0}
    mirrored, alone = (Question(NARROW, make_site("open", keys)).forecast for keys in (shallow | mirror, shallow))
    phase = 2 * np.pi * 50e3 / alone.site.sound_speed_mps / 2000
    gain_db = mirrored.conditions(2000).cn0_db - alone.conditions(2000).cn0_db
    assert gain_db == pytest.approx(10 * np.log10(4 * np.sin(phase) ** 2), abs=0.5)


def test_ber_loses_signal_with_range_and_level():
    lists = ["--range-m", "200,15000", "--set", "level_db=0,-6", "--bits", "512", "--workers", "1", "--json"]
    _, rows, _ = run("ber", "--site", "open", *NARROW_WORDS, *SEA_WORDS, *lists)
    assert [row["ebn0_db"] for row in rows[:2]] == pytest.approx(ebn0_by_hand_db(200, 32) - np.array([0, 6]), abs=0.4)
    assert [(row["level_db"], row["wind_mps"], row["per"]) for row in rows[::2]] == [(0, 4, 0), (0, 4, 1)]


def test_link_takes_the_same_keys():
    link = ["link", "hi", "--site", "open", "--range-m", "100", "--profile", "qpsk-20k", "--set", "source_level_db=170"]
    assert [run(*link, *more)[0] for more in ([], ["--set", "level_db=-55"])] == [0, 1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["reach"], "source_level_db"),
        (["reach", "--site", "cable", "--set", "source_level_db=170"], "same at every range"),
        (["reach", "--set", "source_level_db=170", "--set", "wind=3"], "wind_mps"),
        (["reach", "--site", "pool", "--set", "source_level_db=170", "--range-m", "50"], "range_m"),
        (["ber", "--set", "level_db=-6", "--ebn0-db", "10"], "only one"),
        (["link", "hi", "--set", "level_db=6"], "from -60 to 0"),
    ],
)
def test_bad_input_names_its_cause(words, cause):
    code, _, output = run(*words)
    assert (code, cause in output) == (2, True)


@pytest.mark.parametrize("ranges_m", [(500,), (430, 1400), (20, 2500), (2, 20_000)])
def test_the_plots_ranges_are_labelled_and_no_labels_touch(ranges_m):
    question = Question(NARROW, make_site("open", SEA))
    checks = [Check(range_m, 4, 4) for range_m in ranges_m]
    rows = [{"range_m": ranges_m[-1], "limit": "noise"}]
    reach = Reach(question, np.array([1, 2e4]), np.array([40, -10]), checks, [(1, ranges_m[-1])], rows)
    figure = draw_reach([reach], "")
    figure.savefig(io.BytesIO())
    for axes in figure.axes:
        low_m, high_m = axes.get_xlim()
        labels = [label for label in axes.get_xticklabels(which="both") if low_m <= label.get_position()[0] <= high_m]
        boxes = [label.get_window_extent() for label in labels if label.get_text()]
        assert len(boxes) >= 2 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    legend, frame = figure.axes[0].get_legend().get_window_extent(), figure.axes[0].get_window_extent()
    assert frame.x0 < legend.x0 and legend.x1 < frame.x1 and legend.y0 >= frame.y1


def test_it_promises_nothing_where_a_modem_is_overloaded():
    keys = {"source_level_db": 190, "sensitivity_db": -180}
    profile = Profile.load("ofdm-150k", band_hz=(20e3, 30e3))
    question = Question(profile, make_site("open", keys), packet_bytes=500, packets=1)
    [row] = answer(replace(question, at_m=(2.0,))).rows
    assert (row["works"], row["limit"]) == (False, "clipping")
    nearest_m = answer(question).spans_m[0][0]
    for range_m, arrives in ((2, False), (nearest_m, True)):
        near, far = Modem.pair(Water("open", seed=0, **keys), range_m=range_m, profile=profile, level_db=0, gain_db=-18)
        with near, far:
            near.send(bytes(range(250)) * 2)
            assert bool(far.receive(1.5)) == arrives
