"""What passes through the UDP port and the KISS line has a list of its own."""

import os
import re
import socket

import pytest
from playwright.sync_api import expect
from pymavlink.dialects.v20 import common

from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._link import Handling

SCENE = """inbox = "kept"
[water]
whole_packets = true
speedup = 5
[link]
max_range_m = 100
[[modem]]
position_m = 0
udp = 0
udp_to = 2
[[modem]]
position_m = 30
"""


@pytest.fixture
def start(tmp_path):
    def start(more=""):
        (tmp_path / "scene.toml").write_text(SCENE + more)
        flags = {"port": 0, "profile": "qpsk-20k", "site": "open"}
        return running(load_setup(tmp_path / "scene.toml", True, flags, {}))

    return start


@pytest.fixture
def host():
    with socket.socket(type=socket.SOCK_DGRAM) as host:
        yield lambda served, datagram: host.sendto(datagram, ("127.0.0.1", served.modem.status()["udp"]["port"]))


@pytest.fixture
def pty():
    host, device = os.openpty()
    yield host, os.ttyname(device)
    os.close(host)
    os.close(device)


def test_each_port_lists_what_it_sends_and_is_given(start, host, pty, console, as_on_hardware):
    line, device = pty
    mav = common.MAVLink(None, 7, 1)
    heartbeat = mav.heartbeat_encode(12, 3, 0, 0, 4).pack(mav)
    with start(f'serial = "{device}"\nserial_mode = "kiss"') as (near, far):
        expect(console.visit(near)("#datagrams-tab")).to_be_hidden()
        host(near, b"dive")
        console.open_list("Datagrams")
        expect(console.row("dive")).to_contain_text(re.compile("UDP to 2.*acknowledged"))
        host(near, heartbeat)
        expect(console.row(heartbeat.hex(" "))).to_contain_text(re.compile("UDP to 2.*sent, unconfirmed"))
        os.write(line, b"\xc0\x00depth\xc0")
        expect(console.row("depth")).to_contain_text(re.compile("from 2.*passed to UDP"))
        console.expect_counts(sent=0, received=0)

        console.visit(far).open_list("Datagrams")
        expect(console.row("dive")).to_contain_text(re.compile("from 1.*passed to KISS"))
        expect(console.row("depth")).to_contain_text(re.compile("KISS to all.*sent, unconfirmed"))
        console.open_list("Messages")
        expect(console("#traffic-note")).to_have_text("No messages yet.")


def test_what_waits_in_the_inbox_is_listed_again_after_a_restart(start, console, as_on_hardware):
    with start() as (near, far):
        assert near.link.send(b"unread", 2, Handling()).wait() and near.link.send_datagram(b"dive", 2).wait()
    with start() as (near, far):
        assert near.link.send_datagram(b"surface", 2).wait()
        expect(console.visit(far)("#traffic li")).to_have_text([re.compile("earlier.*from 1.*unread")])
        console.open_list("Datagrams")
        rows = [re.compile(r"\d\dfrom 1put in the inboxsurface"), re.compile("earlierfrom 1put in the inboxdive")]
        expect(console("#traffic li")).to_have_text(rows)
