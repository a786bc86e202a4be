"""A board's folder, read from the same board.tcl and constraints.xdc that Vivado reads."""

from __future__ import annotations

import re
import runpy
from dataclasses import dataclass
from pathlib import Path

from .tools import BOARDS

_HANDOFF = BOARDS.parent / "pynq_modem" / "_fabric" / "board" / "handoff.py"


@dataclass(frozen=True)
class Board:
    """What a board's files say about it."""

    folder: Path
    part: str
    rates: dict[str, str]  # parameters of modem_ip
    uses_reference_clock: bool  # the processor's 100 MHz
    ports: list[tuple[str, str, int]]  # of converters.v: name, "I" or "O", width
    pins: dict[str, dict[str, str]]  # the properties of each bit of a port, such as PACKAGE_PIN

    @property
    def die(self) -> str:
        """The part without its package and speed grade, such as xc7z010."""
        return self.part[:7]

    def hwh(self) -> str:
        """What pynq reads beside the bitstream."""
        return runpy.run_path(str(_HANDOFF))["hwh"](self.part, reference_clock=self.uses_reference_clock)


def read_board(folder: Path) -> Board:
    """Reads the plain `set` and `set_property -dict` lines that the boards' files keep to."""
    settings = re.findall(r"^set (\w+) (\{[^}]*\}|\S+)", (folder / "board.tcl").read_text(), re.MULTILINE)
    words = {name: value.strip("{}").split() for name, value in settings}
    ports = words["pins"]
    constraints = (folder / "constraints.xdc").read_text()
    placed = re.findall(r"^set_property -dict \{(.*?)\} \[get_ports \{?(.*?)\}?\]$", constraints, re.MULTILINE)
    return Board(
        folder=folder,
        part=words["part"][0],
        rates=_pairs(words["rates"]),
        uses_reference_clock=words["uses_reference_clock"] == ["1"],
        ports=list(zip(ports[::3], ports[1::3], map(int, ports[2::3]))),
        pins={port: _pairs(properties.split()) for properties, port in placed},
    )


def _pairs(words: list[str]) -> dict[str, str]:
    return dict(zip(words[::2], words[1::2]))
