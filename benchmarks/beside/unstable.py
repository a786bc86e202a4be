"""Runs Python on Debian unstable's libraries, which need its own C library. The system is left as it was."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

_PACKAGES = ["satdump", "libvolk-dev", "libliquid-dev"]
_FOLDER = Path(os.environ.get("PYNQ_MODEM_CACHE") or Path(__file__).parents[2] / ".ci/cache").resolve() / "unstable"
LIBRARIES = _FOLDER / "root/usr/lib/x86_64-linux-gnu"


def in_use() -> bool:
    return str(LIBRARIES / "libc.so.6") in Path("/proc/self/maps").read_text()


def run_again() -> int:
    """This program, with the same arguments. The first time, it downloads about 200 MB."""
    if not (_FOLDER / "complete").exists():
        _fetch()
    path = ":".join(str(LIBRARIES / folder) for folder in (".", "..", "blas", "lapack"))
    allocator = LIBRARIES / "libjemalloc.so.2"  # SatDump's, which cannot be loaded later
    loader = [LIBRARIES / "ld-linux-x86-64.so.2", "--library-path", path, "--preload", allocator]
    return subprocess.run([*loader, sys.executable, *sys.argv], check=False).returncode


def _fetch() -> None:
    """From the mirror that this machine already uses. apt has a state of its own, in which nothing is installed."""
    listing = subprocess.check_output(
        ["apt-get", "indextargets", "--no-release-info", "--format=$(REPO_URI)"], text=True
    )
    mirror = next(line for line in listing.splitlines() if line.endswith("/debian/"))
    for name in ("lists", "archives"):
        (_FOLDER / name / "partial").mkdir(parents=True, exist_ok=True)
    keyring = "/usr/share/keyrings/debian-archive-keyring.gpg"
    (_FOLDER / "sources.list").write_text(f"deb [signed-by={keyring}] {mirror} unstable main\n")
    (_FOLDER / "status").touch()
    settings = {
        "Dir::Etc::SourceList": _FOLDER / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "Dir::State::Lists": _FOLDER / "lists",
        "Dir::State::Status": _FOLDER / "status",
        "Dir::Cache": _FOLDER,
    }
    lines = [f'{name} "{value}";' for name, value in settings.items()]
    (_FOLDER / "apt.conf").write_text("\n".join([*lines, "#clear APT::Update::Post-Invoke;\n"]))
    apt = ["apt-get", "-qq", "-c", _FOLDER / "apt.conf"]
    subprocess.run([*apt, "--error-on=any", "update"], check=True)
    subprocess.run([*apt, "--download-only", "--no-install-recommends", "install", *_PACKAGES], check=True)
    for archive in (_FOLDER / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", archive, _FOLDER / "root"], check=True)
        archive.unlink()
    (_FOLDER / "complete").touch()
