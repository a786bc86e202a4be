"""A fleet's ports and routes, on servers in this process."""

import random
import socket

import httpx
import pytest
from click.testing import CliRunner

from pynq_modem import Link, Modem, ModemError, Packet
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.ports.udp.port import parse_client
from pynq_modem._link.wire.key_file import read_key_file, write_key_file
from pynq_modem._modem import hooks_of
from pynq_modem._packet import Message

PATIENCE_S = 120


def get(server, path):
    return httpx.get(server.url + path, timeout=2 * PATIENCE_S, trust_env=False)


def udp_socket():
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind(("127.0.0.1", 0))
    opened.settimeout(PATIENCE_S)
    return opened


def test_a_link_on_a_served_modem_does_what_a_local_one_does(scene):
    near, far = scene()
    with Link(Modem.open(near.url), retries=4) as link, Link(Modem.open(far.url)) as far_link:
        assert link.status()["settings"]["retries"] == near.link.status()["settings"]["retries"] == 4
        long, short = random.Random(0).randbytes(5000), b"hi"
        transfers = link.send(short, 2, name="a"), link.send(long, 2, priority=2, topic="t", lifetime_s=600)
        assert all(transfer.wait(PATIENCE_S) for transfer in transfers)
        got = {one.name: (one.payload, one.source) for one in iter(lambda: far_link.receive(0), None)}
        assert got == {"a": (short, 1), None: (long, 1)}
        assert [one["bytes"] for one in get(near, "/link/transfers").json()] == [2, 5000]
        assert link.ping(2).range_m == pytest.approx(10, abs=0.05)
        assert link.status()["neighbours"][0]["range_m"] == pytest.approx(10, abs=0.05)
        nobody = link.send("anyone?", 9)
        assert (nobody.cancel(), nobody.state, nobody.wait(), nobody.cancel()) == (True, "cancelled", False, False)
        link.configure(slots=range(1, 3), anchors={2: (0, 0, 1)})
        assert link.status()["slots"]["cycle_s"] > 1
        for act, words in [
            (lambda: link.position(1), "three anchors"),
            (lambda: link.configure(key_file="a.key"), "Give it there"),
            (lambda: link.send("x", priority=12), "priority"),
        ]:
            with pytest.raises(ModemError, match=words):
                act()
    assert not near.link.closed


def test_datagrams_keep_their_bounds_under_a_key_and_nothing_else_reaches_a_host(scene, tmp_path):
    write_key_file(tmp_path / "fleet.key")
    with udp_socket() as sender, udp_socket() as client, socket.create_server(("127.0.0.1", 0)) as line:
        line.settimeout(PATIENCE_S)
        serial = f"serial = 'socket://127.0.0.1:{line.getsockname()[1]}'\n"
        near, far = scene(
            "key_file = 'fleet.key'\nudp = 0\nlog = 'log'\n",
            "serial = 'loop://'\n",
            f"udp_client = '127.0.0.1:{client.getsockname()[1]}'\n{serial}",
        )
        hooks_of(near.link.modem).transmit(Message(b"forged"), near.link.modem.profile, None).wait()  # with no key
        datagrams = [b"one", b"", bytes(range(256)) * 6, b"two"]
        for datagram in [bytes(5000), *datagrams]:
            sender.sendto(datagram, ("127.0.0.1", near.modem.status()["udp"]["port"]))
        assert [client.recv(9000) for _ in datagrams] == datagrams
        client.sendto(b"back", ("127.0.0.1", far.modem.status()["udp"]["port"]))
        assert sender.recv(9000) == b"back"
        assert near.modem.status()["udp"]["dropped"] == 1
        with line.accept()[0] as host:
            host.settimeout(PATIENCE_S)
            host.sendall(b"line")  # the near modem's looped line sends it back
            assert host.recv(100) == b"line"
        assert {packet["text"] for packet in get(far, "/packets").json()} == {"line"}
    logs = "".join(path.read_text() for path in (tmp_path / "log/modem-2").glob("*.jsonl"))
    assert "not authenticated" in logs and "forged" not in logs
    shown = logs + "".join(get(far, path).text for path in ("/config", "/status", "/link"))
    assert read_key_file(tmp_path / "fleet.key").hex()[:8] not in shown


@pytest.mark.parametrize("link", ["", "link = {slots = [1, 2], max_range_m = 20}\n"])
def test_a_keyed_server_encrypts_what_its_routes_and_commands_send(scene, tmp_path, link):
    write_key_file(tmp_path / "fleet.key")
    near, far = scene(f"key_file = 'fleet.key'\n{link}")
    in_the_water, gate = [], hooks_of(far.link.modem).gate
    gate.on_event = lambda event, passed=gate.on_event: (in_the_water.append(event), passed(event))
    sent = httpx.post(f"{near.url}/packets", json={"text": "secret one"}, trust_env=False).json()
    assert get(near, f"/transmissions/{sent['id']}?wait_s={PATIENCE_S}").json()["state"] == "done"
    assert CliRunner().invoke(main, ["send", "secret two", "--modem", near.url]).exit_code == 0
    get(far, f"/packets?after=1&wait_s={PATIENCE_S}")
    assert [packet["text"] for packet in get(far, "/packets").json()] == ["secret one", "secret two"]
    heard = [event.payload for event in in_the_water if isinstance(event, Packet)]
    assert len(heard) >= 2 and not any(b"secret" in payload for payload in heard)
    assert get(near, "/status").json()["key"] is True
    with pytest.raises(ModemError, match="send_raw"):
        Modem.open(near.url).send_waveform([0.5] * 100)


def test_a_datagram_with_no_port_to_take_it_is_kept_in_the_inbox(pair):
    _, near, far = pair()
    assert near._end.send_datagram(b"kept", 2).wait()
    assert far.receive(0).payload == b"kept"


def test_a_clients_address():
    assert [*map(parse_client, ["auv-1:9", " [::1]:14550 "])] == [("auv-1", 9), ("::1", 14550)]
    for text in ("14550", "auv", ":9", "8000:9", "auv:0", "auv:70000", "udp://auv:9"):
        with pytest.raises(ModemError, match="a host and a port"):
            parse_client(text)
