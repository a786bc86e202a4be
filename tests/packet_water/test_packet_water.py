"""Whole packets, against geometry and against the same modems on samples."""

import gc

import numpy as np
import pytest

from pynq_modem import Link, Modem, ModemError, PacketWater, Profile, Water, decode
from pynq_modem._modem import hooks_of
from pynq_modem._packet import Failure
from pynq_modem._packet_water import sounds, table

FAST = {"profile": "qpsk-20k"}


def modems(water, *places_m, **keys):
    return [Modem.open(water, address=n, position_m=at, **FAST | keys) for n, at in enumerate(places_m, 1)]


def everything(modem):
    return list(iter(lambda: modem.receive(1), None))


@pytest.mark.parametrize(("profile", "site"), [("qpsk-20k", "pool"), ("ofdm-40k", "harbour"), ("janus", "harbour")])
def test_a_packet_reads_as_it_does_on_samples(profile, site):
    found = []
    for kind in (Water, PacketWater):
        near, far = Modem.pair(kind(site, noise_db=-65), profile=profile, address=3)
        with near, far:
            near.sleep(0.3)
            noise_db = far.status()["noise_db"]
            near.send("hello", destination=7, type=2, start_s=0.5)
            found.append((far.receive(5), noise_db))
    (real, real_noise_db), (whole, noise_db) = found
    for name in ("payload", "source", "destination", "type", "profile", "details"):
        assert getattr(whole, name) == getattr(real, name)
    assert (whole.time_s, whole.airtime_s) == pytest.approx((real.time_s, real.airtime_s), abs=5e-4)
    assert (whole.snr_db, noise_db) == pytest.approx((real.snr_db, real_noise_db), abs=2)
    assert (whole.delay_spread_s or 0) == pytest.approx(real.delay_spread_s or 0, rel=0.3)


@pytest.mark.parametrize(("noise_db", "count"), [(-60, 4), (-46, 0)])
def test_it_is_lost_where_it_is_lost_on_samples(noise_db, count):
    for kind in (Water, PacketWater):
        near, far = modems(kind("open", noise_db=noise_db), 0, 50)
        with near, far:
            near.sleep(0.3)
            for number in range(4):
                near.send(bytes([number] * 200))
            assert len(everything(far)) == count, kind


def test_a_loss_near_the_threshold_is_reported_as_a_failure():
    near, far = modems(PacketWater("open", noise_db=-49), 0, 50)
    events = []
    hooks_of(far).subscribe(events.append)
    near.send(bytes(200), start_s=1)
    near.sleep(2)
    assert [(type(event), round(event.time_s, 2)) for event in events] == [(Failure, 1.03)]


def test_a_thousand_packets_need_few_runs_of_the_receiver_and_leave_nothing_behind(monkeypatch):
    runs = []
    monkeypatch.setattr(table, "receive", lambda *given, real=table.receive: runs.append(1) or real(*given))
    near, far = modems(PacketWater("open"), 0, 50)
    for number in range(1000):
        near.send(number.to_bytes(2, "big"))
        assert far.receive(1).payload == number.to_bytes(2, "big")
    gc.collect()
    assert len(runs) < 20
    assert sum(type(each) is sounds.Emission and each.signal.message.source == 1 for each in gc.get_objects()) < 200


def test_an_idle_day_polls_no_modem(monkeypatch):
    near, far = modems(water := PacketWater(), 0, 50)
    Link(far)
    near.sleep(1)
    polls = []
    monkeypatch.setattr(type(hooks_of(far).front_end), "run", lambda _: polls.append(1))
    near.sleep(86_400)
    assert (water.time_s, polls) == (pytest.approx(86_401), [])


def test_travel_motion_and_drift_are_in_a_packets_time_and_speed():
    water = PacketWater("open", sound_speed_mps=1500, noise_db=-100)
    near = Modem.open(water, clock_ppm=-100, **FAST)
    far = Modem.open(water, position_m=400, velocity_mps=-2, clock_ppm=200, **FAST)
    near.send("now", start_s=100)
    packet = far.receive(200)
    left_s = 100 / (1 - 100e-6)
    assert packet.time_s == pytest.approx((left_s + (400 - 2 * left_s) / 1502) * (1 + 200e-6), abs=3e-5)
    assert packet.speed_mps == pytest.approx(2, abs=0.1)


def test_pings_give_ranges_and_a_capture_holds_the_packets():
    near, far = modems(PacketWater("harbour"), (0, 0), (30, 40))
    near.send("on samples", start_s=0.246 - 50 / 1482)  # a capture is joined from pieces of 0.25 s
    capture = far.capture(0.4)
    assert [packet.text for packet in decode(capture.samples, rate_hz=capture.rate_hz, **FAST)] == ["on samples"]
    link, _ = Link(near), Link(far)
    found = link.ping(2)
    assert (found.range_m, found.timed_by) == (pytest.approx(50, abs=0.01), "sweep")


