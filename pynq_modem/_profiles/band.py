"""The key `band_hz`, which fits any waveform to a band by choosing its other keys."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import ModemError
from .._settings import number
from ..waveform import Waveform

BAND_KEY = "band_hz"
_HIGHEST_HZ = 1e6


def read_band(value: object) -> tuple[float, float]:
    """The two edges, from a pair of numbers or from text such as "20e3,30e3", "[20000, 30000]" or "20e3-30e3"."""
    if isinstance(value, str):
        value = re.sub(r"[,;:–]|(?<=[\d ])-", " ", value.strip().strip("[]()")).split(maxsplit=2)
    edges = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(edges, list | tuple) or len(edges) != 2:
        raise ModemError(f"{BAND_KEY} takes two numbers, the lowest and highest frequency in hertz, such as 20e3,30e3.")
    low_hz, high_hz = (number(f"an edge of {BAND_KEY}", edge) for edge in edges)
    if not 0 <= low_hz < high_hz <= _HIGHEST_HZ:
        raise ModemError(
            f"{BAND_KEY} is {low_hz:g} to {high_hz:g} Hz. Give the lower edge first, and both from 0 to 1 MHz."
        )
    return low_hz, high_hz


def fit_to_band(waveform: Waveform, band_hz: tuple[float, float], values: Mapping[str, Any]) -> Waveform:
    """`waveform` fitted to the band. The keys in `values` keep them, so long as the result stays inside."""
    # A client may send back every key that it was given, and those that it did not change are no choice of its own.
    # A receiver's key cannot take the signal outside, so it is kept either way.
    values = {k: value for k, value in values.items() if value != getattr(waveform, k) or k in waveform.receiver_keys}
    with contextlib.suppress(ModemError):  # they may work only in the new band
        waveform = dataclasses.replace(waveform, **values)
    words = f"{BAND_KEY} of {band_hz[0]:g} to {band_hz[1]:g} Hz"
    try:
        fitted = waveform.fitted(*band_hz)
    except ModemError as error:
        if type(waveform).fitted is Waveform.fitted:
            raise
        cause = str(error).split(". ")[0].rstrip(".")
        raise ModemError(
            f"this waveform cannot fit a {words}: {cause}. Give a wider band, in hertz, or try another profile."
        ) from None
    kept = dataclasses.replace(fitted, **values)
    (low_hz, high_hz), (least_hz, most_hz) = kept.band_hz, fitted.band_hz
    if low_hz < least_hz or high_hz > most_hz or kept.min_rate_hz > fitted.min_rate_hz:
        chosen = [f"{key} = {getattr(fitted, key)}" for key in values if getattr(fitted, key) != getattr(kept, key)]
        raise ModemError(f"a {words} needs {' and '.join(chosen)}. Leave out either those keys or {BAND_KEY}.")
    return kept
