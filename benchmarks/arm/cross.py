"""Checks the kernels for the 64-bit ARM computers that users have. It needs Debian's clang and libc6-dev-arm64-cross.

python benchmarks/arm/cross.py        # Clang reads them for Apple Silicon and for a Raspberry Pi
python benchmarks/arm/cross.py full   # it compiles them, and the Pi's, from gcc-aarch64-linux-gnu, run under qemu
"""

from __future__ import annotations

import os
import subprocess
import sys

import machine

from pynq_modem._kernels import recipe

# Apple's C headers cannot be had, so glibc's stand in. They define a name that Clang defines too for a Mac.
TARGETS = {"arm64": ["--target=arm64-apple-macos11", "-U__nonnull"], "aarch64": ["--target=aarch64-linux-gnu"]}
HEADERS = ["-isystem", "/usr/aarch64-linux-gnu/include"]


def main(full: bool) -> int:
    output = ["-c", "-o", os.devnull] if full else ["-fsyntax-only"]
    for name, target in TARGETS.items():
        for source in recipe.sources():
            for flags in recipe.builds(source, name).values():
                subprocess.run(["clang", *target, *HEADERS, *flags, "-Werror", *output, source], check=True)
    if not full:
        return 0
    tests = ["tests/kernels", "--ignore", "tests/kernels/test_loading.py"]
    pytest = ["-m", "pytest", "-q", "-p", "pynq_modem.testing", "--assert=plain"]
    return machine.python(*pytest, *tests, processor=machine.RASPBERRY_PI)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] == ["full"]))
