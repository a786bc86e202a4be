"""The few numbers that describe a piece of water, and how a packet gives them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._packet import Failure, Packet
from .._profiles import Profile, waveform_of


@dataclass(frozen=True)
class Conditions:
    """The water between two modems, in one band. Both spreads are rms, and None if they were not measured."""

    cn0_db: float  # what a tone at the sender's peak level arrives with, over the noise in 1 Hz
    delay_spread_s: float | None = None
    doppler_spread_hz: float | None = None
    speed_mps: float = 0.0


def conditions_of(heard: Packet | Failure, profile: Profile) -> Conditions:
    """What one packet of `profile` says. A failure that gave no SNR says that the level is minus infinity."""
    snr_db = -math.inf if heard.snr_db is None else heard.snr_db
    cn0_db = snr_db + waveform_of(profile).cn0_over_snr_db
    return Conditions(cn0_db, heard.delay_spread_s, heard.doppler_spread_hz, heard.speed_mps or 0.0)
