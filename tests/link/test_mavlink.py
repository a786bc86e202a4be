"""What a MAVLink host wrote is what pymavlink takes at the far end."""

import random
import socket
import time
from collections import Counter
from contextlib import ExitStack, closing

import pytest
from pymavlink.dialects.v10 import common as v1
from pymavlink.dialects.v20 import ardupilotmega as v2

from pynq_modem import Link
from pynq_modem._interfaces.ports.udp import UdpPort
from pynq_modem._interfaces.ports.udp.mavlink import ORDERS, POSITIONS, STATES, Reader

SLOTS = {"slots": [1, 2], "max_range_m": 60, "slot_bytes": 128}


def endpoint(signed, dialect=v2):
    mav = dialect.MAVLink(None, 7, 1)
    if signed:
        mav.signing.secret_key = bytes(32)
        mav.signing.sign_outgoing = True
    return mav


class Crossing:
    """Real sockets at both ends of simulated water. The receiver raises at a message that it refuses."""

    def __init__(self, stack, water, near, far, to, signed):
        self.water = water
        self.mav = endpoint(signed)
        self.taken = []
        self._receiver = endpoint(signed)
        self._written = 0
        self._host = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._host.bind(("127.0.0.1", 0))
        self._host.setblocking(False)
        client = f"127.0.0.1:{self._host.getsockname()[1]}"
        self.port = stack.enter_context(closing(UdpPort(near._end, "127.0.0.1", 0, None, to, True)))
        stack.enter_context(closing(UdpPort(far._end, "127.0.0.1", 0, client, 1, True)))

    def write(self, *messages):
        """As one datagram."""
        self._host.sendto(b"".join(each.pack(self.mav) for each in messages), self.port.socket.getsockname())
        self._written += 1

    def run(self, seconds):
        while self.port.status()["from_host"] < self._written:
            time.sleep(0.0002)
        self.water.sleep(seconds)
        try:
            while True:
                self.taken += self._receiver.parse_buffer(self._host.recv(4096))
        except BlockingIOError:
            return

    def of_kind(self, kind):
        return [message for message in self.taken if message.get_type() == kind]


@pytest.fixture
def crossing(pair):
    with ExitStack() as stack:

        def make(signed, to=2, lost=lambda *_: False, **keys):
            water, near, far = pair(lost, profile="ffh-2000", **keys)
            water.sleep(30)
            return Crossing(stack, water, near, far, to, signed)

        yield make


def test_the_lists_name_real_messages():
    assert {layout.msgname for layout in v2.mavlink_map.values()} >= STATES | ORDERS | POSITIONS


@pytest.mark.parametrize(("dialect", "signed"), [(v1, False), (v2, False), (v2, True)])
def test_only_whole_messages_with_good_checksums_are_read(dialect, signed):
    mav = endpoint(signed, dialect)
    beat = mav.heartbeat_encode(12, 3, 0, 0, 4).pack(mav)
    ack = mav.command_ack_encode(400, 0).pack(mav)
    read = Reader().read
    state, order = read(beat + ack)
    assert (state.datagram, state.subject, state.is_order, bool(state.series)) == (
        beat,
        "HEARTBEAT of 7.1",
        False,
        signed,
    )
    assert (order.datagram, order.subject, order.is_order, bool(order.series)) == (ack, None, True, signed)
    for other in (beat[:-1], beat + beat[:4], beat[:11] + b"\x55" + beat[12:], b""):
        assert [(reading.datagram, reading.kind) for reading in read(other)] == [(other, None)]


def test_other_bytes_are_plain_datagrams():
    rng = random.Random(1)
    for _ in range(2000):
        size = rng.randrange(40)
        opening = rng.choice([b"", bytes([0xFE, size]), bytes([0xFD, size, rng.randrange(3)])])
        [reading] = Reader().read(opening + rng.randbytes(size + rng.choice([0, 6, 9, 22])))
        assert (reading.subject, reading.is_order) == (None, False)


@pytest.mark.parametrize(
    "make",
    [
        lambda mav, n: mav.manual_control_encode(n, 0, 0, 0, 0, 0),
        lambda mav, n: mav.servo_output_raw_encode(0, n, *[1500] * 8),
        lambda mav, n: mav.rc_channels_raw_encode(0, n, *[1500] * 8, 0),
        lambda mav, n: mav.raw_imu_encode(*[0] * 10, id=n),
        lambda mav, n: mav.distance_sensor_encode(0, 0, 0, 0, 0, n, 0, 0),
    ],
)
def test_a_state_of_another_target_or_sensor_is_another_subject(make):
    mav = endpoint(signed=False)
    read = Reader().read
    first, second, again = (read(make(mav, n).pack(mav))[0].subject for n in (1, 2, 1))
    assert None is not first == again != second


