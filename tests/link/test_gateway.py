"""A ground station and three autopilots, each played by pymavlink on a UDP port with its default keys."""

import random
import runpy
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from pynq_modem import Profile
from pynq_modem._interfaces.ports.udp.mavlink import Reader
from pynq_modem._interfaces.ports.udp.routes import Routes

show = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "gateway.py")))
VITAL = ("HEARTBEAT", "GLOBAL_POSITION_INT")


@pytest.fixture
def fleet(packet_water):
    with ExitStack() as stack:

        def make(signed, lost=lambda *_: False, count=4, **keys):
            water = packet_water(lost)
            profile = Profile.load("qpsk-20k", band_hz=(20e3, 30e3))
            places_m = dict(list(show.PLACES_M.items())[:count])
            modems = [water.modem(address, place_m, profile=profile) for address, place_m in places_m.items()]
            return show.Fleet(stack, modems, signed, slots=list(places_m), **keys)

        yield make


@pytest.mark.parametrize("signed", [pytest.param(False, marks=pytest.mark.full), True])
def test_three_vehicles_are_seen_each_cycle_while_they_take_commands_and_a_mission(fleet, signed):
    vehicles = fleet(signed)
    # Each waits one whole cycle, and is answered in its vehicle's next slot. The last of those ends the second cycle.
    assert [vehicles.command(vehicle) for vehicle in vehicles.vehicles] == pytest.approx([1.5, 1.75, 2], abs=0.05)
    vehicles.run(10)
    assert vehicles.upload(vehicles.vehicles[1]) <= 23
    assert [vehicle.mission for vehicle in vehicles.vehicles] == [[], list(range(1000, 1020)), []]
    assert vehicles.station.port.status()["systems"] == {"12": [2], "13": [3], "14": [4]}
    assert not any(link.status()["slots"]["warnings"] for link in vehicles.links)
    for vehicle in vehicles.vehicles:
        assert len(vehicle.heard[show.STATION, "COMMAND_LONG"]) == 1
        assert len(vehicle.heard[show.STATION, "HEARTBEAT"]) >= (22 if signed else 33)
        assert all(vehicles.station.heard[vehicle.system, kind] for kind in show.STREAMS)
        for kind in VITAL:
            arrived, cycles = vehicles.cycles_with(vehicle, kind)
            assert arrived == cycles >= 30


def test_a_signed_mission_crosses_water_that_loses_a_packet_in_six(fleet):
    rng = random.Random(2)
    vehicles = fleet(True, lambda *_: rng.random() < 1 / 6, count=2, datagram_lifetime_s=30)
    vehicles.upload(vehicles.vehicles[0])
    assert vehicles.vehicles[0].mission == list(range(1000, 1020))


def test_a_lost_vehicle_does_not_keep_a_signed_heartbeat_from_the_others(fleet):
    deaf = set()
    vehicles = fleet(True, lambda sent, receiver: receiver.settings.address in deaf, count=3)
    deaf.add(3)
    beats = vehicles.vehicles[0].heard[show.STATION, "HEARTBEAT"]
    before = len(beats)
    for _ in range(6):
        vehicles.station.mav.command_long_send(13, 1, 400, 0, 1, *[0] * 6)
        vehicles.run(1)
    assert len(beats) - before >= 5


@pytest.mark.parametrize(("signed", "slot_bytes"), [(False, 24), pytest.param(True, 64, marks=pytest.mark.full)])
def test_in_a_slot_too_small_for_them_every_kind_still_gets_turns(fleet, signed, slot_bytes):
    vehicles = fleet(signed, count=2, slot_bytes=slot_bytes, max_range_m=160)
    heard = vehicles.station.heard
    assert vehicles.run(250, lambda: all(heard[12, kind] for kind in show.STREAMS)) < 250
    assert len(heard[12, "HEARTBEAT"]) > len(heard[12, "ATTITUDE"])
    assert vehicles.command(vehicles.vehicles[0]) < 8


def test_a_file_and_telemetry_share_the_slots(fleet):
    vehicles = fleet(False, count=2)
    transfer = vehicles.links[1].send(random.Random(1).randbytes(400), 1, name="dive.log")
    assert vehicles.run(30, lambda: transfer.state == "done") < 30
    arrived, cycles = vehicles.cycles_with(vehicles.vehicles[0], "HEARTBEAT")
    assert arrived == cycles


def read(system, kind, *fields):
    mav = show.mavlink.MAVLink(None, system, 1)
    return Reader().read(getattr(mav, f"{kind}_encode")(*fields).pack(mav))[0]


def knowing(to, vehicles):
    """Also a station behind modem 9, and the host's own autopilot, system 50."""
    routes = Routes(to)
    routes.note(read(50, "heartbeat", 12, 3, 0, 0, 4))
    routes.learn(read(255, "heartbeat", 6, 8, 0, 0, 4), 9, 0.0)
    for modem, system in vehicles.items():
        routes.learn(read(system, "heartbeat", 12, 3, 0, 0, 4), modem, 0.0)
    return routes


def command(target):
    return read(50, "command_long", target, 1, 400, 0, 1, 0, 0, 0, 0, 0, 0)


def test_a_message_goes_to_its_target_and_a_vehicles_report_to_the_stations():
    routes = knowing(255, {2: 12, 3: 13})
    assert [routes.of_message(command(target)) for target in (13, 0, 77)] == [[3], [2, 3, 9], [255]]
    assert routes.of_message(read(50, "statustext", 2, b"Leak")) == [9]
    assert routes.of_message(Reader().read(b"not MAVLink")[0]) == [255]
    assert routes.of_state(read(50, "manual_control", 12, 0, 0, 0, 0, 0)) == 2


def test_udp_to_picks_one_of_two_vehicles_that_have_the_same_system_id(caplog):
    assert knowing(2, {3: 1}).of_message(command(1)) == [2]
    routes = knowing(255, {2: 1, 3: 1})
    assert routes.of_message(command(1)) == [2, 3] and "Modems 2 and 3 both have MAVLink system 1" in caplog.text
    routes.learn(read(1, "heartbeat", 12, 3, 0, 0, 4), 3, 500.0)
    assert routes.of_message(command(1)) == [3]
