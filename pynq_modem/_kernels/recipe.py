"""How the kernels are compiled. setup.py runs this file before NumPy is installed, so it needs only Python.

Run by itself, it compiles them where they lie. install.sh does that for a wheel that has only their sources.
"""

from __future__ import annotations

import platform
import re
import subprocess
import sys
import zlib
from pathlib import Path

FOLDER = Path(__file__).parent
# GCC keeps floats out of 32-bit NEON unless it may bend IEEE 754's rules. NaN and infinity still compare properly.
_FLAGS = ["-std=gnu11", "-O3", "-g0", "-funsafe-math-optimizations", "-fno-math-errno", "-fno-strict-aliasing"]
_WARNINGS = ["-Wall", "-Wextra", "-Wno-psabi"]


def sources() -> list[Path]:
    return sorted(FOLDER.glob("*.c"))


def headers(source: Path) -> list[Path]:
    """Those of ours that `source` includes, directly or not."""
    direct = [FOLDER / name for name in re.findall(r'#include "(.+)"', source.read_text(encoding="utf-8"))]
    return sorted({*direct, *(nested for header in direct for nested in headers(header))})


def fingerprint(source: Path) -> int:
    """It is compiled in, so that a library left over from other sources is never called."""
    return zlib.crc32(b"".join(path.read_bytes() for path in [source, *headers(source)])) >> 1


def builds(source: Path, machine: str) -> dict[str, list[str]]:
    """The name and compiler flags of each library to make from `source`, for a `platform.machine()`."""
    name, flags = f"lib{source.stem}", [*_FLAGS, *_WARNINGS, f"-DFINGERPRINT={fingerprint(source)}"]
    if machine == "x86_64":
        return {name: flags, f"{name}_avx2": [*flags, "-mavx2", "-mfma"]}
    if machine in ("armv7l", "armv8l"):
        return {name: [*flags, "-mcpu=cortex-a9", "-mfpu=neon", "-marm"]}
    return {name: flags}


def compile_in_place() -> None:
    for source in sources():
        for name, flags in builds(source, platform.machine()).items():
            subprocess.run(["cc", "-shared", "-fPIC", *flags, source, "-o", FOLDER / f"{name}.so", "-lm"], check=True)


if __name__ == "__main__":
    try:
        compile_in_place()
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
