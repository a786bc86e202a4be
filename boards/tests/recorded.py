"""Run a board's real Makefile and Tcl with recorder.tcl in Vivado's place, and gather the design that they describe."""

import os
import subprocess
from collections import defaultdict
from pathlib import Path

BOARDS = Path(__file__).resolve().parents[1]
NAMES = sorted(path.parent.name for path in BOARDS.glob("*/board.tcl"))
OPEN_PORTS = {"red-pitaya": BOARDS / "red-pitaya", "pynq-z2": BOARDS / "pynq-z2" / "pmod-ad1"}


def make(board, build, *settings, answers=""):
    recorder = f"VIVADO=tclsh {BOARDS / 'tests' / 'recorder.tcl'}"
    return subprocess.run(
        ["make", "-C", BOARDS / board, recorder, f"BUILD={build}", *settings, "bitstream"],
        env={**os.environ, "RECORDER_ANSWERS": answers},
        capture_output=True,
        text=True,
        check=False,
    )


class Design:
    """Objects are named as the recorder names them: `bd_pins:cell/pin`, `ports:name[3]` and so on."""

    def __init__(self, board, build, *settings):
        done = make(board, build, *settings)
        assert done.returncode == 0, done.stderr
        self.calls = [line.split("\t")[1:] for line in done.stdout.splitlines() if line.startswith("recorded\t")]
        self.cells = {words[-1]: words[-2] for words in self.called("create_bd_cell")}
        self.wires = [(name(source), name(sink)) for source, sink in self.called("connect_bd_net")]
        self.buses = [(name(master), name(slave)) for master, slave in self.called("connect_bd_intf_net")]
        self.sources = [Path(path) for path in self.called("add_files")[0][-1].split()]
        self.ports = {
            words[-1]: (option(words, "-dir"), int(option(words, "-from", 0)) + 1)
            for words in self.called("create_bd_port")
        }
        self.mapped = [
            (name(option(words, "-target_address_space")), name(words[-2]), int(option(words, "-offset"), 16))
            for words in self.called("assign_bd_address")
        ]
        self.properties = defaultdict(list)
        for flag, pairs, target in self.called("set_property"):
            if flag == "-dict":
                words = pairs.replace("CONFIG.", "").split()
                self.properties[target].append(dict(zip(words[::2], words[1::2])))

    def called(self, command):
        return [words[1:] for words in self.calls if words[0] == command]

    def settings(self, cell):
        return {key: value for group in self.properties[f"bd_cells:{cell}"] for key, value in group.items()}


def name(recorded_object):
    return recorded_object.split(":", 1)[1]


def option(words, flag, default=None):
    return words[words.index(flag) + 1] if flag in words else default
