"""The cells as nextpnr has packed them, copied out of its `ctx`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

LUT, FLIP_FLOP, CARRY, MUX = "SLICE_LUTX", "SLICE_FFX", "CARRY4", "SELMUX2_1"


@dataclass(eq=False)
class Packed:
    """One cell. It has a `bel`, which is the router's name for a place, only if it can go nowhere else."""

    name: str
    type: str
    bel: str | None
    parameters: dict[str, str]
    attributes: dict[str, str]
    inputs: dict[str, Net] = field(default_factory=dict)
    outputs: dict[str, Net] = field(default_factory=dict)

    def nets(self, *pins: str) -> tuple[Net | None, ...]:
        return tuple(map(self.inputs.get, pins))


@dataclass(eq=False)
class Net:
    """What one output drives."""

    driver: Packed
    pin: str
    users: list[tuple[Packed, str]] = field(default_factory=list)

    @property
    def is_constant(self) -> bool:
        return self.driver.type.startswith("PSEUDO")


def read_packed(ctx: Any) -> list[Packed]:
    cells = {}
    for name, cell in ctx.cells:
        attributes = {key: str(value) for key, value in cell.attrs}
        parameters = {key: str(value) for key, value in cell.params}
        cells[name] = Packed(name, cell.type, cell.bel or attributes.get("BEL"), parameters, attributes)
    for _, net in ctx.nets:
        if net.driver.cell and len(net.users):
            ours = Net(cells[net.driver.cell.name], net.driver.port)
            ours.driver.outputs[ours.pin] = ours
            for user in net.users:
                ours.users.append((cells[user.cell.name], user.port))
                cells[user.cell.name].inputs[user.port] = ours
    return list(cells.values())
