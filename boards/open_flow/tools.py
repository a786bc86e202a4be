"""The programs that fetch_tools.sh put in place, and how the build runs them."""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

BOARDS = Path(__file__).resolve().parents[1]
TOOLS = BOARDS / "build" / "tools"
SHARED = TOOLS / "root" / "usr" / "share"
_HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}  # the router spends its time in large tables


class BuildError(Exception):
    """The build cannot go on, or its result must not be used."""


def run(program: str, *arguments: object, log: Path) -> None:
    """Runs a tool in the folder of its log."""
    with log.open("w") as output:
        command = [TOOLS / "bin" / program, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=log.parent, env=os.environ | _HUGE_PAGES, stdout=output, stderr=subprocess.STDOUT, check=False
        )
    if done.returncode:
        errors = [line for line in log.read_text().splitlines() if "error" in line.lower()]
        raise BuildError("\n".join([f"{program} failed. See {log}.", *errors[:5]]))


def compile_library(source: Path, library: Path) -> None:
    if not shutil.which("cc"):
        raise BuildError("The placer needs a C compiler. On Debian: sudo apt-get install gcc")
    subprocess.run(["cc", "-O2", "-Wall", "-Wextra", "-shared", "-fPIC", "-o", library, source, "-lm"], check=True)


@contextmanager
def unless_done(stamp: Path, inputs: Iterable[Path], *settings: object) -> Iterator[bool]:
    """Gives whether a slow step is needed: it is not if it has finished on these same inputs, with these tools."""
    digest = hashlib.sha256(repr(settings).encode())
    for path in [TOOLS / "versions.txt", *inputs]:
        digest.update(path.read_bytes())
    needed = not stamp.exists() or stamp.read_text() != digest.hexdigest()
    if needed:
        stamp.unlink(missing_ok=True)
    yield needed
    stamp.write_text(digest.hexdigest())
