"""The console in headless Chromium, against a real server."""

import os
import random
import re
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from pynq_modem import Packet
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._link import Handling
from pynq_modem._modem import hooks_of

MARKUP = '<img src=x onerror="document.title=1"><b>hi</b>'
BRIGHT_SHARE = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(60, 30, canvas.width - 80, canvas.height - 60);
    return data.filter((value, i) => i % 4 === 1 && value > 200).length / (data.length / 4);
}"""
DRAWN = "document.querySelector('canvas.picture').toDataURL()"
FAULTS = re.compile(r"Content Security|ReferenceError|TypeError(?!: Failed to fetch)")
QUICK = "qpsk-20k"  # its packets last a few hundredths of a second
TINY = {"width": 320, "height": 200}  # it costs little to draw
FLEET = """
[[modem]]
position_m = [0, 0, 5]
[[modem]]
position_m = [30, 0, 5]
[[modem]]
position_m = [0, 40, 5]
[[modem]]
position_m = [12, 9, 5]
"""


@pytest.fixture(scope="module")
def browser():
    # With none of these it takes Playwright's own, which `./run pytest` installs on Ubuntu.
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """More tabs come from `page.context`. None may throw, or ask anything of another host."""
    context, faults = browser.new_context(viewport={"width": 1200, "height": 720}), []
    context.set_default_timeout(90_000)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("console", lambda message: FAULTS.search(message.text) and faults.append(message.text))
    context.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url))
    yield context.new_page()
    context.close()
    assert not faults


def visit(page, served):
    page.goto(served.url)
    expect(page.locator("#waveform")).to_have_value(served.link.modem.profile.name)
    return page


def send(page, message):
    page.get_by_label("Message", exact=True).fill(message)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Message", exact=True)).to_be_empty()


def hear(served, *payloads, **fields):
    """As if they had just come through the water."""
    hooks = served.modem.hooks
    with hooks.lock:
        for payload in payloads:
            hooks.emit(Packet(payload=payload, time_s=hooks.time_s, **{"profile": "ffh-500"} | fields))


def top(page, kind):
    return page.locator(f"tr.{kind}").first


def test_switch_send_once_and_watch_the_echo(serve, page, until):
    served = serve(site="harbour")
    visit(page, served).get_by_label("Waveform").select_option("ffh-1000")
    expect(page.locator("#identity")).to_contain_text("ffh-1000")
    waterfall, channel = page.locator("#waterfall"), page.locator("#channel")
    assert max(waterfall.evaluate(BRIGHT_SHARE), channel.evaluate(BRIGHT_SHARE)) < 0.001

    page.get_by_label("Message", exact=True).fill(MARKUP)
    page.get_by_role("button", name="Send", exact=True).dblclick()
    expect(page.locator("tr.packet .payload")).to_have_text(MARKUP)
    expect(page.locator("tr.transmission .result")).to_have_text(["arrived (simulated)"])
    assert page.locator("#packets img, #packets b").count() == 0 and page.title().startswith("Modem 0 · 127.0.0.1:")
    expect(page.locator("#snr-note")).to_contain_text("from 1")
    assert float(page.inner_text("#snr")) > 10
    until(lambda: min(waterfall.evaluate(BRIGHT_SHARE), channel.evaluate(BRIGHT_SHARE)) > 0.002)

    hear(served, b"no response", profile="janus")
    expect(page.locator("#channel-note")).to_be_empty()
    assert channel.evaluate(BRIGHT_SHARE) < 0.001


def test_a_row_opens_the_page_of_its_packet(serve, page):
    served = serve(site="harbour", profile=QUICK)
    send(visit(page, served), "look")
    top(page, "packet").get_by_role("button", name="Inside").click()
    picture = page.get_by_role("img", name=re.compile(f"{QUICK} at .* Delivered 4 bytes"))
    expect(picture).to_be_visible()
    assert picture.evaluate("image => image.naturalWidth") > 1000
    page.get_by_role("button", name="Close").click()
    expect(picture).to_be_hidden()


def test_a_lost_message_says_so_and_why(serve, page, connect):
    served = serve(site="harbour", profile=QUICK)
    served.link.configure(retries=1, max_range_m=100)
    send(visit(page, served), "near")
    expect(page.locator("#constellation-note")).to_contain_text(QUICK)
    assert page.locator("#constellation").evaluate(BRIGHT_SHARE) > 0

    page.get_by_label("acknowledged").check()
    page.locator("#destination").fill("1")
    send(page, "sure")
    expect(top(page, "transfer")).to_contain_text(re.compile("sure.*[^ ]acknowledged"))

    page.get_by_label("Noise").fill("-20")
    expect(page.locator("#noise")).to_have_text("−20")
    send(page, "drowned")
    expect(top(page, "transfer").locator(".result")).to_have_text("not acknowledged")
    expect(top(page, "transfer")).to_contain_text("Simulation: Too weak")
    expect(page.locator("#snr")).to_have_text("–")

    page.get_by_label("acknowledged").uncheck()
    connect(served.url).put("/water", json={"noise_db": -56, "range_m": 700}).raise_for_status()
    send(page, "far")
    expect(top(page, "transmission")).to_contain_text(re.compile("far.*Too weak at 700 m.*lost"))
    expect(page.locator("#lost")).to_have_text("2")
    page.locator("#destination").fill("9")
    send(page, "astray")
    expect(top(page, "transmission")).to_contain_text("No other modem has address 9")


def test_sending_over_an_echo_is_not_blamed_on_the_water(serve, page, until):
    served = serve()
    near, far = served.link.modem, served.far_end
    visit(page, served)
    near.send(bytes(100))
    echo_s = until(lambda: far.status()["sending"] and far.time_s)
    hooks_of(near).call_at(echo_s + 0.6, lambda: near.send(b"over it"))
    expect(top(page, "failure")).to_contain_text("this modem sent while it was arriving")
    expect(top(page, "missed")).to_contain_text("Modem 0 was sending")


def test_payloads_as_text_or_bytes_and_errors_in_plain_words(serve, page):
    served = serve(profile=QUICK)
    hear(served, b"12", b"\n\r", b"\xff\0")
    hear(served, b"theirs", source=3, destination=7)
    for _ in range(600):
        served.modem.publish("config", {})
    payloads = visit(page, served).locator("tr.packet .payload")

    def expect_shown(*texts):
        expect(payloads).to_have_count(len(texts))
        assert sorted(payloads.all_inner_texts()) == sorted(texts)

    expect_shown("12", "0a 0d", "ff 00")
    expect(page.locator("tr.overheard")).to_contain_text(re.compile("3 to 7.*it is for modem 7"))
    page.get_by_label("Show payloads as").select_option("text")
    expect_shown("12", "␊␍", "�␀")

    page.get_by_label("Message format").select_option("hex")
    send(page, "31 32")
    expect(page.locator("tr.transmission .payload")).to_have_text("31 32")
    for typed, complaint in (("xyz", "pairs of hex digits"), ("00" * 5000, "5000 bytes")):
        page.get_by_label("Message", exact=True).fill(typed)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text(complaint)
        assert "_" not in page.get_by_role("alert").inner_text()


class Posts:
    """Stands between the page and the routes that send, and answers each request only when told."""

    def __init__(self, page):
        self._page = page
        self._routes = []
        page.route(re.compile("/(packets|link/messages)$"), lambda route: self._routes.append(route))

    def next(self):
        while not self._routes:
            self._page.wait_for_timeout(20)
        return self._routes.pop(0)

    def accept(self):
        route = self.next()
        route.fulfill(json={})
        return route.request.url.rpartition("/")[2], route.request.post_data_json

    def refuse(self):
        self.next().fulfill(status=429, json={"detail": "The queue is full."})


def test_the_form_sends_what_was_typed_to_whom_it_was_meant(serve, page):
    posts = Posts(page)
    message = visit(page, serve(profile=QUICK)).get_by_label("Message", exact=True)
    page.get_by_label("Message format").select_option("hex")
    for typed in ("1 2", "48 6 9", "0x123", "0x", "0x 1 0", " , "):
        message.fill(typed)
        message.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("pairs of hex digits")
        assert message.input_value() == typed
    for typed in ("0x0, 0x10, 0x5", "00:10:05", "0X0010 05", "0x000x100x05"):
        send(page, typed)
        assert posts.accept() == ("packets", {"payload_hex": "001005", "destination": 255})

    page.locator("#destination").fill("7")
    page.get_by_label("acknowledged").check()
    page.locator("#peer").fill("7")
    message.fill("0a")
    page.reload()
    expect(page.locator("#peer")).to_have_value("7")
    message.press("Enter")
    assert posts.accept() == ("messages", {"payload_hex": "0a", "destination": 7})


def test_typing_during_a_slow_send_neither_joins_nor_loses_a_message(serve, page):
    posts = Posts(page)
    message = visit(page, serve(profile=QUICK)).get_by_label("Message", exact=True)
    message.press_sequentially("dive\nhold\nsur")
    assert [posts.accept()[1]["text"] for _ in range(2)] == ["dive", "hold"]
    message.press_sequentially("face\nst")
    posts.refuse()
    expect(page.locator("#unsent")).to_contain_text("to all: surface")
    message.press_sequentially("op\n")
    posts.refuse()
    expect(message).to_have_value("stop")

    page.locator("#destination").fill("3")
    message.press("Enter")
    posts.next()
    page.reload()
    expect(page.locator("#unsent li")).to_contain_text(["to all: surface", "to 3: stop"])
    page.get_by_role("button", name="Edit").first.click()
    message.press("Enter")
    assert posts.accept()[1] == {"text": "surface", "destination": 255}


def test_the_key_and_the_sound_speed_of_a_range_are_shown(serve, page):
    served = serve(profile=QUICK)
    ranged = {"range_m": 15.0, "sound_speed_mps": 1482.4}
    neighbours = {"neighbours": [{"address": 1, "heard_s": 0, "ranged_s": 0, **ranged}]}
    link = served.link.status() | neighbours
    page.route("**/link", lambda route: route.fulfill(json=link))
    page.route("**/link/ping", lambda route: route.fulfill(json={"answered": True, **ranged}))
    expect(visit(page, served).locator("#lamp-key")).to_have_text("no key")
    served.modem.parts["key"] = lambda: True
    expect(page.locator("#lamp-key")).to_have_text("key on")
    expect(page.locator("#neighbours")).to_contain_text("15.0 m at 1482 m/s")
    page.get_by_role("button", name="Ping").click()
    expect(page.locator("#ping-result")).to_contain_text("from 15.0 m at 1482 m/s.")


def test_sliders_and_what_another_console_changes(serve, page, connect, until):
    one, two = serve("[[modem]]\nposition_m = 3\nvelocity_mps = 0.01\n[[modem]]\nposition_m = 10\n")
    visit(page, one)
    connect(two.url).put("/water", json={"noise_db": -47})
    expect(page.locator("#water-noise-value")).to_have_text("−47 dB")
    page.get_by_label("Position").press("Home")
    until(lambda: one.link.modem.position_m < 1)
    assert connect(one.url).get("/water").json()["velocity_mps"] == 0.01
    connect(one.url).put("/water", json={"position_m": 20, "velocity_mps": 2})
    expect(page.locator("#range-value")).to_have_text(re.compile(r"^(2[1-9]|[3-9]\d)"))


def test_the_range_follows_each_arrow_key_and_a_restart_clears_the_page(page, until):
    def start(port):
        return running(load_setup(None, False, {"port": port, "profile": QUICK, "site": "pool"}, {}))

    with start(0) as (served,):
        port = served.listener.getsockname()[1]
        hear(served, b"old", snr_db=33.0)
        expect(visit(page, served).locator("#snr")).to_have_text("33.0")
        for metres in (6, 7, 8):
            page.get_by_label("Range").press("ArrowRight")
            until(lambda metres=metres: served.far_end.position_m == metres)
            expect(page.locator("#range-value")).to_have_text(f"{metres} m")
        page.get_by_label("Message", exact=True).fill("half typed")
    expect(page.locator("#lamp-live")).to_have_text("offline")
    with start(port):
        expect(page.locator("#snr-note")).to_have_text("nothing heard")
        expect(page.locator("#packets tr")).to_have_count(0)
        expect(page.get_by_label("Message", exact=True)).to_have_value("half typed")


def test_the_map_shows_where_an_array_heard_a_neighbour(serve, page):
    pair = "array = [[0.02, 0, 0], [-0.02, 0, 0]]\n"
    boat, _ = serve(f"[[modem]]\nposition_m = [0, 0, 5]\n{pair}[[modem]]\nposition_m = [12, 9, 5]\n", profile=QUICK)
    visit(page, boat).get_by_role("button", name="Ping").click()
    expect(page.locator("#map-note")).to_have_text("bow up · + either side · ∘ simulated")
    boat.link.modem.orient(100)
    page.get_by_role("button", name="Ping").click()
    expect(page.locator("#map-note")).to_have_text("+ either side · ∘ simulated")


def test_ping_locate_and_send_a_file_that_the_other_console_saves(serve, page):
    *anchors, vehicle = serve(FLEET, profile=QUICK)
    vehicle.link.configure(anchors={1: (0, 0, 5), 2: (30, 0, 5), 3: (0, 40, 5)}, max_range_m=100)
    visit(page, vehicle).get_by_role("button", name="Ping").click()
    expect(page.locator("#ping-result")).to_contain_text(re.compile(r"modem 1 answered from (14\.9|15\.[01]) m"))
    expect(page.locator("#neighbours tr")).to_contain_text(re.compile(r"1\s*1[45]\.\d m\s*at 1482 m/s.*dB"))
    expect(page.locator("#packets tr")).to_have_count(0)  # the link's sweeps and frames are hidden
    page.get_by_label("Own depth").fill("5")
    page.get_by_role("button", name="Locate").click()
    expect(page.locator("#fix")).to_contain_text("±")
    assert [float(part) for part in re.split("[,±]", page.inner_text("#fix"))[:2]] == pytest.approx([12, 9], abs=0.3)
    expect(page.locator("#map")).to_have_attribute("aria-label", "Map of modems 1, 2, 3, 4")

    content, name = random.Random(1).randbytes(6000), "<b>cast & 1.bin"
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Send a file").click()
    chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})
    expect(page.locator(".outgoing progress")).to_have_attribute("max", "6000")
    expect(page.locator(".outgoing")).to_contain_text(re.compile("6 kB of 6 kB.*acknowledged"))
    expect(visit(page, anchors[0]).locator(".delivered b")).to_have_text(name)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save").click()
    assert download.value.path().read_bytes() == content
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#no-files")).to_be_visible()


def test_a_picture_sharpens_at_the_far_console_until_it_is_good_enough(serve, page, photo, tmp_path, until):
    water = "[water]\nwhole_packets = true\nspeedup = 2\n"
    near, far = serve(water + "[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 10\n")
    photo.save(tmp_path / "reef.png")
    visit(page, near).get_by_label("The picture's budget").fill("60")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Send a picture").click()
    chooser.value.set_files(tmp_path / "reef.png")
    expect(page.locator(".outgoing")).to_contain_text("reef.j2k")

    so_far = visit(page, far).locator(".incoming canvas")
    expect(so_far).to_be_visible()
    first = page.evaluate(DRAWN)
    until(lambda: page.evaluate(DRAWN) != first)
    page.get_by_role("button", name="Good enough").press("Enter")
    expect(page.locator(".delivered canvas")).to_be_visible()
    expect(page.locator(".delivered")).to_contain_text("before its end")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save").click()
    assert download.value.suggested_filename == "reef.png"
    assert np.corrcoef(np.ravel(Image.open(download.value.path())), np.ravel(photo))[0, 1] > 0.9
    expect(visit(page, near).locator(".outgoing")).to_contain_text("enough")
    expect(page.locator("#lost")).to_have_text("0")


def test_routes_relays_and_what_a_restart_dropped(page, tmp_path):
    in_a_row = abs(np.subtract.outer(range(3), range(3))) == 1
    np.save(tmp_path / "row.npy", in_a_row[None])
    water = "inbox = 'kept'\n[water]\nwhole_packets = true\nspeedup = 5\ntrace = 'row.npy'\n"
    (tmp_path / "row.toml").write_text(water + "".join(f"[[modem]]\nposition_m = {x}\n" for x in (0, 30, 60)))
    setup = load_setup(tmp_path / "row.toml", True, {"port": 0, "profile": QUICK, "site": "open"}, {})
    with running(setup) as served:
        served[0].link.send(b"surface", 9, Handling(lifetime_s=1e5, topic=MARKUP))
    with running(setup) as served:
        expect(visit(page, served[0]).locator("#warnings")).to_contain_text("A restart dropped")
        expect(page.locator("#dropped")).to_contain_text(f"7 B to 9 ({MARKUP})")
        page.get_by_label("acknowledged").check()
        page.locator("#destination").fill("3")
        send(page, "hello")
        expect(top(page, "transfer")).to_contain_text("Relayed by modem 2")
        expect(page.locator("#neighbours tr").last).to_contain_text(re.compile("3via 2.*never"))
        expect(page.locator("#map")).to_have_attribute("aria-label", "Map of modems 1, 2, 3; to 3 via 2")
        page.locator("#neighbours").get_by_role("button", name="3").click()
        expect(page.locator("#peer")).to_have_value("3")


def test_clipping_and_a_sixth_tab(serve, page, connect):
    served = serve()
    expect(visit(page, served).locator("#level-note")).to_have_text("no clipping")
    connect(served.url).put("/water", json={"noise_db": 10})
    expect(page.locator("#level-note")).to_have_text("clipping")
    expect(page.locator("#level")).to_have_text("0")
    page.set_viewport_size(TINY)
    for _ in range(5):
        (tab := page.context.new_page()).set_viewport_size(TINY)
        expect(visit(tab, served).locator("#lamp-live")).to_have_text("live")


def test_a_sound_card_shows_its_fault_and_only_the_waveforms_that_fit(serve, page):
    served = serve(profile="audio-100")
    card = {"backend": "audio", "rate_hz": 48_000, "fault": "The sound card is unplugged.", "profile": "my-own"}
    served.modem.parts.update({key: lambda value=value: value for key, value in card.items()})
    page.route("**/water", lambda route: route.fulfill(status=404, json={"detail": "no route"}))
    page.goto(served.url)
    expect(page.locator("#waveform")).to_have_value("my-own")
    expect(page.locator("#warnings")).to_have_text(card["fault"])
    offered = page.locator("#waveform").inner_text()
    assert "audio-100" in offered and "ffh-500" not in offered and page.locator("#water-panel").is_hidden()
    page.get_by_label("Message", exact=True).fill("x")
    page.keyboard.press("Enter")
    expect(page.locator("tr.transmission .result")).to_have_text("sent, unconfirmed")


def test_a_phone_is_asked_for_the_token_and_never_scrolls_sideways(serve, page):
    served = serve(token="s3cret")
    hear(served, b"W" * 300)
    hear(served, bytes(3), type=129)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(served.url)
    page.get_by_label("token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("refused that token")).to_be_visible()
    expect(page.get_by_label("token")).to_be_empty()
    page.get_by_label("token").fill("s3cret")
    page.keyboard.press("Enter")
    expect(page.locator("tr.packet .payload")).to_have_text(["W" * 300])
    expect(page.locator("tr.packet .waveform:visible")).to_have_text("ffh-500")
    page.get_by_label("link frames").check()
    expect(page.locator("#packets")).to_contain_text("encrypted link frames (3 B)")
    for part in ("html", "#packets-panel .scroll"):
        assert page.locator(part).evaluate("box => box.scrollWidth <= box.clientWidth")


def test_the_api_docs_draw_offline_and_their_examples_are_accepted(serve, page, connect):
    served = serve()
    page.goto(f"{served.url}/docs")
    expect(page.locator('[data-path="/config"]')).to_have_count(2)
    api = connect(served.url)
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for method, route in methods.items():
            if body := route.get("requestBody", {}).get("content", {}).get("application/json"):
                no_wait = {"timeout_s": 0} if path in ("/link/ping", "/link/sound", "/link/position") else {}
                answer = api.request(method, path, json=body["example"] | no_wait)
                assert answer.is_success, (path, answer.text)
