"""Keeps a steady tone on one of only two tones from winning every chip."""

from __future__ import annotations

import numpy as np

MEAN_SHIFT = 7
JAMMED, MOST, PENALTY = 128, 255, 16  # of suspicion. A tone that is keyed on and off never gets as far as JAMMED


class JammerGuard:
    """One tone is the suspect, and a running mean follows the other.

    Suspicion grows while the suspect is above that mean, and falls fast while it is not. When none is left the tones
    trade places. The mean stands in for a jammed tone, so the clear one decides each chip by being on or off.
    """

    def __init__(self) -> None:
        self._suspect = self._suspicion = self._level = 0

    def run(self, magnitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The magnitudes to use, of shape (steps, 2) like those given, and whether a tone is jammed after each step."""
        suspect, suspicion, level = self._suspect, self._suspicion, self._level
        guarded, jammed = magnitudes.copy(), np.zeros(len(magnitudes), bool)
        for step, pair in enumerate(magnitudes.tolist()):
            before = level
            level += pair[1 - suspect] - (level >> MEAN_SHIFT)
            mean = (level if suspect else before) >> MEAN_SHIFT  # the lower tone comes first
            if suspicion >= JAMMED:
                guarded[step, suspect] = mean
            if pair[suspect] > mean:
                suspicion = min(suspicion + 1, MOST)
            elif suspicion >= PENALTY:
                suspicion -= PENALTY
            else:
                suspect, suspicion = 1 - suspect, 0
            jammed[step] = suspicion >= JAMMED
        self._suspect, self._suspicion, self._level = suspect, suspicion, level
        return guarded, jammed
