"""The live receive path: the fabric first, then software on the history."""

import threading

import numpy as np
import pytest

from pynq_modem import Modem, ModemError, Packet, Profile, Water, decode, encode
from pynq_modem._modem import hooks_of
from pynq_modem._offline import events
from pynq_modem._recordings import from_samples
from pynq_modem._waveforms.fsk.listener import FskListener

C = 1482.0
NAMES = [profile.name for profile in Profile.built_in()]
SLOW = ("sea-15", "sea-40", "sea-100")


def everything(modem, quiet_s=1.0):
    return list(iter(lambda: modem.receive(timeout_s=quiet_s), None))


@pytest.mark.parametrize("site", ["harbour", *(pytest.param(s, marks=pytest.mark.full) for s in ("pool", "tank"))])
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.full] * (name in SLOW)) for name in NAMES])
def test_every_profile_crosses_the_default_range(pair, name, site):
    sender, receiver = pair(site, profile=name)
    sent = sender.send(b"hi")
    packet = receiver.receive(timeout_s=sent.airtime_s + 2)
    assert (packet.payload, packet.profile) == (b"hi", name)
    within_s = 3e-3 if name == "janus" else 1e-3  # JANUS is timed by the energy of its 6.25 ms chips
    if (name, site) == ("gold-200", "tank"):
        within_s = 5e-3  # in a band of 1 kHz the direct path merges with louder echoes: one symbol
    assert packet.time_s - sent.start_s == pytest.approx(receiver.position_m / C, abs=within_s)
    assert packet.snr_db > 5
    assert abs(packet.speed_mps) < 0.5


@pytest.mark.parametrize(("site", "range_m"), [("pool", 2), ("pool", 10), ("harbour", 7), ("harbour", 50)])
def test_a_fabric_packet_is_timed_on_its_first_arrival(pair, site, range_m):
    sender, receiver = pair(site, range_m=range_m)
    sender.configure(address=7)
    sender.send("ping", destination=9, type=3, start_s=0.2537)
    packet = receiver.receive(timeout_s=2)
    assert (packet.decoded_by, packet.source, packet.destination, packet.type) == ("fabric", 7, 9, 3)
    assert (packet.time_s - 0.2537) * C == pytest.approx(range_m, abs=0.05)
    assert packet.sample == round(packet.time_s * 1e6)


def test_back_to_back_packets_in_changing_waveforms_arrive_once_each(pair):
    sender, receiver = pair("harbour", listen=["qpsk-20k"])
    names = ["ffh-500", "ffh-2000", "ffh-500", "qpsk-20k", "ffh-1000", "ffh-500"]
    for name in names:
        sender.send("same", profile=name)
    packets = sorted(everything(receiver, 1.5), key=lambda packet: packet.time_s)
    assert [packet.profile for packet in packets] == names
    assert [packet.decoded_by == "fabric" for packet in packets] == [name == "ffh-500" for name in names]
    assert receiver.status()["failed"] == 0


def test_software_rescues_what_the_fabric_cannot_follow(pair):
    sender, receiver = pair("harbour")
    receiver.move(50, -3)
    sender.send(bytes(range(40)))
    packet = receiver.receive(timeout_s=4)
    assert packet.payload == bytes(range(40))
    assert packet.decoded_by != "fabric"
    assert packet.speed_mps == pytest.approx(3, abs=0.1)


def test_a_waveform_too_fine_for_the_fabric_is_heard_by_software(pair):
    sender, receiver = pair(profile=Profile.load("ffh-500", symbol_s=4e-3, guard_s=0, spacing_hz=250, hops=4))
    sender.send("")
    assert receiver.receive(timeout_s=3).decoded_by != "fabric"


@pytest.mark.parametrize(
    ("name", "gap_s", "noise_db"), [("ffh-500", 0, -80), ("ffh-1000", 0, -80), ("ffh-500", 0, -52), ("ffh-500", 1, -52)]
)
def test_a_forged_length_does_not_deafen_it(pair, name, gap_s, noise_db):
    sender, receiver = pair(Water("harbour", noise_db=noise_db))
    forged = encode(bytes(800), profile=name)[:390_000]
    sender.send_waveform(np.r_[forged, np.zeros(round(gap_s * 1e6)), encode("real") / 2])
    assert receiver.receive(timeout_s=3.5).text == "real"
    receiver.sleep(1)
    assert not receiver.status()["busy"]