@pytest.mark.parametrize(
    ("rival_m", "rival_profile", "heard"),
    [(-20, "qpsk-20k", []), (-200, "qpsk-20k", [b"wanted"]), (-20, "audio-2k", [b"wanted"])],
)
def test_a_rival_spoils_a_packet_only_if_it_is_strong_and_in_its_band(rival_m, rival_profile, heard):
    sender, rival, receiver = modems(PacketWater("open"), 20, rival_m, 0)
    rival.configure(rival_profile)
    sender.send(b"wanted".ljust(1000), start_s=1.2)
    rival.send(bytes(1000), start_s=1.2 - abs(rival_m) / 1482)
    receiver.sleep(5)
    assert [packet.payload.strip() for packet in everything(receiver)] == heard


@pytest.mark.parametrize(("late_s", "sources"), [(0.05, [2]), (0.45, [2, 3])])
def test_hopping_packets_share_the_water_unless_their_wake_ups_meet(late_s, sources):
    """As on samples."""
    receiver, strong, weak = modems(PacketWater("open"), 0, 30, 45, profile="ffh-2000")
    strong.send(bytes(21), start_s=1)
    weak.send(bytes(21), start_s=1 + late_s)
    receiver.sleep(3)
    assert [packet.source for packet in everything(receiver)] == sources


def test_a_modem_is_deaf_while_it_sends_and_a_stopped_packet_never_arrives():
    near, far = modems(PacketWater("open"), 0, 50)
    near.send(bytes(2000))
    near.sleep(0.2)
    assert far.status()["busy"] and not near.status()["busy"]
    far.send("over it")
    assert everything(near) == everything(far) == []
    stopped = near.send(bytes(2000))
    near.sleep(0.2)
    assert stopped.cancel() and everything(far) == []
    assert near.send("again").wait() and far.receive(1).text == "again"


def test_a_modem_hears_what_its_listeners_can_read():
    near, far = modems(PacketWater("open"), 0, 50, profile="sea-15")
    for profile in ("qpsk-20k", "sea-3500"):
        near.send("x", profile=profile).wait()
    far.configure(Profile.load("qpsk-20k", iterations=7))  # a key of the receiver alone
    near.send("x", profile="qpsk-20k")
    assert [packet.profile for packet in everything(far)] == ["sea-3500", "qpsk-20k"]


def test_a_trace_takes_links_down_one_way_and_starts_again(tmp_path):
    up = np.ones((3, 2, 2), bool)
    up[1, 0, 1] = False
    np.save(tmp_path / "lake.npy", up)
    one, two = modems(PacketWater("open", trace=tmp_path / "lake.npy"), 0, 10)
    for second in range(6):
        one.send(bytes([second]), start_s=second + 0.2)
        two.send(bytes([second]), start_s=second + 0.6)
    one.sleep(6)
    assert [[packet.payload[0] for packet in everything(each)] for each in (one, two)] == [[*range(6)], [0, 2, 3, 5]]
    with pytest.raises(ModemError, match="addresses 1 to 2, not 3"):
        one.configure(address=3)


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "Cannot read"), (b"", "not a whole"), (np.ones((5, 2)), "shape"), (np.full((5, 2, 2), 0.5), "0 and 1")],
)
def test_a_bad_trace_is_refused(tmp_path, content, words):
    if isinstance(content, bytes):
        (tmp_path / "bad.npy").write_bytes(content)
    elif content is not None:
        np.save(tmp_path / "bad.npy", content)
    with pytest.raises(ModemError, match=words):
        PacketWater(trace=tmp_path / "bad.npy")


def test_what_needs_the_other_kind_of_water_is_refused():
    for kind, keys in [(PacketWater, {"backend": "rtl"}), (PacketWater, {"loopback": True}), (Water, {"clock_ppm": 5})]:
        with pytest.raises(ModemError, match=f"{next(iter(keys))} .* whole packets"):
            Modem.open(kind(), **keys)
    with pytest.raises(ModemError, match="realtime"):
        PacketWater(speedup=10)


def test_equal_seeds_give_equal_runs():
    def run(seed):
        near, far = modems(PacketWater("sui-3", seed=seed, noise_db=-30), 0, 0)
        for number in range(3):
            near.send(bytes([number]))
        return [(packet.payload, packet.snr_db) for packet in everything(far)]

    assert run(1) == run(1) != run(2)
