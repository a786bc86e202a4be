import numpy as np
import pytest

from pynq_modem import encode
from pynq_modem._waveforms.fsk import timing

GEN1_2000 = {"spacing_hz": 1e3, "symbol_s": 5e-4, "guard_s": 0, "hops": 32, "fec": "none"}


def test_echo_cancellation_reads_a_tank_that_energies_cannot(trial):
    run = trial(size=128, **GEN1_2000)
    assert run.packet(run.carry("tank", range_m=2)).decoded_by == "channel"


def test_a_long_packet_is_read_in_pieces(trial):
    run = trial(size=1500, **GEN1_2000)
    assert run.packet(run.carry("tank", range_m=2)).decoded_by == "channel"


def test_a_motion_that_only_the_energies_see_is_overruled(trial, monkeypatch):
    def misled(heard, wakeup, start_s, known, fit=timing.fit_wakeup):
        tracks = fit(heard, wakeup, start_s, known)
        return [tracks[0].turned(-timing.MAX_STRETCH, 0.1), *tracks] if len(known) == wakeup.symbols else tracks

    monkeypatch.setattr(timing, "fit_wakeup", misled)
    run = trial(size=128, **GEN1_2000)
    assert run.packet(run.carry("tank", range_m=2)).speed_mps == pytest.approx(0, abs=0.01)


def test_a_clean_channel_needs_only_the_cheap_stage(trial):
    run = trial()
    assert run.packet(run.carry()).decoded_by == "energy"


@pytest.mark.parametrize("site", ["tank", "pool", "harbour"])
def test_time_is_that_of_the_first_arrival(trial, site):
    run = trial(size=4)
    packet = run.packet(run.carry(site, 35, range_m=2))
    response = np.abs(run.water.impulse_response(1e6, range_m=2))
    assert packet.time_s == pytest.approx(0.1 + np.argmax(response > response.max() / 3) / 1e6, abs=2e-5)


def test_a_weaker_first_arrival_and_the_spread_are_reported(trial):
    run = trial(size=4)
    heard = 0.6 * run.sent + np.roll(run.sent, 1152) + np.random.default_rng(0).normal(0, 0.2, len(run.sent))
    packet = run.packet(heard)
    assert packet.time_s == pytest.approx(0.1, abs=1e-5)
    assert packet.delay_spread_s == pytest.approx(0.003 * 0.6 / 1.36, rel=0.1)
    assert np.argmax(packet.impulse_response) * packet.impulse_step_s == pytest.approx(0.003, abs=1e-4)


@pytest.mark.parametrize(("profile", "rate_hz"), [("ffh-500", 384_000), ("ffh-2000", 384_000), ("gold-200", 96_000)])
def test_snr_is_symbol_energy_over_noise_density(trial, profile, rate_hz):
    run = trial(profile, size=4, rate_hz=rate_hz)
    symbol_energy = 0.875 / 2 * run.profile.keys["symbol_s"] * rate_hz
    noise = np.random.default_rng(1).normal(0, np.sqrt(symbol_energy / 10**1.5 / 2), len(run.sent))
    assert run.packet(run.sent + noise).snr_db == pytest.approx(15, abs=1.2)


@pytest.mark.parametrize(("profile", "speed_mps"), [("ffh-500", 3), ("ffh-2000", -3), ("bfsk-67", 1)])
def test_speed_is_found_and_reported(trial, profile, speed_mps):
    run = trial(profile, size=8)
    packet = run.packet(run.carry("harbour", 30, range_m=50, speed_mps=speed_mps))
    assert packet.speed_mps == pytest.approx(speed_mps, abs=0.05)


def test_a_vehicle_that_turns_round_within_a_packet_is_followed(trial):
    run = trial("ffh-1000", size=200)
    run.packet(run.carry("open", 16, range_m=lambda t: 50 - 3.4 * np.sin(np.pi * t / 3.9)))


def test_8_db_is_enough_for_a_coded_packet(trial):
    run = trial(size=128, seed=1)
    run.packet(run.carry(ebn0_db=8))


def test_a_jammed_tone_and_clicks_are_ignored(trial):
    run = trial(size=32)
    heard = run.carry(ebn0_db=15)
    rng, deviation = np.random.default_rng(2), heard.std()
    heard += 30 * deviation * np.cos(2 * np.pi * 110e3 / run.rate_hz * np.arange(len(heard)))
    heard[rng.integers(0, len(heard), 300)] += 200 * deviation
    run.packet(heard)


