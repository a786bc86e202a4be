import numpy as np
import pytest

from pynq_modem import Packet, Profile, Water, decode, encode
from pynq_modem._receiver import Receiver
from pynq_modem._waveforms.ofdm import PRESETS, waveform
from pynq_modem._waveforms.ofdm.frame import header_carriers
from pynq_modem.waveform import Failure, Message, finish

RATE_HZ = 400_000
PAYLOAD = np.random.default_rng(0).bytes(4096)


def heard(name, size, site, ebn0_db, seed=0, **path):
    sent = np.pad(encode(PAYLOAD[:size], profile=name, rate_hz=RATE_HZ), (RATE_HZ // 40, 0))
    return Water(site, seed=seed).propagate(sent, RATE_HZ, ebn0_db=ebn0_db, bits=8 * size, **path)


def events(samples, *profiles):
    samples = np.atleast_2d(samples)
    receiver = Receiver([Profile.load(profile) for profile in profiles], RATE_HZ, len(samples))
    return receiver.feed(samples.T) + receiver.flush()


def payloads(samples, profile="ofdm-40k"):
    return [getattr(event, "payload", None) for event in events(samples, profile)]


@pytest.mark.parametrize(
    ("name", "size", "site", "ebn0_db", "path"),
    [
        ("ofdm-5k", 512, "cable", 6, {}),
        ("ofdm-5k", 512, "harbour", 9, {"range_m": 200, "speed_mps": 2.5}),
        ("ofdm-5k", 512, "pool", 12, {}),
        ("ofdm-15k", 512, "tank", 15, {}),
        ("ofdm-40k", 2048, "cable", 5.5, {}),
        ("ofdm-40k", 2048, "harbour", 10, {"speed_mps": 1.5}),
        ("ofdm-40k", 256, "open", 12, {"speed_mps": -8}),
        ("ofdm-90k", 4096, "harbour", 14, {"speed_mps": -1}),
        ("ofdm-150k", 4096, "harbour", 18, {}),
        ("ofdm-150k", 4096, "harbour", 20, {"speed_mps": 1}),
        ("ofdm-150k", 4096, "harbour", 70, {"speed_mps": 1}),
    ],
)
def test_a_listener_for_one_mode_hears_each_in_its_water(name, size, site, ebn0_db, path):
    (packet,) = events(heard(name, size, site, ebn0_db, **path), "ofdm-40k")
    assert (packet.payload, packet.profile) == (PAYLOAD[:size], name)
    assert packet.speed_mps == pytest.approx(path.get("speed_mps", 0), abs=0.03)


@pytest.mark.parametrize(("name", "size"), [("ofdm-5k", 512), ("ofdm-40k", 4096), ("ofdm-150k", 4096)])
def test_an_acceleration_of_1_mps2_is_followed(name, size):
    samples = heard(name, size, "harbour", 22, range_m=lambda t: 50 + 0.4 * np.cos(2 * np.pi * t / 4))
    assert payloads(samples) == [PAYLOAD[:size]]


@pytest.mark.parametrize("name", ["ofdm-40k", "ofdm-150k"])
@pytest.mark.parametrize("every_s", [0.1, 0.0])
def test_pings_30_db_up_or_a_tone_6_db_up_cost_no_packet(name, every_s):
    samples = heard(name, 2048, "harbour", 22)
    t = np.arange(len(samples)) / RATE_HZ
    level = 32 * abs(samples).max() * ((t + 0.036) % every_s < 1e-3) if every_s else 2.8 * samples.std()
    assert payloads(samples + level * np.sin(2 * np.pi * 120_123 * t)) == [PAYLOAD[:2048]]


def test_hydrophones_add_up_and_a_dead_or_noisy_one_does_no_harm():
    samples = heard("ofdm-40k", 1024, "harbour", 4, hydrophones=3, spacing_m=0.3)
    assert not any(PAYLOAD[:1024] in payloads(one) for one in samples)
    noisy = np.random.default_rng(1).standard_normal(samples.shape[1])
    assert payloads(np.vstack([samples, 0 * noisy, noisy])) == [PAYLOAD[:1024]]


@pytest.mark.parametrize("ebn0_db", [8, 20, 40])
def test_time_and_snr_are_true(ebn0_db):
    (packet,) = events(heard("ofdm-40k", 4096, "open", ebn0_db, range_m=14.82), "ofdm-40k")
    assert packet.time_s == pytest.approx(0.025 + 0.01, abs=2e-6)
    assert packet.snr_db == pytest.approx(ebn0_db + 10 * np.log10(8 * 4096 / packet.airtime_s / 75e3), abs=1)
    assert packet.delay_spread_s < 1e-4


def test_traces_count_the_errors_that_the_code_mends():
    samples, sent = heard("ofdm-40k", 1024, "cable", 7), PRESETS["ofdm-40k"].channel_bits(Message(PAYLOAD[:1024]))
    (packet,) = events(samples, "ofdm-40k")
    (failure,) = events(samples, Profile.load("ofdm-40k", iterations=0))
    assert isinstance(failure, Failure)
    wrong = np.unpackbits(np.frombuffer(failure.trace["payload"], np.uint8) ^ np.frombuffer(packet.payload, np.uint8))
    assert 0.03 < np.mean(packet.trace["channel_bits"] != sent) < 0.1
    assert wrong.mean() == pytest.approx(np.mean(failure.trace["channel_bits"] != sent), abs=0.015)
    assert np.array_equal(packet.trace["symbols"].view(np.float32) > 0, packet.trace["channel_bits"])


@pytest.mark.parametrize(("site", "ebn0_db"), [("cable", 60), ("harbour", 20), ("pool", 30)])
@pytest.mark.parametrize(("sent", "listening"), [("qpsk-20k", "ofdm-40k"), ("scfde", "ofdm-5k"), ("ofdm-40k", "scfde")])
def test_waveforms_that_share_the_wake_up_ignore_each_other(sent, listening, site, ebn0_db):
    samples = heard(sent, 100, site, ebn0_db)
    assert events(samples, listening) == []
    assert [(type(event), event.profile) for event in events(samples, listening, sent)] == [(Packet, sent)]


@pytest.mark.parametrize("fields", [(200, 10), (0, 5000)])
def test_a_header_from_a_later_release_is_reported(monkeypatch, fields):
    monkeypatch.setattr(waveform, "header_carriers", lambda *_: header_carriers(*fields))
    (failure,) = events(heard("ofdm-40k", 10, "cable", 40), "ofdm-40k")
    assert failure.reason == "the header names an unknown waveform"


@pytest.mark.parametrize("scale", [1e-9, 1, 3e4])
def test_packets_back_to_back_at_any_level(scale):
    samples = encode(PAYLOAD[:300], profile="ofdm-150k", rate_hz=RATE_HZ, packet_bytes=100, gap_s=0)
    assert b"".join(p.payload for p in decode(scale * samples, rate_hz=RATE_HZ, profile="ofdm-5k")) == PAYLOAD[:300]


@pytest.mark.parametrize("kept_s", [0.012, 0.025, 0.04, 0.1])
def test_a_packet_cut_short_gives_no_packet_and_no_warning(kept_s, recwarn):
    samples = encode(PAYLOAD, profile="ofdm-40k", rate_hz=RATE_HZ)[: round(kept_s * RATE_HZ)]
    assert all(isinstance(event, Failure) for event in events(samples, "ofdm-40k"))
    assert not recwarn.list


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gain", [0, 1e-12, 1e22])
def test_a_body_at_an_absurd_level_beside_a_dead_hydrophone_is_a_plain_failure(gain):
    listener = PRESETS["ofdm-90k"].listener()
    lead, header = (round(seconds * listener.band.rate_hz) for seconds in (listener.lead_s, listener.header_s))
    samples = np.pad(PRESETS["ofdm-90k"].baseband(Message(PAYLOAD[:1024]), listener.band)[None], ((1, 0), (lead, 4000)))
    found = listener.read_header(samples[:, : lead + header])
    samples[:, lead + header + 3000 :] *= np.float32(gain)
    assert "CRC" in finish(listener.read_body(samples, found)).reason
