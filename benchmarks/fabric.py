"""The figures of docs/results/overlay.md, from the bit-exact model in white noise. Es is a symbol's true energy."""

from __future__ import annotations

import argparse

import numpy as np

from pynq_modem._dsp.pulses import shape
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.frames import Frame
from pynq_modem._fabric.registers import RATE_HZ, SPOT, SPOTTED
from pynq_modem._fabric.spotting import spotter_setting
from pynq_modem._waveforms.fsk import PRESETS, FskWaveform, Tones, Wakeup
from pynq_modem._waveforms.fsk.waveform import GOLD_CODE, HEADER_SYMBOLS
from pynq_modem.waveform import WakeUp

NOISE_COUNTS = 200


def amplitude(tones: Tones, esn0_db: float) -> float:
    energy = (tones.envelope(np.arange(tones.symbol_s * RATE_HZ) / RATE_HZ) ** 2).sum() / 2
    return NOISE_COUNTS * np.sqrt(2 * 10 ** (esn0_db / 10) / energy)


def hear(driver: Driver, signal: np.ndarray, rng: np.random.Generator) -> list[Frame]:
    frames: dict[Frame, None] = {}
    for first in range(0, len(signal), 200_000):
        part = signal[first : first + 200_000]
        noisy = part + NOISE_COUNTS * rng.standard_normal(len(part), np.float32)
        driver.backend.exchange(np.rint(noisy).clip(-32768, 32767).astype(np.int16))
        frames |= dict.fromkeys(driver.frames())
    return list(frames)


def bit_loss_db(waveform: FskWaveform, symbols: int, esn0_db: float = 9.0, seed: int = 1) -> float:
    """The fabric's own decisions, on its own timing, against the closed form for non-coherent orthogonal FSK."""
    rng, driver, wakeup, errors, counted = (
        np.random.default_rng(seed),
        Driver(SimulatedBackend()),
        waveform.wakeup,
        0,
        0,
    )
    while counted < symbols:
        bits, lead_s = rng.integers(0, 2, 400), rng.uniform(0.02, 0.03)
        signal = np.zeros(round((lead_s + wakeup.duration_s + 402 * waveform.tones.period_s) * RATE_HZ), np.float32)
        wakeup.tones.write(signal, np.r_[wakeup.chips, rng.integers(0, 2, HEADER_SYMBOLS)], lead_s, RATE_HZ)
        waveform.tones.write(signal, bits, lead_s + wakeup.duration_s, RATE_HZ)
        driver.listen(waveform)
        frame = hear(driver, np.float32(amplitude(waveform.tones, esn0_db)) * signal, rng)[-1]
        errors += np.count_nonzero(frame.bits[HEADER_SYMBOLS : HEADER_SYMBOLS + 400] != bits)
        counted += 400
    return esn0_db - 10 * np.log10(-2 * np.log(2 * errors / counted))


def starts_found(wakeup: Wakeup, esn0_db: float, trials: int, spoil: str = "", wait_s: float = 0, seed: int = 1) -> int:
    """Trials that end in a frame within a quarter symbol of the true start. Random symbols follow the preamble.

    `spoil` takes away one tone ("faded"), or puts a steady tone 20 dB stronger near it ("jammed").
    The preamble starts `wait_s` and about 80 ms after the receiver and the jammer do.
    """
    rng, driver, tones, found = np.random.default_rng(seed), Driver(SimulatedBackend()), wakeup.tones, 0
    for trial in range(trials):
        bits, lead_s = np.r_[wakeup.chips, rng.integers(0, 2, 20)], wait_s + rng.integers(75_000, 85_000) / RATE_HZ
        signal = np.zeros(round((lead_s + len(bits) * tones.period_s) * RATE_HZ), np.float32)
        tones.write(signal, bits, lead_s, RATE_HZ)
        tone = trial % (2 * tones.hops)
        if spoil == "faded":
            for symbol in np.flatnonzero(tones.pairs(len(bits))[:, 0] + bits == tone):
                signal[round((lead_s + symbol * tones.period_s) * RATE_HZ) :][: round(tones.symbol_s * RATE_HZ)] = 0
        if spoil == "jammed":
            jammer_hz = tones.frequencies_hz[tone] + rng.uniform(-0.05, 0.05) * tones.spacing_hz
            signal += 10 * np.cos(2 * np.pi * (jammer_hz / RATE_HZ * np.arange(len(signal)) + rng.random()))
        driver.listen_for(wakeup, tones)
        start = driver.sample_count() + lead_s * RATE_HZ
        frames = hear(driver, np.float32(amplitude(tones, esn0_db)) * signal, rng)
        found += bool(frames) and abs(frames[-1].start_sample - start) <= tones.symbol_s * RATE_HZ / 4
    return found


