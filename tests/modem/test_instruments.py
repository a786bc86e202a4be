"""Capture, levels, gain, UTC, bare bursts and recovery."""

import numpy as np
import pytest
import soundfile

from pynq_modem import Capture, Modem, ModemError, Water, encode
from pynq_modem._modem import hooks_of

BITS = np.random.default_rng(0).integers(0, 2, 100)


def overwrite_ring(modem, monkeypatch, first_s, last_s):
    """From `first_s` on, the raw ring holds nothing before `last_s`, as after a stall of the host."""
    ring = modem._device.front_end.driver.raw.ring
    span, oldest = ring.span, round(last_s * 1e6) - ring.origin
    monkeypatch.setattr(ring, "span", lambda *at: (oldest, span(*at)[1]) if modem.time_s > first_s else span(*at))


def stall(water, modem, seconds):
    """Time passes, and the modem's host does nothing."""
    front_end = modem._device.front_end
    poll, front_end._poll_modem = front_end._poll_modem, lambda: None
    until_s = water.time_s + seconds
    water._clock.wait_for(lambda: water.time_s >= until_s)
    front_end._poll_modem = poll


def test_a_host_that_stalls_for_4_s_loses_nothing_and_a_longer_stall_is_counted(pair):
    sender, receiver = pair(water := Water("harbour"), listen=["qpsk-20k"])
    for text in ("one", "two", "three"):
        sender.send(text)
    sender.send("four", profile="qpsk-20k")
    stall(water, receiver, 4)
    packets = sorted(iter(lambda: receiver.receive(timeout_s=1), None), key=lambda packet: packet.time_s)
    assert ([packet.text for packet in packets], receiver.status()["lost_samples"]) == (
        ["one", "two", "three", "four"],
        0,
    )
    stall(water, receiver, 7)
    receiver.sleep(0.1)
    assert 1e6 < receiver.status()["lost_samples"] < 2.2e6  # the bands' rings hold 6 s, and up to 1.2 s was unread


def test_the_host_reads_no_raw_sample_unless_it_is_asked_to(pair, monkeypatch):
    sender, receiver = pair("harbour", listen=["qpsk-20k", "ofdm-40k", "trident"])
    monkeypatch.setattr(receiver._device.front_end.driver.raw, "read", lambda *span: pytest.fail(f"it read {span}"))
    for name in ("ffh-500", "ffh-2000", "qpsk-20k", "ofdm-40k", "trident"):
        sender.send(name, profile=name)
        assert receiver.receive(timeout_s=3).text == name
    receiver.sleep(6)


def test_a_damaged_packet_longer_than_the_raw_ring_is_kept_whole(pair):
    sender, receiver = pair()
    damaged = encode(bytes(range(220)))
    damaged[400_000:] = encode(bytes(220))[400_000:][::-1]
    sender.send_waveform(damaged)
    assert receiver.receive(timeout_s=9) is None
    [(_, capture)] = receiver.missed()
    assert capture.lost == () and capture.duration_s > len(damaged) / 1e6 > 7


def test_a_recording_has_no_gaps_and_marks_what_was_lost(pair, monkeypatch, tmp_path):
    sender, receiver = pair(Water("cable", noise_db=-150), level_db=0)
    counts = np.arange(600_000) % 30_011
    sender.send_waveform(counts / 32767, start_s=0.21)
    overwrite_ring(receiver, monkeypatch, 0.5, 0.49)
    assert receiver.record(tmp_path / "dive.wav", 0.7) == 40_000
    expected = np.pad(counts, (10_000, 90_000))
    expected[250_000:290_000] = 0
    assert np.array_equal(soundfile.read(tmp_path / "dive.wav", dtype="int16")[0], expected)
    assert (tmp_path / "dive.wav.lost.txt").read_text().split() == ["0.250000", "0.290000", "lost"]


def test_a_recording_is_kept_when_its_modem_closes(tmp_path):
    with Modem.open(Water("cable")) as modem, pytest.raises(ModemError, match="closed"):
        hooks_of(modem).call_at(0.3, modem.close)
        modem.record(tmp_path / "dive.wav", 60)
    assert soundfile.info(tmp_path / "dive.wav").frames == 250_000


def test_a_capture_saves_its_losses_and_shows_itself(pair, monkeypatch, tmp_path):
    _, receiver = pair()
    overwrite_ring(receiver, monkeypatch, 0.5, 0.47)
    capture = receiver.capture(0.35)
    assert (capture.start_s, capture.lost) == (0.2, ((250_000, 20_000),))
    capture.save(tmp_path / "short.sigmf-meta")
    assert np.array_equal(np.fromfile(tmp_path / "short.sigmf-data", "<i2"), capture.samples * 32768)
    assert '"core:sample_start": 250000' in (tmp_path / "short.sigmf-meta").read_text()
    assert "data:image/png" in capture._repr_html_()


def test_a_payload_stays_text_in_jupyter(pair):
    assert "<script>" not in pair()[0].send("<script>")._repr_html_()


