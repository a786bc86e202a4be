"""Modem.open("board") itself, with its threads and the wall clock, on a simulated Zynq whose logic runs by itself."""

import numpy as np
import pytest
from click.testing import CliRunner

from pynq_modem import Modem, ModemError, encode
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.board import design, open_board
from pynq_modem._fabric.board.simulated.free_running import FreeRunningDevice
from pynq_modem._fabric.driver import Driver
from pynq_modem._interfaces.cli import main
from pynq_modem._interfaces.doctor.checks import Walk
from pynq_modem._modem import hooks_of

GAIN_WORDS = {-6: 0x100, 0: 0x200, 6: 0x300}


class WatchingGain(FreeRunningDevice):
    def __init__(self):
        super().__init__()
        self.gain_writes = []

    def write(self, address, value):
        if address == design.ADDRESSES["modem"] + reg.GAIN.offset:
            self.gain_writes.append((self.read(design.ADDRESSES["modem"] + reg.SAMPLE_LOW.offset), value))
        super().write(address, value)


@pytest.fixture
def device():
    running = WatchingGain()
    yield running
    running.stopped.set()


def test_a_packet_in_loopback(as_board):
    with Modem.open("board", loopback=True, profile="ffh-2000") as modem:
        modem.send("hello")
        packet, status = modem.receive(timeout_s=20), modem.status()
    assert (packet.text, packet.decoded_by, packet.utc_source) == ("hello", "fabric", "system")
    assert (status["backend"], status["lost_samples"], status["dma_faults"]) == ("board", 0, 0)
    assert as_board.memory.used_bytes == 0


def test_automatic_gain_waits_for_the_end_of_a_packet_that_clips(as_board):
    with Modem.open("board", gain_words=GAIN_WORDS, profile="ffh-2000") as modem:
        modem.sleep(0.3)
        as_board.adc = 40_000 * encode("loud", profile="ffh-2000")
        packet = modem.receive(timeout_s=20)
        modem.sleep(0.5)
        assert (packet.text, modem.status()["gain_now_db"]) == ("loud", -6)
    (_, first_word), (changed_at, word) = as_board.gain_writes
    assert (first_word, word) == (0x200, 0x100)
    assert changed_at >= packet.sample + packet.airtime_s * 1e6


def test_a_pulse_per_second_becomes_the_source_of_utc(as_board):
    with Modem.open("board") as modem:
        with as_board.mutex:
            as_board.core.pulse()
        modem.sleep(1.1)
        assert modem.status()["utc_source"] == "pps"


def test_ctrl_c_in_a_notebook_turns_the_amplifier_off(as_board):
    def interrupt_once_on():
        if as_board.core.amplifier:
            raise KeyboardInterrupt

    with Modem.open("board") as modem:
        sent = modem.send(bytes(100))
        with pytest.raises(KeyboardInterrupt):
            hooks_of(modem).wait_for(interrupt_once_on, 5)
        assert (sent.state, as_board.core.amplifier) == ("cancelled", False)


@pytest.mark.filterwarnings("ignore")
def test_a_dead_adc_clock_ends_a_wait_that_its_timeout_never_could(as_board):
    as_board.adc_clock_runs = False
    with Modem.open("board") as modem, pytest.raises(ModemError, match="ADC's clock"):
        modem.receive(timeout_s=1)


def test_a_sleeping_host_is_woken_by_the_interrupt(as_board):
    driver = Driver(open_board())
    driver.transmit(np.ones(100_000, np.int16))
    far_off = driver.sample_count() + 60_000_000
    assert driver.wait(far_off) == reg.Interrupt.TRANSMIT_END
    assert driver.sample_count() < far_off - 30_000_000
    driver.close()


def test_the_doctor_passes_a_sound_board(as_board, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    walk = Walk("board", cable=False)
    found = {name: check() for name, check in walk.checks() if name in ("Overlay", "DMA loopback", "Interrupt", "ADC")}
    walk.close()
    assert found["Interrupt"] == "an alarm raises it"
    assert "second input" in found["ADC"]


def test_the_doctor_names_a_dead_adc_clock(as_board, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    as_board.adc_clock_runs = False
    result = CliRunner().invoke(main, ["doctor", "--backend", "board"])
    assert result.exit_code == 1
    assert result.output.splitlines()[-1].startswith("FAIL  Sample clock     The sample counter stands still")