@pytest.mark.parametrize("signed", [False, True])
def test_every_press_and_release_arrives_in_order_and_the_sticks_end_where_they_were_left(crossing, signed):
    link = crossing(signed)
    for x, buttons in enumerate([0, 0, 4, 4, 4, 0, 0, 4, 4, 1, 0, 0, 0]):
        link.write(link.mav.manual_control_encode(1, x, 0, 0, 0, buttons))
    while not any(message.x == 12 for message in link.taken):
        link.run(0.5)
        assert link.water.now_s < 1e4
    places = [message.x for message in link.taken]
    assert places == sorted(places) and {2, 5, 7, 9, 10} < set(places) and len(places) < 13


def test_a_command_does_not_overtake_the_setting_before_it(crossing):
    link = crossing(signed=False)
    link.write(link.mav.param_set_encode(1, 1, b"FS_GCS_ENABLE", 2, 9))
    link.write(link.mav.command_long_encode(1, 1, 400, 0, 1, 0, 0, 0, 0, 0, 0))
    link.run(10)
    assert [message.get_type() for message in link.taken] == ["PARAM_SET", "COMMAND_LONG"]


@pytest.mark.parametrize(("to", "loss", "keys"), [(2, 0, {}), (2, 0.1, {}), (255, 0, SLOTS), (2, 0, SLOTS)], ids=str)
def test_signed_traffic_far_over_the_waters_rate_is_all_accepted_and_loses_only_stale_states(crossing, to, loss, keys):
    rng = random.Random(3)
    link = crossing(True, to, lambda *_: rng.random() < loss, **keys)
    mav = link.mav
    for step in range(900):
        link.write(mav.attitude_encode(step, 1, 1, 1, 1, 1, 1))
        if step % 3 == 0:
            link.write(mav.global_position_int_encode(step, *[1] * 8))
            link.write(mav.vfr_hud_encode(1, 1, 1, 1, 1, 1))
        if step % 10 == 0:
            link.write(mav.heartbeat_encode(12, 3, 0, 0, 4))
        if step in (100, 400):
            link.write(mav.named_value_int_encode(step, b"leak", 1), mav.mission_item_reached_encode(step))
        if step in (250, 600):
            link.write(mav.param_set_encode(1, 1, b"DEPTH", step, 9))
            link.write(mav.statustext_encode(2, b"Leak"))
            link.write(mav.command_long_encode(1, 1, 400, 0, step, 0, 0, 0, 0, 0, 0))
        link.run(0.1)
    counts = Counter(message.get_type() for message in link.taken)
    assert [counts[kind] for kind in ("PARAM_SET", "STATUSTEXT", "COMMAND_LONG", "MISSION_ITEM_REACHED")] == [2] * 4
    assert min(counts[kind] for kind in ("HEARTBEAT", "GLOBAL_POSITION_INT")) >= 12
    assert min(counts[kind] for kind in ("ATTITUDE", "VFR_HUD")) >= 4
    assert link.of_kind("ATTITUDE")[-1].time_boot_ms > 700
    assert link.port.status()["states_replaced"] > 1000


def test_a_datagram_that_nobody_acknowledges_is_counted_with_its_cause(crossing, caplog):
    link = crossing(signed=False, to=9)
    link.write(link.mav.command_long_encode(1, 1, 400, 0, 1, 0, 0, 0, 0, 0, 0))
    link.run(120)
    status = link.port.status()
    assert status["dropped"] == 1 and status["last_drop"] in caplog.text


@pytest.mark.parametrize("signed", [False, True])
def test_states_reach_a_modem_behind_a_relay(packet_water, signed):
    water = packet_water(lambda sent, to: {sent.node.settings.address, to.settings.address} == {1, 3})
    near, _, far = (Link(water.modem(n, 30 * n, profile="qpsk-20k"), max_range_m=100) for n in (1, 2, 3))
    with ExitStack() as stack:
        link = Crossing(stack, water, near, far, 3, signed)
        for step in range(60):
            link.write(link.mav.heartbeat_encode(12, 3, 0, 0, 4))
            link.write(link.mav.attitude_encode(step, 0, 0, 0, 0, 0, 0))
            link.run(0.5)
    assert len(link.of_kind("HEARTBEAT")) >= 12
    age_s = 0.5 * (60 - link.of_kind("ATTITUDE")[-1].time_boot_ms)
    assert age_s <= 4  # a crossing takes under 2 s, and the next may be nearly over
