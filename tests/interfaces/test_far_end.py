"""The simulated far end, on a simulated clock."""

from contextlib import closing

import pytest

from pynq_modem import Modem, PacketWater, Profile
from pynq_modem._interfaces.server.echo import Echo
from pynq_modem._link import open_end
from pynq_modem._modem import hooks_of


@pytest.fixture
def ends():
    water = PacketWater("open", range_m=300)
    profiles = {profile.name: profile for profile in Profile.built_in()}
    with (
        Modem.open(water, profile="ffh-2000", level_db=0) as near,
        closing(open_end(near)) as link,
        closing(Echo(water, link, profiles)) as echo,
    ):
        yield near, echo.modem


def echoes(near):
    return [packet.payload for packet in iter(lambda: near.receive(timeout_s=15), None)]


def test_it_echoes_only_what_is_for_it_or_for_all(ends):
    near, _ = ends
    for payload, destination in ((b"astray", 9), (b"yours", 1), (b"all", 255)):
        near.send(payload, destination=destination)
    assert echoes(near) == [b"yours", b"all"]


@pytest.mark.parametrize("profile", ["ffh-1000", "qpsk-20k"])
@pytest.mark.parametrize("after_s", [0, 0.15, 0.3, 0.5])
def test_it_echoes_once_across_a_switch_of_waveform(ends, profile, after_s):
    near, far = ends
    near.send(b"once")
    assert hooks_of(near).wait_for(lambda: far.status()["sending"], 5)
    near.sleep(after_s)
    near.configure(profile)
    assert echoes(near) == [b"once"]
