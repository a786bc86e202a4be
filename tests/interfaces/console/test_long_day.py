"""Nothing vanishes until the operator clears it."""

import random
import re

import pytest
from playwright.sync_api import expect

from pynq_modem._interfaces.server.traffic.rows import KEPT_ROWS, Listing
from pynq_modem._link import Handling


def test_a_large_file_pushes_nothing_out_and_is_saved_whole(fleet, console, has_truth):
    near, far = fleet(0, 30, speedup=30, link="max_range_m = 100\nretries = 2")
    console.visit(near).send("astray", to=9, acknowledged=True)
    console.expect_counts(lost=1)
    content = random.Random(1).randbytes(250_000)
    name = "<b>cast & 1.bin"
    console("#peer").fill("2")
    console.send_file(name, content)
    expect(console(".outgoing")).to_contain_text(re.compile("250 kB of 250 kB.*acknowledged"))
    console.page.reload()
    expect(console.row("astray").locator(".result")).to_have_text("not acknowledged")
    console.expect_counts(sent=2, lost=1, received=0)

    expect(console.visit(far)(".delivered b")).to_have_text(name)
    expect(console.row(name)).to_contain_text("from 1")
    console.expect_counts(sent=0, received=1)
    with console.page.expect_download() as download:
        console.button("Save").click()
    assert download.value.path().read_bytes() == content
    console.button("Delete").click()
    expect(console("#no-files")).to_be_visible()


def test_what_is_running_keeps_its_cancel_through_a_flood_and_a_clear(fleet, console, connect, hear, has_truth):
    [served] = fleet(0)
    api = connect(served.url)
    api.post("/link/files?destination=2&name=slow.bin&lifetime_s=1e6", content=bytes(9000))
    api.post("/link/messages", json={"text": "patient", "destination": 2, "lifetime_s": 1e6})
    flood = KEPT_ROWS[Listing.MESSAGES] + 4
    hear(served, *(b"report %d" % number for number in range(flood)))
    console.visit(served).expect_counts(received=flood)
    expect(console("#traffic li")).to_have_count(101)
    console.page.get_by_role("button", name="Show older").click()
    expect(console("#traffic li")).to_have_count(201)
    console.open_list("Messages")
    assert console("#traffic-panel .scroll").evaluate("list => list.scrollTop") == 0

    console.button("Clear").click()
    expect(console("#traffic .payload")).to_have_text(["patient"])
    for running in (console.row("patient"), console(".outgoing")):
        running.get_by_role("button", name="Cancel").click()
        expect(running.locator(".result")).to_have_text(re.compile("stopped|cancelled"))
    console.button("Clear finished").click()
    expect(console("#no-files")).to_be_visible()
    console.expect_counts(sent=0, lost=0, received=flood)
    assert served.link.transfers() == []


def test_every_file_in_the_inbox_can_be_reached(fleet, console, as_on_hardware):
    near, far = fleet(0, 30, speedup=30)
    files = [far.link.send(b"%d" % number, 1, Handling(f"cast-{number}.csv")) for number in range(52)]
    assert all(each.wait() for each in files)
    assert all(each.wait() for each in [far.link.send(b"depth", 1, Handling()) for _ in range(60)])
    console.visit(near)("#older-files").click()
    with console.page.expect_download() as download:
        console(".delivered").filter(has_text="cast-0.csv").get_by_role("button", name="Save").click()
    assert download.value.path().read_bytes() == b"0"

    console.page.get_by_text("The inbox holds 60 messages").click()
    console.button("Delete them all").click()
    expect(console("#kept-messages")).to_be_hidden()
    assert [each["name"] for each in near.link.inbox()] == [f"cast-{number}.csv" for number in range(52)]


@pytest.mark.full
def test_a_click_on_cancel_survives_the_progress_beside_it(fleet, console):
    near, _ = fleet(0, 30, speedup=1)
    console.visit(near).send_file("large.bin", bytes(2_000_000))
    expect(console("#neighbours .peer")).to_be_visible()  # which moves the files down
    console(".outgoing button").hover()
    console.page.mouse.down()
    expect(console(".outgoing progress")).not_to_have_attribute(
        "value", console(".outgoing progress").get_attribute("value")
    )
    console.page.mouse.up()
    expect(console(".outgoing .result")).to_have_text("cancelled")
