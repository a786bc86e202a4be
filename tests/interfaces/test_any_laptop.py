"""What went wrong on Windows. .ci/windows runs these under Wine too."""

import json
import mimetypes
import subprocess
import sys

from pynq_modem._interfaces.server.rest.app import CONSOLE


def command(*words):
    done = subprocess.run([sys.executable, "-m", "pynq_modem", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_scripts_are_scripts_whatever_the_registry_calls_them(serve, connect):
    mimetypes.add_type("text/plain", ".js")
    api = connect(serve().url)
    assert api.get(f"/console/{next(CONSOLE.glob('*.js')).name}").headers["content-type"].startswith("text/javascript")


def test_a_log_with_samples_is_written_and_reported(serve, until, tmp_path):
    served = serve(log=str(tmp_path / "logs"), log_samples_mb=20)
    served.link.modem.send("hello")
    until(lambda: any(b'"samples": "' in path.read_bytes() for path in (tmp_path / "logs").glob("*.jsonl")))
    (log,) = (tmp_path / "logs").glob("*.jsonl")
    assert b"\r" not in log.read_bytes() and served.modem.status()["log"]["fault"] is None
    assert json.loads(command("report", log, "--json"))["heard"] == 1
    assert "hello" in command("decode", next((tmp_path / "logs/samples").glob("*.wav")), "--profile", "ffh-2000")
