"""Plant each fault of faults.toml in a copy of its source, and require that the named bench or proof fails."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli
from prover import prove

OVERLAY = Path(__file__).resolve().parents[1]
FAULTS = tomli.loads(Path(__file__).with_name("faults.toml").read_text())


def planted(fault):
    source = (OVERLAY / fault["source"]).read_text()
    assert source.count(fault["right"]) == 1, f"{fault['source']} has changed: update faults.toml"
    return source.replace(fault["right"], fault["wrong"])


def bench_fails(bench, folder):
    path = OVERLAY / bench
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--exitfirst", path],
        cwd=path.parents[1],
        env={**os.environ, "PLANTED_FAULT": str(folder)},
        capture_output=True,
        text=True,
        check=False,
    )
    # Only a failure that the simulation reports counts: a fault that does not compile proves nothing.
    return done.returncode == 1 and any("<failure" in path.read_text() for path in folder.glob("*/*.xml"))


def test_every_fault_still_fits_its_source():
    for fault in FAULTS.values():
        planted(fault)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if fault.get("quick") else pytest.mark.full) for name, fault in FAULTS.items()]
)
def test_the_fault_is_caught(name, tmp_path):
    fault = FAULTS[name]
    (tmp_path / Path(fault["source"]).name).write_text(planted(fault))
    if "proof" in fault:
        assert not prove(fault["proof"], tmp_path, planted=tmp_path)
    else:
        assert bench_fails(fault["bench"], tmp_path)
