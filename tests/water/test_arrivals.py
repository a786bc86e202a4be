"""Arrivals files in Bellhop's layout, for water of one speed under a flat surface, against its geometry."""

import math

import numpy as np
import pytest

from pynq_modem import ModemError, Water
from pynq_modem._water.paths import find_paths
from pynq_modem._water.sites import make_site

C = 1482


def rays(source_m, range_m, depth_m):
    """The direct ray, and the one off the surface."""
    lines = ["2"]
    for bounces, drop_m in enumerate([depth_m - source_m, depth_m + source_m]):
        length_m = math.hypot(range_m, drop_m)
        angle = math.degrees(math.atan2(drop_m, range_m))
        lines.append(f"{1 / length_m} {180 * bounces} {length_m / C} 0 {angle * (-1) ** bounces} {angle} {bounces} 0")
    return "\n".join(lines)


@pytest.fixture
def saved(tmp_path):
    def save(sources_m, depths_m, ranges_m, tables):
        axes = [" ".join(map(str, [len(axis), *axis])) for axis in (sources_m, depths_m, ranges_m)]
        body = ["\n".join(["2", *each]) for each in tables]
        (path := tmp_path / "bay.arr").write_text("\n".join(["'2D'", "1e4", *axes, *body, ""]))
        return path

    return save


def lengths_m(path, source, receiver):
    site = make_site(path, {})
    ends = [site.locate(np.array(end, float, ndmin=1)) for end in (source, receiver)]
    return find_paths(site, *ends).lengths_m(*ends)


@pytest.mark.parametrize(("near_m", "far_m"), [(5, 60), (60, 5), (5, 5), (60, 60), (20, 45)])
def test_sound_goes_as_far_in_both_directions(saved, near_m, far_m):
    path = saved([5], [5, 60], [100], [[rays(5, 100, 5), rays(5, 100, 60)]])
    near, far = (0, 0, near_m), (100, 0, far_m)
    true_m = [math.hypot(100, far_m - near_m), math.hypot(100, far_m + near_m)]
    assert lengths_m(path, near, far) == pytest.approx(true_m)
    assert lengths_m(path, far, near) == pytest.approx(true_m)


def test_both_directions_share_the_rays_where_a_slope_makes_the_files_two_sets_differ(saved):
    tables = [[rays(5, 100, 5), rays(5, 100, 60)], [rays(60, 103, 5), rays(60, 100, 60)]]
    path = saved([5, 60], [5, 60], [100], tables)
    assert lengths_m(path, (100, 0, 60), (0, 0, 5))[0] == pytest.approx(114.127, abs=1e-3)


def test_the_sites_line_runs_from_the_source_to_the_receivers(saved):
    path = saved([5], [60], [0, 100], [["0", rays(5, 100, 60)]])
    assert lengths_m(path, 0, 100)[0] == lengths_m(path, 100, 0)[0] == pytest.approx(114.127, abs=1e-3)
    assert lengths_m(path, 0, 10)[0] == pytest.approx(11.4127, abs=1e-3)  # and the receiver at 0 casts no shadow


@pytest.mark.parametrize("sources_m", [[5], [5, 8]])
def test_an_irregular_grid_has_one_receiver_at_each_range(saved, sources_m):
    receivers_m = [(100, 10), (200, 30), (300, 70)]
    tables = [[rays(source_m, *receiver) for receiver in receivers_m] for source_m in sources_m]
    path = saved(sources_m, [10, 30, 70], [100, 200, 300], tables)
    for range_m, depth_m in receivers_m:
        assert lengths_m(path, 0, range_m)[0] == pytest.approx(math.hypot(range_m, depth_m - sources_m[-1]))


@pytest.mark.parametrize("echo", ["1e-300 0 0.2", "1e-9 0 683"])
def test_an_echo_that_nobody_could_hear_is_left_out(saved, echo):
    path = saved([5], [5], [100], [[f"2\n0.01 0 0.07 0 0 0 0 0\n{echo} 0 0 0 0 0"]])
    response = Water(path).impulse_response(10e3)
    assert np.argmax(response) == 700 and len(response) < 1500


@pytest.mark.parametrize(
    ("ray", "cause"),
    [
        ("0.01 0 683 0 0 0 0 0", "after 683 s"),
        ("1e-300 0 0.07 0 0 0 0 0", "no ray reaches any receiver with an amplitude of 1e-15"),
        ("1e300 0 0.07 0 0 0 0 0", r"an amplitude of 1e\+300"),
        ("0.01 0 -1 0 0 0 0 0", "a delay of -1"),
        ("0.01 0 0.07 0 0 0 -2 0", "bounces of -2"),
        ("0.01 0 NaN 0 0 0 0 0", "NaN"),
        ("0.01 0 0.07", "ends before its last receiver"),
    ],
)
def test_a_refusal_names_the_ray(saved, ray, cause):
    with pytest.raises(ModemError, match=cause):
        Water(saved([5], [5], [100], [[f"1\n{ray}"]]))


@pytest.mark.parametrize(("start", "cause"), [(b" '3D'\n1e4", "Bellhop3D"), (b"\4\0\0\0'2D'", "binary")])
def test_other_kinds_of_arrivals_file_are_named(tmp_path, start, cause):
    (tmp_path / "bay.arr").write_bytes(start)
    with pytest.raises(ModemError, match=cause):
        Water(tmp_path / "bay.arr")
