"""Our decoders, resampler and OFDM receiver beside tuned libraries, by turns in one run, on x86.

It needs Debian 12's libfec-dev, libvolk2-dev and libliquid-dev. For liquid-dsp with a convolutional code, put
conda-forge's libliquid1 first in LD_LIBRARY_PATH.
"""

from __future__ import annotations

import argparse
import ctypes
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("beside")))

import liquid
import numpy as np
import satdump
import unstable
from racing import address, race, report

from pynq_modem import _kernels
from pynq_modem._coding.convolutional import K7
from pynq_modem._dsp import resample

BITS = 8248
BLOCKS = 3000  # in which errors are counted. They come in bursts, so with fewer, chance would decide
SAMPLES = 32_768
ROUNDS = 300


def build(folder: str) -> ctypes.CDLL:
    library = Path(folder, "peers.so")
    source = Path(__file__).with_name("beside") / "libraries.c"
    volk = unstable.LIBRARIES / "libvolk.so" if unstable.in_use() else "-lvolk"
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, source, "-l:libfec.so.0", volk, "-lliquid", "-lm", "-o", library], check=True)
    return ctypes.CDLL(str(library))


def viterbi(peers: ctypes.CDLL, rng: np.random.Generator) -> None:
    """Ours takes floats and scales them itself. The others are given bytes."""
    packed = np.zeros(BITS // 8, np.uint8)
    plain = np.zeros(BITS + 6, np.uint8)
    wrong: Counter[str] = Counter()
    for bits in rng.integers(0, 2, (BLOCKS, BITS), np.uint8):
        soft = rng.normal(2.0 * K7.encode(bits) - 1, 10 ** (-2 / 20)).astype(np.float32)
        levels = np.clip(127.5 + 64 * soft, 0, 255).round().astype(np.uint8)
        runners = {
            "ours": partial(K7.decode, soft),
            "libfec": partial(peers.libfec_viterbi, address(levels), BITS, address(packed)),
            "VOLK": partial(peers.volk_viterbi, address(levels), BITS, address(plain)),
        }
        ours, _, _ = (run() for run in runners.values())
        for name, decoded in zip(runners, (ours, np.unpackbits(packed), plain[:BITS])):
            wrong[name] += np.count_nonzero(decoded != bits)
    print(f"Viterbi, K = 7, rate 1/2, {BLOCKS} blocks of {BITS} bits at an Eb/N0 of 2 dB")
    report(race(runners, ROUNDS), BITS, "Mbit/s", {name: f"{count} bits wrong" for name, count in wrong.items()})


def resampler(peers: ctypes.CDLL, rng: np.random.Generator) -> None:
    signal = rng.standard_normal(2 * (SAMPLES + 100), np.float32).view(np.complex64)
    positions, (by_volk, by_liquid) = 20 + 1.001 * np.arange(SAMPLES), np.zeros((2, len(signal)), np.complex64)
    peers.liquid_make.restype = ctypes.c_void_p
    made = ctypes.c_void_p(peers.liquid_make(ctypes.c_float(1 / 1.001)))
    liquids = made, address(signal), round(1.001 * SAMPLES), address(by_liquid)
    room = np.zeros(resample.SINC.size + 8, np.float32)  # VOLK wants the taps on a boundary of 32 bytes
    bank = room[-room.ctypes.data % 32 // 4 :][: resample.SINC.size]
    bank[:] = resample.SINC.ravel()
    volk = address(signal), address(positions), SAMPLES, address(bank), address(by_volk)
    runners = {"liquid-dsp": lambda: peers.liquid_resample(*liquids), "VOLK": lambda: peers.volk_resample(*volk)}
    times = race({"ours": lambda: resample.sample_at(signal, positions), **runners}, ROUNDS)
    apart = abs(resample.sample_at(signal, positions) - by_volk[:SAMPLES]).max()
    print("Resampler, complex, 16 taps, 512 phases")
    report(times, SAMPLES, "Msample/s", {"VOLK": f"within {apart:.0e} of ours"})


def ldpc(_: ctypes.CDLL, rng: np.random.Generator) -> None:
    if not unstable.in_use():
        print("LDPC: only Debian unstable has a decoder that uses vector instructions. Give --unstable.")
        return
    satdump.compare("1/2", 2.0, rng)
    satdump.compare("2/3", 2.75, rng)


def ofdm(peers: ctypes.CDLL, rng: np.random.Generator) -> None:
    liquid.compare(peers, "ofdm-40k", "qpsk", 2048, rng)
    liquid.compare(peers, "ofdm-150k", "qam64", 4096, rng)


def main() -> int:
    races = {each.__name__: each for each in (viterbi, resampler, ldpc, ofdm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=list(races), help="only this one; may be repeated")
    parser.add_argument("--unstable", action="store_true", help="fetch Debian unstable's libraries, and use those")
    options = parser.parse_args()
    if options.unstable and not unstable.in_use():
        return unstable.run_again()
    print(f"Kernels: {_kernels.in_use()}")
    with tempfile.TemporaryDirectory() as folder:
        peers = build(folder)
        for name in options.only or races:
            races[name](peers, np.random.default_rng(0))
    return 0


if __name__ == "__main__":
    sys.exit(main())
