import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "chirp-waveform"


@pytest.fixture(scope="session")
def example():
    """The example's classes as a notebook would hold them: in no module that another process could import."""
    return SimpleNamespace(folder=EXAMPLE, **runpy.run_path(str(EXAMPLE / "chirp_waveform.py"), run_name="__main__"))


@pytest.fixture
def python(tmp_path):
    """Runs code in a process of its own, since a waveform that is registered stays. It finds packages in tmp_path."""

    def run(code, *words):
        path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
        command, env = [sys.executable, "-c", code, *map(str, words)], os.environ | {"PYTHONPATH": path}
        return subprocess.run(command, cwd=tmp_path, env=env, text=True, capture_output=True, timeout=600, check=False)

    return run
