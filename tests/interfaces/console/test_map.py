"""The map, and the sliders that move a simulated modem on it."""

import re

import pytest
from playwright.sync_api import expect

from pynq_modem._interfaces.server.rest import link as link_routes

PLACES = [0, 0, 5], [30, 0, 5], [0, 40, 5], [12, 9, 5], [20, 20, 5]
ANCHORS = "max_range_m = 100\nanchors = {1 = [0, 0, 5], 2 = [30, 0, 5], 3 = [0, 40, 5]}"
DRAWN = """(map, selector) => [...map.querySelectorAll(selector)].map(each => {
    const { e, f } = each.getCTM();
    return [e, f, +each.querySelector(".disc")?.getAttribute("r") || 0];
})"""
DRAWN_AFTER_ANCHORS = f"(map, selector) => ['.anchor', selector].flatMap(each => ({DRAWN})(map, each))"


def drawn_m(console, selector):
    """Each one's x, y and radius, from its pixels and those of anchors 1 and 2."""
    (left, top, _), (right, _, _), _, *others = console("#map").evaluate(DRAWN_AFTER_ANCHORS, selector)
    per_m = (right - left) / 30
    return [((x - left) / per_m, (top - y) / per_m, radius / per_m) for x, y, radius in others]


def near(*metres):
    return pytest.approx(metres, abs=0.7)


def locate(console):
    console.page.get_by_label("Own depth").fill("5")
    console.button("Locate").click()
    expect(console("#fix")).to_contain_text("±")


def test_rings_stand_round_known_places_and_the_dot_moves_with_the_vehicle(fleet, console, until, has_truth):
    vehicle = fleet(*PLACES, link=ANCHORS)[3]
    locate(console.visit(vehicle))
    until(lambda: drawn_m(console, ".own") == [near(12, 9, 0)])
    vehicle.link.modem.move((20, 5, 5))
    vehicle.link.ping(1, None)
    until(lambda: drawn_m(console, ".ring")[0] == near(0, 0, 20.6))
    if has_truth:
        until(lambda: drawn_m(console, ".own") == [near(20, 5, 0)])
    else:
        vehicle.link.ping(5, None)
        expect(console("#map-note")).to_contain_text(re.compile("last at 12.*from an unknown place"))

    console("#peer").fill("5")
    console.button("Ping").click()
    until(lambda: drawn_m(console, ".own, .ring")[3:] == [near(20, 5, 15), near(20, 5, 0)])
    console.page.get_by_label("repeat").check()
    vehicle.link.modem.move((5, 25, 5))
    until(lambda: drawn_m(console, ".fix")[0][:2] == near(5, 25))
    assert drawn_m(console, ".ring")[3] == near(20, 5, 15)


def test_locate_waits_for_pings_that_other_traffic_holds_up(fleet, console, monkeypatch, as_on_hardware):
    monkeypatch.setattr(link_routes, "position_patience_s", lambda _: 0)  # as if a file had used it all up
    vehicle = fleet(*PLACES[:4], link=ANCHORS)[3]
    console.visit(vehicle).page.get_by_label("Own depth").fill("5")
    console.button("Locate").click()
    expect(console("#fix")).to_contain_text(re.compile("±|anchors"))
    assert "±" in console.page.inner_text("#fix")


@pytest.mark.full
def test_in_slots_the_dot_follows_by_itself(fleet, console, until, as_on_hardware):
    vehicle = fleet(*PLACES[:4], link=f"{ANCHORS}\nslots = [1, 2, 3, 4]")[3]
    locate(console.visit(vehicle))
    vehicle.link.modem.move((20, 5, 5))
    until(lambda: drawn_m(console, ".own") == [near(20, 5, 0)])


def test_the_map_is_large_zooms_and_gives_coordinates(fleet, console, page, until, as_on_hardware):
    [served] = fleet([5, 5, 5], link=ANCHORS, address=4)
    console.visit(served)

    def pixels():
        (left, bottom, _), (right, _, _), (_, top, _) = console("#map").evaluate(DRAWN, ".anchor")
        return left, right - left, bottom - top

    expect(console(".anchor")).to_have_count(3)
    left, width, height = pixels()
    assert height > 220
    console("#map .anchor rect").nth(1).hover()
    assert tuple(map(float, re.findall(r"[\d.]+", page.inner_text("#map-pointer")))) == near(30, 0)
    assert {"0", "10", "20", "30"} <= set(console("#map .grid text").all_text_contents())
    page.mouse.wheel(0, -200)
    until(lambda: pixels()[1] > 1.2 * width)
    assert pixels()[0] + pixels()[1] == pytest.approx(left + width, abs=2), "the anchor under the pointer has moved"
    console.button("Fit").click()
    console.button("Zoom out").click()
    zoomed_left, zoomed_width, _ = pixels()
    assert zoomed_width < 0.8 * width
    console("#map").drag_to(console("#map"), source_position={"x": 90, "y": 90}, target_position={"x": 140, "y": 90})
    assert pixels()[0] == pytest.approx(zoomed_left + 50, abs=1)


def test_the_position_slider_returns_to_a_negative_x(fleet, console, connect, until):
    one, two = fleet([-22, 14, 5], [10, 0, 5])
    slider = console.visit(one).page.get_by_label("Position")
    connect(two.url).put("/water", json={"noise_db": -47})
    expect(console("#water-noise-value")).to_have_text("−47 dB")
    for key, x_m in (("End", 2000), ("Home", -2000)):
        slider.press(key)
        until(lambda x_m=x_m: one.link.modem.position_m == (x_m, 14, 5))
        expect(console("#range-value")).to_contain_text(f"{x_m}, 14".replace("-", "−"))
    connect(one.url).put("/water", json={"position_m": [-25, 14, 5]})
    expect(console("#range-value")).to_have_text("−25, 14, 5 m")
    slider.press("ArrowRight")
    until(lambda: one.link.modem.position_m == (-22, 14, 5))

    connect(one.url).put("/water", json={"position_m": 3, "velocity_mps": 0.01})
    expect(console("#water-note")).to_have_text("moving at 0.01 m/s")
    slider.press("End")
    until(lambda: one.link.modem.position_m > 1999)
    assert connect(one.url).get("/water").json()["velocity_mps"] == 0.01


@pytest.mark.full
def test_the_map_shows_where_an_array_heard_a_neighbour(serve, console):
    pair = "array = [[0.02, 0, 0], [-0.02, 0, 0]]\n"
    scene = f"[[modem]]\nposition_m = [0, 0, 5]\n{pair}[[modem]]\nposition_m = [12, 9, 5]\n"
    boat, _ = serve(scene, profile="qpsk-20k")
    console.visit(boat).button("Ping").click()
    expect(console("#map-note")).to_contain_text("either side · bow up")
    boat.link.modem.orient(100)
    console.button("Ping").click()
    expect(console("#map-note")).to_contain_text(re.compile("either side$"))
