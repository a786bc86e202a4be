"""The pytest plugin as a user meets it, and the suite against two served modems."""

import subprocess
import sys
from pathlib import Path

import pytest

HW_TESTS = Path(__file__).parents[2] / "hw_tests"
USERS_TEST = """
import pytest
from pynq_modem import Water

@pytest.fixture
def water():
    return Water("harbour")

def test_depth_report(modem, peer, full_length):
    modem.send("depth 12.4", profile="ffh-1000")
    packet = peer.receive(timeout_s=5)
    assert packet.text == "depth 12.4" and packet.time_s > 50 / 1500 and not full_length
"""


def run_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)


def test_a_users_suite_gets_the_fixtures(tmp_path):
    (tmp_path / "test_mine.py").write_text(USERS_TEST)
    assert "1 passed" in run_pytest(tmp_path).stdout


def test_a_peer_that_could_not_hear_is_refused(tmp_path):
    assert "--peer cannot hear" in run_pytest(tmp_path, "--peer", "http://localhost:1").stderr


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, pynq_modem.testing; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.full
def test_the_papers_error_test_between_two_served_modems(tmp_path):
    scene = tmp_path / "scene.toml"
    scene.write_text('site = "harbour"\n[[modem]]\nport = 0\nposition_m = 0\n[[modem]]\nport = 0\nposition_m = 50\n')
    command = [Path(sys.executable).with_name("pynq-modem"), "serve", "--scene", scene]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            modem, peer = (server.stdout.readline().split()[0] for _ in range(2))
            done = run_pytest(HW_TESTS.parent, "hw_tests", "--modem", modem, "--peer", peer, "--max-ber", "0.01")
        finally:
            server.terminate()
    assert "errors in 10000 bits" in done.stdout and "2 passed" in done.stdout, done.stdout
