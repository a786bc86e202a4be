"""Faults of wiring and clocks, planted in the simulated Zynq. The doctor must name each, on screen and in its file."""

import json
import zipfile

import numpy as np
import pytest
from click.testing import CliRunner

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board.simulated import backend
from pynq_modem._fabric.board.simulated.device import SimulatedDevice
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._interfaces.cli import main

HEALTHY = {"phased": 1, "changes": 0b0010, "phase": 3}


class FaultyCore(ModelCore):
    """`wiring` stands between the cable and the logic, and `status` is what the board's converters.v reports."""

    def __init__(self, memory, wiring=None, status=HEALTHY, rate=1.0, interrupt_wired=True):
        super().__init__(memory)
        self.wiring, self.status, self.rate, self.interrupt_wired = wiring, status, rate, interrupt_wired

    @property
    def irq(self):
        return super().irq and self.interrupt_wired

    def read(self, offset):
        return reg.ADC_STATUS.pack(**self.status) if offset == reg.ADC_STATUS.offset else super().read(offset)

    def run(self, adc):
        heard = self.wiring(adc) if self.wiring else adc
        return np.resize(super().run(heard[..., : round(self.rate * len(adc))]), len(adc))


def doctor(monkeypatch, tmp_path, clock_source=0, **faults):
    device = SimulatedDevice("model")
    device.clock_registers[0x170 // 4] = clock_source << 4
    monkeypatch.setattr(backend, "SimulatedDevice", lambda: device)
    monkeypatch.setattr("pynq_modem._fabric.model.core.ModelCore", lambda memory: FaultyCore(memory, **faults))
    monkeypatch.setattr("pynq_modem._interfaces.doctor.timing.timings", list)
    path = tmp_path / "report.zip"
    result = CliRunner().invoke(main, ["doctor", "--backend", "pynq-sim", "--cable", "--report", str(path)])
    with zipfile.ZipFile(path) as archive:
        return result, json.loads(archive.read("report.json"))


def noise(adc):
    return np.random.default_rng(len(adc)).normal(0, 3, len(adc)).astype(np.int16)


def oscillation(adc):
    return (40_000 * np.sin(np.arange(len(adc)))).clip(-32768, 32767).astype(np.int16)


FAULTS = {
    "the core on the ARM's PLL": ({"clock_source": 2}, "Core clock", "the ARM PLL divided by 10"),
    "no clock from the ADC": ({"rate": 0, "status": {"unlocked": 1}}, "Sample clock", "PLL has no lock"),
    "no reference clock": ({"rate": 0, "status": {}}, "Sample clock", "stands still"),
    "a 122.88 MHz oscillator": ({"rate": 122.88 / 125}, "Sample clock", "0.983 Msps"),
    "the interrupt left out": ({"interrupt_wired": False}, "Interrupt", "IRQ_F2P"),
    "dead input registers": ({"status": {"phased": 1}, "wiring": np.zeros_like}, "ADC pins", "never change"),
    "data of another clock": ({"status": {"phased": 1, "changes": 15}}, "ADC pins", "no phase can read"),
    "no Pmod": ({"status": {"absent": 3}, "wiring": np.zeros_like}, "ADC pins", "No Pmod AD1"),
    "a bent pin on the Pmod": ({"status": {"absent": 2}}, "ADC pins", "pin 9"),
    "an unpowered converter": ({"status": {}, "wiring": np.zeros_like}, "ADC", "exactly 0"),
    "no bias": ({"wiring": lambda adc: np.full_like(adc, -32768)}, "ADC", "bottom of its range"),
    "an oscillating preamplifier": ({"wiring": oscillation}, "ADC", "oscillates"),
    "no cable": ({"wiring": noise}, "Cable tones", "Check the cable"),
    "the cable in IN2": ({"wiring": lambda adc: np.array([noise(adc), adc])}, "Cable tones", "second input"),
    "a stuck data line": ({"wiring": lambda adc: adc | 1 << 9}, "Cable tones", "stuck or swapped"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_it_names(monkeypatch, tmp_path, fault):
    planted, step, words = FAULTS[fault]
    result, report = doctor(monkeypatch, tmp_path, **planted)
    *earlier, last = report["checks"]
    assert (result.exit_code, last["name"], last["passed"]) == (1, step, False)
    assert words in last["found"]
    assert last["found"] in result.output
    assert all(check["passed"] for check in earlier)
    assert ("no_capture" in report) == (planted.get("rate") == 0)


def test_with_no_fault_it_passes_and_gives_the_clocks_and_the_phase(monkeypatch, tmp_path):
    result, report = doctor(monkeypatch, tmp_path)
    assert result.exit_code == 0
    assert "change after phase 1 of 0 to 3, so they are read at phase 3" in result.output
    assert report["clocks"]["core"] == {"source": "I/O PLL", "divisor": 10}
