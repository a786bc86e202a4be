"""The doctor against planted faults: it names the first, and goes no further."""

import io
import json
import sys
import zipfile

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.doctor.timing import STAGES


def doctor(*flags):
    result = CliRunner().invoke(main, ["doctor", *flags], catch_exceptions=False)
    return result.exit_code, result.output.splitlines()


def test_a_sound_installation_passes_and_is_timed():
    code, lines = doctor("--backend", "model", "--cable")
    assert code == 0
    assert "ok    Cable tones      -6.0 dB at 36 kHz, -6.0 dB at 100 kHz, -6.0 dB at 160 kHz" in lines
    assert all(stage in lines[-5] for stage in STAGES)
    assert all("%" in line for line in lines[-4:])


def spoil(method, change):
    """A fault in one method of the logic: `change` gets the real method and its arguments."""
    real = getattr(ModelCore, method)
    return ModelCore, method, lambda core, *arguments: change(lambda *given: real(core, *given), *arguments)


FAULTS = {
    "Overlay": spoil("read", lambda read, at: read(at) + (at == reg.VERSION.offset)),
    "Registers": spoil("read", lambda read, at: read(at) & ~(1 << 17) if at == reg.SCRATCH.offset else read(at)),
    "Sample clock": spoil("run", lambda run, adc: np.resize(run(adc[: len(adc) * 9 // 10]), len(adc))),
    "DMA loopback": spoil("write", lambda write, at, word: write(at, word ^ (at == reg.BAND_STEP[1].offset) << 20)),
    "Interrupt": (ModelCore, "irq", False),
    "Coefficients": spoil("write", lambda write, at, word: write(at, word & 7 if at == reg.COMMAND.offset else word)),
    "Packet loopback": spoil("write", lambda write, at, word: write(at, 0 if at == reg.CODE_CHIPS.offset else word)),
    "ADC": spoil("run", lambda run, adc: run(np.full_like(adc, -32768))),
    "Cable tones": spoil("run", lambda run, adc: 0 * run(adc)),
}


@pytest.mark.parametrize("step", FAULTS)
def test_it_stops_at_the_first_thing_wrong(monkeypatch, step):
    monkeypatch.setattr(*FAULTS[step])
    code, lines = doctor("--backend", "model", "--cable")
    assert code == 1
    assert lines[-1].startswith(f"FAIL  {step} ")
    assert all(line.startswith("ok ") for line in lines[:-1])


def test_nothing_leaves_the_chip_without_the_cable_flag(monkeypatch):
    exchange, sent = SimulatedBackend.exchange, []

    def watched(backend, adc):
        dac = exchange(backend, adc)
        sent.append(dac.any() or backend.core.amplifier)
        return dac

    monkeypatch.setattr(SimulatedBackend, "exchange", watched)
    monkeypatch.setattr("pynq_modem._interfaces.doctor.timing.timings", list)
    assert doctor("--backend", "model")[0] == 0
    assert sent and not any(sent)


def test_no_pynq_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pynq", None)
    code, lines = doctor("--backend", "board")
    assert code == 1
    assert lines[-1].startswith("FAIL  pynq") and "install.sh" in lines[-1]


def read_report(path):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(files["report.json"]), files


def test_a_report_holds_each_result_the_registers_and_a_capture_and_no_secret(monkeypatch, tmp_path):
    monkeypatch.setattr(*FAULTS["Interrupt"])
    monkeypatch.setenv("PYNQ_MODEM_TOKEN", "open-sesame")
    monkeypatch.chdir(tmp_path)
    code, lines = doctor("--backend", "model", "--report")
    report, files = read_report(tmp_path / "pynq-modem-report.zip")
    assert code == 1
    assert [check["passed"] for check in report["checks"]] == [True] * 6 + [False]
    assert lines[-2].endswith(report["checks"][-1]["found"])
    assert report["versions"]["numpy"] == np.__version__
    assert report["registers"]["IDENTITY"] == {"value": reg.IDENTITY_WORD}
    samples, rate_hz = soundfile.read(io.BytesIO(files["capture.wav"]), dtype="int16")
    assert (samples.shape, rate_hz) == ((20_000, 2), 1e6)
    assert samples[:, 0].std() == pytest.approx(3, abs=0.5), "the simulated input's noise, and not the loopback"
    assert not any(b"open-sesame" in contents for contents in files.values())


def test_a_report_is_saved_when_nothing_opens_and_refused_early_when_it_cannot_be(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pynq", None)
    assert doctor("--backend", "board", "--report", str(tmp_path / "board.zip"))[0] == 1
    report, files = read_report(tmp_path / "board.zip")
    assert (report["checks"][-1]["name"], list(files)) == ("pynq", ["report.json"])
    code, lines = doctor("--backend", "board", "--report", str(tmp_path / "absent" / "board.zip"))
    assert (code, len(lines)) == (2, 1)
