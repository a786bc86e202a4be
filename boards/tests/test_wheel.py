"""The one file that goes to a board. .ci/image installs such a wheel."""

import os
import runpy
import sys
import zipfile

import pytest
from recorded import BOARDS

BUILDER = runpy.run_path(str(BOARDS / "common" / "build_wheel.py"))


def wheel(folder):
    folder.mkdir()
    for suffix in ("bit", "hwh"):
        (folder / f"pynq_modem.{suffix}").write_text(suffix)
    BUILDER["stage"]("pynq-z2", folder, folder / "source")
    return BUILDER["pack"](folder / "source", folder, sys.executable)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return wheel(tmp_path_factory.mktemp("wheel") / "build")


def test_it_suits_any_machine_and_holds_all_that_a_board_needs(first):
    assert first.name.endswith("+pynq.z2-py3-none-any.whl")
    with zipfile.ZipFile(first) as archive:
        names = {name.removeprefix("pynq_modem/") for name in archive.namelist()}
        assert archive.read("pynq_modem/_overlay/pynq_modem.bit") == b"bit"
    assert names >= {"_overlay/pynq_modem.hwh", "_board/install.sh", "_board/hw_tests/conftest.py", "_kernels/kernel.h"}
    assert not any(name.endswith((".so", ".pyc")) for name in names)


@pytest.mark.full
def test_the_same_inputs_give_the_same_file_in_another_folder(first, tmp_path):
    mask = os.umask(0o077)
    try:
        assert wheel(tmp_path / "elsewhere").read_bytes() == first.read_bytes()
    finally:
        os.umask(mask)