@pytest.mark.parametrize("name", ["ffh-500", "ffh-1000"])
def test_a_loud_header_with_no_body_leaves_the_channel_free(pair, name):
    sender, receiver = pair("harbour")
    sender.send_waveform(encode(bytes(800), profile=name)[:390_000]).wait()
    receiver.sleep(1)
    assert not receiver.status()["busy"]


def test_a_damaged_packet_is_counted_and_its_samples_are_kept(pair):
    sender, receiver = pair()
    damaged = encode(b"0123456789")
    damaged[400_000:] = encode(b"abcdefghij")[400_000:][::-1]
    sender.send_waveform(damaged)
    assert receiver.receive(timeout_s=2) is None
    [(reason, capture)] = receiver.missed()
    assert "CRC" in reason
    assert np.sum(capture.samples**2) == pytest.approx(np.sum(damaged**2) / 100, rel=0.01)
    assert (receiver.status()["failed"], receiver.missed()) == (1, [])


def test_a_switch_in_mid_packet_loses_nothing(pair):
    for after_s in (0.06, 0.5):
        sender, receiver = pair()
        sender.send("before")
        receiver.sleep(after_s)
        receiver.configure("gold-200")
        assert [packet.text for packet in everything(receiver)] == ["before"]
    sender.send("", profile="gold-200")
    assert receiver.receive(timeout_s=3).decoded_by == "fabric"


def test_a_modem_is_deaf_while_it_sends(pair):
    one, other = pair("harbour")
    one.send("one"), other.send("other")
    assert (one.receive(timeout_s=1.5), other.receive(timeout_s=0)) == (None, None)


def test_in_loopback_a_modem_hears_itself():
    with Modem.open(Water("cable"), loopback=True) as modem:
        modem.send("me", start_s=0.2)
        assert modem.receive(timeout_s=2).time_s == pytest.approx(0.2, abs=2e-5)


@pytest.mark.parametrize(("source", "reported"), [(1, False), (2, True)])
def test_hardware_tells_a_prompt_reply_of_the_same_words_from_its_own_echo(pair, source, reported):
    far, near = pair(profile="qpsk-20k", address=1)
    near._device.front_end.hears_itself = True  # as a board and a sound card do
    far.configure(address=source)
    sent = near.send("OK", start_s=near.time_s + 0.1)
    far.send("OK", start_s=sent.start_s + sent.airtime_s + 0.1)
    assert (near.receive(timeout_s=1) is not None) == reported


def test_busy_follows_the_air(pair):
    sender, receiver = pair("harbour")
    sent, seen = sender.send("x", start_s=0.3), {}
    for at_s in (0.28, 0.38, 0.6, 0.9, 0.6 + sent.airtime_s):
        receiver.sleep(at_s - receiver.time_s)
        seen[at_s] = receiver.status()["busy"]
    assert list(seen.values()) == [False, True, True, True, False]


def test_a_stuck_decoder_blocks_nothing_and_is_counted(pair, monkeypatch):
    release, read_body = threading.Event(), FskListener.read_body
    monkeypatch.setattr(FskListener, "read_body", lambda *args: release.wait(60) and read_body(*args))
    sender, receiver = pair(Water("cable", realtime=True), budget_s=0.5)
    try:
        sender.send(bytes(40), profile="ffh-1000"), sender.send("easy")
        assert receiver.receive(timeout_s=10).text == "easy"
        assert hooks_of(receiver).wait_for(lambda: receiver.status()["over_budget"], 30)
    finally:
        release.set()
    saved = min((capture for _, capture in receiver.missed()), key=lambda capture: capture.start_s)
    assert decode(saved.samples, rate_hz=saved.rate_hz, profile="ffh-1000")[0].payload == bytes(40)


def test_equal_seeds_give_equal_packets(pair):
    def run(seed):
        sender, receiver = pair(Water("pool", seed=seed, noise_db=-30))
        sender.send("")
        return receiver.receive(timeout_s=2)

    assert run(1) == run(1) != run(2)


