"""Other traffic beside a file from modem 1 to modem 2, with no slots."""

import math

import pytest

from pynq_modem import Link

PLACES_M = {1: (0, 0, 5), 2: (200, 0, 5), 3: (0, 200, 5), 4: (60, 60, 5)}


@pytest.fixture
def fleet(packet_water):
    def make(profile, file_bytes):
        water = packet_water()
        links = {n: Link(water.modem(n, place_m, profile=profile)) for n, place_m in PLACES_M.items()}
        file = links[1].send(bytes(file_bytes), 2, name="a")
        water.sleep(6)
        return water, links, file

    return make


@pytest.mark.parametrize(("source", "to"), [(1, 2), (2, 1), (3, 1)])
def test_a_file_starves_nobodys_datagrams(fleet, source, to):
    water, links, file = fleet("ffh-500", 2000)
    datagrams = []
    for _ in range(8):
        datagrams.append(links[source]._end.send_datagram(bytes(20), to))
        water.sleep(13)
    assert not file.ended
    assert all(datagram.wait() for datagram in datagrams)
    assert file.wait(60)


@pytest.mark.parametrize("vehicle", [1, 2, 4])
def test_a_file_pauses_for_a_position_and_then_goes_on(fleet, vehicle):
    water, links, file = fleet("qpsk-20k", 50_000)
    links[vehicle].configure(anchors={n: place_m for n, place_m in PLACES_M.items() if n != vehicle})
    found = links[vehicle].position(depth_m=5)
    assert not file.ended and water.now_s < 25
    assert math.dist((found.x_m, found.y_m, 5), PLACES_M[vehicle]) < found.error_m < 1.5
    assert file.wait(10)


@pytest.mark.full
@pytest.mark.parametrize("vehicle", [1, 4])
def test_positions_without_end_do_not_stop_a_file(fleet, vehicle):
    water, links, file = fleet("qpsk-20k", 80_000)
    links[vehicle].configure(anchors={n: place_m for n, place_m in PLACES_M.items() if n != vehicle})
    while not file.ended:
        assert links[vehicle].position(depth_m=5) and water.now_s < 130