def false_alarms(wakeup: Wakeup, duration_s: int, clicks_per_s: float = 0, jammer_db: float = -np.inf) -> int:
    """Clicks last 5 us, and peak 40 dB over the noise, give or take 6. `jammer_db` is as Es/N0, on the lowest tone."""
    rng, driver, alarms = np.random.default_rng(1), Driver(SimulatedBackend()), set()
    phases = 2 * np.pi * wakeup.tones.carrier_hz / RATE_HZ * np.arange(RATE_HZ // 5)
    jammer = (amplitude(wakeup.tones, jammer_db) * np.cos(phases)).astype(np.float32)
    driver.listen_for(wakeup, wakeup.tones)
    for _ in range(5 * duration_s):
        signal = jammer.copy()
        for first in rng.integers(0, len(signal), rng.poisson(clicks_per_s / 5)):
            signal[first : first + 5] += NOISE_COUNTS * 10 ** (rng.normal(40, 6) / 20)
        for frame in hear(driver, signal, rng):
            alarms.add(frame.timestamp)
            driver.end_frame(frame)
    return len(alarms)


def spotted(esn0_db: float, inputs: int, trials: int, length: int) -> int:
    """In how many of so many stretches a spotter fires, for the CAZAC wake-up at this Es/N0 on each input."""
    driver, rng, wake_up = Driver(SimulatedBackend()), np.random.default_rng(0), WakeUp()
    band = wake_up.band
    driver.bands[0].tune(band.centre_hz, band.rate_hz)
    driver.write(SPOT[0], spotter_setting(band, 0, band.rate_hz, inputs))
    signal = shape(wake_up.SYMBOLS, wake_up.symbol_rate_hz, wake_up.ROLLOFF, band.centre_hz + 100, RATE_HZ)
    signal *= NOISE_COUNTS * np.sqrt(2 * 10 ** (esn0_db / 10) * len(wake_up.SYMBOLS) / (signal**2).sum())
    counts = [0]
    for _ in range(trials):
        heard = NOISE_COUNTS * rng.standard_normal((inputs, length), np.float32)
        heard[:, : len(signal)] += signal
        driver.backend.exchange(np.rint(heard).astype(np.int16))
        counts.append(driver.read(SPOTTED[0]))
    return np.count_nonzero(np.diff(counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=["loss", "gold", "wake", "alarms", "clicks", "spot"])
    parser.add_argument("--scale", type=float, default=1, help="of the number of trials")
    figure, scale = vars(parser.parse_args()).values()
    gold = PRESETS["gold-200"].wakeup
    wakeups = {name: PRESETS[name].wakeup for name in ("ffh-500", "gold-200", "audio-100")}
    codes = {"32 chips": gold, "15 chips": Wakeup(gold.tones, GOLD_CODE)}
    if figure == "loss":
        for name, waveform in PRESETS.items():
            print(f"{name}: {bit_loss_db(waveform, round(20_000 * scale)):.1f} dB", flush=True)
    if figure == "gold":
        for name, wakeup in codes.items():
            for esn0_db in (25, 15, 12, 8, 6, 4, 2):
                trials = round((10_000 if esn0_db == 15 and wakeup is gold else 300) * scale)
                print(f"{name}, Es/N0 {esn0_db} dB: {starts_found(wakeup, esn0_db, trials)} of {trials}", flush=True)
    if figure == "wake":
        trials = round(128 * scale)
        for name, wakeup in wakeups.items():
            for esn0_db, spoil in [
                (4.5, ""),
                (6, ""),
                (8, ""),
                (8, "faded"),
                (8, "jammed"),
                (15, "faded"),
                (15, "jammed"),
            ]:
                found = starts_found(wakeup, esn0_db, trials, spoil)
                print(f"{name}, Es/N0 {esn0_db} dB {spoil}: {found} of {trials}", flush=True)
        for esn0_db in (8, 15):
            found = starts_found(gold, esn0_db, trials, "jammed", wait_s=2)
            print(f"gold-200, Es/N0 {esn0_db} dB jammed for 2 s: {found} of {trials}", flush=True)
    if figure == "alarms":
        for name, wakeup in (codes | {"ffh-500": wakeups["ffh-500"]}).items():
            print(f"{name}: {false_alarms(wakeup, round(3600 * scale))} in {scale:g} h of noise", flush=True)
    if figure == "spot":
        for inputs in (1, 2):
            for esn0_db in (-6, -5, -4, -3):
                trials = round(200 * scale)
                print(f"{inputs} inputs, Es/N0 {esn0_db} dB: {spotted(esn0_db, inputs, trials, 25_000)} of {trials}")
            seconds = round(200 * scale)
            print(f"{inputs} inputs: {spotted(-np.inf, inputs, seconds, RATE_HZ)} false alarms in {seconds} s")
    if figure == "clicks":
        for clicks_per_s, jammer_db in [(2, -np.inf), (0, 30), (2, 30)]:
            alarms = false_alarms(gold, round(360 * scale), clicks_per_s, jammer_db)
            print(f"gold-200, {clicks_per_s} clicks a second, jammer {jammer_db} dB: {alarms} in {scale / 10:g} h")


if __name__ == "__main__":
    main()