def test_silence_gives_none_each_time_and_memory_stays_flat(pair):
    _, receiver = pair()
    assert [receiver.receive(timeout_s=4), receiver.receive(timeout_s=4)] == [None, None]
    assert receiver.time_s == pytest.approx(8.2)
    assert sum(piece.size for _, piece in hooks_of(receiver).clip(0, 10).pieces) <= 6.3e6
    receiver.close()
    with pytest.raises(ModemError, match="closed"):
        receiver.receive(timeout_s=1)


def test_the_counter_passes_32_bits_in_mid_packet(pair):
    water = Water("harbour")
    water._index = 2**32 // 20_000 - 30
    sender, receiver = pair(water)
    sent = sender.send("late")
    packet = receiver.receive(timeout_s=2)
    assert sent.sample < 2**32 < packet.sample + packet.airtime_s * 1e6
    assert packet.sample - sent.sample == pytest.approx(50 / C * 1e6, abs=30)


def test_a_recording_plays_through_the_fabric():
    samples = encode(b"abcd", rate_hz=384e3, packet_bytes=2, gap_s=0.1)
    recording = from_samples(np.array([0 * samples, samples, -samples / 8]), 384e3, None, print)
    found = list(events(recording, [Profile.load()], "model", C))
    assert [(event.payload, event.decoded_by) for event in found] == [(b"ab", "fabric"), (b"cd", "fabric")]
    assert [event.time_s for event in found] == pytest.approx([0, Profile.load().airtime_s(2) + 0.1], abs=3e-5)


@pytest.mark.full
@pytest.mark.parametrize("name", ["ffh-500", "ffh-2000"])
def test_the_longest_packet_arrives(pair, name):
    sender, receiver = pair("harbour")
    payload = np.random.default_rng(0).bytes(Profile.load(name).max_payload_bytes)
    sender.send(payload, profile=name)
    assert receiver.receive(timeout_s=32).payload == payload


@pytest.mark.full
def test_weak_packets_are_heard_live_as_well_as_from_a_file(pair):
    # Es/N0 of 6 dB: a symbol of amplitude 0.1 lasts 1,000 samples, and the noise fills 500 kHz.
    gain_db = 6 - 60 - 10 * np.log10(0.1**2 / 2 * 1000 / 2)
    sender, receiver = pair(Water("cable", noise_db=-60, gain_db=gain_db))
    for index in range(20):
        sender.send(bytes([index]) * 16, start_s=0.5 + index * (sender.profile.airtime_s(16) + 0.3))
    capture = receiver.capture(30)
    from_file = len(decode(capture.samples, rate_hz=1e6, profile="ffh-500"))
    assert len(everything(receiver)) >= from_file - 1 >= 17


def test_unread_packets_wait_in_order_however_many_come(pair):
    receiver = pair()[1]
    arrived = [Packet(payload=b"%d" % number, impulse_response=(1.0, 0.5), details={"a": 1}) for number in range(3000)]
    for packet in arrived[:2500]:
        hooks_of(receiver).emit(packet)
    first = [receiver.receive(0) for _ in range(700)]
    for packet in arrived[2500:]:
        hooks_of(receiver).emit(packet)
    assert [*first, *iter(lambda: receiver.receive(0), None)] == arrived
    assert receiver.status()["unread_dropped"] == 0


def test_receive_says_once_how_many_unread_packets_found_no_room_on_the_disk(pair, monkeypatch, recwarn):
    monkeypatch.setattr("pynq_modem._modem.unread.IN_MEMORY_PACKETS", 1)
    monkeypatch.setattr("pynq_modem._modem.unread.ON_DISK_BYTES", 64 << 10)
    receiver = pair()[1]
    for rounds in (1, 2):  # reading makes room again
        for number in range(30):
            hooks_of(receiver).emit(Packet(payload=bytes([number]) * 4096))
        kept = [packet.payload[0] for packet in iter(lambda: receiver.receive(0), None)]
        assert kept == list(range(len(kept))) and 8 < len(kept) <= 17
        assert [str(each.message).split()[0] for each in recwarn] == [str(rounds * (30 - len(kept)))]
        recwarn.clear()
