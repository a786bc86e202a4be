"""Counts the instructions that a Zynq's Cortex-A9 would run, under qemu. It exits with 1 if a task is over budget.

One core runs about 330 million a second. arm/machine.py lists what must be installed, and arm/tasks.py has the tasks.
"""

from __future__ import annotations

import argparse
import pickle
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("arm")))

import machine
import numpy as np
from tasks import TASKS

from pynq_modem import Profile


class _Pickler(pickle.Pickler):
    """NumPy 1 on ARM cannot read NumPy 2's own pickles."""

    def reducer_override(self, value: object) -> object:
        if isinstance(value, np.ndarray):
            return np.ndarray, (value.shape, value.dtype.str, bytearray(value.tobytes()))
        return NotImplemented


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", action="append", help="only this one; may be repeated")
    parser.add_argument("--task", action="append", choices=list(TASKS), help="only this one; may be repeated")
    parser.add_argument("--band", metavar="LOW-HIGH", help="fit the profiles to this band, such as 100e3-162e3")
    parser.add_argument("--json", action="store_true", help="a line of JSON for each count")
    parser.add_argument("--where", choices=["cumulative", "tottime"], help="also list the costliest functions")
    options = parser.parse_args()
    keys = {"band_hz": options.band} if options.band else {}
    profiles = [Profile.load(each, **keys) for each in options.profile or Profile.built_in()]
    jobs = [(profile.name, task, TASKS[task](profile)) for profile in profiles for task in options.task or TASKS]
    machine.pynq_folder()  # only the host can fetch it
    with tempfile.NamedTemporaryFile() as file:
        _Pickler(file).dump((options, [entry for entry in jobs if entry[2]]))
        file.flush()
        return machine.python(machine.HERE / "run_jobs.py", file.name)


if __name__ == "__main__":
    sys.exit(main())
