"""Real units against the sonar equation worked by hand, published values, and what arlpy 1.9.3 computes.

arlpy holds NumPy below version 2, so its answers stand here as numbers, each with the call that gave it.
"""

import numpy as np
import pytest
import soundfile
from scipy import signal, stats

from pynq_modem import ModemError, Water
from pynq_modem._water.seawater import mackenzie_mps, seabed_reflection

QUIET = {"source_level_db": 170, "noise_db": -200, "sensitivity_db": -180, "preamp_db": 20}  # full scale is 160 dB


def level_db(water, frequency_hz, range_m, rate_hz=400e3):
    taps = water.impulse_response(rate_hz, range_m=range_m)
    return 20 * np.log10(abs(taps @ np.exp(-2j * np.pi * frequency_hz * np.arange(len(taps)) / rate_hz)))


def density_db(samples, rate_hz, frequency_hz):
    frequencies_hz, density = signal.welch(samples, rate_hz, nperseg=round(20 * rate_hz / frequency_hz))
    return 10 * np.log10(density[np.abs(frequencies_hz / frequency_hz - 1) < 0.07].mean())


class Listener:
    sending = False

    def __init__(self):
        self.blocks = []

    def exchange(self, adc):
        self.blocks.append(adc)
        return np.zeros(adc.shape[-1], np.int16)


def live_noise(water, seconds, hydrophones=1):
    water._attach(listener := Listener(), hydrophones=hydrophones)
    water._clock.wait_for(lambda: water.time_s >= seconds)
    return np.concatenate(listener.blocks, axis=-1) / 32768


@pytest.mark.parametrize(
    ("frequency_hz", "temperature_c", "salinity_ppt", "depth_m", "db_per_km", "speed_mps"),
    [  # uwa.absorption(frequency, 1000, temperature, salinity, depth, 8.0), and uwa.soundspeed
        (10e3, 4, 35, 1000, 1.0053, 1482.96),
        (50e3, 27, 35, 10, 10.6714, 1539.09),
        (125e3, 10, 35, 10, 39.9349, 1489.97),
        (125e3, 10, 0, 10, 4.8544, 1446.65),
        (30e3, 18, 7, 50, 1.2762, 1484.26),
        (160e3, 25, 40, 100, 76.2592, 1541.34),
    ],
)
def test_absorption_and_speed_are_arlpys(frequency_hz, temperature_c, salinity_ppt, depth_m, db_per_km, speed_mps):
    water = Water("open", temperature_c=temperature_c, salinity_ppt=salinity_ppt, modem_depth_m=depth_m)
    assert -2 * (level_db(water, frequency_hz, 500) + 20 * np.log10(500)) == pytest.approx(db_per_km, 1e-3, 0.02)
    assert water.settings["sound_speed_mps"] == pytest.approx(speed_mps, abs=0.01)


def test_published_values_for_the_speed_and_for_pure_water():
    assert mackenzie_mps(25, 35, 1000) == pytest.approx(1550.744, abs=0.001)  # the check value in Mackenzie's paper
    # Pinkerton (1949) measured 25.3e-15 Np s^2/m in pure water at 20 C.
    lake = Water("open", temperature_c=20, salinity_ppt=0)
    assert level_db(lake, 150e3, 900) + 20 * np.log10(900) == pytest.approx(-8.686 * 25.3e-15 * 150e3**2 * 900, 0.03)


@pytest.mark.parametrize(
    ("grazing_deg", "arlpy"),  # uwa.reflection_coeff(incidence, 1900, 1650, 0.8 / 54.575, 1000, 1500)
    [(5, -0.6848 - 0.6598j), (20, 0.6572 - 0.5765j), (30, 0.5434 - 0.0544j), (60, 0.3684 - 0.0091j)],
)
def test_sand_reflects_as_in_arlpy_whose_time_runs_the_other_way(grazing_deg, arlpy):
    assert seabed_reflection("sand", np.sin(np.radians(grazing_deg))) == pytest.approx(np.conj(arlpy), abs=2e-4)


def test_a_tone_arrives_at_the_level_that_the_sonar_equation_gives():
    keys = {"tvr_db": 140, "drive_vrms": 10**1.5, "sensitivity_db": -185, "preamp_db": 26, "full_scale_v": 2.5}
    tone = np.sin(2 * np.pi * 0.01 * np.arange(50_000))
    heard = Water("open", **keys).propagate(tone, 100e3, range_m=100, noise=False)[10_000:50_000]
    pressure_upa = np.std(heard) * 2.5 * 8912509.38 / 0.1  # uwa.pressure(0.1, -185, 26)
    assert 20 * np.log10(pressure_upa) == pytest.approx(170 - 40, abs=0.05)


def test_both_data_sheets_shape_the_signal(tmp_path):
    (tmp_path / "tvr.csv").write_text("kHz,dB\n20,125\n40,143\n50,146\n60,138\n")
    (tmp_path / "dock.toml").write_text(
        'site = "cable"\ntvr_db = "tvr.csv"\ndrive_vrms = 10\n'
        "sensitivity_db = [[1e3, -200], [40e3, -200], [80e3, -206]]"
    )
    water = Water(tmp_path / "dock.toml")
    for frequency_hz, tvr_db, sensitivity_db in [(20e3, 125, -200), (40e3, 143, -200), (60e3, 138, -203.5)]:
        assert level_db(water, frequency_hz, 1) == pytest.approx(tvr_db + 20 + 3 + sensitivity_db + 30, abs=0.2)
    water.configure(source_level_db=150)
    assert level_db(water, 40e3, 1) == pytest.approx(150 - 3 + 3 - 200 + 30, abs=0.2)


