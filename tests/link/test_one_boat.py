"""A vehicle's place, from the range and the bearing that one modem measures."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pynq_modem import Link, Modem, ModemError, Water
from pynq_modem._bearing.attitude import Attitude, Attitudes

TETRAHEDRON_M = 0.02 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def test_attitude_turns_as_an_autopilots_angles_do():
    north, east, down = Rotation.from_euler("ZYX", [130, -20, 35], degrees=True).apply([1, 2, 3])
    assert Attitude(130, -20, 35).east_north_down(np.array([1, 2, 3])) == pytest.approx([east, north, down])


def test_a_packet_gets_the_attitude_of_its_arrival():
    attitudes = Attitudes()
    attitudes.note(1, Attitude(10))
    attitudes.note(2, Attitude(20))
    assert [attitudes.at(time_s) for time_s in (0.5, 1.5, 9)] == [None, Attitude(10), Attitude(20)]


@pytest.mark.parametrize("slots", [[], [1, 2]])
def test_a_rolling_boat_finds_a_vehicle(slots):
    water = Water("open", depth_m=40)
    boat = Modem.open(water, address=1, profile="qpsk-20k", position_m=(0, 0, 3), array=TETRAHEDRON_M)
    vehicle = Modem.open(water, address=2, profile="qpsk-20k", position_m=(-12, 16, 18))
    with boat, vehicle, Link(boat, slots=slots, max_range_m=40) as link, Link(vehicle, slots=slots, max_range_m=40):
        boat.orient(130, pitch_deg=-8, roll_deg=15)
        found = link.ping(2)
        assert found.timed_by == ("slot" if slots else "sweep")
        assert math.dist(found.east_north_down_m, (-12, 16, 15)) < min(found.error_m, 0.3)
        assert found.mirror_east_north_down_m is None
        with pytest.raises(ModemError, match="pitch_deg"):
            boat.orient(0, 100)


def test_a_served_modem_with_two_inputs_gives_both_sides(scene, tmp_path):
    (tmp_path / "pair.csv").write_text("x_m,y_m,z_m\n0.02,0,0\n-0.02,0,0\n")
    served, _ = scene(near='array = "pair.csv"\n')
    with Modem.open(served.url) as boat, Link(boat) as link:
        found = link.ping(2)  # the other lies 10 m to the east, and the bow faces north
        assert (found.bearing_deg, found.mirror_bearing_deg) == pytest.approx((90, 270), abs=1)
        assert found.relative_m == pytest.approx((0, 10, 0), abs=0.2)
        assert found.east_north_down_m is None
        boat.orient(135)
        found = link.ping(2)
        assert found.east_north_down_m == pytest.approx((0, -10, 0), abs=0.3)
        assert found.mirror_east_north_down_m == pytest.approx((10, 0, 0), abs=0.3)
        assert link.status()["neighbours"][0]["east_north_down_m"] == list(found.east_north_down_m)
