"""What the console says of a message, a file or a ping, against what became of it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._link import Handling


def test_a_delivered_message_never_reads_cancelled(fleet, console, tmp_path, has_truth):
    np.save(tmp_path / "one-way.npy", np.array([[[True, True], [False, True]]]))
    near, far = fleet(0, 30, water="trace = 'one-way.npy'", link="max_range_m = 2000\nretries = 100")
    console.visit(near).send("dive", to=2, acknowledged=True)
    assert far.link.receive(None).payload == b"dive"
    expect(console.row("dive")).to_contain_text("brought no progress")
    assert ("The trace had this link down" in console.row("dive").inner_text()) == has_truth
    console.button("Cancel").click()
    expect(console.row("dive")).to_contain_text(re.compile("stopped.*may have arrived"))

    near.link.modem.send(b"unsent", start_s=near.link.modem.time_s + 9000)
    console.button("Cancel").click()
    expect(console.row("unsent").locator(".result")).to_have_text("cancelled")
    console.expect_counts(sent=0, lost=0)


def test_a_file_counts_its_tries_and_drops_the_cause_when_it_recovers(fleet, console, has_truth):
    near, far = fleet(0, 30, link="max_range_m = 100\nretries = 100")
    far.link.modem.configure(address=7)
    console.visit(near)("#peer").fill("2")
    console.send_file("log.bin", bytes(3_000_000))
    expect(console(".outgoing")).to_contain_text(re.compile(r"trying again.*The last \d+ tries brought no progress"))
    assert ("No other modem has address 2" in console.page.inner_text(".outgoing")) == has_truth
    far.link.modem.configure(address=2)
    expect(console(".outgoing .result")).to_have_text("sending")
    expect(console(".outgoing")).to_contain_text(
        re.compile(r"[1-9]\d* tr(y|ies) unanswered(, \d+ packets? repeated)?$")
    )


def test_a_file_that_its_receiver_stopped_does_not_read_as_whole(fleet, console, as_on_hardware):
    near, far = fleet(0, 30)
    console.visit(near)
    far.link.send(bytes(3_000_000), 1, Handling("log.bin"))
    console.button("Stop").click()
    expect(console.row("log.bin")).to_contain_text(re.compile("received in part.*MB before its end"))


def test_a_simulation_says_why_a_plain_message_was_lost(fleet, console, connect):
    near, far = fleet(0, 30, site="harbour")
    console.visit(near).send("astray", to=9)
    expect(console.row("astray")).to_contain_text(re.compile("lost.*No other modem has address 9"))
    connect(far.url).put("/water", json={"position_m": 900}).raise_for_status()
    console.send("far")
    expect(console.row("Too weak at 900 m")).to_contain_text("far")
    far.link.modem.send(b"back")
    expect(console(".missed")).to_contain_text(re.compile("from 2.*never arrived.*Too weak"))
    console.expect_counts(sent=2, lost=2, received=0)


@pytest.mark.parametrize("guard_s", [7.5, pytest.param(60, marks=pytest.mark.full)])
def test_a_ping_waits_for_its_slot_and_its_answer(fleet, console, until, guard_s, as_on_hardware):
    near, far = fleet(0, 30, speedup=8 * guard_s, link=f"max_range_m = 100\nslots = [1, 2]\nslot_guard_s = {guard_s}")
    until(lambda: near.link.status()["slots"]["ranging"] and far.link.status()["slots"]["ranging"])
    # The worst case: the first call is lost.
    hear_call = far.link._layers.calls.hear_call
    far.link._layers.calls.hear_call = lambda *_: setattr(far.link._layers.calls, "hear_call", hear_call)
    console.visit(near).button("Ping").click()
    expect(console("#ping-result")).to_contain_text("At ")
    assert re.search(r"modem 2 answered from (29|30)\.\d m at 1482 m/s", console.page.inner_text("#ping-result"))
    expect(console("#neighbours")).to_contain_text(re.compile(r"2\s*(29|30)\.\d m\s*at 1482 m/s.*dB.*qpsk-20k"))
    console.expect_counts(sent=0, received=0)


@pytest.mark.full
def test_routes_relays_and_what_a_restart_left(console, tmp_path):
    in_a_row = abs(np.subtract.outer(range(3), range(3))) == 1
    np.save(tmp_path / "row.npy", in_a_row[None])
    water = "inbox = 'kept'\n[water]\nwhole_packets = true\nspeedup = 10\ntrace = 'row.npy'\n"
    (tmp_path / "row.toml").write_text(water + "".join(f"[[modem]]\nposition_m = {x}\n" for x in (0, 30, 60)))
    setup = load_setup(tmp_path / "row.toml", True, {"port": 0, "profile": "qpsk-20k", "site": "open"}, {})
    with running(setup) as served:
        assert served[1].link.send(b"unread", 1, Handling()).wait()
        served[0].link.send(b"surface", 9, Handling(lifetime_s=1e5, topic="<b>"))
    with running(setup) as served:
        expect(console.visit(served[0])("#warnings")).to_contain_text("A restart dropped")
        expect(console(".dropped")).to_contain_text(re.compile(r"to 9.*7 B \(<b>\)"))
        expect(console.row("unread").locator("time")).to_have_text("earlier")
        console.send("hello", to=3, acknowledged=True)
        expect(console.row("hello")).to_contain_text("Relayed by modem 2")
        expect(console("#neighbours tr").last).to_contain_text(re.compile("3via 2.*never"))
        expect(console("#map")).to_have_attribute("aria-label", "Map of modems 1, 2, 3; to 3 via 2")
        console.button("3").click()
        expect(console("#peer")).to_have_value("3")
