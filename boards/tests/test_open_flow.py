"""Each board's bitstream from the open tools. They come from Debian unstable, so all of this is in the full tier.

It builds in the board's own build/, where a step whose inputs are unchanged is not done again. SEEDS=1 tries one seed.
"""

import filecmp
import os
import subprocess
import zipfile

import bench
import numpy as np
import pytest
from netlists import stand_in
from open_flow.bitstream import ReadBack, assemble, read_fasm, write_bitstream
from open_flow.board import read_board
from open_flow.checks import check
from open_flow.database import Database
from open_flow.netlist import Design
from open_flow.repair import REPAIRS, mark_pin_clocks_used, set_dsp_input_stages, step_down_whole_banks, tie_dsp_pins
from open_flow.timing import analyse
from recorded import BOARDS, OPEN_PORTS

from pynq_modem._fabric.board import handoff
from pynq_modem._fabric.rtl import build as rtl_build
from pynq_modem._fabric.rtl import core as rtl_core
from pynq_modem._packet import Message
from pynq_modem._profiles import Profile, waveform_of
from pynq_modem._waveforms.fsk import FskWaveform, Wakeup
from tests.fabric.air import digitised, receive
from tests.fabric.test_rtl import twins

pytestmark = pytest.mark.full
SEEDS = os.environ.get("SEEDS", "1 2 3")
UNCLOCKED_SOURCES = 2  # the processor's reset and the PLL's lock


