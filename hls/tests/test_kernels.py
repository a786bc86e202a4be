"""Each C++ kernel under g++, bit for bit against the NumPy model."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from pynq_modem._fabric.model import detector
from pynq_modem._fabric.model.correlator import Correlator, pack_taps
from pynq_modem._fabric.model.frame_sync import FrameSync

HERE = Path(__file__).parent
KERNELS = HERE.parent / "kernels"


def pair(y0, y1):
    return int(y1) % 2**24 << 24 | int(y0) % 2**24


def correlator_vectors(rng):
    """Reloads in mid-sum, swaps with no whole set, sets of the wrong length, full scale, and resets."""
    vectors, expected, model = [], [], None

    def reset():
        nonlocal model
        model = Correlator()
        vectors.append(("r", 0, 0))

    def sample(value=None, swap=0, emit=1):
        value = int(rng.integers(-32768, 32768)) if value is None else value
        vectors.append(("s", swap << 17 | emit << 16 | value % 2**16, 0))
        if swap:
            model.swap()
        model.feed(np.array([value], float))
        if emit:
            expected.append(pair(*model.outputs(0, 1)[:, 0]))

    def load(beats):
        model.load(beats[:0])  # a first beat voids the set that was waiting
        for index, beat in enumerate(beats):
            if index and rng.random() < 0.1:
                sample(swap=int(rng.integers(2)))
            vectors.append(("c", int(beat), int(index == len(beats) - 1)))
        model.load(beats)

    def random_beats(count):
        return rng.integers(0, 2**64, count, dtype=np.uint64)

    for _ in range(2):
        reset()
        sample(swap=1)
        for count in (256, 255, 256, 257, 512, 1, 256):
            load(random_beats(count))
            for index in range(60):
                sample(swap=int(index == 5), emit=int(rng.random() < 0.7))
        load(random_beats(256))
        load(random_beats(100))
        sample(swap=1)
    load(pack_taps(np.array([[-32768], [32767]]).repeat(512, axis=1)))
    for index in range(520):
        sample(-32768, swap=1, emit=int(index > 505))
    return vectors, expected


def frame_sync_vectors(rng):
    vectors, expected = [], []
    cases = [(window, 2**17, 0.3) for window in (1, 2, 64, 512)] + [(1, 96, 0.6), (3, 96, 0.4), (512, 2**23, 0.45)]
    for window, scale, share in cases:
        # Loud from the start, which is no frame; then quiet; then one tone at a time.
        loudness = np.repeat([[1, 0.05, 1, 0.05, 0.05], [1, 0.05, 0.05, 0.05, 1]], window + 40, axis=1)
        outputs = (rng.integers(-scale, scale, loudness.shape) * loudness).astype(np.int64)
        threshold = max(1, round(window * scale * share / 32))
        found = FrameSync(window, threshold).run(outputs)
        assert 0 < found.sum() < len(found)
        vectors += [("r", window - 1, threshold), *(("s", pair(*column), 0) for column in outputs.T)]
        expected += found.astype(int).tolist()
    return vectors, expected


def detector_vectors(rng):
    symbols = [rng.integers(-(2**bits), 2**bits, (2, rng.integers(1, 40))) for bits in range(23) for _ in range(4)]
    symbols += [np.zeros((2, 1), int), np.full((2, 3), 77), np.array([[-(2**22)], [2**22 - 1]]).repeat(4096, axis=1)]
    vectors = [
        ("s", (index == outputs.shape[1] - 1) << 49 | (index == 0) << 48 | pair(*column), 0)
        for outputs in symbols
        for index, column in enumerate(outputs.T)
    ]
    return vectors, [detector.symbol_word(*detector.energies(outputs).tolist()) for outputs in symbols]


VECTORS = {"correlator": correlator_vectors, "frame_sync": frame_sync_vectors, "detector": detector_vectors}


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Compiles the bench on a folder of kernels. AMD's headers take most of the time, so they are compiled once."""
    header = tmp_path_factory.mktemp("headers") / "amd.h"
    header.write_text("#include <random>\n#include <ap_int.h>\n#include <hls_stream.h>\n")
    compiler = ["g++", "-std=c++14", "-Wall", "-Werror", "-Wno-unknown-pragmas", "-isystem", os.environ["HLS_HEADERS"]]
    subprocess.run([*compiler, header], check=True)

    def compile_bench(kernels, program):
        subprocess.run([*compiler, "-include", header, "-I", kernels, HERE / "bench.cpp", "-o", program], check=True)
        return program

    return compile_bench


@pytest.fixture(scope="module")
def bench(build, tmp_path_factory):
    return build(KERNELS, tmp_path_factory.mktemp("bench") / "bench")


def run(program, kernel, idle_percent):
    vectors, expected = VECTORS[kernel](np.random.default_rng(1))
    text = "".join(f"{kind} {first:x} {second:x}\n" for kind, first, second in vectors)
    command = [program, str(list(VECTORS).index(kernel)), str(idle_percent)]
    done = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True)
    return [int(word, 16) for word in done.stdout.split()], expected


@pytest.mark.parametrize("idle_percent", [0, 60])
@pytest.mark.parametrize("kernel", VECTORS)
def test_bit_exact(bench, kernel, idle_percent):
    given, expected = run(bench, kernel, idle_percent)
    assert given == expected


# Each round plants one fault in every kernel, since they share one compilation.
FAULTS = [
    {
        "correlator": ("input[17] && state.whole", "input[17]"),
        "frame_sync": (">= threshold ||", "> threshold ||"),
        "detector": ("state.upper > state.lower", "state.upper >= state.lower"),
    },
    {
        "correlator": (" && lane * DEPTH + tap < state.heard", ""),
        "frame_sync": ("(state.full && !above)", "!above"),
        "detector": ("ENERGY_BITS = 57", "ENERGY_BITS = 56"),
    },
    {
        "correlator": (" && !state.too_long;", ";"),
        "frame_sync": ("ap_int<24>(~y)", "ap_int<24>(-y)"),
        "detector": ("state.lower | state.upper", "state.lower"),
    },
]


@pytest.mark.parametrize("faults", FAULTS)
def test_planted_faults_are_caught(build, tmp_path, faults):
    kernels = shutil.copytree(KERNELS, tmp_path / "kernels")
    for kernel, (right, wrong) in faults.items():
        source = (kernels / f"{kernel}.cpp").read_text()
        assert source.count(right) == 1
        (kernels / f"{kernel}.cpp").write_text(source.replace(right, wrong))
    program = build(kernels, tmp_path / "bench")
    for kernel in faults:
        given, expected = run(program, kernel, 0)
        assert given != expected, f"{faults[kernel]} went unnoticed"
