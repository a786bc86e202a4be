"""The Verilated core against the model: the same calls must give the same answers, to the bit."""

import random

import numpy as np
import pytest

from pynq_modem._dsp.pulses import shape
from pynq_modem._errors import ModemError
from pynq_modem._fabric import registers as reg
from pynq_modem._fabric.backend import SimulatedBackend
from pynq_modem._fabric.driver import Driver
from pynq_modem._fabric.memory import Memory
from pynq_modem._fabric.model.core import ModelCore
from pynq_modem._fabric.rtl import build
from pynq_modem._fabric.rtl.core import RtlCore
from pynq_modem._fabric.spotting import spotter_setting
from pynq_modem._packet import Message
from pynq_modem._profiles import Profile, waveform_of
from pynq_modem._waveforms.fsk import PRESETS, Tones, Wakeup
from pynq_modem.waveform import WakeUp

from .air import digitised, packets, receive

FAST = Tones(100e3, 10e3, 1e-4, 0.0, 8)
EASILY_FOOLED = Wakeup(Tones(50e3, 10e3, 1e-4, 0.0, 1), (1, 0, 0, 1))


class TwinMemory(Memory):
    """Each core writes to a memory of its own, and every read by the driver compares them."""

    def __init__(self):
        super().__init__()
        self.twin = Memory()

    def allocate(self, size):
        mine, other = super().allocate(size), self.twin.allocate(size)
        put, get = mine.put, mine.get

        def get_both(first, end):
            np.testing.assert_array_equal(other.get(first, end), get(first, end))
            return get(first, end)

        mine.put, mine.get = lambda data: (put(data), other.put(data)), get_both
        return mine


class Twins:
    """A core that is two, and fails as soon as they differ."""

    def __init__(self, memory, clocks_a_sample):
        self.cores = [ModelCore(memory), RtlCore(memory.twin, clocks_a_sample)]

    def __getattr__(self, name):
        model, rtl = (getattr(core, name) for core in self.cores)
        if not callable(model):
            assert model == rtl, name
            return model

        def both(*arguments):
            answer = model(*arguments)
            np.testing.assert_equal(rtl(*arguments), answer, f"{name}{arguments}")
            return answer

        return both


def twins(clocks_a_sample=0):
    backend = SimulatedBackend()
    backend.memory = TwinMemory()
    backend.core = Twins(backend.memory, clocks_a_sample)
    driver = Driver(backend)
    assert driver.loopback_fault is None
    return driver


@pytest.mark.parametrize(
    "name", [name if name == "ffh-2000" else pytest.param(name, marks=pytest.mark.full) for name in PRESETS]
)
def test_a_noisy_packet(name):
    driver, waveform = twins(), PRESETS[name]
    driver.listen(waveform)
    heard = receive(driver, waveform, digitised(packets(waveform, b""), 3000, 9000))
    assert [payload for _, payload in heard] == [b""]


@pytest.mark.full
def test_two_tones_with_one_jammed():
    driver, waveform = twins(), PRESETS["gold-200"]
    driver.listen(waveform)
    signal = np.r_[np.zeros(250_000), packets(waveform, b"")]
    signal += 5 * np.cos(2 * np.pi * 0.03701 * np.arange(len(signal)))
    assert [payload for _, payload in receive(driver, waveform, digitised(signal, 3000, 3000))] == [b""]


def test_the_busiest_search_keeps_up_at_95_clocks_a_sample():
    driver, tones = twins(95), Tones(30e3, 6e3, 1e-4, 0.0, 32)
    wakeup = Wakeup(tones)
    driver.listen_for(wakeup, tones)
    signal = np.zeros(8000)
    tones.write(signal, np.r_[wakeup.chips, np.arange(40) % 3 == 0].astype(int), 0.0005, 1e6)
    driver.backend.exchange(digitised(signal, 60_000))
    assert driver.frames()[-1].symbols >= 40
    assert driver.meters().receiver_samples_lost == 0


def test_the_moving_average_keeps_up_at_95_clocks_a_sample():
    driver, signal = twins(95), np.zeros(20_000)
    driver.listen_raw([(FAST, 5)], level=8000)
    for start_s in (0.015, 0.0157, 0.018):
        FAST.write(signal, np.array([1, 0, 1, 1, 0]), start_s, 1e6)
    driver.backend.exchange(digitised(signal, 8000, 1000))
    assert [frame.bits.tolist() for frame in driver.frames()] == [[1, 0, 1, 1, 0]] * 3
    assert driver.meters().receiver_samples_lost == 0


def test_a_coherent_packet_wakes_the_host():
    driver = twins()
    driver.set_sample_count((1 << 32) - 5000)
    driver.listen_coherent(True)
    signal = waveform_of(Profile.load("qpsk-20k")).modulate(Message(b"x"), 1e6)
    driver.backend.exchange(digitised(np.r_[np.zeros(7000), signal, np.zeros(20_000)], 5000))
    assert driver.wakes() == [pytest.approx((1 << 32) + 2000, abs=20)]
    assert driver.take_interrupts() == reg.Interrupt.WAKE


