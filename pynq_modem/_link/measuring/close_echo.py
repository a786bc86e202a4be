"""Parts a sweep's first arrival from an echo so close behind it that the two make one peak.

Times here are in widths: one over the sweep's bandwidth. An arrival's own peak reaches 2 widths to either side.
"""

from __future__ import annotations

import numpy as np

BEFORE_WIDTHS, AFTER_WIDTHS = 2.5, 0.5  # the part of the peak that is fitted. Later, a third path would come in
_DELAYS = np.arange(-1.25, 2.5, 1 / 32)
_CLOSEST_WIDTHS = 0.3  # nearer than this, two large and opposite arrivals can fit anything
_CELLS = 64
_EXPLAINED = 0.9  # of what one arrival leaves, that two must account for
_ABOVE_NOISE = 100.0  # in power: the pair then errs by less than the single peak does
_FIRST_SHARE = 0.3  # of the echo's amplitude. A weaker first arrival is more likely a flaw in the peak's shape


def first_of_two(response: np.ndarray, times: np.ndarray, spectrum: np.ndarray, noise: float) -> float:
    """The first arrival's time from the peak, or 0 if one arrival explains it.

    `response` is complex about the band's middle, at `times` from the peak. One arrival has `spectrum` across the band.
    """
    edges = np.linspace(0, len(spectrum), _CELLS + 1).astype(np.intp)
    cells, frequencies = np.add.reduceat(spectrum, edges[:-1]), (edges[:-1] + edges[1:] - 1) / (2 * len(spectrum)) - 0.5
    onwards, back = (np.exp(2j * np.pi * np.outer(each, frequencies)) for each in (times, -_DELAYS))
    shapes = (back * cells) @ onwards.T  # [delay, time]
    sizes = np.linalg.norm(shapes, axis=1)
    shapes /= sizes[:, None]

    # Least squares for every pair of delays, in closed form.
    early, late = np.nonzero(_DELAYS[:, None] + _CLOSEST_WIDTHS <= _DELAYS)
    match, overlap = shapes.conj() @ response, (shapes.conj() @ shapes.T)[early, late]
    apart = np.maximum(1 - np.abs(overlap) ** 2, 1e-9)
    first, echo = (match[early] - overlap * match[late]) / apart, (match[late] - overlap.conj() * match[early]) / apart
    by_two, by_one = (first * match[early].conj() + echo * match[late].conj()).real, np.abs(match).max() ** 2
    best = int(by_two.argmax())
    left = np.vdot(response, response).real - by_one
    needed = by_two[best] - by_one > max(_EXPLAINED * left, _ABOVE_NOISE * noise)
    strong = abs(first[best]) / sizes[early[best]] > _FIRST_SHARE * abs(echo[best]) / sizes[late[best]]
    return float(_DELAYS[early[best]]) if needed and strong else 0.0
