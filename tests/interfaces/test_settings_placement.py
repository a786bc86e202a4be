"""Keys of a server's file work wherever a user would put them."""

import pytest

from pynq_modem import Profile
from pynq_modem._interfaces.server.settings import load_setup


@pytest.mark.parametrize(("keys", "band_hz"), [({}, (20e3, 30e3)), ({"band_hz": "10e3,15e3"}, (10e3, 15e3))])
def test_band_hz_fits_the_profile_beside_it_unless_a_flag_replaces_it(tmp_path, keys, band_hz):
    (path := tmp_path / "tank.toml").write_text('profile = "qpsk-20k"\nband_hz = [20e3, 30e3]')
    (config,) = load_setup(path, False, {}, keys).modems
    assert config.modem["profile"].keys == Profile.load("qpsk-20k", band_hz=band_hz).keys


def test_an_inbox_in_a_scenes_link_table_gives_each_modem_a_folder(tmp_path):
    (path := tmp_path / "scene.toml").write_text("[link]\ninbox = 'kept'\n" + "[[modem]]\nposition_m = 0\n" * 2)
    folders = [config.link["inbox"] for config in load_setup(path, True, {}, {}).modems]
    assert folders == [f"{tmp_path}/kept/modem-1", f"{tmp_path}/kept/modem-2"]
