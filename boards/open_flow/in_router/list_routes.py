"""Writes routes.json: for each net of a routed design, the switch that drives each wire, and the wire at each user.

nextpnr runs this, and supplies `ctx`.
"""

# ruff: noqa: F821

import json
import re

LUT_PIN = re.compile(r"(.*/SLICE_X\dY0\.[A-D])[1-6]")


def ends(user, switches):
    """The router renames a look-up table's pins after routing them, so any that has this net may be the one."""
    wire = ctx.getBelPinWire(user.cell.bel, user.port)
    if lut := LUT_PIN.fullmatch(wire):
        return [lut[1] + pin for pin in "123456" if lut[1] + pin in switches]
    return [wire]


def route(net):
    switches = {wire: entry.pip and (entry.pip, ctx.getPipSrcWire(entry.pip)) for wire, entry in net.wires}
    users = [(user.cell.name, user.port, ends(user, switches)) for user in net.users]
    return {"net": net.name, "driver": (net.driver.cell.name, net.driver.port), "switches": switches, "users": users}


live = [net for _, net in ctx.nets if net.driver.cell and not net.driver.cell.type.startswith(("PSEUDO", "PAD"))]
with open("routes.json", "w") as file:
    json.dump([route(net) for net in live], file)
