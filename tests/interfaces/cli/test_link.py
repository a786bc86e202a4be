import json

import pytest
from click.testing import CliRunner

from pynq_modem import Profile
from pynq_modem._interfaces.cli import main
from pynq_modem._water.sites import SITES


def link(*arguments, **keys):
    return CliRunner().invoke(main, ["link", *arguments], **keys)


def test_text_crosses_the_harbour():
    result = link("größe \x1b[2J")
    assert result.exit_code == 0
    assert "50 m of harbour" in result.output
    assert "größe \\x1b[2J" in result.output


def test_json_gives_the_speed_and_the_snr_that_were_asked_for():
    result = link("-", "--json", "--site", "cable", "--ebn0-db", "25", "--speed-mps", "1.5", input="12345678")
    record = json.loads(result.output)
    assert (record["delivered"], record["text"], record["backend"]) == (True, "12345678", "model")
    assert record["speed_mps"] == pytest.approx(1.5, abs=0.05)
    symbols = 96 + (Profile.load().airtime_s(8) - 96 * 0.004) / 0.002
    assert 10 ** (record["snr_db"] / 10) == pytest.approx(10**2.5 * 64 / symbols, rel=0.25)


def test_too_much_noise_exits_1():
    result = link("hello", "--ebn0-db", "0", "--json")
    assert result.exit_code == 1
    assert json.loads(result.output)["delivered"] is False


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["x" * 5000], "do not fit"),
        (["x" * 480, "--profile", "janus"], "30 s at most"),
        (["x", "--site", "poool"], "pool"),
        (["x", "--site", "tank", "--range-m", "50"], "outside the tank"),
        (["x", "--range-m", "1", "--speed-mps", "3"], "pass the transmitter"),
        (["x", "--backend", "board"], "simulated water"),
        (["x", "--set", "carrier_hz=6e5"], "Nyquist"),
    ],
)
def test_bad_input_exits_2_with_the_cause(arguments, cause):
    result = link(*arguments)
    assert result.exit_code == 2
    assert cause in result.output


@pytest.mark.parametrize("command", ["link", "ping", "sound", "transfer", "trial", "ber", "reach"])
def test_help_names_every_site_that_a_command_takes(command):
    (option,) = [option for option in main.get_command(None, command).params if "--site" in option.opts]
    lossless = {"cable", "sui-3"} if command == "reach" else set()
    assert not [site for site in SITES.keys() - lossless if site not in option.help]
