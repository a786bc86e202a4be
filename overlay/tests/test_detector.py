import bench
import cocotb
import numpy as np
from streams import reset, send, start, through
from strobes import generator, pair

from pynq_modem._fabric.model.detector import energies, symbol_word

FIRST, LAST = 1 << 48, 1 << 49


def test_detector():
    bench.run(__file__, "detector")


def beats(symbol):
    words = [pair(*outputs) for outputs in symbol.T]
    words[0] |= FIRST
    words[-1] |= LAST
    return words


async def check(dut, symbols, idle=0.3):
    words = await through(dut, [word for symbol in symbols for word in beats(symbol)], len(symbols), idle, stall=0.7)
    assert words == [symbol_word(*energies(symbol).tolist()) for symbol in symbols]


@cocotb.test()
async def matches_the_model_at_every_level(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    await check(dut, [generator().integers(-(1 << bits), 1 << bits, (2, 1 + bits % 7)) for bits in range(23)])


@cocotb.test()
async def decides_by_the_last_count_and_gives_a_tie_to_zero(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    loud = 1 << 21
    await check(dut, [np.array([[loud, low], [loud, high]]) for low, high in [(0, 1), (1, 0), (1, 1)]])
    await check(dut, [np.zeros((2, 1), int)])


@cocotb.test()
async def the_longest_symbol_at_full_scale_does_not_overflow(dut):
    await start(dut, s_tvalid=0, m_tready=0)
    await check(dut, [np.array([[1 - (1 << 22)], [-(1 << 22)]]).repeat(4096, axis=1)], idle=0)


@cocotb.test()
@cocotb.parametrize(by_reset=[False, True])
async def an_unfinished_symbol_leaves_no_trace(dut, by_reset):
    await start(dut, s_tvalid=0, m_tready=0)
    await send(dut, "s", [FIRST | pair(1 << 20, 5), pair(7, 1 << 21) | LAST * by_reset], idle=0)
    if by_reset:
        await reset(dut, clocks=1)
    await check(dut, [np.array([[3, 4], [5, 6]])], idle=0)