@pytest.fixture(scope="module", params=OPEN_PORTS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def board(name):
    return read_board(OPEN_PORTS[name])


@pytest.fixture(scope="module")
def build(name):
    """`make` fails unless every seed passes the timing and the read-back."""
    subprocess.run(["make", "-C", BOARDS / name, "TOOLS=open", f"SEEDS={SEEDS}"], check=True)
    return BOARDS / name / "build"


@pytest.fixture(scope="module")
def routed(build):
    return build / f"seed-{SEEDS.split()[0]}"


@pytest.fixture(scope="module")
def design(board, build, routed):
    return Design(build / "netlist.json", routed / "routed.json", Database(board))


def wrong(board, design, chip):
    return [(kind, each) for kind, findings in check(board, design, chip).items() for each in findings if each.wrong]


def wrong_without(left_out, features, board, design, folder):
    for repair in REPAIRS:
        if repair is not left_out:
            repair(features, design)
    write_bitstream(assemble(features, design.database), design.database, folder / "unrepaired.bit")
    return wrong(board, design, ReadBack(folder / "unrepaired.bit", design.database))


def test_the_files_are_what_pynq_needs_and_the_wheel_has_them(board, build):
    assert (build / "pynq_modem.hwh").read_text() == handoff.hwh(board.part, reference_clock=board.uses_reference_clock)
    bits = (build / "pynq_modem.bit").read_bytes()
    header, _, _ = bits.partition(bytes.fromhex("aa995566"))
    assert board.part[:-2].encode() in header
    assert b"seed-" not in header
    assert b"1970/01/01" in header
    (wheel,) = build.glob("*.whl")
    assert zipfile.ZipFile(wheel).read("pynq_modem/_overlay/pynq_modem.bit") == bits


@pytest.mark.parametrize("name", ["red-pitaya"], indirect=True)
def test_the_same_inputs_give_the_same_files_in_another_folder(name, build, tmp_path):
    again = ["make", "-C", BOARDS / name, "TOOLS=open", f"SEEDS={SEEDS.split()[0]}", f"BUILD={tmp_path}"]
    subprocess.run(again, check=True)
    (wheel,) = build.glob("*.whl")
    for file in ("netlist.json", "pynq_modem.bit", "pynq_modem.hwh", wheel.name):
        assert filecmp.cmp(build / file, tmp_path / file, shallow=False), file


def test_every_register_and_memory_and_port_of_the_processor_is_timed(board, design, routed):
    """Counted against the netlist, since a pin that the analyser never reached would look like a fast one."""
    timing = analyse(board, design, routed)
    data_pins = [cell for cell in design.of_type("FD.E") if cell.net("D") not in ("0", "1")]
    from_outside = len(timing.pins_ns) + UNCLOCKED_SOURCES
    assert len({path.end for path in timing.setups if path.end.endswith("/pD")}) >= len(data_pins) - from_outside
    ends, starts = ({pin.split("/p")[1].rstrip("0123456789") for pin in pins} for pins in _ends(timing.setups))
    assert ends >= {"A", "B", "DIADI", "DI", "WA", "WE", "CE", "SR", "MAXIGP0RDATA", "SAXIHP0WDATA", "D"}
    assert starts >= {"Q", "O", "P", "DOADO", "MAXIGP0WDATA", "SAXIHP0RDATA"}


def _ends(paths):
    return [path.end for path in paths], [path.start for path in paths]


def test_every_cell_reads_back_as_it_was_synthesised(board, build, design):
    findings = check(board, design, ReadBack(build / "pynq_modem.bit", design.database))
    assert [str(each) for kind in findings.values() for each in kind if each.wrong] == []
    checked = {each.cell for kind in findings.values() for each in kind}
    assert all(found for kind, found in findings.items() if kind != "PLL" or not board.uses_reference_clock)
    assert checked >= {cell.name for cell in design.of_type("DSP48E1|RAMB.*|PLL.*")} | design.ports.keys()


@pytest.mark.parametrize(
    ("name", "left_out", "kind"),
    [
        ("red-pitaya", tie_dsp_pins, "DSP"),
        ("red-pitaya", set_dsp_input_stages, "DSP"),
        ("red-pitaya", step_down_whole_banks, "pin"),
    ],
    indirect=["name"],
)
def test_leaving_out_a_repair_fails_the_check(board, routed, design, left_out, kind, tmp_path):
    features = read_fasm(routed / "routed.fasm")
    found = wrong_without(left_out, features, board, design, tmp_path)
    assert {each for each, _ in found} == {kind}
    if left_out is tie_dsp_pins:
        assert {each.cell for _, each in found} == {cell.name for cell in design.of_type("DSP48E1")}


@pytest.mark.parametrize("name", ["red-pitaya"], indirect=True)
@pytest.mark.parametrize(("left_out", "kinds"), [(mark_pin_clocks_used, ["pin clock"] * 3), (None, [])])
def test_the_dacs_three_clocks_are_marked_as_used(board, routed, design, left_out, kinds, tmp_path):
    """The router's own marks go first, since in some placements other clocks happen to set the same bits."""
    features = {each for each in read_fasm(routed / "routed.fasm") if not each[1].startswith("HCLK_CMT_CK_BUFHCLK")}
    assert [kind for kind, _ in wrong_without(left_out, features, board, design, tmp_path)] == kinds


@pytest.mark.parametrize("name", ["red-pitaya"], indirect=True)
def test_one_flipped_bit_in_each_kind_of_cell_is_noticed(board, build, design):
    chip = ReadBack(build / "pynq_modem.bit", design.database)
    ram, pll, lut = (design.place(design.of_type(kind)[0]) for kind in ("RAMB36E1", "PLLE2_BASE", "LUT6"))
    pin = design.database.pins[board.pins["amplifier_enable"]["PACKAGE_PIN"]]
    for tile, feature in [
        (ram.tile, "RAMB18_Y1.INIT_2A[17]"),
        (pll.tile, "PLLE2_ADV.CLKOUT2_CLKOUT1_PHASE_MUX[0]"),
        (lut.tile, f"{lut.lut}.INIT[37]"),
        (pin.tile, f"IOB_Y{pin.half}.PULLTYPE.PULLDOWN"),
    ]:
        chip.ones ^= {min(design.database.bits(tile, feature))}
    assert sorted(kind for kind, _ in wrong(board, design, chip)) == ["LUT", "PLL", "block RAM", "pin"]


class Brisk(FskWaveform):
    """A wake-up with no guards makes a packet short enough to simulate gate by gate."""

    @property
    def wakeup(self):
        return Wakeup(self.tones)


def test_the_cores_netlist_matches_the_model_on_a_whole_packet(build, tmp_path, monkeypatch):
    """Every other block runs meanwhile. `twins` fails at the first register, sample or word of memory that differs."""
    (tmp_path / "modem_core.sv").write_text(stand_in(build, "modem_core"))
    monkeypatch.setattr(rtl_build, "hdl_folder", lambda: tmp_path)
    monkeypatch.setattr(rtl_build, "_MAKE_FLAGS", rtl_build._MAKE_FLAGS.replace("-O2", "-O1"))
    monkeypatch.setattr(rtl_core, "_load", rtl_core._load.__wrapped__)
    driver, waveform = twins(), Brisk(carrier_hz=200e3, spacing_hz=10e3, symbol_s=1e-4, guard_s=0.0, hops=2)
    began = driver.sample_count()
    driver.listen(waveform)
    driver.listen_coherent(True)
    driver.raw.start()
    driver.bands[0].tune(120e3, 50_000)
    driver.bands[1].tune(170e3, 200_000)
    driver.bands[0].time_symbols("gardner")
    driver.transmit_baseband(0.5 * np.exp(1j * np.arange(400) ** 2, dtype=np.complex64), 80e3, 50_000)
    signal = np.r_[np.zeros(3000), waveform.modulate(Message(b"hi"), 1e6), np.zeros(2000)]
    coherent = waveform_of(Profile.load("qpsk-20k")).modulate(Message(b""), 1e6)[: len(signal) - 1000]
    signal[1000 : 1000 + len(coherent)] += coherent
    adc = digitised(signal, 5000, 500)
    assert [payload for _, payload in receive(driver, waveform, adc, block=1000)] == [b"hi"]
    assert all(band.read(inputs=2).samples.any() for band in driver.bands)
    assert np.array_equal(driver.raw.read(*driver.raw.span())[1][0, :4000], adc[:4000])
    driver.meters()
    assert driver.wakes() == [pytest.approx(began + 1000, abs=20)]


@pytest.mark.parametrize("module", ["decimator", "interpolator"])
def test_a_converter_stages_netlist_passes_its_bench(board, build, module, tmp_path):
    rates = {name: int(value) for name, value in board.rates.items()}
    settings = {
        "decimator": {"RATIO": rates["DECIMATION"], "ADC_BITS": rates["ADC_BITS"]},
        "interpolator": {"RATIO": rates["INTERPOLATION"]},
    }
    (tmp_path / f"{module}.sv").write_text(stand_in(build, module))
    bench.run(f"test_{module}.py", module, folders=[tmp_path], **settings[module])
