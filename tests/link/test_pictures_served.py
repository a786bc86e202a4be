"""Pictures, and files that are stopped, through the commands and the routes."""

import io
import json
import random

import httpx
import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from pynq_modem import Link, Modem
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup
from pynq_modem._pictures import encode_picture

CONTENT = random.Random(0).randbytes(1_000_000)  # far more than goes while a test runs
FAST = "[water]\nwhole_packets = true\nspeedup = 4\n"


def run(*words, status=0):
    result = CliRunner().invoke(main, ["transfer", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def likeness(path, photo):
    return np.corrcoef(np.ravel(Image.open(path)), np.ravel(photo))[0, 1]


def arriving(server, least_bytes):
    def parts():
        return [part for part in server.link.status()["receiving"] if part["bytes"] >= least_bytes]

    assert server.modem.hooks.wait_for(parts, 600)
    return parts()[0]


@pytest.fixture
def reef(photo, tmp_path):
    photo.save(tmp_path / "reef.png")
    return tmp_path / "reef.png"


def test_on_samples_a_budget_of_seconds_leaves_a_picture_that_viewers_open(photo, reef, tmp_path):
    got = tmp_path / "got.jpg"
    assert "Stopped after" in run("--picture", reef, "-o", got, "--budget-s", 1, "--profile", "qpsk-20k")
    assert Image.open(got).format == "JPEG" and likeness(got, photo) > 0.9


@pytest.mark.parametrize(
    ("words", "says"),
    [("--picture a.txt", "a.txt: It is not a picture"), ("a.txt --budget-s 5", "Add --picture")],
)
def test_bad_input_exits_2(words, says, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text("a")
    assert says in run(*words.split(), status=2)


def test_a_budget_of_bytes_and_a_far_end_whose_time_is_up(scene, photo, reef, tmp_path):
    near, far = scene(FAST)
    sent = json.loads(run("--picture", reef, "--budget-bytes", "1e3", "--to", 2, "--modem", near.url, "--json"))
    assert sent["state"] == "done" and 750 < sent["total_bytes"] <= 1000
    assert "'reef.j2k'" in run("-o", tmp_path / "small", "--modem", far.url)
    assert Image.open(tmp_path / "small").format == "PNG" and likeness(tmp_path / "small", photo) > 0.9

    noise = Image.frombytes("L", (640, 480), CONTENT)
    noise.save(file := io.BytesIO(), "BMP")
    query = {"destination": 2, "budget_bytes": 300_000}
    httpx.post(f"{near.url}/link/pictures", params=query, content=file.getvalue(), trust_env=False, timeout=60)
    [transfer] = near.link.transfers()
    arriving(far, 500)
    assert "bytes short" in run("-o", tmp_path / "cut.png", "--modem", far.url, "--timeout-s", 0)
    assert Image.open(tmp_path / "cut.png").size == noise.size
    assert not transfer.wait(600) and transfer.state == "cancelled"


def test_a_served_file_is_read_and_stopped_and_then_does_not_pass_for_whole(scene, tmp_path):
    near, far = scene(FAST)
    with Modem.open(near.url) as one, Modem.open(far.url) as two, Link(one) as sender, Link(two) as receiver:
        sender.send(CONTENT, 2, name="log.bin")
        number = arriving(far, 1000)["id"]
        [transfer] = sender.transfers()
        assert transfer.to_dict()["name"] == "log.bin"
        start = receiver.read_part(number)
        assert start and CONTENT.startswith(start)
        assert httpx.get(f"{far.url}/link/receiving/{number}/picture", trust_env=False).status_code == 422
        assert receiver.stop_receiving(number)
        assert receiver.read_part(number) is None and not receiver.stop_receiving(number)
        assert not transfer.wait(60) and transfer.state == "cancelled" and sender.transfers() == []
        assert transfer.to_dict()["bytes"] < len(CONTENT) / 2
    assert "bytes short" in run("-o", tmp_path / "part", "--modem", far.url, status=1)
    assert CONTENT.startswith((tmp_path / "part").read_bytes()) and (tmp_path / "part").read_bytes().startswith(start)


def test_a_picture_that_cannot_be_drawn_holds_up_no_other_file(scene, reef, tmp_path):
    near, far = scene(FAST)
    stump = encode_picture(io.BytesIO(reef.read_bytes()), 1000)[:200]
    with Modem.open(near.url) as modem, Link(modem) as link:
        assert link.send(stump, 2, name="a.j2k").wait(60)
    assert "as they came" in run("-o", tmp_path / "a.png", "--modem", far.url, status=1)
    assert (tmp_path / "a.png").read_bytes() == stump and far.link.inbox() == []


def test_a_served_message_outlasts_a_restart_only_with_keep(tmp_path):
    (tmp_path / "one.toml").write_text(f"inbox = 'kept'\n{FAST}[[modem]]\nposition_m = 0\n")
    setup = load_setup(tmp_path / "one.toml", True, {"port": 0, "profile": "qpsk-20k", "site": "open"}, {})
    with running(setup) as [server], Modem.open(server.url) as modem, Link(modem) as link:
        link.send("surface now", 2, lifetime_s=1e5)
        link.send("short", 2, lifetime_s=1e5, keep=True)
        link.send(bytes(5000), 2, lifetime_s=1e5, keep=True)  # too long for JSON, so it takes the other route
    with running(setup) as [server], Modem.open(server.url) as modem, Link(modem) as link:
        assert [each.to_dict()["total_bytes"] for each in link.transfers()] == [5, 5000]
        assert [each["bytes"] for each in link.status()["dropped_at_restart"]] == [11]