@pytest.mark.parametrize(("knots", "at_1_khz_db"), [(0, 44.5), (5, 55), (8.5, 61.5), (13.5, 64.5), (19, 66.5)])
def test_wind_noise_follows_knudsens_table_for_sea_states_0_to_4(knots, at_1_khz_db):
    heard = Water("open", wind_mps=0.514 * knots, shipping=0, **QUIET).propagate(np.zeros(200_000), 48e3)
    assert density_db(heard, 48e3, 1e3) + 160 == pytest.approx(at_1_khz_db, abs=2)
    assert density_db(heard, 48e3, 10e3) + 160 == pytest.approx(at_1_khz_db - 17, abs=4)


def test_heat_sets_the_noise_at_150_khz_live_and_offline_and_ships_at_300_hz():
    keys = QUIET | {"preamp_db": 70}
    mellen_db = 10 * np.log10(4 * np.pi * 1.38e-23 * 283 * 1026 * 150e3**2 / 1490 / 1e-12)
    pair = live_noise(Water("open", **keys), 0.3, hydrophones=2)
    for heard in (pair[0], Water("open", **keys).propagate(np.zeros(300_000))):
        assert density_db(heard, 1e6, 150e3) + 110 == pytest.approx(mellen_db, abs=1)
    assert abs(np.corrcoef(np.diff(pair))[0, 1]) < 0.02
    light, heavy = (Water("open", shipping=s, **QUIET).propagate(np.zeros(80_000), 8e3) for s in (0, 1))
    assert density_db(heavy, 8e3, 300) > density_db(light, 8e3, 300) + 10


def test_ebn0_counts_the_noise_under_the_signal():
    tone = np.cos(2 * np.pi * 5e3 * np.arange(96_000) / 48e3)
    clean, noisy = (Water("open", **QUIET).propagate(tone, 48e3, ebn0_db=10, bits=50, noise=n) for n in (False, True))
    eb_db = 10 * np.log10(np.sum(clean.astype(float) ** 2) / 48e3 / 50)
    assert eb_db - density_db(noisy - clean, 48e3, 5e3) == pytest.approx(10, abs=0.3)


def test_a_recording_is_the_noise_with_its_level_and_its_clicks(tmp_path):
    noise = 0.003 * np.random.default_rng(0).standard_normal(96_000) + 0.1
    noise[::4817] += 0.5  # out of step with the segments that measure it
    soundfile.write(path := tmp_path / "pier.wav", noise, 96_000, "FLOAT")
    recorded_db = 10 * np.log10(np.var(noise) / 48e3)
    heard = Water("open", noise_recording=path).propagate(np.zeros(400_000), 192e3)
    assert density_db(heard, 192e3, 20e3) == pytest.approx(recorded_db, abs=0.5)
    assert stats.kurtosis(heard) > 100
    calibrated = live_noise(Water("open", noise_recording=path, noise_recording_db=154, **QUIET), 0.8)
    assert density_db(calibrated, 1e6, 20e3) == pytest.approx(recorded_db - 6, abs=0.7)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sensitivity_db": -180}, "source_level_db"),
        ({"source_level_db": 170, "sensitivity_db": 180}, "from -280 to -100"),
        ({"tvr_db": 140}, "drive_vrms"),
        ({"drive_vrms": 5}, "tvr_db"),
        ({"tvr_db": [[20, 130], [40, 140]], "drive_vrms": 1}, "in Hz"),
        ({"tvr_db": [1, 2, 3], "drive_vrms": 1}, "rows"),
        ({"tvr_db": "absent.csv", "drive_vrms": 1}, "absent.csv"),
        ({"noise_recording": __file__}, "WAV or FLAC"),
        ({"noise_recording": 3}, "name of a file"),
        ({"seabed": "granite"}, "gravel"),
        ({"heave_m": 1}, "leave the water"),
        ({"wave_height_m": 3}, "depth_m"),
        ({"arrivals": __file__}, "run type A"),
    ],
)
def test_bad_keys_name_their_cause(keys, cause):
    with pytest.raises(ModemError, match=cause):
        Water("harbour", **keys)


@pytest.mark.parametrize(("range_m", "speed_mps"), [(6000, 0), (3000, 1)])
def test_ebn0_is_refused_where_it_would_only_amplify_the_simulations_errors(range_m, speed_mps):
    tone = np.sin(2 * np.pi * 0.25 * np.arange(8000)) * np.hanning(8000)
    how = {"range_m": range_m, "speed_mps": speed_mps, "ebn0_db": 10, "bits": 8}
    with pytest.raises(ModemError, match=r"absorbs \d+ dB at 100 kHz"):
        Water("open").propagate(tone, 400e3, **how)
    assert Water("open").propagate(tone, 40e3, **how).any()
