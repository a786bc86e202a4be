"""Build a module with Verilator and run a file's cocotb tests on it.

Verilator's runtime and its headers are compiled once for all benches, so each further bench costs about a second.
"""

import fcntl
import hashlib
import json
import os
import subprocess
from functools import cache
from pathlib import Path

from cocotb_tools import config
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

OVERLAY = Path(__file__).resolve().parents[1]
RTL = OVERLAY / "rtl"
BUILD = OVERLAY / "build" / "benches"
RUNTIME_SOURCES = ["verilated", "verilated_vpi", "verilated_dpi", "verilated_threads"]
HEADERS = ["verilated.h", "verilated_vpi.h", "verilated_dpi.h", "verilated_syms.h"]
# Left to itself, cocotb loads every pytest plugin and rewrites the asserts of every import: two seconds a bench.
QUICK_START = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "COCOTB_REWRITE_ASSERTION_FILES": "test_*.py"}


def run(test_file, top, *, folders=(), tests=None, optimise=False, **parameters):
    """Run the cocotb tests of `test_file` (or those matching the pattern `tests`) on the module `top`.

    Modules are found by file name in `folders` and overlay/rtl. `optimise` pays off past a million clocks or so.
    In the environment, SEED changes the random seed and WAVES=1 writes dump.vcd into the build folder.
    """
    planted = [Path(os.environ["PLANTED_FAULT"])] if "PLANTED_FAULT" in os.environ else []
    settings = "".join(f"-{name}={value}" for name, value in parameters.items())
    waves = os.environ.get("WAVES") == "1"
    folder = (
        planted[0] if planted else BUILD
    ) / f"{top}-{_digest([settings, *map(str, folders), str(optimise), str(waves)])}"
    _build(folder, top, [*planted, *map(Path, folders), RTL], parameters, optimise, waves)
    results = get_runner("verilator").test(
        test_module=Path(test_file).stem,
        hdl_toplevel=top,
        hdl_toplevel_lang="verilog",
        build_dir=folder,
        test_filter=tests,
        seed=os.environ.get("SEED", 1),
        extra_env={"BENCH_PARAMETERS": json.dumps(parameters), **QUICK_START},
    )
    ran, failed = get_results(results)
    assert ran > 0, f"no cocotb test of {test_file} ran"
    assert failed == 0


def _build(folder, top, search, parameters, optimise, waves):
    files = {path.name: path for place in reversed(search) for path in sorted(place.glob("*.*v"))}
    packages = [path for name, path in files.items() if name.endswith("_pkg.sv")]
    source = files.get(f"{top}.sv") or files[f"{top}.v"]
    generated = folder / "generated"
    for stale in generated.glob("Vtop*"):
        stale.unlink()
    generated.mkdir(parents=True, exist_ok=True)
    _call(
        *["verilator", "--cc", "--vpi", "--public-flat-rw", "--prefix", "Vtop", "--top-module", top],
        *["--Mdir", generated, "--timescale", "1ns/1ps", "-Wno-fatal", "-Wno-lint", "-Wno-style"],
        *(["--trace"] if waves else []),
        *[word for place in search for word in ("-y", place)],
        *[f"-G{name}={value}" for name, value in parameters.items()],
        *packages,
        source,
    )
    units = sorted(generated.glob("*.cpp"))
    level = "-O1" if optimise else "-O0"
    runtime = _runtime(level, waves)
    stamp = folder / "built"
    digest = _digest([str(runtime), *(path.read_text() for path in [*units, *sorted(generated.glob("*.h"))])])
    if stamp.exists() and stamp.read_text() == digest:
        return
    main = config.share_dir / "lib" / "verilator" / "verilator.cpp"
    (folder / "all.cpp").write_text("".join(f'#include "{path}"\n' for path in [main, *units]))
    _call(
        *_compiler(level, waves),
        *["-include", runtime / f"headers{level}.h", f"-I{generated}", folder / "all.cpp", "-o", folder / top],
        *[f"-L{runtime}", f"-Wl,-rpath,{runtime}", "-lverilated"],
        *[f"-L{config.libs_dir}", f"-Wl,-rpath,{config.libs_dir}", "-lcocotbvpi_verilator", "-pthread"],
    )
    stamp.write_text(digest)


def _runtime(level, waves):
    """The folder that holds Verilator's runtime library and the precompiled headers."""
    folder = BUILD / f"runtime-{_digest([_call('verilator', '--version'), str(waves)])}"
    folder.mkdir(parents=True, exist_ok=True)
    library, headers = folder / "libverilated.so", folder / f"headers{level}.h"
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            sources = RUNTIME_SOURCES + ["verilated_vcd_c"] * waves
            (folder / "all.cpp").write_text("".join(f'#include "{name}.cpp"\n' for name in sources))
            _call(*_compiler("-O0", waves), "-shared", "-fPIC", folder / "all.cpp", "-o", folder / "new")
            (folder / "new").rename(library)
        if not headers.with_suffix(".h.gch").exists():
            headers.write_text("".join(f'#include "{name}"\n' for name in HEADERS))
            _call(*_compiler(level, waves), "-x", "c++-header", headers, "-o", folder / "new")
            (folder / "new").rename(headers.with_suffix(".h.gch"))
    return folder


def _compiler(level, waves):
    include = _verilator_root() / "include"
    return ["g++", "-std=gnu++17", level, "-w", f"-DVM_TRACE={int(waves)}", f"-I{include}", f"-I{include}/vltstd"]


@cache
def _verilator_root():
    return Path(_call("verilator", "--getenv", "VERILATOR_ROOT").strip())


def _digest(texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:10]


def _call(*words):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
