"""Who may use the ports that have no token. Only loopback addresses are ever bound or reached."""

import socket

import pytest

from pynq_modem import ModemError
from pynq_modem._interfaces.ports.senders import Senders, parse_networks
from pynq_modem._interfaces.server.running import require_guards
from pynq_modem._interfaces.server.settings import load_setup

ID_REQUEST = bytes.fromhex("10 02 00 ff 84 00 00 00 10 03")
NAMED, STRANGER = "127.0.0.2", "127.0.0.3"


def check(**flags):
    require_guards(*load_setup(None, False, flags, {}).modems)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "vehicle"])
@pytest.mark.parametrize(("port", "name"), [("udp", "udp"), ("ahoi_tcp", "ahoi"), ("micromodem_tcp", "micromodem")])
def test_a_port_beyond_loopback_needs_its_hosts_named(port, name, host):
    flags = {port: 0, f"{name}_host": host, "token": "is-for-http-alone"}
    for nobody in ({}, {f"{name}_allow": []}):
        with pytest.raises(ModemError, match=f"{name}_allow"):
            check(**flags, **nobody)
    check(**flags, **{f"{name}_allow": "192.0.2.1"})


def test_a_udp_client_names_its_host():
    check(udp=0, udp_host="0.0.0.0", udp_client="192.0.2.1:14550")


@pytest.mark.parametrize("given", ["192.0.2.1, 198.51.100.0/24 [2001:db8::1]", ["192.0.2.1", "198.51.100.0/24"]])
def test_named_hosts_and_networks_are_admitted_and_no_others(given):
    senders = Senders("udp_allow", parse_networks("udp_allow", given))
    assert all(map(senders.admits, ["192.0.2.1", "::ffff:192.0.2.1", "198.51.100.200"]))
    assert not any(map(senders.admits, ["192.0.2.2", "127.0.0.1", "2001:db8::2"])) and senders.refused == 3


def test_with_none_named_only_this_computer_is_admitted():
    admits = Senders("udp_allow").admits
    assert [admits(host) for host in ("127.0.0.1", "::1", "::ffff:127.0.0.1", "192.0.2.1")] == [True, True, True, False]


@pytest.mark.parametrize("given", ["topside", "192.0.2.1:14550", "192.0.2.1/24", "0.0.0.0", "*", True, 5, [[]]])
def test_what_is_not_an_address_is_refused(given):
    with pytest.raises(ModemError, match=r"udp_allow has .* such as"):
        check(udp=0, udp_allow=given)


def test_a_stranger_neither_transmits_nor_takes_the_udp_clients_place(serve, until):
    status = serve(udp=0, udp_allow=NAMED).modem.status
    for host in (NAMED, STRANGER):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((host, 0))
            sender.sendto(b"hi", ("127.0.0.1", status()["udp"]["port"]))
    until(lambda: status()["udp"]["refused"])
    assert status()["udp"]["from_host"] == 1 and status()["udp"]["client"].startswith(f"{NAMED}:")


def test_a_stranger_does_not_replace_the_ahoi_client(serve):
    served = serve(ahoi_tcp=0, ahoi_allow=NAMED)
    address = served.tcp_listeners["ahoi"].getsockname()
    with socket.create_connection(address, 90, (NAMED, 0)) as named:
        with socket.create_connection(address, 90, (STRANGER, 0)) as stranger:
            assert stranger.recv(500) == b""
        named.sendall(ID_REQUEST)
        assert named.recv(500)[4] == 0x84
        assert served.modem.status()["ahoi"]["refused"] == 1
