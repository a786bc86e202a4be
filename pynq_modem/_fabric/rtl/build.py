"""Builds modem_core into a shared library, once for each version of its sources and of Verilator."""

from __future__ import annotations

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pynq_modem._errors import ModemError

_HERE = Path(__file__).resolve().parent
_HOW_TO_GET = (
    "On Debian or Ubuntu: sudo apt-get install verilator g++ make (Verilator 5.006 or later). "
    "Elsewhere: conda install -c conda-forge verilator. The model backend gives the same results without it."
)
# The system's compiler, since a library from conda's own cannot be loaded beside NumPy's C++ runtime.
_MAKE_FLAGS = "CXX=g++ LINK=g++ AR=ar OPT_FAST=-O2 OPT_SLOW=-O0 OPT_GLOBAL=-O1"


def hdl_folder() -> Path:
    """overlay/rtl, in a wheel or in a checkout."""
    for folder in (_HERE.parents[1] / "_hdl", _HERE.parents[2] / "overlay" / "rtl"):
        if (folder / "modem_core.sv").exists():
            return folder
    raise ModemError("The HDL sources are missing from this installation. Install pynq-modem again.")


def library() -> Path:
    """The built library's path. Set XDG_CACHE_HOME to keep it elsewhere than in ~/.cache."""
    missing = [tool for tool in ("verilator", "g++", "make") if not shutil.which(tool)]
    if missing:
        raise ModemError(f"The rtl backend needs {' and '.join(missing)}. {_HOW_TO_GET}")
    version = subprocess.run(["verilator", "--version"], capture_output=True, text=True, check=False).stdout
    folder, harness = hdl_folder(), _HERE / "harness.cpp"
    digest = hashlib.sha256(f"{platform.machine()} {platform.libc_ver()} {version} {_MAKE_FLAGS}".encode())
    for source in [harness, *sorted(folder.glob("*.sv*"))]:
        digest.update(source.read_bytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pynq-modem"
    built = cache / f"modem_core-{digest.hexdigest()[:16]}.so"
    if not built.exists():
        try:
            cache.mkdir(parents=True, exist_ok=True)
            _build(folder, harness, built)
        except OSError as error:
            raise ModemError(
                f"Cannot build the rtl backend in {cache}: {error.strerror}. Set XDG_CACHE_HOME to a writable folder."
            ) from error
    return built


def _build(folder: Path, harness: Path, built: Path) -> None:
    print("Building the rtl backend with Verilator. This takes about half a minute, once.", file=sys.stderr)
    # Make cannot cope with a space in a path, so it works on copies, by relative names.
    with tempfile.TemporaryDirectory() as work:
        for source in [harness, *folder.glob("*.sv*")]:
            shutil.copy(source, work)
        command = [
            *["verilator", "--cc", "--exe", "--build", "-O3", "--x-assign", "fast", "--x-initial", "fast"],
            *["-Wno-fatal", "-Wno-lint", "-Wno-style", "-CFLAGS", "-fPIC -fvisibility-inlines-hidden"],
            *["-LDFLAGS", "-shared", "-MAKEFLAGS", _MAKE_FLAGS, "-o", "core.so", "modem_core.sv", harness.name],
        ]
        done = subprocess.run(command, cwd=work, capture_output=True, text=True, check=False)
        if done.returncode:
            raise ModemError(f"Verilator could not build the core. {_HOW_TO_GET}\n{done.stderr[-2000:]}")
        # Another process may be building too: whichever ends last replaces the other's whole file.
        partial = built.with_suffix(f".{os.getpid()}")
        shutil.copy(Path(work) / "obj_dir" / "core.so", partial)
        partial.replace(built)
