"""The MAVLink figures of docs/results/link.md: python benchmarks/gateway.py [--signed] [--guard-s S] [--seed N]

A topside and three vehicles are whole modems, run on samples in coastal water, with slots and a key. pymavlink plays
the ground station and the autopilots, on the modems' UDP ports. The ports have their default keys.
"""

import argparse
import socket
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from pynq_modem import Link, Modem, Profile, Water
from pynq_modem._interfaces.ports.udp import UdpPort
from pynq_modem._link import write_key_file
from pynq_modem._settings import read_toml

COAST = read_toml(Path(__file__).with_name("coast.toml")) | {"source_level_db": 180}
PLACES_M = {1: (0, 0), 2: (150, 0), 3: (0, 220), 4: (-180, -240)}
LINK = {"slots": list(PLACES_M), "max_range_m": 500}
STATION = 255
STEP_S = 0.05
MISSION_ITEMS = 20
# Messages a second, 40 in all.
STREAMS = {
    "HEARTBEAT": 1,
    "GLOBAL_POSITION_INT": 4,
    "ATTITUDE": 10,
    "VFR_HUD": 10,
    "SYS_STATUS": 2,
    "GPS_RAW_INT": 2,
    "RAW_IMU": 2,
    "SCALED_PRESSURE": 2,
    "SERVO_OUTPUT_RAW": 2,
    "RC_CHANNELS": 2,
    "NAMED_VALUE_FLOAT": 1,
    "BATTERY_STATUS": 1,
    "EKF_STATUS_REPORT": 1,
}


def filled(kind):
    """No field is 0, since MAVLink 2 leaves out the zeros at a message's end."""
    layout = getattr(mavlink, f"MAVLink_{kind.lower()}_message")
    lengths = dict(zip(layout.ordered_fieldnames, layout.array_lengths))
    types = dict(zip(layout.fieldnames, layout.fieldtypes))
    return layout(*(b"depth" if types[n] == "char" else [3] * lengths[n] or 3 for n in layout.fieldnames))


class Host:
    """A program on a modem's UDP port. With signing, it raises at any message that it refuses."""

    def __init__(self, stack, link, system, signed):
        self.port = stack.enter_context(closing(UdpPort(link._end, "127.0.0.1", 0, None, 255, True)))
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.connect(self.port.socket.getsockname())
        self._socket.setblocking(False)
        self.mav = mavlink.MAVLink(self, system, 1)
        self.system = system
        self.heard = defaultdict(list)  # (time, message), by its system and kind
        if signed:
            self.mav.signing.secret_key = bytes(range(32))
            self.mav.signing.sign_outgoing = True

    def write(self, datagram):
        self._socket.send(datagram)

    def step(self, count, now_s):
        try:
            while True:
                for message in self.mav.parse_buffer(self._socket.recv(4096)):
                    self.heard[message.get_srcSystem(), message.get_type()].append((now_s, message))
                    if getattr(message, "target_system", 0) == self.system:
                        self.answer(message)
        except BlockingIOError:
            self.stream(count)

    def wait_until_taken(self):
        while self.port.status()["from_host"] < self.mav.total_packets_sent:
            time.sleep(0.0002)


class Autopilot(Host):
    """Streams its state, obeys commands and takes a mission."""

    def __init__(self, *given):
        super().__init__(*given)
        self.messages = {kind: filled(kind) for kind in STREAMS}
        self.mission = []

    def stream(self, count):
        for place, (kind, rate_hz) in enumerate(STREAMS.items()):
            if (count + 3 * place + self.system) % round(1 / STEP_S / rate_hz) == 0:
                self.mav.send(self.messages[kind])

    def answer(self, message):
        kind = message.get_type()
        if kind == "COMMAND_LONG":
            self.mav.command_ack_send(message.command, mavlink.MAV_RESULT_ACCEPTED)
            return
        self.mission = [*self.mission, message.x] if kind == "MISSION_ITEM_INT" else []
        if len(self.mission) < MISSION_ITEMS:
            self.mav.mission_request_int_send(STATION, 1, len(self.mission))
        else:
            self.mav.mission_ack_send(STATION, 1, mavlink.MAV_MISSION_ACCEPTED)


class Station(Host):
    """It never repeats a message, so all that arrives is the link's doing."""

    def stream(self, count):
        if count % round(1 / STEP_S) == 0:
            self.mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 4)

    def answer(self, message):
        if message.get_type() == "MISSION_REQUEST_INT":
            item = message.seq, 3, mavlink.MAV_CMD_NAV_WAYPOINT, 0, 1, 0, 2, 0, 0, 1000 + message.seq, 2000, -5
            self.mav.mission_item_int_send(message.get_srcSystem(), 1, *item)


