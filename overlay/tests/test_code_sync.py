import random
from dataclasses import replace

import bench
import cocotb
import numpy as np
from streams import reset, send, start
from strobes import collect, generator, harsh, rest

from pynq_modem._fabric.model.code_sync import CodeSettings, CodeSync


def test_code_sync():
    bench.run(__file__, "code_sync")


def small_code(chips, hops, least_votes, sure_votes):
    """Symbols of 17 samples, in two steps."""
    code = random.getrandbits(chips)
    return CodeSettings(1 << 21, 1 << 20, 30_720, chips, hops, 2, 2, code, code ^ 0x55555555, least_votes, sure_votes)


def preamble(s):
    tones = [s.carrier + s.spacing * (2 * (chip % s.hops) + (s.code >> chip & 1)) for chip in range(s.chips)]
    return np.cos(2 * np.pi * np.outer(tones, np.arange(17)) / (1 << 24)).ravel()


def ports(s):
    shape = {"chips": s.chips, "hops": s.hops, "period": s.period_steps, "symbol": s.symbol_steps}
    names = {"carrier": s.carrier, "spacing": s.spacing, "step": s.step, "chips": s.code, "orthogonal": s.orthogonal}
    names |= {"votes_least": s.least_votes, "votes_sure": s.sure_votes}
    names |= {f"shape_{name}": size - 1 for name, size in shape.items()}
    return {f"code_{name}": value for name, value in names.items()}


async def candidates(dut, settings, samples):
    await reset(dut, clocks=1, s_tuser=0, **ports(settings))
    answers = []
    watcher = cocotb.start_soon(collect(dut, dut.m_tvalid, answers, dut.m_tdata))
    await rest(dut, 2000)
    await send(dut, "s", samples, idle=0.2)
    await rest(dut, 130)
    watcher.cancel()
    assert len(answers) == len(samples)
    found = [(number, word % (1 << 29)) for number, word in enumerate(answers) if word >> 29]
    assert found == CodeSync(settings).run(samples)
    return found


@cocotb.test()
async def the_threshold_or_the_votes_alone_find_a_preamble(dut):
    await start(dut, s_tvalid=0)
    for least_votes, sure_votes in [(12, 127), (127, 30)]:
        settings = small_code(15, 2, least_votes, sure_votes)
        signal = np.r_[np.zeros(340), 20_000 * preamble(settings), np.zeros(30)]
        samples = np.round(signal + generator().normal(0, 2000, len(signal))).astype(np.int16)
        number, _ = max(await candidates(dut, settings, samples), key=lambda found: found[1])
        assert abs(number - (340 + 15 * 17 - 1)) <= 1


@cocotb.test()
async def the_jammer_guard_serves_one_hop_and_leaves_more_alone(dut):
    await start(dut, s_tvalid=0)
    for hops in (1, 2):
        settings = replace(small_code(32, hops, 127, 66), code=0x5EA6A159)
        signal = np.r_[np.zeros(1394), 3000 * preamble(settings), np.zeros(30)]
        signal += 6000 * np.cos(2 * np.pi * settings.carrier / (1 << 24) * np.arange(len(signal)))
        found = await candidates(dut, settings, np.round(signal).astype(np.int16))
        assert any(abs(number - (1394 + 32 * 17 - 1)) <= 8 for number, _ in found) == (hops == 1)


@cocotb.test()
@cocotb.parametrize(hops=[1, 3])
async def two_inputs_in_turn_are_each_searched_as_if_alone(dut, hops):
    settings, answers = small_code(9, hops, 4, 14), []
    await start(dut, s_tvalid=0, **ports(settings))
    cocotb.start_soon(collect(dut, dut.m_tvalid, answers, dut.m_tuser, dut.m_tdata))
    await rest(dut, 2000)
    jammer = 9000 * np.cos(2 * np.pi * settings.carrier / (1 << 24) * np.arange(1500))
    inputs = np.round(generator().normal(0, [[30], [3000]], (2, 1500)) + np.outer([0, 1], jammer)).astype(np.int16)
    for pair in inputs.T:
        for second in (1, 0):
            dut.s_tuser.value = second
            await send(dut, "s", [pair[second]], idle=0.1)
    await rest(dut, 130)
    for second, samples in enumerate(inputs):
        words = [word for user, word in answers if user == second]
        found = [(number, word % (1 << 29)) for number, word in enumerate(words) if word >> 29]
        assert found == CodeSync(settings).run(samples)
        assert found or second


@cocotb.test()
async def matches_the_model_on_full_scale_noise_from_one_reset_to_the_next(dut):
    await start(dut, s_tvalid=0)
    assert await candidates(dut, small_code(32, 3, 0, 1), harsh(900))
    assert await candidates(dut, small_code(3, 3, 0, 127), harsh(400) >> np.repeat([8, 0], 200))
