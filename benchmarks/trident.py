"""The published results behind the trident profile, repeated in simulation: python benchmarks/trident.py [--quick]"""

from __future__ import annotations

import argparse
import time

import numpy as np

from pynq_modem import Profile, Water, decode, encode
from pynq_modem._dsp.pulses import root_raised_cosine
from pynq_modem._waveforms.trident import frame, timing
from pynq_modem._waveforms.trident.block_turbo import DATA_BITS

RATE_HZ = 192_000


def noise(rng: np.random.Generator, count: int, power: float) -> np.ndarray:
    return rng.normal(0, np.sqrt(power / 2), (count, 2)) @ [1, 1j]


def turbo_error_rates(frames: int, differential: str, coded_db: float = 5.5, seed: int = 0) -> np.ndarray:
    """Bit error rates in white noise: after differential decoding, then after each of four iterations."""
    rng, errors = np.random.default_rng(seed), np.zeros(5)
    for _ in range(frames):
        data, reference = rng.integers(0, 2, DATA_BITS), frame.WAKEUP[0]
        sent = np.r_[reference, frame.differential_encode(frame.encode_frame(data), reference)]
        heard = sent * 1j ** rng.integers(4) + noise(rng, len(sent), 0.5 * 10 ** (-coded_db / 10))
        errors += [np.sum(bits != data) for bits in frame.decode_frame(frame.differential_decode(heard, differential))]
    return errors / (frames * DATA_BITS)


def timing_errors(
    detector: str, ebn0_db: float, seed: int, count: int = 20_000, bandwidth: float = 0.005
) -> np.ndarray:
    """The loop's error at each symbol, from a random start, 30 degrees off phase, with the clock 1/4000 fast."""
    rng, period = np.random.default_rng(seed), 1 + 1 / 4000
    symbols = np.exp(0.5j * np.pi * (rng.integers(0, 4, count + 32) + 0.5) + 1j * np.pi / 6)
    delay = rng.uniform(0, 1)
    sent_at = (np.arange(2 * count + 64) / 2 - delay) / period
    near = np.rint(sent_at).astype(np.int64)[:, None] + np.arange(-6, 7)
    samples = np.sum(symbols.take(near, mode="wrap") * root_raised_cosine(sent_at[:, None] - near, 0.5), axis=1)
    samples += noise(rng, len(samples), 10 ** (-ebn0_db / 10))  # two samples and two bits a symbol
    errors = timing.timing_errors(timing.filter_bank(samples[None]), detector)
    off = (timing.follow(errors, count, bandwidth, start=8) - delay) / period - np.arange(count)
    return off - np.rint(off[-1])


def locked_after(errors: np.ndarray) -> int:
    """Symbols until the error is under 1/20 of a symbol, never again to pass 1/4."""
    last_far = int(np.max(np.flatnonzero(np.abs(errors) > 0.25), initial=0))
    return last_far + int(np.argmax(np.r_[np.abs(errors[last_far:]) < 0.05, True]))


def harbour(trials: int, hydrophones: int, ebn0_db: float, **keys: object) -> tuple[list[float], int, float]:
    """Convergence times of the packets that the blind equaliser read, packets read at all, and CPU over airtime."""
    rng, profile = np.random.default_rng(0), Profile.load("trident", **keys)
    converged_s, delivered, cpu_s = [], 0, 0.0
    for seed in range(trials):
        payload = rng.bytes(512)
        water = Water("harbour", seed=seed, modem_depth_m=rng.uniform(0.7, 1.3))
        how = {"range_m": 400, "speed_mps": 0.5, "spacing_m": 0.2, "ebn0_db": ebn0_db, "bits": 8 * len(payload)}
        heard = water.propagate(encode(payload, profile=profile), RATE_HZ, hydrophones=hydrophones, **how)
        began = time.process_time()
        packets = [packet for packet in decode(heard, rate_hz=RATE_HZ, profile=profile) if packet.payload == payload]
        cpu_s += time.process_time() - began
        delivered += len(packets)
        converged_s += [packet.trace["converged_s"] for packet in packets if packet.decoded_by == "blind"]
    return converged_s, delivered, cpu_s / (trials * profile.airtime_s(512))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the trials")
    trials = 5 if parser.parse_args().quick else 50

    print(f"Turbo code at 5.5 dB a coded bit, {20 * trials * DATA_BITS:,} bits (published: 8e-3 in, 1.7e-5 out)")
    for differential in frame.DIFFERENTIALS:
        rates = turbo_error_rates(20 * trials, differential)
        print(f"  {differential}: {rates[0]:.1e} in, then {', '.join(f'{rate:.1e}' for rate in rates[1:])}")

    print(f"Timing loop, bandwidth 0.005, clock 1/4000 fast, Eb/N0 8 dB, {trials} runs (published: locked by 4,000)")
    for detector in timing.DETECTORS:
        runs = [timing_errors(detector, 8, seed) for seed in range(trials)]
        locks, late = [locked_after(run) for run in runs], np.abs(runs)[:, 4000:]
        print(
            f"  {detector}: locked by {np.median(locks):.0f} (median), {max(locks)} (worst); "
            f"error after 4,000: {np.sqrt(np.mean(late**2)):.3f} rms, {late.max():.2f} peak"
        )

    print("Harbour, 400 m, 0.5 m/s, 11.2 kbps (published, in a river: converged in 0.13 s on four hydrophones)")
    for hydrophones, ebn0_db in ((4, 15), (4, 5), (1, 15), (1, 10)):
        converged_s, delivered, load = harbour(trials, hydrophones, ebn0_db)
        worst = f"{max(converged_s):.3f} s" if converged_s else "never"
        print(
            f"  {hydrophones} at {ebn0_db} dB each: {delivered}/{trials} delivered, {len(converged_s)} blind, "
            f"converged by {worst}; decoding takes {load:.2f} of the airtime"
        )


if __name__ == "__main__":
    main()
