"""A waveform from outside works wherever a built-in one does."""

import json
import re
import shutil
import subprocess
import sys

COMMAND = "from pynq_modem._interfaces.cli import main; main()"
IN_A_NOTEBOOK = f"""
import subprocess, sys, urllib.request
from pynq_modem import Link, Modem, Water, decode, encode
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

modem.register("sweeps", CHIRP)
print(decode(encode("file", profile="sweeps"), rate_hz=96e3)[0])
water = Water("harbour")
near, far = (Link(Modem.open(water, address=n, position_m=50 * n, profile="sweeps")) for n in (0, 1))
print(near.send("link", 1).wait(60), far.receive(0).payload)
with running(load_setup(None, False, dict(port=0, profile="sweeps", site="cable"), dict(symbol_s=0.001))) as (served,):
    client = Modem.open(served.url)
    client.send("rest")
    print(client.receive(120), client.profile.keys, flush=True)
ber = "ber --profile sweeps --ebn0-db 20 --site cable --workers 2 --bits 500 --json"
subprocess.run([sys.executable, "-c", {COMMAND!r}, *ber.split()], check=True)
"""


def test_one_defined_in_a_notebook(example, python):
    ran = python((example.folder / "chirp_waveform.py").read_text() + IN_A_NOTEBOOK)
    assert ran.returncode == 0, ran.stderr
    from_file, over_link, over_rest, point = ran.stdout.splitlines()
    assert re.search(r"sweeps .* 'file'", from_file) and over_link == "True b'link'"
    assert re.search(r"sweeps .* 'rest' .*'symbol_s': 0.001", over_rest)
    assert (json.loads(point)["profile"], json.loads(point)["per"]) == ("sweeps", 0)


def test_the_installed_example_works_beside_a_broken_plug_in(example, python, tmp_path):
    source = shutil.copytree(example.folder, tmp_path / "source")
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    (broken := tmp_path / "broken-1.dist-info").mkdir()
    (broken / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (broken / "entry_points.txt").write_text("[pynq_modem.waveforms]\nwreck = nowhere:WRECK\n")

    linked = python(COMMAND, "link", "hello", "--profile", "chirp")
    assert linked.returncode == 0 and "'hello'" in linked.stdout
    assert linked.stderr.count("wreck (nowhere:WRECK) is skipped") == 1 and "Traceback" not in linked.stderr
    (tmp_path / "note.txt").write_text("fitted")
    band = ("--profile", "chirp", "--set", "band_hz=5e3,12e3")
    assert python(COMMAND, "encode", "note.txt", "-o", "sent.wav", *band).returncode == 0
    assert "'fitted'" in python(COMMAND, "decode", "sent.wav", *band).stdout


def test_the_example_is_short_and_uses_only_public_names(example):
    source = (example.folder / "chirp_waveform.py").read_text()
    assert len(source.splitlines()) < 150
    assert not re.findall(r"(?:modem|waveform)\._|import _", source)
