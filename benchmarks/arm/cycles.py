"""The cycles that llvm-mca's model of a Cortex-A9 gives the kernels' inner loops. It needs Debian's llvm.

The budgets take an instruction as 3 ns, or 2 cycles at 650 MHz. This shows how far NEON departs from that. The model
knows the pipelines and not the caches.
"""

from __future__ import annotations

import re
import subprocess
from collections.abc import Iterator

from machine import CORTEX_A9

from pynq_modem._kernels import recipe

MODEL = ["llvm-mca", "-mtriple=armv7a-linux-gnueabihf", "-mcpu=cortex-a9", "-mattr=+neon", "-iterations=100"]
MODEL += ["-resource-pressure=false"]  # that view crashes LLVM 14
LOOPS = 3  # of each file: those with the most NEON arithmetic


def inner_loops(assembly: str) -> Iterator[list[str]]:
    """The instructions from a label to the branch back to it, where there is no other such loop between them."""
    labels: dict[str, int] = {}
    code: list[str] = []
    for line in map(str.strip, assembly.splitlines()):
        if line.endswith(":"):
            labels[line[:-1]] = len(code)
        elif line and line[0] not in ".@":
            code.append(line)
            if (branch := re.fullmatch(r"b(?:eq|ne|[gl][te]|hi|ls|c[sc])?\s+(\.L\d+)", line)) and branch[1] in labels:
                yield code[labels[branch[1]] :]
                labels.clear()


def arithmetic(loop: list[str]) -> int:
    if any(re.match("v?pop", line) for line in loop):  # a jump back to a shared return, and no loop
        return 0
    return sum(bool(re.match(r"v(add|sub|ml[as]|mul|max|min)\S*\s+q", line)) for line in loop)


def main() -> None:
    print("file             instructions  cycles  cycles for each")
    for source in recipe.sources():
        (flags,) = recipe.builds(source, "armv7l").values()
        assembly = subprocess.check_output([CORTEX_A9.compiler, *flags, "-fPIC", "-S", source, "-o-"], text=True)
        for loop in sorted(filter(arithmetic, inner_loops(assembly)), key=arithmetic, reverse=True)[:LOOPS]:
            text = "\n".join(loop).replace("vpadd", "vadd")  # the model lacks the first, which takes as long
            report = subprocess.check_output(MODEL, input=text, text=True)
            cycles = int(re.findall(r"Total Cycles:\s+(\d+)", report)[0]) / 100
            print(f"{source.name:16} {len(loop):12} {cycles:7.0f} {cycles / len(loop):16.1f}", flush=True)


if __name__ == "__main__":
    main()
