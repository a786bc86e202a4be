"""Positions from ranges that are worked out here, with noise and echoes added."""

import math

import numpy as np
import pytest

from pynq_modem._link import Range
from pynq_modem._link.measuring.position import locate

SQUARE = {1: (0, 0, 1), 2: (100, 0, 1), 3: (100, 100, 5), 4: (0, 100, 1)}
SIGMA_M, DEPTH_M = 0.04, 10


def placed(anchors, at_m, echoes_m=None, seed=0):
    """Three rounds of ranges to a vehicle that reaches `at_m` at 1 m/s. `echoes_m` lengthens them, by their number."""
    rng, ranges = np.random.default_rng(seed), []
    for number, address in enumerate(turns := 3 * list(anchors)):
        time_s = 0.2 * (number + 1 - len(turns))
        range_m = math.dist((at_m[0] + 0.6 * time_s, at_m[1] + 0.8 * time_s, DEPTH_M), anchors[address])
        range_m += rng.normal(0, SIGMA_M) + (echoes_m or {}).get(number, 0)
        ranges.append(Range(address, range_m, 0, 1482, time_s, 20, "slot"))
    found = locate(ranges, anchors, DEPTH_M, SIGMA_M)
    return found, math.dist((found.x_m, found.y_m), at_m)


def test_the_stated_error_holds_95_percent_of_the_time_and_is_not_idle():
    trials = [placed(SQUARE, (30, 60), seed=seed) for seed in range(100)]
    assert sum(error_m < found.error_m for found, error_m in trials) >= 95
    assert sum(error_m > found.error_m / 2 for found, error_m in trials) >= 10
    assert not any(found.warning for found, _ in trials)


@pytest.mark.parametrize(
    ("echoes_m", "rejected"), [({11: 1.5}, (4,)), ({1: 3, 5: 3, 9: 3}, (2,)), ({8: 0.8, 6: 20}, (1, 3))]
)
def test_ranges_that_came_by_an_echo_are_left_out(echoes_m, rejected):
    found, error_m = placed(SQUARE, (30, 60), echoes_m)
    assert found.rejected == rejected
    assert error_m < min(found.error_m, 0.15)


def test_with_three_anchors_a_lasting_echo_can_only_be_said():
    found, error_m = placed({n: SQUARE[n] for n in (1, 2, 3)}, (30, 60), {1: 3, 4: 3, 7: 3})
    assert "disagree" in found.warning
    assert error_m < found.error_m


def test_anchors_in_a_line_give_two_places_and_say_so():
    found, _ = placed({1: (0, 0, 1), 2: (50, 0, 1), 3: (100, 0, 1)}, (30, 40))
    assert "also fit" in found.warning
    assert found.error_m > 80


def test_anchors_far_to_one_side_are_said_to_be_poor():
    found, error_m = placed(SQUARE, (900, 300))
    assert "nearly in one line" in found.warning
    assert error_m < found.error_m > 0.5


def test_map_coordinates_lose_no_precision():
    shifted = {n: (x + 500e3, y + 5.9e6, depth) for n, (x, y, depth) in SQUARE.items()}
    assert placed(shifted, (500_030, 5_900_060))[1] == pytest.approx(placed(SQUARE, (30, 60))[1], abs=0.005)
