"""What Modem adds to the driver. One modem in digital loopback hears itself, on any backend."""

from datetime import datetime, timezone

import numpy as np
import pytest
import soundfile

from pynq_modem import Modem, ModemError, Water


@pytest.fixture
def looped(backend_name):
    where, options = ("board", {}) if backend_name == "board" else (Water("cable"), {"backend": backend_name})
    with Modem.open(where, loopback=True, max_level_db=-6, **options) as opened:
        yield opened


@pytest.fixture
def lead_s(backend_name):
    return 0.3 if backend_name == "board" else 0.001


def tone(seconds, hz=125e3):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * 1e6)) / 1e6)


def test_packets_carry_their_sample_and_utc_at_both_ends(looped, backend_name):
    looped.configure("ffh-2000")
    sent = looped.send(b"!")
    packet = looped.receive(timeout_s=5)
    assert (packet.payload, packet.decoded_by) == (b"!", "fabric")
    assert abs(packet.sample - sent.sample) <= 30
    sent_at, heard_at = (datetime.fromisoformat(each.utc.replace("Z", "+00:00")) for each in (sent, packet))
    assert abs((heard_at - sent_at).total_seconds()) < 0.005
    assert sent.utc_source == packet.utc_source
    if backend_name == "board":
        assert packet.utc_source in ("system", "pps")
        assert 0 < (datetime.now(timezone.utc) - heard_at).total_seconds() < 10
    else:
        assert packet.utc_source == "simulated"


def test_the_level_starts_low_and_has_a_ceiling(looped, lead_s):
    with pytest.raises(ModemError, match="level_db"):
        looped.configure(level_db=-5)
    for level_db in (-20, -6):
        if level_db != -20:
            looped.configure(level_db=level_db)
        looped.send_waveform(tone(0.01), start_s=looped.time_s + lead_s)
        assert 20 * np.log10(looped.capture(lead_s + 0.03).samples.max()) == pytest.approx(level_db, abs=0.05)


def test_the_duty_limit_rests_the_transmitter(looped):
    looped.configure(max_duty=0.1)
    first, second = (looped.send_waveform(tone(0.01)) for _ in range(2))
    assert second.wait(5)
    assert second.start_s - first.start_s > 0.1 - 1e-9


def test_the_spectrum_and_band_snr_show_a_tone(looped, lead_s):
    looped.sleep(0.04)
    looped.send_waveform(tone(3 * lead_s + 0.08))
    looped.sleep(lead_s + 0.02)
    hz, density_db = looped.capture(0.02).spectrum(1000)
    assert hz[np.argmax(density_db)] == 125e3
    assert 10 * np.log10(np.sum(10 ** (density_db / 10)) * 1000) == pytest.approx(-23, abs=0.1)  # a sine at -20 dBFS
    assert looped.status()["band_snr_db"] > 40


def test_a_recording_counts_and_marks_what_was_lost(looped, lead_s, tmp_path):
    sent = looped.send_waveform(np.full(round((2 * lead_s + 0.14) * 1e6), 0.5))
    looped.sleep(lead_s + 0.02)
    ring, duration_s = looped._device.front_end.driver.raw.ring, 0.1
    span, held_from = ring.span, round((looped.time_s + duration_s / 2) * 1e6) - ring.origin
    # As after a stall, which would take Verilator minutes.
    ring.span = lambda state=None: (max(span(state)[0], held_from), span(state)[1])
    lost = looped.record(tmp_path / "dive.wav", duration_s)
    sent.cancel()
    samples, rate_hz = soundfile.read(tmp_path / "dive.wav")
    assert (rate_hz, len(samples)) == (1e6, round(duration_s * 1e6))
    assert 0 < lost == np.sum(samples == 0) <= 50_000
    first_s, end_s, _ = (tmp_path / "dive.wav.lost.txt").read_text().split()
    silent = np.flatnonzero(samples == 0)
    assert (silent[0], silent[-1] + 1) == (round(float(first_s) * 1e6), round(float(end_s) * 1e6))
