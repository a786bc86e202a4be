"""The page as a whole: its widths, its token, a restart, and the API's own page."""

import pytest
from playwright.sync_api import expect

from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._link import Handling

# Each text that is under 12 px, or that reaches past the side of what holds it.
ILL_FITTING = """() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    const found = [];
    while (walker.nextNode()) {
        const { parentElement: parent, data } = walker.currentNode;
        if (!data.trim() || !parent.checkVisibility() || parent.closest("option, title")) continue;
        const range = new Range();
        range.selectNode(walker.currentNode);
        const text = range.getBoundingClientRect();
        const box = parent.closest(".readouts div, section, body").getBoundingClientRect();
        const isSmall = parseFloat(getComputedStyle(parent).fontSize) < 12;
        if (isSmall || text.right > box.right || text.left < box.left) found.push(data);
    }
    return found;
}"""


def test_no_label_is_cut_or_tiny_at_any_width(fleet, console, page, hear, has_truth):
    anchors = "anchors = {2 = [1500, 0, 5], 3 = [0, -4000, 5], 4 = [-900, 40, 5]}"
    near, far = fleet([-250.5, 120.5, 5], [-200, 0, 5], link=anchors)
    assert near.link.ping(2, None) and far.link.send(b"x", 1, Handling("W" * 200)).wait()
    hear(near, b"W" * 300, source=200, destination=100, snr_db=-10.5, speed_mps=-12.25, profile="ofdm-150k")
    assert far.link.send_datagram(b"W" * 300, 1).wait()
    console.visit(near)
    expect(console(".overheard")).to_be_visible()
    for width in (1920, 1190, 1180, 881, 360):
        page.set_viewport_size({"width": width, "height": 740})
        page.wait_for_function("() => document.querySelector('#map').shows.startsWith(`[${map.clientWidth},`)")
        assert page.evaluate(ILL_FITTING) == [], width
        for part in ("html", ".scroll"):
            assert console(part).evaluate_all("all => all.every(box => box.scrollWidth <= box.clientWidth)"), width


def test_it_asks_for_the_token_and_shows_the_key(fleet, console, page, hear):
    [served] = fleet(0, token="s3cret")
    hear(served, bytes(3), type=129)
    page.goto(served.url)
    page.get_by_label("token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("refused that token")).to_be_visible()
    expect(page.get_by_label("token")).to_be_empty()
    page.get_by_label("token").fill("s3cret")
    page.keyboard.press("Enter")
    console.open_list("Link frames")
    expect(console("#traffic")).to_contain_text("encrypted link frames (3 B)")
    expect(console("#lamp-key")).to_have_text("no key")
    served.modem.parts["key"] = lambda: True
    expect(console("#lamp-key")).to_have_text("key on")


@pytest.mark.full
def test_the_range_follows_each_arrow_key_and_a_restart_clears_the_page(console, page, hear, until):
    def start(port):
        return running(load_setup(None, False, {"port": port, "profile": "qpsk-20k", "site": "pool"}, {}))

    with start(0) as (served,):
        port = served.listener.getsockname()[1]
        hear(served, b"old", snr_db=33.0)
        expect(console.visit(served)("#snr")).to_have_text("33.0")
        for metres in (6, 7, 8):
            page.get_by_label("Range").press("ArrowRight")
            until(lambda metres=metres: served.far_end.position_m == metres)
            expect(console("#range-value")).to_have_text(f"{metres} m")
        console.message.fill("half typed")
    expect(console("#lamp-live")).to_have_text("offline")
    with start(port):
        expect(console("#snr-note")).to_have_text("nothing heard")
        expect(console("#traffic li")).to_have_count(0)
        expect(console.message).to_have_value("half typed")


@pytest.mark.full
def test_the_api_docs_draw_offline(fleet, page):
    page.goto(f"{fleet(0)[0].url}/docs")
    expect(page.locator('[data-path="/config"]')).to_have_count(2)
