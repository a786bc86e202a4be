import os
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent


@pytest.fixture
def make_rtl(tmp_path):
    shutil.copytree(HERE.parent, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("build"))

    def make(latency, tool=f"tclsh {tmp_path}/tests/vitis.tcl"):
        command = ["make", "-C", tmp_path, "rtl", f"VITIS_HLS={tool}"]
        return subprocess.run(command, env=os.environ | {"LATENCY": str(latency)}, capture_output=True, text=True)

    return make


def test_the_verilog_of_each_kernel_is_gathered(make_rtl, tmp_path):
    assert make_rtl(5).returncode == 0
    gathered = {path.stem for path in (tmp_path / "build/rtl").iterdir()}
    assert gathered == {"correlator_hls", "frame_sync_hls", "detector_hls"}


def test_a_kernel_too_slow_for_the_core_fails_the_build_and_leaves_no_verilog(make_rtl, tmp_path):
    assert make_rtl(5).returncode == 0
    failed = make_rtl(40)
    assert failed.returncode and "latency 40" in failed.stderr
    assert not (tmp_path / "build/rtl").exists()


def test_no_vitis_says_so(make_rtl):
    assert "settings64.sh" in make_rtl(5, tool="absent").stderr
