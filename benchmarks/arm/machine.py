"""An emulated Cortex-A9 that counts instructions: Debian's armhf Python under qemu, with the kernels cross-built.

It needs Debian 12's qemu-user, mmdebstrap, gcc-arm-linux-gnueabihf and libc6-dev-armhf-cross. What it fetches and
builds is kept in the folder that PYNQ_MODEM_CACHE names, or else in .ci/cache.

    python benchmarks/arm/machine.py ARGUMENTS...   # runs ARM's Python, where `counter.instructions()` works
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from pynq_modem._kernels import recipe

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
CACHE = Path(os.environ.get("PYNQ_MODEM_CACHE") or CHECKOUT / ".ci/cache").resolve()
MODULES = ("numpy", "scipy", "pytest", "click", "tomli", "threadpoolctl")
PYNQ = "pynq==3.0.1"
PACKAGES = ",".join(["python3", "libopenblas0-pthread", *(f"python3-{name}" for name in MODULES)])


@dataclass(frozen=True)
class Processor:
    """What each tool calls it."""

    folder: str
    debian: str
    triplet: str
    machine: str
    qemu: tuple[str, ...]

    @property
    def compiler(self) -> str:
        return f"{self.triplet}-gcc"


CORTEX_A9 = Processor("arm", "armhf", "arm-linux-gnueabihf", "armv7l", ("qemu-arm", "-cpu", "cortex-a9"))
RASPBERRY_PI = Processor("arm64", "arm64", "aarch64-linux-gnu", "aarch64", ("qemu-aarch64", "-cpu", "cortex-a72"))


def root(processor: Processor = CORTEX_A9) -> Path:
    """The ARM system's files. The first call fetches them, which takes half a minute."""
    folder = CACHE / processor.folder
    stamp = folder / "complete"
    if not stamp.exists() or stamp.read_text() != PACKAGES:
        shutil.rmtree(folder, ignore_errors=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        options = ["--quiet", "--variant=extract", f"--arch={processor.debian}", f"--include={PACKAGES}"]
        subprocess.run(["mmdebstrap", *options, "bookworm", folder], check=True)
        # On the host /lib is a link, and qemu mixes the two up unless it is one here too.
        shutil.copytree(folder / "lib", folder / "usr/lib", symlinks=True, dirs_exist_ok=True)
        shutil.rmtree(folder / "lib")
        (folder / "lib").symlink_to("usr/lib")
        # Byte code is the same on every CPU, and the host compiles it many times faster than qemu.
        libraries = [folder / "usr/lib/python3.11", folder / "usr/lib/python3"]
        subprocess.run([sys.executable, "-m", "compileall", "-qq", "-x", "/tests?/", *libraries], check=False)
        stamp.write_text(PACKAGES)
    return folder


def pynq_folder() -> Path:
    """Where pynq's modules can be imported from, each by itself. The first call fetches them."""
    folder = CACHE / PYNQ.replace("==", "-")
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as work:
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
            subprocess.run([*pip, "--target", f"{work}/all", PYNQ], check=True)
            Path(work, "all/pynq/__init__.py").unlink()  # it would import all the rest, and their dependencies
            Path(work, "all").replace(folder)
    return folder


def library(compiler: str, source: Path, flags: list[str]) -> Path:
    """`source` as a shared library, compiled once for each text and set of flags."""
    how = repr([compiler, flags]).encode()
    path = CACHE / "built" / f"{source.stem}-{zlib.crc32(source.read_bytes() + how):08x}.so"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            # Linking apart keeps -funsafe-math-optimizations from setting the whole process to flush denormals.
            subprocess.run([compiler, *flags, "-fPIC", "-c", source, "-o", "part.o"], cwd=folder, check=True)
            subprocess.run([compiler, "-shared", "part.o", "-lm", "-o", "whole.so"], cwd=folder, check=True)
            Path(folder, "whole.so").replace(path)
    return path


def python(*arguments: object, processor: Processor = CORTEX_A9) -> int:
    """Runs ARM's Python on this checkout, and returns its exit status."""
    system, plugin = root(processor), library("gcc", HERE / "count.c", ["-O2"])
    with tempfile.TemporaryDirectory() as kernels:
        for source in recipe.sources():
            for name, flags in recipe.builds(source, processor.machine).items():
                shutil.copy(library(processor.compiler, source, [*flags, "-Werror"]), Path(kernels, f"{name}.so"))
        variables = {
            "LD_LIBRARY_PATH": system / "usr/lib" / processor.triplet / "openblas-pthread",
            "OPENBLAS_NUM_THREADS": 1,
            "PYNQ_MODEM_KERNELS": os.environ.get("PYNQ_MODEM_KERNELS", kernels),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": 1,
            "PYTHONHASHSEED": 0,
            "PYTHONHOME": system / "usr",
            "PYTHONPATH": f"{CHECKOUT}:{HERE}",
        }
        settings = [word for name, value in variables.items() for word in ("-E", f"{name}={value}")]
        qemu = [*processor.qemu, "-plugin", plugin, "-L", system, *settings]
        return subprocess.run([*qemu, system / "usr/bin/python3.11", *map(str, arguments)], check=False).returncode


if __name__ == "__main__":
    sys.exit(python(*sys.argv[1:]))
