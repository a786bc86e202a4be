"""The form that sends a message, when the modem is slow, refuses, or gives no answer."""

import re
import time

import pytest
from playwright.sync_api import expect


class Posts:
    """Stands between the page and the routes that send, and answers each request only when told."""

    def __init__(self, page):
        self._page = page
        self._routes = []
        page.route(re.compile("/(packets|link/messages)$"), lambda route: self._routes.append(route))

    def next(self):
        deadline_s = time.monotonic() + 90
        while not self._routes:
            assert time.monotonic() < deadline_s, "the page sent nothing"
            self._page.wait_for_timeout(20)
        return self._routes.pop(0)

    def accept(self):
        route = self.next()
        route.fulfill(json={})
        return route.request.url.rpartition("/")[2], route.request.post_data_json

    def refuse(self):
        self.next().fulfill(status=429, json={"detail": "The queue is full."})


@pytest.fixture
def served(fleet, as_on_hardware):
    return fleet(0, speedup=1)[0]


def test_the_form_sends_what_was_typed_to_whom_it_was_meant(served, console, page):
    message = console.visit(served).message
    page.get_by_label("Message format").select_option("hex")
    console.send("31 32")
    expect(console(".transmission .payload")).to_have_text("31 32")
    message.fill("00" * 5000)
    message.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("5000 bytes")
    assert "_" not in page.get_by_role("alert").inner_text()

    posts = Posts(page)
    for typed in ("1 2", "48 6 9", "0x123", "0x", "0x 1 0", " , "):
        message.fill(typed)
        message.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("pairs of hex digits")
        assert message.input_value() == typed
    for typed in ("0x0, 0x10, 0x5", "00:10:05", "0X0010 05", "0x000x100x05"):
        console.send(typed)
        assert posts.accept() == ("packets", {"payload_hex": "001005", "destination": 255})

    console("#destination").fill("7")
    page.get_by_label("acknowledged").check()
    console("#peer").fill("7")
    message.fill("0a")
    page.reload()
    expect(console("#peer")).to_have_value("7")
    message.press("Enter")
    assert posts.accept() == ("messages", {"payload_hex": "0a", "destination": 7})


def test_typing_during_a_slow_send_neither_joins_nor_loses_a_message(served, console, page):
    posts = Posts(page)
    message = console.visit(served).message
    message.press_sequentially("dive\nhold\nsur")
    assert [posts.accept()[1]["text"] for _ in range(2)] == ["dive", "hold"]
    message.press_sequentially("face\nst")
    posts.refuse()
    expect(console("#unsent")).to_contain_text("Not sent, to all: surface")
    message.press_sequentially("op\n")
    posts.refuse()
    expect(message).to_have_value("stop")

    console("#destination").fill("3")
    message.press("Enter")
    posts.next()
    page.reload()
    expect(console("#unsent li")).to_contain_text(["Not sent, to all: surface", "Not known to be sent, to 3: stop"])
    console.button("Edit").first.click()
    message.press("Enter")
    assert posts.accept()[1] == {"text": "surface", "destination": 255}


def test_a_send_with_no_answer_is_in_doubt_until_the_modem_lists_it(served, console, page, connect):
    console.visit(served).send("dive")
    expect(console.row("dive")).to_have_count(1)
    posts = Posts(page)
    console.send("dive")
    late = posts.next()
    late.abort()
    expect(console("#unsent")).to_contain_text("Not known to be sent, to all: dive")
    expect(console.message).to_be_empty()
    connect(served.url).post("/packets", content=late.request.post_data)
    expect(console.row("dive")).to_have_count(2)
    expect(console("#unsent li")).to_have_count(0)


def test_the_lamp_goes_out_while_the_modem_hangs(served, console):
    expect(console.visit(served)("#lamp-live")).to_have_text("live")
    with served.modem.hooks.lock:
        console.send("dive")
        expect(console("#waiting")).to_have_text("Waiting for the modem, to all: dive")
        expect(console("#lamp-live")).to_have_text("no answer")
    expect(console.row("dive")).to_contain_text("sent, unconfirmed")
    expect(console("#lamp-live")).to_have_text("live")
    expect(console("#waiting li, #unsent li")).to_have_count(0)
