import json
import signal

import pytest
import soundfile
from click.testing import CliRunner

from pynq_modem import Modem, ModemError
from pynq_modem._interfaces.cli import main


def run(*arguments, **options):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False, **options)


def test_send_reaches_listen(pair, spawn):
    near, far = (each.url for each in pair)
    listener = spawn("listen", "--modem", far, "--count", 3)
    assert "Listening" in listener.stderr.readline()
    assert run("send", "\x1b[2Jhello", "--modem", near).exit_code == 0
    assert run("send", "--hex", "00ff", "--to", 2, "--modem", near, "--set", "fec=none").exit_code == 0
    sent = run("send", "-", "--json", "--profile", "ffh-1000", input=b"piped\n", env={"PYNQ_MODEM_URL": near})
    assert json.loads(sent.output)["state"] == "done"
    lines = listener.communicate(timeout=90)[0].splitlines()
    assert [line.split("  ")[-1] for line in lines] == [r"'\x1b[2Jhello'", "hex 00ff", r"'piped\n'"]
    assert "ffh-1000" in lines[2] and Modem.open(near).profile.name == "ffh-2000"
    assert run("listen", "--modem", far, "--count", 1, "--timeout-s", 0.1).exit_code == 1


def bytes_so_far(path):
    return sum(part.stat().st_size for part in path.parent.glob(f".{path.name}*"))


def test_record_keeps_what_it_has_when_it_is_stopped(serve, spawn, tmp_path, until):
    url = serve().url
    assert run("record", tmp_path / "short.wav", "--duration-s", 0.25, "--modem", url).exit_code == 0
    assert soundfile.info(tmp_path / "short.wav").frames == 250_000
    paths = {stop: tmp_path / f"{stop.name}.wav" for stop in (signal.SIGINT, signal.SIGTERM)}
    recorders = {stop: spawn("record", path, "--duration-s", 3600, "--modem", url) for stop, path in paths.items()}
    for stop, path in paths.items():
        until(lambda path=path: bytes_so_far(path) > 3e6, recorders[stop])
        recorders[stop].send_signal(stop)
        assert recorders[stop].wait(90) == 130 and soundfile.info(path).frames >= 1_000_000


def test_serve_stops_cleanly_under_a_waiting_client_and_refuses_a_taken_port(spawn, connect):
    server = spawn("serve", "--port", 0)
    api = connect(server.stdout.readline().split()[0])
    taken = run("serve", "--port", api.base_url.port)
    assert taken.exit_code == 2 and "in use" in taken.output
    with api.stream("GET", "/events") as stream:
        server.send_signal(signal.SIGINT)
        stream.read()
    assert server.wait(90) == 0 and "Traceback" not in server.stderr.read()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_serve_exits_if_its_modem_stops_so_that_systemd_starts_it_again(monkeypatch):
    def fail(*_):
        raise ModemError("the fabric does not answer")

    def break_it(served):
        monkeypatch.setattr(served[0].link.modem._device.front_end.driver.raw, "span", fail)

    monkeypatch.setattr("pynq_modem._interfaces.cli.serve._announce", break_it)
    result = run("serve", "--port", 0)
    assert result.exit_code == 2 and "the fabric does not answer" in result.output


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["send"], "text"),
        (["send", "--hex", "xyz"], "hex"),
        (["send", "hi", "--modem", "ftp://127.0.0.1"], "URL"),
        (["serve", "--port", "eighty"], "port"),
        (["serve", "--port", "0", "--profile", "ffh-50"], "ffh-500"),
        (["serve", "--port", "0", "--site", "tank", "--range-m", "50"], "range_m"),
        (["serve", "--config", "missing.toml"], "missing.toml"),
    ],
)
def test_bad_input_exits_2_and_says_why(arguments, named):
    result = run(*arguments)
    assert result.exit_code == 2 and named in result.output


@pytest.mark.parametrize("command", ["listen", "ping"])
@pytest.mark.parametrize("where", [8000, "http://8000"])
def test_a_bare_port_is_not_taken_for_a_host(command, where, monkeypatch):
    monkeypatch.setattr("socket.create_connection", lambda address, *_: pytest.fail(f"it called {address}"))
    result = run(command, "--modem", where)
    assert result.exit_code == 2 and "localhost:8000" in result.output
