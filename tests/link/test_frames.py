"""The bytes on the water."""

import random

import pytest

from pynq_modem import Link
from pynq_modem._link.wire import frames
from pynq_modem._link.wire.frames import Ack, Data, Head, Reply, Report, Slot


@pytest.mark.parametrize(
    ("head", "held", "to", "payload"),
    [
        # Worked out by hand from the format's description.
        (Head(5, 0.05 * 1.25**3, True), [Data(to=2, id=300, data=b"hi")], 2, "43 85  20 ac 02 02 68 69"),
        (Head(5, adapts=True), [Reply(to=2, waveform=300)], 2, "40 45  2c ac 02"),
        (Head(0), [Data(id=9, data=b"a"), Data(id=10, data=b"b")], 255, "40 00  20 09 01 61  00 01 62"),
        (
            Head(1),
            [Slot(number=2), Ack(to=7, id=9, turn=4), Report(to=7, held=1)],
            255,
            "40 01 26 02 71 07 09 04 57 07 01",
        ),
    ],
)
def test_a_packets_bytes(head, held, to, payload):
    assert frames.pack(head, held, to) == bytes.fromhex(payload)
    assert frames.unpack(bytes.fromhex(payload), to) == (head, held)


def any_frame(rng):
    kind = rng.choice(frames._KINDS)
    values = {name: rng.choice([0, 0, 1, 2, 3, 4, 127, 5000, 2**40]) for name in frames._NUMBERS[kind]}
    data = {"data": rng.randbytes(rng.randrange(9))} if hasattr(kind, "data") else {}
    return kind(**values | data | {"to": rng.choice([1, 2, 2, 255])})


def test_any_frames_come_back_as_they_were_and_a_cut_packet_gives_only_whole_ones():
    rng = random.Random(0)
    for _ in range(300):
        held = [any_frame(rng) for _ in range(rng.randrange(6))]
        payload = frames.pack(Head(9), held, 2)
        assert frames.unpack(payload, 2)[1] == held
        try:
            some = frames.unpack(payload[: rng.randrange(len(payload))], 2)[1]
        except ValueError:
            continue
        assert some == held[: len(some)]


@pytest.mark.parametrize("keys", [{"profiles": "auto"}, {"slots": [1, 2, 3], "max_range_m": 9}])
def test_nonsense_from_the_water_harms_nothing(packet_water, keys):
    water, rng = packet_water(), random.Random(0)
    near, far = (Link(water.modem(n, n, profile="qpsk-20k"), **keys) for n in (1, 2))
    stranger = water.modem(3, 5, profile="qpsk-20k")
    check = far._end._layers.medium.access._schedule.check if "slots" in keys else 0
    for _ in range(300):
        slot = Slot(number=rng.choice([2, 2, 2, 99]), check=check, leader=rng.randrange(5), standing=rng.randrange(64))
        held = [slot, *(any_frame(rng) for _ in range(rng.randrange(4)))]
        payload = frames.pack(Head(rng.randrange(128), rng.choice([0, 0, 31])), held, 255)
        stranger.send(payload if rng.random() < 0.8 else payload[: rng.randrange(9)] + rng.randbytes(9), type=128)
        water.sleep(0.17)
    while far.receive(0):
        pass
    assert near.send("still there?", 2).wait(90)
    assert far.receive(0).payload == b"still there?"


@pytest.mark.parametrize(
    ("packet_type", "payload"), [(128, "e7 8a 8d 09 05 01 00 02 00 68 69"), (131, "40 00"), (128, "60 00")]
)
def test_a_modem_of_another_version_is_named(pair, packet_type, payload, caplog):
    water, _, far = pair()
    water.modem(3, 5).send(bytes.fromhex(payload), type=packet_type)
    assert far.receive(5) is None
    assert far.status()["warnings"] == [
        "Modem 3 speaks another version of the link. Give every modem the same release."
    ]
    assert "another version" in caplog.text
