"""The kernels in place of their twins inside the Verilated core, at the slowest timing that synthesise.tcl accepts."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from pynq_modem import Profile
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.rtl import build, core
from pynq_modem._profiles import waveform_of
from pynq_modem._waveforms.fsk.transmit import modulate_raw

HERE = Path(__file__).resolve().parent
HLS = HERE.parent
CLOCKS_A_SAMPLE = 99  # the boards have 100, less their crystals' errors
pytestmark = pytest.mark.full  # it builds the whole core again


@pytest.fixture(scope="module", autouse=True)
def hls_core(tmp_path_factory):
    folder = shutil.copytree(build.hdl_folder(), tmp_path_factory.mktemp("hls") / "rtl")
    shutil.copytree(HLS / "rtl", folder, dirs_exist_ok=True)
    limits = re.findall(r"(\w+) \{(\d+) (\d+)\}", (HLS / "synthesise.tcl").read_text())
    defines = "".join(f"`define {name.upper()}_LIMITS {interval}, {latency}\n" for name, interval, latency in limits)
    top = folder / "modem_core.sv"
    top.write_text(top.read_text() + defines + (HERE / "in_core.sv").read_text())
    includes = [HERE, HLS / "kernels", Path(build.__file__).parent, os.environ["HLS_HEADERS"]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CPLUS_INCLUDE_PATH", ":".join(map(str, includes)))
        patch.setattr(build, "_MAKE_FLAGS", build._MAKE_FLAGS.replace("-O2", "-O1"))
        build._build(folder, HERE / "in_core.cpp", folder / "core.so")
        patch.setattr(build, "library", lambda: folder / "core.so")
        yield
    core._load.cache_clear()


def words_heard(backend, host_taps):
    waveform = waveform_of(Profile.load("ffh-2000", hops=1 if host_taps else 8))
    rng = np.random.default_rng(3)
    bits = rng.integers(0, 2, 8)
    burst = np.pad(modulate_raw(waveform, bits, 1e6), 1000)
    bursts = 1 if host_taps else 2
    adc = np.tile(burst, bursts) * 9000 + rng.normal(0, 300, bursts * len(burst))
    driver = Driver(backend)
    driver.listen_raw([(waveform.tones, len(bits))], level=9000, host_taps=host_taps)
    if host_taps:
        driver.reload(np.round(30_000 * np.sin(2e-6 * np.pi * waveform.tones.frequencies_hz[:, None] * np.arange(512))))
    backend.exchange(adc.astype(np.int16))
    frames = driver.frames()
    assert [frame.bits.tolist() for frame in frames[:bursts]] == [bits.tolist()] * bursts
    assert driver.read(reg.RX_LOST) == 0
    return [(frame.timestamp, frame.words) for frame in frames]


@pytest.mark.parametrize("host_taps", [False, True])
def test_the_core_gives_the_models_words_and_keeps_up(host_taps):
    backend = SimulatedBackend("model")
    backend.core = core.RtlCore(backend.memory, CLOCKS_A_SAMPLE)
    assert words_heard(backend, host_taps) == words_heard(SimulatedBackend("model"), host_taps)
