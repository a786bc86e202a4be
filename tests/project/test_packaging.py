"""What setup.py puts in a wheel, built by way of an sdist so that both are checked."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
SOURCES = ["pynq_modem", "overlay/rtl", "notebooks", "setup.py", "pyproject.toml", "MANIFEST.in", "README.md"]


def build(kind, folder, board="", compiler="no-compiler"):
    code = f"from setuptools import build_meta; print(build_meta.build_{kind}('dist'))"
    environment = os.environ | {"BOARD": board, "CC": compiler}
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "dist" / done.stdout.split()[-1]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in SOURCES:
        (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(CHECKOUT / name, source / name)
    for board in ("pynq-z2", "red-pitaya"):
        (built := source / "boards" / board / "build").mkdir(parents=True)
        for suffix in ("bit", "hwh"):
            (built / f"pynq_modem.{suffix}").write_text(board)
    with tarfile.open(build("sdist", source)) as sdist:
        sdist.extractall(source / "sdist", filter="data")
    return next((source / "sdist").iterdir())


def files(folder, prefix):
    found = (path for path in (CHECKOUT / folder).rglob("*") if path.is_file() and path.suffix != ".so")
    kept = (path for path in found if not any(part.startswith(("__pycache__", ".ipynb")) for part in path.parts))
    return {f"{prefix}/{path.relative_to(CHECKOUT / folder)}" for path in kept}


def test_a_wheel_holds_the_package_the_hdl_the_notebooks_and_the_boards_overlay(unpacked):
    with zipfile.ZipFile(build("wheel", unpacked, "Pynq-Redpitaya-125-14")) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
        assert wheel.read("pynq_modem/_overlay/pynq_modem.bit") == b"red-pitaya"
    assert shipped == {
        *files("pynq_modem", "pynq_modem"),
        *files("overlay/rtl", "pynq_modem/_hdl"),
        *files("notebooks", "pynq_modem/_notebooks"),
        *(f"pynq_modem/_overlay/pynq_modem.{suffix}" for suffix in ("bit", "hwh")),
    }
    with zipfile.ZipFile(build("wheel", unpacked, "Pynq-Z1")) as wheel:
        assert not any("_overlay" in name for name in wheel.namelist())


@pytest.mark.full
def test_with_a_compiler_a_wheel_holds_every_kernel(unpacked, tmp_path):
    source = shutil.copytree(unpacked, tmp_path / "source")
    with zipfile.ZipFile(build("wheel", source, compiler="cc")) as wheel:
        for kernel in (CHECKOUT / "pynq_modem/_kernels").glob("*.c"):
            assert f"pynq_modem/_kernels/lib{kernel.stem}.so" in wheel.namelist()
