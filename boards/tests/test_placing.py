"""The placer on a small made-up chip. In the full tier, the router checks its work on the real ones."""

from collections import defaultdict
from types import SimpleNamespace

import pytest
from open_flow.placing.annealer import Annealer
from open_flow.placing.blocks import blocks_of
from open_flow.placing.packed import CARRY, FLIP_FLOP, LUT, Net, Packed
from open_flow.placing.sites import Sites, bels_of
from open_flow.placing.wires import Connection, End, Signal
from open_flow.routing import PLACING
from open_flow.tools import BuildError, compile_library

COLUMNS, ROWS = 6, 12
BELS = [f"X{x}Y{y}/SLICE_X{half}Y0.A6LUT" for x in range(COLUMNS) for y in range(ROWS) for half in (0, 1)]
CHIP = SimpleNamespace(getBels=lambda: [*BELS, f"X{COLUMNS}Y0/IOB"], getBelPinWire=lambda bel, pin: None)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("placer") / "anneal.so"
    compile_library(PLACING / "anneal.c", path)
    return path


def cell(kind, **inputs):
    made = Packed(kind, kind, None, {}, {}, inputs)
    for pin, net in inputs.items():
        net.users.append((made, pin))
    return made


def output(driver, pin):
    return driver.outputs.setdefault(pin, Net(driver, pin))


def carry_chain(length):
    chain = [cell(CARRY)]
    while len(chain) < length:
        chain.append(cell(CARRY, CIN=output(chain[-1], "CO3")))
    return chain


def place(cells, library, seed=1):
    """Each block is wired to one pin in a corner, so all of them press towards it."""
    sites, blocks = Sites(CHIP), blocks_of(cells)
    wires = [Connection(Signal(), End(len(blocks), 0), End(number, 0), 0.0) for number in range(len(blocks))]
    annealer = Annealer(blocks, [(0, 0)], wires, sites, seed, library)
    annealer.weigh([1.0] * len(wires), [100.0] * len(wires))
    for step in range(60):
        annealer.shake(20, 20, 4, 0.5 * 0.9**step, 0.1 * 1.05**step)
        crowded = annealer.reprice(100)
    assert not crowded
    return bels_of(blocks, annealer.feet, sites)


def test_its_c_compiles_with_no_warning(tmp_path, capfd):
    compile_library(PLACING / "anneal.c", tmp_path / "anneal.so")
    assert capfd.readouterr().err == ""


def test_tables_fill_the_nearest_sites_and_no_more(library):
    bels = place([cell(LUT) for _ in range(16)], library)
    assert {bel.partition("/")[0] for bel in bels.values()} == {"X0Y0", "X1Y0"}
    assert len(set(bels.values())) == 16


def test_a_crowd_keeps_the_rules_of_a_slice_and_one_seed_gives_one_result(library):
    enables = [output(Packed("pin", "IOB", "X6Y0/IOB", {}, {}), "OUT") for _ in range(5)]
    tables = [cell(LUT) for _ in range(100)]
    paired = [cell(FLIP_FLOP, D=output(table, "O6"), CE=enables[n % 5]) for n, table in enumerate(tables[:60])]
    lone = [cell(FLIP_FLOP, CE=enables[n % 5]) for n in range(100)]
    chains = [carry_chain(length) for length in (2, 3, 5, 8)]
    cells = [*tables, *paired, *lone, *(carry for chain in chains for carry in chain)]
    bels = place(cells, library)
    assert len(set(bels.values())) == len(cells)
    assert all(bels[register] == bels[table].replace("6LUT", "FF") for table, register in zip(tables, paired))
    enables_in = defaultdict(set)
    for register in paired + lone:
        enables_in[bels[register].partition(".")[0]].add(register.inputs["CE"])
    assert {len(each) for each in enables_in.values()} == {1}
    for chain in chains:
        column, row = bels[chain[0]].partition("/")[0].split("Y")
        assert [bels[carry] for carry in chain] == [
            f"{column}Y{int(row) - up}/SLICE_X0Y0.CARRY4" for up in range(len(chain))
        ]
    assert place(cells, library) == bels != place(cells, library, seed=2)


@pytest.mark.parametrize(("cells", "cause"), [(carry_chain(ROWS + 1), "too long"), ([cell("FIFO18E1")], "FIFO18E1")])
def test_it_says_what_it_cannot_place(library, cells, cause):
    with pytest.raises(BuildError, match=cause):
        place(cells, library)
