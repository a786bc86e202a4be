"""Tells a late echo from a packet that was sent again.

Their bits are the same, but not their paths. A repeat takes the first packet's paths, and so is about as loud. An echo
has travelled further by its delay, and must have lost what that distance costs in spreading and absorption.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._packet import SOUND_MPS

LATEST_ECHO_S = 2.0  # from a seabed 1,500 m away
_FADING = 2.0  # times by which the power of a repeat may differ in moving water
_DIRECT_M = 1000.0  # a shorter direct path makes an echo weaker still, and on a longer one the bounce's loss makes up
_DB_PER_M_PER_HZ = 1.5e-7  # about half of the sea's absorption from 10 to 200 kHz
_CELLS = 7
_LOOKS = 512  # samples of a cell that are enough, as they give its power to 0.2 dB


class Loudness(NamedTuple):
    """The power at a packet's start, that just before it, and the frequency of both."""

    power: float
    floor: float
    centre_hz: float

    @classmethod
    def of(cls, baseband: np.ndarray, start: int, centre_hz: float) -> Loudness:
        """Early arrivals may lie just before `start`, so the floor comes from further back."""
        return cls(_usual_power(baseband[:, start:]), _usual_power(baseband[:, : start // 2]), centre_hz)

    def amplified(self, gain_db: float) -> Loudness:
        gain = 10 ** (gain_db / 10)
        return Loudness(gain * self.power, gain * self.floor, self.centre_hz)

    def could_echo(self, first: Loudness, late_s: float) -> bool:
        """Whether this is weak enough to be an echo that came so long after `first`."""
        if not 0 < late_s < LATEST_ECHO_S or self.power * _FADING >= first.power:
            return False
        further_m = late_s * SOUND_MPS
        spreading = (1 + further_m / _DIRECT_M) ** 2
        absorption = 10 ** (_DB_PER_M_PER_HZ * first.centre_hz * further_m / 10)
        noise = min(self.floor, first.floor)
        return (self.power - noise) * spreading * absorption < first.power - noise


def _usual_power(samples: np.ndarray) -> float:
    """The median over time, so that a click does not count."""
    cell = samples.shape[1] // _CELLS
    some = samples[:, : _CELLS * cell].reshape(len(samples), _CELLS, cell)[:, :, :: cell // _LOOKS + 1]
    parts = some.astype(complex, order="C").view(float)  # a file's own scale could leave float32's range
    return sorted(np.einsum("hcs,hcs->c", parts, parts).tolist())[_CELLS // 2] / max(some.shape[2], 1)