def test_the_spectrum_and_the_meter_read_the_waters_levels(pair):
    _, receiver = pair(Water("open", noise_db=-50, jammers_hz=[200e3], jammer_db=-30))
    frequency_hz, density_db = receiver.capture(0.5).spectrum(1000)
    assert np.median(density_db) == pytest.approx(-50 - 10 * np.log10(500e3), abs=0.2)
    assert frequency_hz[density_db.argmax()] == 200e3
    assert 10 * np.log10(np.sum(10 ** (density_db[197:204] / 10)) * 1000) == pytest.approx(-30, abs=0.1)
    assert receiver.status()["noise_db"] == pytest.approx(-50, abs=0.3)


def test_the_gain_falls_after_a_packet_that_clips_and_never_during_it(pair):
    sender, receiver = pair("tank", level_db=0)
    sent, gains_db = sender.send("loud"), set()
    while not sent.wait(0.02):
        gains_db.add(receiver.status()["gain_now_db"])
    assert receiver.receive(timeout_s=1).text == "loud"
    receiver.sleep(0.3)
    assert (gains_db, receiver.status()["gain_now_db"]) == ({0}, -6)


def test_the_gain_rises_until_the_noise_shows():
    with Modem.open(Water("open", noise_db=-86)) as modem:
        modem.sleep(7)
        assert modem.status()["gain_now_db"] == 6
        assert modem.status()["noise_db"] == pytest.approx(-86, abs=0.3)
        modem.configure(gain_db=18)
        assert 20 * np.log10(modem.capture(0.1).samples.std()) == pytest.approx(-68, abs=0.1)


def test_utc_follows_the_pps_pin_while_it_pulses(pair):
    sender, _ = pair()
    sender.sleep(0.9)
    driver = sender._device.front_end.driver
    assert driver.sample_count() == 1_100_000
    driver.backend.core.pulse()  # the true second
    sent = sender.send_waveform([0.5], start_s=2.35)
    assert sent.wait()
    assert (sent.utc, sent.utc_source) == ("2000-01-01T00:00:02.250000Z", "pps")
    sender.sleep(3)
    assert sender.status()["utc_source"] == "simulated"


@pytest.mark.parametrize("found_by", [{"start_s": 0.3}, {"level_db": -20}])
def test_a_bare_burst_is_read_and_packets_go_on_afterwards(pair, found_by):
    sender, receiver = pair()
    sender.send_burst(BITS, start_s=0.3)
    assert np.array_equal(receiver.receive_burst(len(BITS), timeout_s=1, **found_by).argmax(axis=1), BITS)
    assert receiver.receive_burst(8, level_db=-20, timeout_s=0.1) is None
    sender.send("", start_s=receiver.time_s + 0.2)
    assert receiver.receive(timeout_s=2).decoded_by == "fabric"


def test_own_coefficients_read_an_own_waveform(pair):
    sender, receiver = pair()
    time_s = np.arange(500) / 1e6
    sweeps = np.cos(2 * np.pi * (np.array([[90e3], [150e3]]) + np.array([[6e7], [-6e7]]) * time_s) * time_s)
    sender.send_waveform(np.pad(sweeps[BITS], ((0, 0), (0, 500))).ravel(), start_s=0.3)
    energies = receiver.receive_burst(len(BITS), profile="ffh-1000", start_s=0.3, coefficients=sweeps[:, ::-1])
    assert np.array_equal(energies.argmax(axis=1), BITS)


def test_it_resets_after_a_fault_and_gives_up_if_that_does_not_help(pair, monkeypatch):
    sender, receiver = pair()
    driver = receiver._device.front_end.driver
    span, faults = driver.raw.span, [ModemError("The DMA stalled.")]

    def faulty(*state):
        if faults:
            raise faults.pop()
        return span(*state)

    monkeypatch.setattr(driver.raw, "span", faulty)
    sender.send("again", start_s=0.5)
    assert receiver.receive(timeout_s=2).text == "again"
    assert (receiver.status()["resets"], receiver.status()["last_fault"]) == (1, "The DMA stalled.")
    faults += [ModemError("No clock.")] * 2
    with pytest.raises(ModemError, match="No clock"):
        receiver.sleep(1)


def test_a_trace_shows_the_preamble_and_the_symbols_that_were_sent():
    samples = np.r_[np.zeros(50_000), encode("") / 10]
    inside = Capture(samples, 1e6).trace()
    assert inside["sync_time_s"][inside["sync"].argmax()] == pytest.approx(0.05 + 31 * 0.004 + 0.001, abs=2e-4)
    header = samples[50_000:][32 * 4000 : 96 * 4000].reshape(64, 4000)[:, :1000]
    upper = np.abs(np.fft.rfft(header)).argmax(axis=1) // 2 % 2  # tones are 2 bins apart, from bin 100
    assert np.array_equal(inside["bits"][:64], upper)
