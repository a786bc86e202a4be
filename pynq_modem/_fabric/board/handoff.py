"""The hardware handoff (.hwh) that pynq reads beside a bitstream. Vivado writes its own; the open tools use this one.

The build runs this file by itself, with no NumPy, so it imports nothing from the package.
"""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, indent, tostring

MODEM_ADDRESS = 0x43C0_0000
MODEM_BYTES = 0x1_0000
MODEM_TYPE = "xilinx.com:module_ref:modem_ip:1.0"
CLOCK_DIVISOR = 10  # of the image's 1000 MHz I/O PLL
CONTROL_BITS = 32
MEMORY_BITS = 64


def hwh(
    part: str = "xc7z010clg400-1",
    *,
    reference_clock: bool = False,
    address: int = MODEM_ADDRESS,
    modem_type: str = MODEM_TYPE,
    vivado: str | None = None,
) -> str:
    """The text of a handoff for the processor and the modem. It names a Vivado release only if one is given.

    The `reference_clock` is a second one, for a port whose converters have none of their own.
    """
    system = Element("EDKSYSTEM", {"VIVADOVERSION": vivado} if vivado else {"TOOLS": "open"})
    SubElement(system, "SYSTEMINFO", ARCH="zynq", DEVICE=part[2:7], NAME="pynq_modem", PACKAGE=part[7:].split("-")[0])
    SubElement(system, "EXTERNALPORTS")
    modules = SubElement(system, "MODULES")

    clocks = 2 if reference_clock else 1
    processor = _module(modules, "ps", "xilinx.com:ip:processing_system7:5.5", _processor_settings(clocks))
    processor.set("IS_PL", "FALSE")
    _bus(processor, "M_AXI_GP0", "MASTER", "control", CONTROL_BITS)
    _bus(processor, "S_AXI_HP0", "SLAVE", "memory", MEMORY_BITS)
    SubElement(
        SubElement(processor, "MEMORYMAP"),
        "MEMRANGE",
        INSTANCE="modem",
        ADDRESSBLOCK="reg0",
        MEMTYPE="REGISTER",
        BASEVALUE=f"{address:#x}",
        HIGHVALUE=f"{address + MODEM_BYTES - 1:#x}",
        MASTERBUSINTERFACE="M_AXI_GP0",
        SLAVEBUSINTERFACE="s_axi",
    )

    modem = _module(modules, "modem", modem_type, {})
    _bus(modem, "s_axi", "SLAVE", "control", CONTROL_BITS)
    _bus(modem, "m_axi", "MASTER", "memory", MEMORY_BITS)
    indent(system)
    return tostring(system, encoding="unicode", xml_declaration=True) + "\n"


def _processor_settings(clocks: int) -> dict[str, int]:
    settings = {"PCW_USE_M_AXI_GP0": 1, "PCW_USE_S_AXI_HP0": 1, "PCW_S_AXI_HP0_DATA_WIDTH": MEMORY_BITS}
    for clock in range(4):
        settings[f"PCW_FPGA_FCLK{clock}_ENABLE"] = int(clock < clocks)
        settings[f"PCW_FCLK{clock}_PERIPHERAL_DIVISOR0"] = CLOCK_DIVISOR
        settings[f"PCW_FCLK{clock}_PERIPHERAL_DIVISOR1"] = 1
    return settings


def _module(modules: Element, name: str, vlnv: str, settings: dict[str, int]) -> Element:
    module = SubElement(modules, "MODULE", INSTANCE=name, FULLNAME=f"/{name}", MODTYPE=vlnv.split(":")[2], VLNV=vlnv)
    parameters = SubElement(module, "PARAMETERS")
    for key, value in settings.items():
        SubElement(parameters, "PARAMETER", NAME=key, VALUE=str(value))
    return module


def _bus(module: Element, name: str, role: str, bus: str, bits: int) -> None:
    vlnv = "xilinx.com:interface:aximm:1.0"
    SubElement(module, "BUSINTERFACE", NAME=name, TYPE=role, BUSNAME=bus, DATAWIDTH=str(bits), VLNV=vlnv)