@pytest.mark.parametrize("at_s", [0.131, 0.165, 0.202])
def test_a_burst_too_long_to_blank_is_not_taken_for_an_echo(trial, at_s):
    run = trial(size=32)
    heard, first, count = run.carry(ebn0_db=13), round(at_s * run.rate_hz), round(0.003 * run.rate_hz)
    heard[first : first + count] *= 30
    run.packet(heard)


def test_binary_fsk_survives_the_loss_of_one_of_its_two_tones(trial):
    run = trial("gold-200", size=8, rate_hz=96_000)
    spectrum = np.fft.rfft(run.sent)
    spectrum[np.fft.rfftfreq(len(run.sent), 1 / 96_000) > 36_500] = 0
    run.packet(np.fft.irfft(spectrum) + np.random.default_rng(3).normal(0, 1.5, len(run.sent)))


def test_binary_fsk_survives_a_jammer_on_one_of_its_two_tones(trial):
    run = trial("gold-200", size=8, rate_hz=96_000)
    jammer = 10 * np.cos(2 * np.pi * 37_000 / 96_000 * np.arange(len(run.sent)))
    run.packet(run.sent + jammer + np.random.default_rng(3).normal(0, 4, len(run.sent)))


def test_a_resonant_transducer_is_no_obstacle(trial):
    run = trial("ffh-2000", size=64, fec="none")
    run.packet(run.carry("pool", water={"transducer_hz": 125e3, "transducer_q": 3}, range_m=5))


def test_four_hydrophones_hear_what_none_does_alone(trial):
    run = trial("ffh-1000", size=64, fec="none")
    heard = run.carry("open", 8.5, hydrophones=4)
    assert not any(hasattr(event, "payload") for event in run.hear(heard[:, 0]))
    run.packet(heard)


@pytest.mark.parametrize("level_db", [30, 50, 70, 90])
def test_snr_in_a_ringing_pool_follows_the_noise_at_every_level(trial, level_db):
    run = trial(size=4, rate_hz=96_000, carrier_hz=21_500, hops=4, spacing_hz=1000)
    heard = run.carry("pool", level_db + 10 * np.log10(284 / 32), range_m=5)  # 284 symbols carry the 32 bits
    assert run.packet(heard).snr_db == pytest.approx(level_db, abs=2)


def test_digital_silence_before_a_noisy_packet_is_not_its_noise(trial):
    run = trial(size=4)
    noise = np.random.default_rng(1).normal(0, np.sqrt(0.875 / 2 * 384 / 10**1.5 / 2), len(run.sent))
    noise[: run.rate_hz // 10] = 0
    assert run.packet(run.sent + noise).snr_db == pytest.approx(15, abs=1.2)


def test_packets_back_to_back_in_a_pool_have_one_snr(trial):
    run = trial(size=4, rate_hz=96_000, carrier_hz=21_500, hops=4, spacing_hz=1000)
    others = [encode(bytes([n] * 4), profile=run.profile, rate_hz=96_000) / 0.9 for n in range(2)]
    run.sent = np.concatenate([run.sent[:-9600], *others])
    heard = run.carry("pool", 70 + 10 * np.log10(3 * 284 / 32), range_m=5)
    assert [packet.snr_db for packet in run.hear(heard)] == pytest.approx([70] * 3, abs=2)


def test_noise_that_rises_between_two_packets_shows_in_the_second(trial):
    run = trial(size=4, rate_hz=96_000, carrier_hz=21_500, hops=4, spacing_hz=1000)
    noise = np.random.default_rng(0).normal(0, 0.03, (2, len(run.sent))) * [[1], [10]]
    first, second = run.hear((run.sent + noise).ravel())
    assert first.snr_db - second.snr_db == pytest.approx(20, abs=1.5)


@pytest.mark.filterwarnings("error")
def test_a_dead_hydrophone_does_not_spoil_the_channel_stage(trial):
    run = trial(size=32, **GEN1_2000)
    heard = run.carry("tank", range_m=2)
    assert run.packet(np.stack([0 * heard, heard], axis=1)).decoded_by == "channel"
