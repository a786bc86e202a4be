import random

import bench
import cocotb
import numpy as np
from cocotb.triggers import RisingEdge
from cocotb.utils import get_sim_time
from streams import receive, reset, send, start
from strobes import generator, harsh, pair, rest

from pynq_modem._fabric.model.correlator import BEATS, correlate, pack_taps

EMIT, SWAP = 1 << 16, 1 << 17


def test_correlator():
    bench.run(__file__, "correlator")


def random_taps():
    return generator().integers(-32768, 32768, (2, 512))


def expected(samples, taps):
    return [pair(*outputs) for outputs in correlate(np.r_[np.zeros(511), samples], taps).T]


async def load(dut, taps, idle=0.2):
    await send(dut, "c", pack_taps(taps), idle, last={BEATS - 1})


async def filtered(dut, samples, flags):
    words = [int(sample) & 0xFFFF | flag for sample, flag in zip(samples, flags)]
    sender = cocotb.start_soon(send(dut, "s", words))
    outputs = await receive(dut, "m", sum(bool(flag & EMIT) for flag in flags), stall=0.6)
    await sender
    return outputs


@cocotb.test()
@cocotb.parametrize(full_scale=[False, True])
async def matches_the_model(dut, full_scale):
    await start(dut, s_tvalid=0, c_tvalid=0, m_tready=0)
    taps = np.array([[-32768], [32767]]).repeat(512, axis=1) if full_scale else random_taps()
    samples = np.full(600, -32768) if full_scale else harsh(600)
    emitted = sorted([0, 599, *random.sample(range(1, 599), 12)])
    await load(dut, taps)
    outputs = await filtered(dut, samples, [SWAP | EMIT * (index in emitted) for index in range(600)])
    assert outputs == [expected(samples, taps)[index] for index in emitted]


@cocotb.test()
async def a_reload_under_way_loses_no_sample_and_mixes_no_sets(dut):
    await start(dut, s_tvalid=0, c_tvalid=0, m_tready=0)
    old, new, samples = random_taps(), random_taps(), harsh(532)
    await load(dut, old)
    await filtered(dut, samples[:520], [SWAP] * 520)
    cocotb.start_soon(load(dut, new, idle=0.4))
    outputs = await filtered(dut, samples[520:], [SWAP | EMIT] * 12)
    before, after = expected(samples, old)[520:], expected(samples, new)[520:]
    assert outputs in [before[:switch] + after[switch:] for switch in range(2, 11)]


@cocotb.test()
async def the_shadow_bank_waits_for_its_swap(dut):
    await start(dut, s_tvalid=0, c_tvalid=0, m_tready=0)
    taps, samples = random_taps(), harsh(3)
    await load(dut, taps)
    assert await filtered(dut, samples, [EMIT, EMIT | SWAP, EMIT]) == [0, *expected(samples, taps)[1:]]


@cocotb.test()
async def both_filters_reload_within_2600_ns(dut):
    await start(dut, s_tvalid=0, c_tvalid=0, m_tready=0)
    await rest(dut, 80)
    taps, began_ns = random_taps(), get_sim_time("ns")
    await load(dut, taps, idle=0)
    await send(dut, "s", [0x7FFF | SWAP | EMIT], idle=0)
    taken_ns = get_sim_time("ns")
    await RisingEdge(dut.m_tvalid)
    cocotb.log.info(f"reload {taken_ns - began_ns:.0f} ns, first output {get_sim_time('ns') - taken_ns:.0f} ns later")
    assert taken_ns - began_ns <= 2600
    assert await receive(dut, "m", 1) == expected([0x7FFF], taps)


@cocotb.test()
async def a_reset_in_mid_sum_leaves_no_history(dut):
    await start(dut, s_tvalid=0, c_tvalid=0, m_tready=0)
    await filtered(dut, harsh(520), [0] * 520)
    await send(dut, "s", [1234 | EMIT])
    await rest(dut, 30)
    await reset(dut, clocks=1)
    taps, samples = random_taps(), harsh(2)
    await load(dut, taps)
    assert await filtered(dut, samples, [SWAP | EMIT] * 2) == expected(samples, taps)
