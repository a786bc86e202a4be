"""Put a board's bitstream into a wheel, with install.sh and the hardware suite. `make` in a board's folder runs this.

The wheel has the kernels as sources, since it is built on another machine than the one that runs it.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
SOURCES = ("pynq_modem", "overlay/rtl", "notebooks", "setup.py", "pyproject.toml", "README.md", "LICENSE")
FOR_THE_BOARD = ("install.sh", "hw_tests")
# With one builder and no dates, the same inputs give the same file.
BUILDER = "setuptools==80.9.0"
ENVIRONMENT = {"SOURCE_DATE_EPOCH": "315532800", "PYNQ_MODEM_PORTABLE": "1"}


def stage(board: str, build: Path, folder: Path) -> None:
    """Copies what goes into the wheel. The board's name joins the version, so that two boards' wheels differ."""
    for name in SOURCES:
        _copy(CHECKOUT / name, folder / name)
    for name in FOR_THE_BOARD:
        _copy(CHECKOUT / name, folder / "pynq_modem" / "_board" / name)
    for name in ("pynq_modem.bit", "pynq_modem.hwh"):
        _copy(build / name, folder / "pynq_modem" / "_overlay" / name)
    label = re.sub(r"[^a-z0-9]+", ".", board.lower()).strip(".")
    (folder / "setup.cfg").write_text(f"[egg_info]\ntag_build = +{label}\n")


def pack(folder: Path, build: Path, python: Path) -> Path:
    """Makes the wheel of a staged folder, with a Python that has setuptools."""
    code = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    _run(python, "-c", code, cwd=folder, env=os.environ | ENVIRONMENT | {"BOARD": ""})
    (wheel,) = (folder / "dist").iterdir()
    return Path(shutil.move(wheel, build / wheel.name))


def _copy(source: Path, target: Path) -> None:
    """Only the contents, since a file's mode would otherwise carry the builder's umask into the wheel."""
    if source.is_dir():
        for path in source.iterdir():
            if not path.name.startswith((".", "__pycache__")) and path.suffix != ".so":
                _copy(path, target / path.name)
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        target.chmod(0o644)


def _run(*command: str | Path, cwd: Path | None = None, env: dict[str, str] | None = None) -> None:
    done = subprocess.run(command, cwd=cwd, env=env, umask=0o022, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout[-1000:]}{done.stderr[-1000:]}The bitstream is built, but its wheel is not.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("board", help="the name of its folder")
    parser.add_argument("build", type=Path, help="where its bitstream is, and the wheel goes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        builder = Path(work, "builder", "bin", "python")
        _run(sys.executable, "-m", "venv", builder.parents[1])
        _run(builder, "-m", "pip", "install", BUILDER)
        stage(arguments.board, arguments.build, Path(work, "source"))
        print(f"Built {pack(Path(work, 'source'), arguments.build.resolve(), builder)}")
