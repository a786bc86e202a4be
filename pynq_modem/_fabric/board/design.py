"""What a built overlay must contain, and where to find one. Needs no pynq."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pynq_modem._errors import ModemError
from pynq_modem._fabric.board.handoff import MODEM_ADDRESS, MODEM_TYPE

ADDRESSES = {"modem": MODEM_ADDRESS}
VIVADO_FOR_PYNQ = {"3.0": "2022.1", "3.1": "2024.1"}
BITSTREAM_VARIABLE = "PYNQ_MODEM_BITSTREAM"

_NAME = "pynq_modem.bit"
_PACKAGED = Path(__file__).parents[2] / "_overlay" / _NAME
_REBUILD = "Build one with `make -C boards/<name> TOOLS=open`, or without TOOLS for Vivado"


def find_bitstream() -> Path:
    """The .bit that $PYNQ_MODEM_BITSTREAM names, or else the installed one, with its .hwh beside it."""
    named = os.environ.get(BITSTREAM_VARIABLE)
    path = Path(named).expanduser().absolute() if named else _PACKAGED
    if not path.is_file():
        cause = f"PYNQ_MODEM_BITSTREAM names {path}, which is not a file" if named else "No bitstream is installed"
        raise ModemError(
            f"{cause}. {_REBUILD}, copy the wheel in boards/<name>/build to the board, "
            "and run `sudo ./install.sh WHEEL`. Or set PYNQ_MODEM_BITSTREAM to a .bit file with its .hwh beside it."
        )
    if path.suffix != ".bit":
        raise ModemError(f"{path} is not a bitstream. Set PYNQ_MODEM_BITSTREAM to the .bit file.")
    if not path.with_suffix(".hwh").is_file():
        raise ModemError(f"{path} has no {path.stem}.hwh beside it. Copy both files from the same build.")
    return path


def vivado_mismatch(bitstream: Path, pynq_version: str) -> str | None:
    """A warning if the overlay was built with a Vivado release other than this PYNQ's own."""
    hwh = bitstream.with_suffix(".hwh")
    try:
        built_with = ElementTree.parse(hwh).getroot().get("VIVADOVERSION")
    except (ElementTree.ParseError, OSError) as error:
        raise ModemError(f"{hwh} cannot be read ({error}). Copy it again from the build.") from error
    expected = VIVADO_FOR_PYNQ.get(pynq_version[:3])
    if expected is None or built_with is None or built_with.startswith(expected):
        return None
    return (
        f"The overlay was built with Vivado {built_with}, and PYNQ {pynq_version} goes with {expected}. "
        f"If it fails to load or to work, rebuild with {expected}."
    )


def check_blocks(blocks: Mapping[str, Mapping[str, Any]], bitstream: Path) -> None:
    """Refuses another design before it is loaded: reading an address where nothing answers hangs a Zynq."""
    if blocks.get("modem", {}).get("type") != MODEM_TYPE:
        raise ModemError(f"{bitstream} is not a modem overlay: it has no {MODEM_TYPE} named modem. {_REBUILD}.")
