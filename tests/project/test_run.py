"""The `run` script, on a PATH that holds only what each test puts there."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
BASICS = ("cmp", "cp", "dirname", "env", "realpath", "rm", "true")


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def run(tmp_path):
    for folder in ("bin", "tests", "hw_tests"):
        (tmp_path / folder).mkdir()
    for name in BASICS:
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    (tmp_path / "bin/python3").symlink_to(sys.executable)
    for name in ("run", "pyproject.toml"):
        shutil.copy(CHECKOUT / name, tmp_path)
    (tmp_path / "tests/system-packages.txt").write_text("# why\ncoreutils program absent true\n")
    (tmp_path / "os-release").write_text("ID=debian")
    (tmp_path / "run").write_text((tmp_path / "run").read_text().replace("/etc/", f"{tmp_path}/"))
    script(tmp_path / "bin/id", "echo 1000")
    script(tmp_path / "bin/nproc", "echo 7")
    script(tmp_path / ".venv/bin/pip", "")
    script(tmp_path / ".venv/bin/pytest", 'echo "pytest $* on ${PYTEST_XDIST_AUTO_NUM_WORKERS:-1}"')

    def call(*arguments):
        outputs = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run(["./run", *arguments], cwd=tmp_path, env={"PATH": str(tmp_path / "bin")}, **outputs)

    return call


def lacking(tmp_path):
    with open(tmp_path / "tests/system-packages.txt", "a") as file:
        file.write("verilator program verilator\nlibabsent1 library absent\nlibc6 library c\n")


def test_missing_packages_are_named_before_root_is_asked_for(run, tmp_path):
    lacking(tmp_path)
    script(tmp_path / "bin/apt-get", "")
    script(tmp_path / "bin/sudo", 'echo "sudo $*" >&2')
    said, update, install, *_, tested = run("pytest").stdout.splitlines()
    assert "verilator libabsent1." in said and "root" in said and update.startswith("sudo apt-get update")
    assert install.endswith("recommends verilator libabsent1") and tested.startswith("pytest")


def test_without_apt_or_root_they_are_named(run, tmp_path):
    lacking(tmp_path)
    assert (done := run("pytest")).returncode == 2 and "missing: verilator libabsent1." in done.stdout
    script(tmp_path / "bin/apt-get", "")
    assert (done := run("pytest")).returncode == 2 and "run: apt-get install verilator libabsent1" in done.stdout
    assert run("true").returncode == 0


def test_ubuntu_gets_playwrights_browser_once_and_is_told_of_an_old_verilator(run, tmp_path):
    (tmp_path / "os-release").write_text("ID=ubuntu")
    (tmp_path / "tests/system-packages.txt").write_text("chromium program chromium\n")
    script(tmp_path / ".venv/bin/playwright", 'echo "playwright $*"')
    script(tmp_path / "bin/verilator", "echo Verilator 4.038 2020-07-11")
    first, second = run("pytest"), run("pytest")
    assert "need root.\nplaywright install" in first.stdout and "playwright" not in second.stdout
    assert "need Verilator 5" in second.stdout and second.returncode == 0


def test_tests_use_every_core_and_the_hardware_suite_one(run):
    assert run("pytest", "-k", "ber").stdout.endswith("pytest -n auto -k ber on 7\n")
    assert run("pytest", "tests").stdout == "pytest -n auto tests on 7\n"
    assert run("pytest", "-q", "hw_tests").stdout == "pytest -q hw_tests on 1\n"
