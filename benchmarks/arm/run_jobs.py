"""The ARM side of cortex_a9.py: counts each job in a pickle, and prints a line for it."""

from __future__ import annotations

import json
import pickle
import sys
from pathlib import Path

import counter

from pynq_modem import _kernels


def main() -> int:
    options, jobs = pickle.loads(Path(sys.argv[1]).read_bytes())
    status = 0
    for profile, task, job in jobs:
        job.prepare()()  # imports, tables and caches are paid for once
        cost = round(counter.cost(job.prepare()) / (job.seconds or 1))
        status |= cost > job.budget
        if options.json:
            unit = "instructions_per_s" if job.seconds else "instructions"
            line = {"profile": profile, "task": task, unit: cost, "budget": round(job.budget)}
            print(json.dumps(line | {"kernels": _kernels.in_use()}), flush=True)
        else:
            unit, verdict = "M a second" if job.seconds else "M", "OVER" if cost > job.budget else "within"
            print(f"{profile:20} {task:15} {cost / 1e6:7.1f} {unit:10}  {verdict} {job.budget / 1e6:.0f}", flush=True)
        if options.where:
            counter.show_profile(job.prepare(), options.where)
    return status


if __name__ == "__main__":
    sys.exit(main())
