"""The routes, the commands with a URL, and the ahoi port, on servers in this process."""

import json
import random
import socket
from contextlib import ExitStack

import httpx
import pytest
from click.testing import CliRunner

from pynq_modem import Link, Modem
from pynq_modem._interfaces.cli import main
from pynq_modem._link.local import LocalLink

PATIENCE_S = 120


@pytest.fixture
def served(scene):
    return scene("ahoi_tcp = 0\ninbox = 'kept'\n[profiles.mine]\nhops = 8\n")


def call(server, method, path, **options):
    return httpx.request(method, server.url + path, timeout=2 * PATIENCE_S, trust_env=False, **options)


def run(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_message_stays_in_the_inbox_until_it_is_removed(served):
    near, far = served
    sent = call(near, "POST", "/link/messages", json={"text": "hi", "destination": 2}).json()
    assert call(near, "GET", f"/link/transfers/{sent['id']}?wait_s={PATIENCE_S}").json()["state"] == "done"
    assert call(far, "GET", "/link").json()["inbox_folder"].endswith("kept/modem-2")
    [message] = call(far, "GET", "/link/inbox").json()
    assert (message["payload_hex"], message["source"]) == ("6869", 1)
    assert call(far, "GET", f"/link/inbox/{message['id']}").content == b"hi"
    assert call(far, "DELETE", f"/link/inbox/{message['id']}").status_code == 200
    assert call(far, "GET", f"/link/inbox/{message['id']}").status_code == 404
    assert call(far, "GET", "/link").json()["neighbours"][0]["address"] == 1


def test_a_client_may_wait_long_for_a_ping(served, monkeypatch):
    waits_s = []
    monkeypatch.setattr(LocalLink, "ping", lambda link, to, timeout_s: waits_s.append(timeout_s))
    with Modem.open(served[0].url) as modem, Link(modem) as link:
        link.ping(2, timeout_s=500)
        link.configure(slots=[1, 2], slot_guard_s=60)
        link.ping(2)
    assert waits_s[0] == 500 and waits_s[1] > 2 * 120


def test_waiting_clients_hold_up_nobody(served):
    near, _ = served
    ping = (
        b'POST /link/ping HTTP/1.1\r\nHost: localhost\r\nContent-Length: 36\r\n\r\n{"destination": 9, "timeout_s": 120}'
    )
    with ExitStack() as stack:
        for request in 45 * [ping, b"GET /link/inbox?wait_s=120 HTTP/1.1\r\nHost: localhost\r\n\r\n"]:
            stack.enter_context(socket.create_connection(near.listener.getsockname())).sendall(request)
        for path in ("/link", "/water", "/"):
            assert httpx.get(near.url + path, timeout=PATIENCE_S, trust_env=False).is_success


def test_settings_are_all_or_nothing_and_never_name_a_file(served, tmp_path):
    near, _ = served
    (tmp_path / "own.toml").write_text("hops = 8")
    for body in ({"retries": 3, "home_after_s": 1}, {"profiles": [str(tmp_path / "own.toml")]}, {"retrys": 1}):
        assert call(near, "PUT", "/link", json=body).status_code == 422
    settings = call(near, "PUT", "/link", json={"listen_before_talk": False}).json()["settings"]
    assert (settings["retries"], settings["profiles"], settings["listen_before_talk"]) == (10, [], False)
    assert call(near, "PUT", "/link", json={"profiles": ["mine"]}).json()["settings"]["profiles"] == ["mine"]
    for body in ({}, {"payload_hex": "zz"}, {"text": "me", "destination": 1}):
        assert call(near, "POST", "/link/messages", json=body).status_code == 422


def test_the_commands_with_a_url_and_a_name_that_decides_nothing(served, tmp_path, monkeypatch):
    near, far = served
    monkeypatch.setenv("PYNQ_MODEM_URL", near.url)
    assert json.loads(run("ping", "--modem", near.url, "--to", 2, "--count", 1, "--json"))["range_m"] == pytest.approx(
        10, abs=0.05
    )
    run("sound", "--modem", near.url, "--to", 2, "-o", tmp_path / "lab.toml")
    run("transfer", tmp_path / "lab.toml", "--to", 2)
    run("transfer", "-o", tmp_path / "copy", "--modem", far.url, "--timeout-s", PATIENCE_S)
    assert (tmp_path / "copy").read_bytes() == (tmp_path / "lab.toml").read_bytes()

    content, name = random.Random(0).randbytes(500), f"{tmp_path}/\x1b[2Jelsewhere"
    call(near, "POST", "/link/files", params={"destination": 2, "name": name}, content=content)
    assert "\x1b" not in run("transfer", "-o", tmp_path / "copy", "--modem", far.url, "--timeout-s", PATIENCE_S)
    assert (tmp_path / "copy").read_bytes() == content
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy", "copy.1", "kept", "lab.toml", "scene.toml"]


def test_an_ahoi_host_ranges_over_tcp(served):
    with (
        socket.create_connection(served[0].tcp_listeners["ahoi"].getsockname(), PATIENCE_S) as host,
        host.makefile("rb") as lines,
    ):
        host.sendall(bytes.fromhex("10 02 00 02 52 02 07 00 10 03"))
        assert lines.read(10).hex(" ") == "10 02 01 02 ff 00 07 00 10 03"
        assert lines.read(9).hex(" ") == "10 02 02 01 7f 00 07 10 10"
        assert int.from_bytes(lines.read(4), "big") == pytest.approx(1e7 / 1482, abs=5)
