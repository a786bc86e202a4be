import configparser
import shlex
from importlib.resources import files

import pytest

from pynq_modem import Link, Modem, ModemError
from pynq_modem._interfaces.cli.serve import command
from pynq_modem._interfaces.server.running import running
from pynq_modem._interfaces.server.settings import load_setup

SHIPPED = files("pynq_modem._interfaces.server")


def test_the_units_command_starts_from_the_shipped_file(spawn, tmp_path):
    unit = configparser.ConfigParser()
    unit.read_string((SHIPPED / "pynq-modem.service").read_text())
    assert not any("network" in value for value in unit["Unit"].values())
    _, *arguments, _ = shlex.split(unit["Service"]["ExecStart"])
    server = spawn(*arguments, SHIPPED / "pynq-modem.toml", "--backend", "model", "--port", 0, "--log", tmp_path)
    modem = Modem.open(server.stdout.readline().split()[0])
    assert modem.settings["address"] == 1 and modem.configure("long-guard").keys["guard_s"] == 0.004
    modem.send("own profile")
    assert modem.receive(90).profile == "long-guard"


def test_the_unit_starts_after_the_images_own_overlay_and_never_loads_it():
    unit = configparser.ConfigParser()
    unit.read_string((SHIPPED / "pynq-modem.service").read_text())
    assert [key for key, value in unit["Unit"].items() if "bootpy.service" in value.split()] == ["after"]


def test_a_file_as_notepad_saves_it_with_paths_beside_it_and_flags_on_top(tmp_path):
    (tmp_path / "low.toml").write_text("carrier_hz = 5e4")
    text = 'Address = "3"\r\nprofile = "low.toml"\r\nlog = "logs"\r\nport = 9\r\n'
    text += "sound-speed-mps = 1500\r\n[link]\r\nretries = 2"
    (tmp_path / "field.toml").write_bytes(text.encode("utf-16"))
    setup = load_setup(tmp_path / "field.toml", False, {"port": "0"}, {"hops": "4", "level_db": "-6"})
    with running(setup) as (served,):
        config = served.modem.config()
        assert served.modem.hooks.sound_speed_mps == 1500
        assert Link(Modem.open(served.url)).status()["settings"]["retries"] == 2
    assert [config[key] for key in ("address", "profile", "carrier_hz", "hops", "level_db")] == [3, "low", 5e4, 4, -6]
    assert len(list((tmp_path / "logs").glob("*.jsonl"))) == 1


def test_every_file_of_the_water_is_looked_for_beside_the_servers_file(tmp_path):
    names = {"tvr_db": "tvr.csv", "noise_recording": "dock.wav", "arrivals": "bay.arr", "response": "dock.npy"}
    lines = "".join(f'{key} = "{name}"\n' for key, name in names.items())
    (tmp_path / "field.toml").write_text(f'[water]\nsensitivity_db = "-190"\n{lines}')
    water = load_setup(tmp_path / "field.toml", False, {}, {}).water
    assert water == {key: str(tmp_path / name) for key, name in names.items()} | {"sensitivity_db": "-190"}


def test_a_scene_counts_up_ports_and_addresses(tmp_path):
    (file := tmp_path / "scene.toml").write_text(
        "ahoi_tcp = 2464\n[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 5\n"
        "[[modem]]\nposition_m = [3, 4]\nport = 9000\naddress = 9\n"
    )
    found = [(each.modem["address"], each.port, each.ahoi_tcp) for each in load_setup(file, True, {}, {}).modems]
    assert found == [(1, 8000, 2464), (2, 8001, 2465), (9, 9000, 2466)]


def test_every_flag_is_a_key_of_the_file(tmp_path):
    for name in {option.name for option in command.params} - {"config", "scene", "settings"}:
        (file := tmp_path / "field.toml").write_text(f"{name} = []\nunheard_of = 1")
        with pytest.raises(ModemError, match="unknown key 'unheard_of'"):
            load_setup(file, False, {}, {})


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "no keys"),
        ("version = 2", "version"),
        ("adress = 3", "address"),
        ("address = 300", "address"),
        ("baud = 9600.5", "baud is 9600.5. Give a whole number"),
        ("ahoi_tcp = 70000", "ahoi_tcp is 70000. Give a value from 0 to 65535"),
        ("serial_idle_s = 0", "serial_idle_s is 0. Give a value from 0.001 to 60"),
        ("rtscts = 2", "true or false"),
        ('profile = "~no-such-user/a.toml"', "cannot be read"),
        ('profile = "a\\u0000.toml"', "cannot be read"),
        ('token = "two words"', "token"),
        ('backend = "bord"', "board"),
        ('backend = "board"\nsite = "pool"', "real water"),
        ('serial = "nothing://here"', "serial"),
        ("log_samples_mb = 5", "--log"),
        ("[profiles.mine]\nhops = 0", "profiles.mine"),
        ("[profiles.ffh-500]\nhops = 4", "taken"),
        ("[water]\nrealtime = false", "realtime"),
        ("[link]\nretrys = 1", "retries"),
        ("[link]\nself = 1", "self"),
        ("[[modem]]\naddress = 1", "position_m"),
        ("[[modem]]\nposition_m = 0\naddress = 2\n[[modem]]\nposition_m = 1", "address 2"),
        ('site = "tank"\n[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 50', "outside the tank"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, named):
    (file := tmp_path / "field.toml").write_text(text)
    with pytest.raises(ModemError, match=named), running(load_setup(file, "[[modem]]" in text, {"port": 0}, {})):
        pass


@pytest.mark.parametrize("line", ["token = s3cret", "  Token: 's3cret'", '"token" = "s3cret'])
def test_a_mistyped_token_is_not_quoted(tmp_path, line):
    (path := tmp_path / "modem.toml").write_text(f"address = 1\n{line}\n")
    with pytest.raises(ModemError, match="line 2") as refusal:
        load_setup(path, False, {}, {})
    assert "s3cret" not in str(refusal.value)


def test_a_scenes_addresses_start_from_the_one_given(tmp_path):
    (path := tmp_path / "scene.toml").write_text(2 * "[[modem]]\nposition_m = 0\n")
    assert [each.modem["address"] for each in load_setup(path, True, {"address": "10"}, {}).modems] == [10, 11]
