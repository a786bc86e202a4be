import gc
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

COMMAND = [sys.executable, "-c", "from pynq_modem._interfaces.cli import main; main()"]
PATIENCE_S = 180  # a busy machine may starve a process for a long while


def pytest_configure():
    # A background job inherits Ctrl-C ignored, and would pass that on to the commands that some tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the imported modules and all the tests again


@pytest.fixture(scope="session")
def until():
    """Waits for a condition. If one of the processes that should bring it about ends, it fails at once and says why."""

    def wait(condition, *processes):
        deadline = time.monotonic() + PATIENCE_S
        while not (found := condition()):
            for process in processes:
                assert process.poll() is None, f"it ended with {process.returncode}: {process.communicate()}"
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)
        return found

    return wait


@pytest.fixture
def spawn():
    """Runs `pynq-modem` in a process of its own. A failed test shows what it left unread of that process's errors."""
    processes = []

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options))
        return processes[-1]

    yield start
    for process in processes:
        status = process.poll()
        process.kill()
        print(*process.args[len(COMMAND) :], f"had the status {status}:", process.communicate()[1], file=sys.stderr)


@pytest.fixture(scope="session")
def photo():
    """Made up, with detail at every scale, as a real one has."""
    from PIL import Image

    chance = np.random.default_rng(0)
    scales = [Image.fromarray(chance.integers(0, 256, (3 * n, 4 * n, 3), np.uint8)) for n in (1, 3, 9, 27)]
    layers = [np.asarray(each.resize((320, 240), Image.Resampling.BICUBIC)) for each in scales]
    return Image.fromarray(np.average(layers, axis=0, weights=(8, 4, 2, 1)).astype(np.uint8))


@pytest.fixture(scope="session")
def advice():
    """benchmarks/advice.py, which has waters from a tank to a strong breeze, and sounds them on samples."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "advice.py")))
