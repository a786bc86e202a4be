"""Shortens the longest paths, by moving their look-up tables and flip-flops one at a time.

nextpnr's placer leaves paths that zigzag across the chip, and cannot see those that start or end in a DSP.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice

from .paths import DIRECT_NS, Connection, Paths, wire_ns
from .placement import FLIP_FLOP, LUT, Placed, Placement, Tile

_PASSES = 10
_CELLS_A_PASS = 1000
_TILES_TRIED = 100
_SOFTNESS_NS = 0.3  # a path that is shorter by this much matters e times less
_IGNORED_NS = 3.0  # and one that is shorter by this much is left out
_LEAST_GAIN = 0.9  # of the cost, for a move to be worth the place that it takes
_BESIDE: Tile = (-1, -1)  # stands for the tile of the group's other cell


def shorten(placement: Placement, paths: Paths, fixed: set[Placed]) -> None:
    """A cell's neighbours wait for the next pass, since their times are stale once it has moved."""
    movable = {placed for placed in placement.cells.values() if _is_movable(placed, paths)} - fixed
    for number in range(_PASSES):
        longest_ns = paths.update()
        print(f"Pass {number}: the longest path should take {longest_ns:.2f} ns", flush=True)
        slow = [each for each in paths.connections if each.path_ns > longest_ns - _IGNORED_NS]
        slow.sort(key=lambda each: -each.path_ns)
        cells = dict.fromkeys(end for each in slow for end in (each.signal.driver, each.user) if end in movable)
        waiting: set[Placed] = set()
        for placed in islice(cells, _CELLS_A_PASS):
            group = _group(placed, paths)
            if movable.issuperset(group) and waiting.isdisjoint(group) and _improve(group, placement, paths):
                touched = _connections(group, paths)
                paths.measure(touched)
                waiting.update(end for each in touched for end in (each.signal.driver, each.user))


def _is_movable(placed: Placed, paths: Paths) -> bool:
    """A carry chain, a wide multiplexer and a memory must keep their shapes."""
    users = [user for signal in paths.outputs[placed] for user in signal.users]
    if placed.type == LUT:
        is_memory = "X_LUT_AS_DRAM" in {name for name, _ in placed.cell.attrs}
        return bool(users) and not is_memory and all(each.user.type == FLIP_FLOP for each in users if each.is_direct)
    return placed.type == FLIP_FLOP and not any(
        each.is_direct and each.signal.driver.type != LUT for each in paths.inputs[placed]
    )


def _group(placed: Placed, paths: Paths) -> list[Placed]:
    """A look-up table and the flip-flop that it feeds directly move together."""
    for each in _connections([placed], paths):
        if each.is_direct:
            return [each.signal.driver, each.user]
    return [placed]


def _connections(group: list[Placed], paths: Paths) -> list[Connection]:
    found = [each for placed in group for each in paths.inputs[placed]]
    return found + [each for placed in group for signal in paths.outputs[placed] for each in signal.users]


def _improve(group: list[Placed], placement: Placement, paths: Paths) -> bool:
    cost = _cost(group, paths)
    here = group[0].tile
    enough = _LEAST_GAIN * cost(here)
    goal = _cheapest(cost, here)
    if cost(goal) >= enough:
        return False
    tiles = sorted((cost(tile), tile) for tile in islice(placement.tiles_near(goal), _TILES_TRIED))
    return any(placement.move(group, tile) for price, tile in tiles if price < enough)


def _cost(group: list[Placed], paths: Paths) -> Callable[[Tile], float]:
    """A soft maximum of the paths through the group, by its tile."""
    here = group[0].tile
    connections = _connections(group, paths)
    longest_ns = max(each.path_ns for each in connections)

    def weights(found: list[Connection], far_end: Callable[[Connection], Placed]) -> list[tuple[Tile, float]]:
        """The far end of each, and what its path would cost with no wire to there."""
        listed: dict[Tile, float] = {}
        for each in found:
            if each.path_ns > longest_ns - _IGNORED_NS:
                tile = _BESIDE if far_end(each) in group else far_end(each).tile
                weight = math.exp((each.path_ns - each.wire_ns - longest_ns) / _SOFTNESS_NS)
                listed[tile] = max(listed.get(tile, 0.0), weight)
        return list(listed.items())

    def total(side: list[tuple[Tile, float]], tile: Tile) -> float:
        delays_ns = (DIRECT_NS if end is _BESIDE else wire_ns(end, tile) for end, _ in side)
        return sum(weight * math.exp(delay_ns / _SOFTNESS_NS) for (_, weight), delay_ns in zip(side, delays_ns))

    through, apart = [], []
    for placed in group:
        arriving = weights(paths.inputs[placed], lambda each: each.signal.driver)
        leaving = weights([each for signal in paths.outputs[placed] for each in signal.users], lambda each: each.user)
        if placed.type == FLIP_FLOP:
            apart += [each for each in arriving if each[0] is not _BESIDE] + leaving
        elif arriving and leaving:
            through.append((arriving, leaving, total(leaving, here)))

    def cost(tile: Tile) -> float:
        """A path through a table feels both of its wires. A flip-flop ends one path and starts another."""
        return total(apart, tile) + sum(total(ins, tile) * total(outs, tile) / now for ins, outs, now in through)

    return cost


def _cheapest(cost: Callable[[Tile], float], start: Tile) -> Tile:
    best = cost(start), start
    for step in (16, 8, 4, 2, 1):
        while True:
            x, y = best[1]
            tried = [(x + 2 * step, y), (x - 2 * step, y), (x, y + step), (x, y - step)]
            nearby = min((cost(tile), tile) for tile in tried)
            if nearby[0] >= best[0]:
                break
            best = nearby
    return best[1]