def test_both_inputs_are_searched_in_a_fitted_band_and_reported():
    driver, tones = twins(), Tones(100e3, 10e3, 1e-4, 0.0, 8)
    wake_up = WakeUp(250e3, 100e3)
    driver.listen_for(Wakeup(tones), tones, inputs=2)
    driver.bands[1].tune(251e3, 250_000)
    for register, inputs in zip(reg.SPOT, (1, 2)):
        driver.write(register, spotter_setting(wake_up.band, 1, 250_000, inputs))
    signal = np.zeros(11_000)
    tones.write(signal, np.array(Wakeup(tones).chips), 0.004, 1e6)
    signal = np.r_[shape(WakeUp.SYMBOLS, 100e3, WakeUp.ROLLOFF, 250e3, 1e6), signal[:8000]]
    driver.wait(len(signal) - 77)
    driver.state()
    driver.backend.exchange(np.array([digitised(0 * signal, noise=3000), digitised(signal, 5000, 2000)]))
    driver.wait(len(signal) + 1000)
    state = driver.state()
    assert (state.sample, state.ring_level, state.spotted[0]) == (len(signal) - 77, 0, 0)
    assert state.spotted[1] and state.code_spotted


def test_overflow_of_the_message_ring():
    driver = twins()
    driver.listen_raw([(Tones(100e3, 50e3, 32e-6, 0, 2), 1100)], start_sample=0)
    driver.backend.exchange(digitised(np.zeros(36_000), noise=9000))
    assert (driver.meters().ring_words_lost, driver.frames()[0].symbols) == (1102 - reg.RING_WORDS, reg.RING_WORDS - 1)


def test_everything_converts_at_once_at_95_clocks_a_sample():
    """The inputs follow the signs of the slower band's filter, which gives its sums their largest values."""
    driver, rng = twins(95), np.random.default_rng(1)
    driver.set_sample_count(reg.METER_SAMPLES - 9000)
    driver.raw.start()
    driver.bands[0].tune(0, 4000)
    driver.bands[1].tune(499e3, 250_000)
    driver.transmit_baseband(rng.choice([-1, 1], 2000) + 1j * rng.choice([-1, 1], 2000), 200e3, 250_000, 0)
    worst = np.where(np.sinc((np.arange(9100) - 4500) / 250) > 0, 32767, -32768)
    assert driver.backend.exchange(np.array([worst, ~worst], np.int16)).max() == 32767
    assert abs(driver.bands[0].read(2).samples).max() > 3.9
    assert driver.bands[1].read(2).samples.shape == (2, 9100 // 8 * 2 - 15)
    assert driver.raw.read(0, 1 << 20)[1][0].tolist() == worst[:9096].tolist()
    assert min(driver.bands[0].power() + driver.bands[1].power()) > 0
    assert driver.transmit_status().outcome == reg.Outcome.DONE


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(2, 12))])
def test_random_use(seed):
    driver, choose, rng = twins(), random.Random(seed), np.random.default_rng(seed)
    core, frames = driver.backend.core, []

    def noise(length):
        return (rng.integers(-32768, 32768, length) >> choose.choice([0, 3, 6])).astype(np.int16)

    def pattern():
        tones = [Tones(rng.uniform(2e4, 9e4), 9e3, rng.uniform(2e-4, 7e-4), rng.uniform(0, 1e-4), 3) for _ in range(3)]
        return [(each, choose.randint(1, 3)) for each in tones]

    def soon():
        return driver.sample_count() + choose.randint(-50, 900)

    def band():
        return rng.uniform(0, 5e5), choose.choice([5200, 31_250, 92_000, 100_000, 249_950])

    def baseband():
        return (noise(2 * choose.randint(1, 100)) / np.float32(32768)).view(np.complex64)

    def spot():
        register, (channel, both) = choose.choice(reg.SPOT), rng.integers(0, 2, 2)
        driver.write(register, 0)
        driver.write(register, enable=1, band=channel, both=both, lag=rng.integers(9), window=30, threshold=1)

    calls = [
        lambda: driver.listen_raw(pattern(), start_sample=soon(), host_taps=choose.random() < 0.5),
        lambda: driver.listen_raw(pattern(), level=1500, host_taps=choose.random() < 0.3),
        lambda: driver.listen_for(EASILY_FOOLED, FAST, choose.randint(1, 2)),
        lambda: driver.listen(None),
        lambda: frames and driver.end_frame(frames[-1], choose.randint(0, 5)),
        lambda: driver.read_fields(reg.RX)["host_taps"] and driver.reload(noise(1024).reshape(2, -1)),
        lambda: driver.can_transmit() and driver.transmit_baseband(baseband(), *band(), soon()),
        lambda: driver.can_transmit() and driver.transmit(noise(choose.randint(1, 2000)), soon()),
        lambda: driver.write(reg.TX_WATCHDOG, choose.randint(0, 300)),
        lambda: choose.choice(driver.bands).tune(*band()),
        lambda: choose.choice([driver.raw, *driver.bands]).stop(),
        lambda: driver.wait(soon()),
        spot,
        lambda: driver.set_loopback(choose.random() < 0.3),
        lambda: driver.write(reg.IRQ_ENABLE, choose.randrange(32)),
        lambda: choose.random() < 0.3 and driver.reset(),
        *[driver.abort, driver.raw.start, driver.take_interrupts, core.pulse],
    ]
    for _ in range(150):
        choose.choice(calls)()
        driver.backend.exchange(noise(2 * choose.choice([0, 1, 7, 300, 900, 2000])).reshape(2, -1))
        frames += driver.frames()
        _ = driver.state(), driver.meters(), driver.pps(), driver.read(reg.TX_STATUS), driver.read(reg.DMA_STATUS)
        _ = core.amplifier, core.irq, [(each.read(), each.power()) for each in driver.bands if each.ring.running]
        _ = driver.raw.ring.running and driver.raw.read(driver.sample_count() - 2010, 1 << 40)
    assert not core.cores[1].stray_writes
    assert frames


def test_says_how_to_get_verilator(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ModemError, match="apt-get install verilator"):
        build.library()
