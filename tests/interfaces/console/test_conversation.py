"""One list of messages, and how their payloads read."""

import re
from datetime import datetime

from playwright.sync_api import expect

from pynq_modem._link import Handling

MARKUP = '<img src=x onerror="document.title=1"><b>hi</b>'
# The characters of one line, as they stand on the screen.
LEFT_TO_RIGHT = """(box) => {
    const walker = document.createTreeWalker(box, NodeFilter.SHOW_TEXT);
    const found = [];
    while (walker.nextNode()) {
        [...walker.currentNode.data].forEach((character, at) => {
            const range = new Range();
            range.setStart(walker.currentNode, at);
            range.setEnd(walker.currentNode, at + 1);
            found.push([range.getBoundingClientRect().left, character]);
        });
    }
    return found.sort((a, b) => a[0] - b[0]).map(([, character]) => character).join("");
}"""


def test_messages_share_one_list_and_frames_have_their_own(fleet, console, has_truth):
    near, far = fleet(0, 30)
    console.visit(near).send("plain", to=2)
    expect(console.row("plain").locator(".result")).to_have_text(
        "arrived (simulated)" if has_truth else "sent, unconfirmed"
    )
    console.send("sure", to=2, acknowledged=True)
    expect(console.row("sure").locator(".result")).to_have_text("acknowledged")
    far.link.send(MARKUP.encode(), 1, Handling())
    taken = near.link.receive(None)  # by a program, before the console can look in the inbox

    expect(console("#traffic .payload")).to_have_text([MARKUP, "sure", "plain"])
    assert console("#traffic img, #traffic b").count() == 0 and console.page.title().startswith("Modem 1 · 127.0.0.1:")
    arrived = datetime.fromisoformat(near.modem.hooks.stamp(taken.time_s)["utc"].rstrip("Z"))
    expect(console.row("hi").locator("time")).to_have_text(f"{arrived:%H:%M:%S}")
    console.expect_counts(sent=2, lost=0, received=1, damaged=0)
    console.open_list("Link frames")
    expect(console("#traffic .payload").nth(3)).to_be_attached()
    assert all(text.startswith("link frames") for text in console("#traffic .payload").all_inner_texts())


def test_payloads_as_text_or_hex_which_a_reload_keeps(fleet, console, hear, as_on_hardware):
    [served] = fleet(0)
    hear(served, b"12", b"\n\r", b"\xff\0", b"c\0")
    hear(served, b"janus\0\0\0", profile="janus", details={"cargo_check": "passed"})
    hear(served, b"", profile="janus", details={"cargo_check": "failed"}, trace={"payload": b"?"})
    hear(served, b"theirs", source=3, destination=7)
    payloads = console.visit(served)(".packet .payload")
    expect(payloads).to_have_text(["janus", r"c\0", "ff 00", "0a 0d", "12"])
    expect(console(".overheard")).to_contain_text(re.compile("3 to 7, overheard.*theirs"))
    console.expect_counts(received=5, damaged=1)

    view = console.page.get_by_label("Show payloads as")
    view.select_option("text")
    expect(payloads).to_have_text(["janus", r"c\0", r"�\0", r"\n\r", "12"])
    view.select_option("bytes")
    console.page.reload()
    expect(payloads).to_have_text(["6a 61 6e 75 73 00 00 00", "63 00", "ff 00", "0a 0d", "31 32"])
    console.open_list("Damaged")
    expect(console(".failure")).to_contain_text("its cargo failed")


def test_right_to_left_text_reads_as_it_was_written_and_turns_nothing_else(fleet, console, as_on_hardware):
    near, far = fleet(0, 30)
    assert far.link.send("שלום!".encode(), 1, Handling()).wait()
    assert all(far.link.send(b"x", 1, Handling(name)).wait() for name in ("דוח", "cast \u202egnp.exe"))
    console.visit(near)
    assert console.row("שלום").locator(".payload").evaluate(LEFT_TO_RIGHT) == "שלום!"[::-1]
    assert console.row("דוח").locator(".payload").evaluate(LEFT_TO_RIGHT) == f"the file “{'דוח'[::-1]}” (1 B)"
    expect(console.row("cast")).to_contain_text(r"cast \u202egnp.exe")
    expect(console(".delivered b").first).to_have_text(r"cast \u202egnp.exe")
