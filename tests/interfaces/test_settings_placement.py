"""Keys of a server's file work wherever a user would put them."""

import pytest

from pynq_modem import Modem, Profile, Water
from pynq_modem._interfaces.server.settings import load_setup


@pytest.mark.parametrize(("keys", "band_hz"), [({}, (20e3, 30e3)), ({"band_hz": "10e3,15e3"}, (10e3, 15e3))])
def test_band_hz_fits_the_profile_beside_it_unless_a_flag_replaces_it(tmp_path, keys, band_hz):
    (path := tmp_path / "tank.toml").write_text('profile = "qpsk-20k"\nband_hz = [20e3, 30e3]')
    (config,) = load_setup(path, False, {}, keys).modems
    with Modem.open(Water("cable"), **config.modem) as modem:
        assert modem.profile == Profile.load("qpsk-20k", band_hz=band_hz)


def test_an_inbox_in_a_scenes_link_table_gives_each_modem_a_folder(tmp_path):
    (path := tmp_path / "scene.toml").write_text("[link]\ninbox = 'kept'\n" + "[[modem]]\nposition_m = 0\n" * 2)
    folders = [config.link["inbox"] for config in load_setup(path, True, {}, {}).modems]
    assert folders == [f"{tmp_path}/kept/modem-1", f"{tmp_path}/kept/modem-2"]


@pytest.mark.parametrize(
    "shared", ["key_file = 'a.key'\ninbox = 'kept'\n[link]\n", "[link]\nKey-File = 'a.key'\ninbox = 'kept'\n"]
)
def test_a_modems_own_tables_add_to_the_scenes(tmp_path, shared):
    (path := tmp_path / "scene.toml").write_text(
        f"gain_words = {{ 0 = 1, 6 = 2 }}\n{shared}slots = [1, 2, 3]\nretries = 5\nanchors = {{ 1 = [0, 0, 1] }}\n"
        "[[modem]]\nposition_m = 0\nlink = { Retries = 3, anchors = { 2 = [9, 0, 1] } }\ngain_words = { 6 = 7 }\n"
        "[[modem]]\nposition_m = 9\nlink = { key_file = 'b.key', inbox = 'own' }\n"
        "[[modem]]\nposition_m = 5\n"
    )
    first, second, third = load_setup(path, True, {}, {}).modems
    scenes = {"key_file": f"{tmp_path}/a.key", "slots": [1, 2, 3], "retries": 5, "anchors": {"1": [0, 0, 1]}}
    anchors = {"1": [0, 0, 1], "2": [9, 0, 1]}
    assert first.link == scenes | {"retries": 3, "anchors": anchors, "inbox": f"{tmp_path}/kept/modem-1"}
    assert second.link == scenes | {"key_file": f"{tmp_path}/b.key", "inbox": f"{tmp_path}/own"}
    assert third.link == scenes | {"inbox": f"{tmp_path}/kept/modem-3"}
    assert (first.modem["gain_words"], third.modem["gain_words"]) == ({"0": 1, "6": 7}, {"0": 1, "6": 2})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ('profiles = "auto"', {}),
        ('[link]\nprofiles = "auto"', {}),
        ('[link]\nprofiles = ["Auto"]\n[profiles.mine]\nbase = "ffh-500"', {}),
        ("[link]\nprofiles = []", {"profiles": "auto"}),
    ],
)
def test_profiles_auto_reaches_the_link(tmp_path, text, keys):
    (path := tmp_path / "tank.toml").write_text(f'profile = "qpsk-20k"\n{text}')
    (config,) = load_setup(path, False, {}, keys).modems
    assert config.link["profiles"] == "auto"


def test_a_scene_and_each_of_its_modems_may_list_profiles(tmp_path):
    (path := tmp_path / "scene.toml").write_text(
        'profiles = ["scfde"]\n[[modem]]\nposition_m = 0\n[[modem]]\nposition_m = 9\nprofiles = "auto"'
    )
    assert [config.link["profiles"] for config in load_setup(path, True, {}, {}).modems] == [
        [Profile.load("scfde")],
        "auto",
    ]
