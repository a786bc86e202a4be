"""nextpnr runs this before its own placer, which then has nothing left to do. It supplies the names."""

# ruff: noqa: F821

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from open_flow.placing import place

chosen = place(ctx, seed=int(Path("seed.txt").read_text()), library=Path("anneal.so").resolve())
for name, bel in chosen.items():
    ctx.bindBel(bel, ctx.cells[name], STRENGTH_LOCKED)
