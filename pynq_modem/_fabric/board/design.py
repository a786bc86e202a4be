"""What a built overlay must contain, and where to find one. Needs no pynq."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pynq_modem._errors import ModemError

ADDRESSES = {"modem": 0x43C0_0000, "dma_samples": 0x4040_0000, "dma_coefficients": 0x4041_0000}
MODEM_TYPES = ("xilinx.com:module_ref:modem_ip:1.0",)
DMA_TYPE = "xilinx.com:ip:axi_dma:7.1"
LENGTH_BITS = 26
VIVADO_FOR_PYNQ = {"3.0": "2022.1", "3.1": "2024.1"}

_NAME = "pynq_modem.bit"
_PACKAGED = Path(__file__).parents[2] / "_overlay" / _NAME
_REBUILD = "Build one with `make -C boards/<name>` on a machine with Vivado"
_DMA_PARAMETERS = {
    "dma_samples": {"c_include_sg": 0, "c_sg_length_width": LENGTH_BITS, "c_include_mm2s": 1, "c_include_s2mm": 1},
    "dma_coefficients": {"c_include_sg": 0, "c_include_mm2s": 1},
}


def find_bitstream() -> Path:
    """The .bit that $PYNQ_MODEM_BITSTREAM names, or else the installed one, with its .hwh beside it."""
    named = os.environ.get("PYNQ_MODEM_BITSTREAM")
    path = Path(named).expanduser().absolute() if named else _PACKAGED
    if not path.is_file():
        cause = f"PYNQ_MODEM_BITSTREAM names {path}, which is not a file" if named else "No bitstream is installed"
        raise ModemError(
            f"{cause}. {_REBUILD}, copy boards/<name>/build/pynq_modem.bit and .hwh to the same folder on the board, "
            "and run `sudo ./install.sh` again or set PYNQ_MODEM_BITSTREAM to the .bit file."
        )
    if path.suffix != ".bit":
        raise ModemError(f"{path} is not a bitstream. Set PYNQ_MODEM_BITSTREAM to the .bit file.")
    if not path.with_suffix(".hwh").is_file():
        raise ModemError(f"{path} has no {path.stem}.hwh beside it. Copy both files from the same build.")
    return path


def vivado_mismatch(bitstream: Path, pynq_version: str) -> str | None:
    """A warning if the overlay was not built with the Vivado release that this PYNQ was made for."""
    hwh = bitstream.with_suffix(".hwh")
    try:
        built_with = ElementTree.parse(hwh).getroot().get("VIVADOVERSION", "an unknown release")
    except (ElementTree.ParseError, OSError) as error:
        raise ModemError(f"{hwh} cannot be read ({error}). Copy it again from the build.") from error
    expected = VIVADO_FOR_PYNQ.get(pynq_version[:3])
    if expected is None or built_with.startswith(expected):
        return None
    return (
        f"The overlay was built with Vivado {built_with}, and PYNQ {pynq_version} goes with {expected}. "
        f"If a DMA transfer stalls, rebuild with {expected}."
    )


def check_blocks(blocks: Mapping[str, Mapping[str, Any]], bitstream: Path) -> None:
    """Refuses another design before it is loaded: reading an address where nothing answers hangs a Zynq."""
    for name in ADDRESSES:
        wanted = MODEM_TYPES if name == "modem" else (DMA_TYPE,)
        if blocks.get(name, {}).get("type") not in wanted:
            raise ModemError(f"{bitstream} is not a modem overlay: it has no {wanted[0]} named {name}. {_REBUILD}.")
    for name, parameters in _DMA_PARAMETERS.items():
        for key, value in parameters.items():
            found = blocks[name]["parameters"].get(key)
            if found != str(value):
                raise ModemError(f"{bitstream}: {name} has {key} = {found}, and the driver needs {value}. {_REBUILD}.")
