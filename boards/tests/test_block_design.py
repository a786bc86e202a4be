"""Each board's recorded block design and constraints, against the driver, the vendor's IP and the HDL."""

import json
import re
import subprocess
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
import tomli
from open_flow.board import read_board
from open_flow.synthesis import pins_macro
from recorded import BOARDS, NAMES, OPEN_PORTS, Design

from pynq_modem._fabric.board import handoff
from pynq_modem._fabric.board.design import ADDRESSES, check_blocks

VENDOR_IP = tomli.loads((BOARDS / "tests" / "vendor_ip.toml").read_text())
PRIMITIVES = "read_verilog -lib +/xilinx/cells_sim.v +/xilinx/cells_xtra.v"
MODEM_BUSES = {"masters": ["m_axi"], "slaves": ["s_axi"]}


@pytest.fixture(scope="module", params=NAMES)
def design(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    design = Design(request.param, folder)
    design.folder = folder
    design.files = {path.name: path for path in design.sources}
    design.hdl_ports = hdl_ports(design)
    return design


def yosys(*steps):
    done = subprocess.run(["yosys", "-q", "-p", "; ".join(steps)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def hdl_ports(design):
    """The direction and width of each `cell/pin` of the two cells that are ours."""
    listing = design.folder / "ports.json"
    yosys(f"read_verilog -lib {design.files['modem_ip.v']} {design.files['converters.v']}", f"write_json {listing}")
    modules = json.loads(listing.read_text())["modules"]
    return {
        f"{cell}/{pin}": (port["direction"][0].upper(), len(port["bits"]))
        for cell in ("modem", "converters")
        for pin, port in modules[design.cells[cell]]["ports"].items()
    }


def vendor_names(design, kind):
    """Every `cell/name` of that kind that the processor's cell has."""
    return {f"ps/{name}" for name in VENDOR_IP[design.cells["ps"]][kind]}


def on_a_bus(pin):
    return any(pin.startswith(f"modem/{bus}_") for buses in MODEM_BUSES.values() for bus in buses)


def test_the_driver_accepts_the_blocks_and_knows_their_addresses(design):
    types = {cell: kind if ":" in kind else f"xilinx.com:module_ref:{kind}:1.0" for cell, kind in design.cells.items()}
    check_blocks({cell: {"type": types[cell], "parameters": design.settings(cell)} for cell in types}, Path("recorded"))
    assert {segment.split("/")[0]: at for space, segment, at in design.mapped if space == "ps/Data"} == ADDRESSES


def test_the_processor_is_the_only_vendor_cell_and_is_used_as_in_published_designs(design):
    assert design.cells.keys() == {"ps", "modem", "converters"}
    assert design.settings("ps").keys() <= set(VENDOR_IP[design.cells["ps"]]["properties"])
    assert {space for space, _, _ in design.mapped} == vendor_names(design, "spaces") | {"modem/m_axi"}
    assert {segment for _, segment, _ in design.mapped} == vendor_names(design, "segments") | {"modem/s_axi/reg0"}


def test_every_bus_joins_one_master_to_one_slave(design):
    for kind, used in zip(("masters", "slaves"), zip(*design.buses)):
        assert sorted(used) == sorted([*vendor_names(design, kind), *(f"modem/{bus}" for bus in MODEM_BUSES[kind])])


def test_the_open_tools_handoff_says_what_the_block_design_does(design):
    root = ElementTree.fromstring(handoff.hwh(reference_clock=True))
    written = {each.get("NAME"): each.get("VALUE") for each in root.iter("PARAMETER")}
    shared = written.keys() & design.settings("ps").keys()
    assert {"PCW_FCLK0_PERIPHERAL_DIVISOR0", "PCW_FCLK1_PERIPHERAL_DIVISOR0", "PCW_S_AXI_HP0_DATA_WIDTH"} <= shared
    assert {key: written[key] for key in shared} == {key: design.settings("ps")[key] for key in shared}
    widths = {bus.get("NAME"): int(bus.get("DATAWIDTH")) for bus in root.iter("BUSINTERFACE")}
    assert widths["M_AXI_GP0"] == widths["s_axi"] == design.hdl_ports["modem/s_axi_wdata"][1]
    assert widths["S_AXI_HP0"] == widths["m_axi"] == design.hdl_ports["modem/m_axi_wdata"][1]
    assert int(written["PCW_S_AXI_HP0_DATA_WIDTH"]) == widths["m_axi"]


def test_every_input_has_one_driver_of_its_width(design):
    # From inside the design, an input port drives and an output port is driven.
    ends = {name: ("O" if direction == "I" else "I", width) for name, (direction, width) in design.ports.items()}
    ends |= {pin: port for pin, port in design.hdl_ports.items() if not on_a_bus(pin)}
    ends |= dict.fromkeys(vendor_names(design, "inputs"), ("I", 1))
    ends |= dict.fromkeys(vendor_names(design, "outputs"), ("O", 1))
    for one, other in design.wires:
        assert {ends[one], ends[other]} == {("I", ends[one][1]), ("O", ends[one][1])}, (one, other)
    uses = Counter(end for wire in design.wires for end in wire)
    assert {end: uses[end] for end in ends if ends[end][0] == "I" and uses[end] != 1} == {}
    assert [pin for pin in design.hdl_ports if not on_a_bus(pin) and not uses[pin]] == []


def test_each_port_has_one_pin_of_its_own_and_a_standard(design):
    bits = [
        f"ports:{name}" if width == 1 else f"ports:{name}[{bit}]"
        for name, (_, width) in design.ports.items()
        for bit in range(width)
    ]
    placed = {target: groups for target, groups in design.properties.items() if target.startswith("ports:")}
    assert sorted(placed) == sorted(bits)
    assert all(len(groups) == 1 and "IOSTANDARD" in groups[0] for groups in placed.values())
    assert len({groups[0]["PACKAGE_PIN"] for groups in placed.values()}) == len(bits)


def test_timing_constraints_name_real_ports_and_clocks_and_bound_the_crossings(design):
    text = " ".join(word for words in design.calls for word in words)
    clocks = {"clk_fpga_0", "clk_fpga_1", *(words[1] for words in design.called("create_clock"))}
    assert set(re.findall(r"\bports:(\w+)", text)) == design.ports.keys()
    assert set(re.findall(r"\bclocks:(\w+)", text)) <= clocks
    leaving, arriving = [(words[-3], words[-1]) for words in design.called("set_max_delay") if "-to" in words]
    assert leaving == arriving[::-1]
    assert "clocks:clk_fpga_0" in leaving


def board_top(design):
    """Verilog for our two cells as the block design wires them. What goes to the vendor's cells becomes a port."""
    nets = {pin: pin.replace("/", "_") for pin in design.hdl_ports}
    inner = [(one, other) for one, other in design.wires if one in nets and other in nets]
    nets |= {other: nets[one] for one, other in inner}
    hidden = {pin for wire in inner for pin in wire}
    declared = {pin: f"wire [{width - 1}:0] {nets[pin]}" for pin, (_, width) in design.hdl_ports.items()}
    words = {"I": "input", "O": "output"}
    ports = [f"{words[design.hdl_ports[pin][0]]} {declared[pin]}" for pin in nets if pin not in hidden]
    lines = [f"module board ({', '.join(ports)});", *(f"{declared[one]};" for one, _ in inner)]
    for cell in ("modem", "converters"):
        joined = [f".{pin.split('/')[1]}({net})" for pin, net in nets.items() if pin.startswith(cell)]
        lines.append(f"{design.cells[cell]} {cell} ({', '.join(joined)});")
    return "\n".join([*lines, "endmodule"])


@pytest.mark.parametrize(
    ("design", "with_core"),
    [("pynq-z2", False), *(pytest.param(name, True, marks=pytest.mark.full) for name in NAMES)],
    indirect=["design"],
)
def test_the_top_synthesises(design, with_core):
    """The short tier tries one board, with the core as a black box."""
    (design.folder / "board.v").write_text(board_top(design))
    sources = sorted(design.sources, key=lambda path: not path.name.endswith("_pkg.sv"))
    modem = " ".join(str(path) for path in sources if path.suffix == ".sv" or path.name == "modem_ip.v")
    rates = " ".join(f"-G {key}={value}" for key, value in design.settings("modem").items())
    core = "--unroll-limit 20000" if with_core else "--blackboxed-module modem_core"
    # read_slang gives a black box's constants to its instance as parameters, which Yosys then refuses.
    constants = re.findall(r"(\w+) = ", next(path for path in sources if path.name == "modem_core.sv").read_text())
    yosys(
        f"read_slang {modem} --top modem_ip {rates} {core}",
        f"setparam {' '.join(f'-unset {name}' for name in constants)} t:modem_core",
        PRIMITIVES,
        f"read_verilog {' '.join(map(str, design.files['converters.v'].parent.glob('*.v')))} {design.folder}/board.v",
        "synth_xilinx -family xc7 -top board -flatten -noiopad -noclkbuf",
        "check -assert",
        "select -assert-min 1 board/t:DSP48E1",
    )


@pytest.mark.parametrize("port", OPEN_PORTS.values())
def test_the_open_tools_top_joins_each_bus_signal_to_the_processors_pin_of_that_name(port, tmp_path):
    board = read_board(port)
    (tmp_path / "pins.svh").write_text(pins_macro(board))
    yosys(
        PRIMITIVES,
        f"read_verilog -lib {BOARDS / 'common' / 'modem_ip.v'} {board.folder / 'converters.v'}",
        f"read_verilog -sv {tmp_path / 'pins.svh'} {BOARDS / 'open_flow' / 'board.sv'}",
        "hierarchy -check -top board; proc; opt_clean; check -assert",
        f"hierarchy -purge_lib -top board; write_json {tmp_path / 'board.json'}",
    )
    cells = json.loads((tmp_path / "board.json").read_text())["modules"]["board"]["cells"]
    ps, modem = cells["ps"]["connections"], cells["modem"]["connections"]
    for bus, port in (("s_axi_", "MAXIGP0"), ("m_axi_", "SAXIHP0")):
        signals = [name.removeprefix(bus) for name in modem if name.startswith(bus)]
        assert len(signals) >= 29
        for signal in signals:
            assert ps[port + signal.upper()] == modem[bus + signal][: 2 if signal.endswith("size") else None]
        assert ps[port + "ACLK"] == modem["aclk"]
    assert ps["IRQF2P"][:1] == modem["irq"]