class Fleet:
    """The first modem is the topside. A vehicle's system id is 10 more than its modem's address."""

    def __init__(self, stack, modems, signed, **keys):
        key_file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "fleet.key"
        write_key_file(key_file)
        links = [stack.enter_context(Link(modem, key_file=key_file, **LINK | keys)) for modem in modems]
        self._modem = modems[0]
        while any(link.status()["slots"]["state"] in ("listening", "joining") for link in links):
            self._modem.sleep(0.5)
        self.links = links
        self.cycle_s = links[0].status()["slots"]["cycle_s"]
        self.station = Station(stack, links[0], STATION, signed)
        self.vehicles = [Autopilot(stack, link, 10 + link.status()["address"], signed) for link in links[1:]]
        self._steps = 0
        self.run(3)
        self.began_s = self._modem.time_s

    def run(self, cycles, until=lambda: False):
        """Gives the cycles that it took."""
        began_s = self._modem.time_s
        hosts = [self.station, *self.vehicles]
        while not until() and self._modem.time_s < began_s + cycles * self.cycle_s:
            self._steps += 1
            for host in hosts:
                host.step(self._steps, self._modem.time_s)
            for host in hosts:
                host.wait_until_taken()
            self._modem.sleep(STEP_S)
        return (self._modem.time_s - began_s) / self.cycle_s

    def command(self, vehicle):
        """The cycles until its COMMAND_ACK. It is written at the worst moment: just too late for a slot."""
        sent = self._packets_sent()
        self.run(2, lambda: self._packets_sent() > sent)
        answers = self.station.heard[vehicle.system, "COMMAND_ACK"]
        before = len(answers)
        self.station.mav.command_long_send(vehicle.system, 1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, *[0] * 6)
        return self.run(20, lambda: len(answers) > before)

    def _packets_sent(self):
        return self.links[0].status()["counts"]["packets_sent"]

    def upload(self, vehicle):
        """The cycles until its MISSION_ACK."""
        self.station.mav.mission_count_send(vehicle.system, 1, MISSION_ITEMS)
        return self.run(100, lambda: self.station.heard[vehicle.system, "MISSION_ACK"])

    def cycles_with(self, vehicle, kind):
        """In how many of the vehicle's slots so far that kind reached the station, and how many slots there were."""
        times_s = np.array([time_s for time_s, _ in self.station.heard[vehicle.system, kind]])
        phase_s = times_s[times_s >= self.began_s][0]
        first, last = (np.array([self.began_s + 0.2, self._modem.time_s - 0.2]) - phase_s) / self.cycle_s
        slots = set(range(int(np.ceil(first)), int(np.floor(last)) + 1))
        return len(slots & set(np.round((times_s - phase_s) / self.cycle_s))), len(slots)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signed", action="store_true")
    parser.add_argument("--guard-s", type=float, help="slot_guard_s, in place of its default.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--profile", default="qpsk-20k")
    parser.add_argument("--site", help="A site's file, in place of the coast that is built in.")
    options = parser.parse_args()
    water = Water(options.site, seed=options.seed) if options.site else Water("open", seed=options.seed, **COAST)
    profile = Profile.load(options.profile, band_hz=(20e3, 30e3))
    with ExitStack() as stack:
        modems = [
            stack.enter_context(Modem.open(water, address=address, position_m=place_m, profile=profile))
            for address, place_m in PLACES_M.items()
        ]
        fleet = Fleet(stack, modems, options.signed, **{"slot_guard_s": options.guard_s} if options.guard_s else {})
        print(f"A cycle is {fleet.cycle_s} s.", flush=True)
        print("Commands took", [round(fleet.command(vehicle), 2) for vehicle in fleet.vehicles], "cycles.")
        cycles = fleet.upload(fleet.vehicles[-1])
        print(f"{len(fleet.vehicles[-1].mission)} mission items took {cycles:.1f} cycles.")
        for vehicle in fleet.vehicles:
            counts = {kind: fleet.cycles_with(vehicle, kind) for kind in ("HEARTBEAT", "GLOBAL_POSITION_INT")}
            kinds = sum(bool(fleet.station.heard[vehicle.system, kind]) for kind in STREAMS)
            print(f"System {vehicle.system}: (cycles with it, cycles) {counts}; {kinds} of {len(STREAMS)} kinds.")


if __name__ == "__main__":
    main()
