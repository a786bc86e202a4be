"""Asks PulseAudio or PipeWire what PortAudio cannot see: the rate to which it resamples this process's sound."""

from __future__ import annotations

import json
import os
import re
import subprocess

_LIST = ("pactl", "--format=json", "list")
_PATIENCE_S = 5.0


def lowest_server_rate_hz() -> int | None:
    """Of the devices on which this process has a stream. None if it has none, or if there is no server to ask."""
    pid = str(os.getpid())
    try:
        answer = subprocess.run(_LIST, capture_output=True, timeout=_PATIENCE_S, check=True)
        listing = json.loads(answer.stdout)
        rates_hz = []
        for streams, kind in (("source_outputs", "source"), ("sink_inputs", "sink")):
            own = [each for each in listing[streams] if each["properties"].get("application.process.id") == pid]
            used = [each for each in listing[f"{kind}s"] if each["index"] in {stream[kind] for stream in own}]
            rates_hz += [int(hz) for each in used for hz in re.findall(r"(\d+)Hz", each["sample_specification"])]
    except (OSError, subprocess.SubprocessError, ValueError, KeyError):
        return None
    return min(rates_hz, default=None)
