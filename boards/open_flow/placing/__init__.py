"""Chooses a place for every cell. This runs inside nextpnr, on its `ctx`.

nextpnr's own placers cannot see the paths through DSPs, LUT memories or the processor, and leave wires so long that the
overlay misses its timing. This one makes only arrangements that theirs make, and nextpnr checks that each is legal.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .annealer import Annealer
from .annealing import anneal
from .blocks import blocks_of
from .packed import read_packed
from .paths import Paths
from .sites import Sites, bels_of


def place(ctx: Any, seed: int, library: Path) -> dict[str, str]:
    """The place of each cell, by name. `library` is anneal.c, compiled."""
    cells = read_packed(ctx)
    sites = Sites(ctx)
    blocks = blocks_of(cells)
    paths = Paths(cells, blocks, sites)
    chosen = anneal(Annealer(blocks, list(paths.anchors), paths.between_blocks, sites, seed, library), paths)
    return {cell.name: bel for cell, bel in bels_of(blocks, chosen, sites).items()}
