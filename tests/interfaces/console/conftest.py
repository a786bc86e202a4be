import os
import re
import shutil

import pytest
from fastapi import APIRouter
from playwright.sync_api import expect, sync_playwright

from pynq_modem import Packet
from pynq_modem._interfaces.server import running

FAULTS = re.compile(r"Content Security|ReferenceError|RangeError|TypeError(?!: Failed to fetch)")
# The waterfall costs more than all the rest of the page.
NO_WATERFALL = """{
    const real = fetch;
    window.fetch = (path, ...more) =>
        path.startsWith("spectrum") ? Promise.resolve(Response.json({ rows_db: [] })) : real(path, ...more);
}"""


class Console:
    """A page, and what an operator does with it."""

    def __init__(self, page):
        self.page = page
        self.message = page.get_by_label("Message", exact=True)

    def __call__(self, selector):
        return self.page.locator(selector)

    def visit(self, served, waterfall=False):
        if not waterfall:
            self.page.add_init_script(NO_WATERFALL)
        self.page.goto(served.url)
        expect(self("#waveform option").first).to_be_attached()
        return self

    def send(self, text, to="", acknowledged=False):
        self("#destination").fill(str(to))
        self.page.get_by_label("acknowledged").set_checked(acknowledged)
        self.message.fill(text)
        self.message.press("Enter")
        expect(self.message).to_be_empty()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def open_list(self, name):
        self.page.get_by_role("tab", name=name).click()

    def row(self, text):
        return self("#traffic li").filter(has_text=text)

    def send_file(self, name, content):
        with self.page.expect_file_chooser() as chooser:
            self.button("Send a file").click()
        chooser.value.set_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})

    def expect_counts(self, **counts):
        for name, count in counts.items():
            expect(self(f"#{name}")).to_have_text(str(count))


@pytest.fixture(scope="package")
def browser():
    # With none of these it takes Playwright's own, which `./run pytest` installs on Ubuntu.
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """More tabs come from `page.context`. None may throw, or ask anything of another host."""
    context = browser.new_context(viewport={"width": 1200, "height": 740})
    faults = []
    context.set_default_timeout(90_000)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("console", lambda message: FAULTS.search(message.text) and faults.append(message.text))
    context.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url))
    context.on("dialog", lambda dialog: dialog.accept())
    yield context.new_page()
    context.close()
    assert not faults


@pytest.fixture
def console(page):
    return Console(page)


@pytest.fixture
def until(until, page):
    """Each look at a page costs the browser much, so it looks less often."""
    return lambda condition: until(lambda: condition() or page.wait_for_timeout(250))


@pytest.fixture
def as_on_hardware(monkeypatch):
    """The water still carries packets, but the server is told nothing of their fates, or of where anything is."""
    traffic = running.Traffic
    monkeypatch.setattr(running, "Traffic", lambda served, link, fates: traffic(served, link, None))
    monkeypatch.setattr(running.water_routes, "router", lambda *_: APIRouter())


@pytest.fixture(params=["as on hardware", pytest.param("simulated", marks=pytest.mark.full)])
def has_truth(request):
    if request.param != "simulated":
        request.getfixturevalue("as_on_hardware")
    return request.param == "simulated"


@pytest.fixture
def fleet(serve):
    """Serves a modem at each place, in water that carries whole packets, which costs little."""

    def start(*places_m, speedup=5, water="", link="max_range_m = 100", **flags):
        modems = "".join(f"[[modem]]\nposition_m = {place_m}\n" for place_m in places_m)
        scene = f"[water]\nwhole_packets = true\nspeedup = {speedup}\n{water}\n[link]\n{link}\n{modems}"
        return serve(scene, **{"profile": "qpsk-20k"} | flags)

    return start


@pytest.fixture
def hear():
    def emit(served, *payloads, **fields):
        """As if they had just come through the water."""
        hooks = served.modem.hooks
        with hooks.lock:
            for payload in payloads:
                hooks.emit(Packet(payload=payload, time_s=hooks.time_s, **{"profile": "ffh-500"} | fields))

    return emit
