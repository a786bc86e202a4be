"""The share of one core that simulated modems take, as CPU time over simulated time.

python benchmarks/simulator.py [FOLDER]

FOLDER is a checkout of another release, with its kernels built. It is timed in turn with this one.
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from pynq_modem import Modem, Water

RUNS = 3


class Scene(NamedTuple):
    """Modems 10 m apart in the harbour. With a payload, the first sends to the second without a pause."""

    modems: int
    duration_s: float
    payload_bytes: int = 0
    profile: str = "ffh-500"
    wind_mps: float = 0


SCENES = {
    "4 quiet modems": Scene(4, 20),
    "16 quiet modems": Scene(16, 8),
    "16 modems, one sending": Scene(16, 1.4, 24),
    "2 modems, one sending": Scene(2, 4, 24),
    "2 modems, one sending, wind of 4 m/s": Scene(2, 2.8, 24, wind_mps=4),
}


def core_share(scene):
    water = Water("harbour", seed=1, wind_mps=scene.wind_mps)
    modems = [Modem.open(water, profile=scene.profile, position_m=10 * index) for index in range(scene.modems)]
    began_s = time.process_time()
    while scene.payload_bytes and water.time_s < scene.duration_s:
        modems[0].send(bytes(scene.payload_bytes))
        assert modems[1].receive(timeout_s=5)
    modems[0].sleep(max(scene.duration_s - water.time_s, 0))
    return (time.process_time() - began_s) / water.time_s


def core_share_in(folder, name):
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, __file__, "--scene", name], env=environment))


def report(folders):
    for name in SCENES:
        runs = [[core_share_in(folder, name) for folder in folders] for _ in range(RUNS)]
        ours, *other = map(statistics.median, zip(*runs))
        beside = f", against {other[0]:.1%}: {other[0] / ours:.1f} times as cheap" if other else ""
        print(f"{name}: {ours:.1%}{beside}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--scene"]:
        print(core_share(SCENES[sys.argv[2]]))
    else:
        report([Path(__file__).parents[1], *sys.argv[1:]])
