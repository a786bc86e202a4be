"""The file that `doctor --report` saves, for someone who cannot see the board.

It holds only what is named here. It takes no setting, argument or variable of the user's, so it has no key or token.
"""

from __future__ import annotations

import io
import json
import platform
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile

from ..._recordings import atomic

_PACKAGES = ("pynq-modem", "numpy", "scipy", "pynq", "pynqmetadata", "soundfile", "sounddevice")
_BOARD_MODEL = Path("/proc/device-tree/model")


@dataclass
class Report:
    """A zip file of report.json and, if the input could be read, capture.wav."""

    backend: str
    checks: list[dict[str, Any]] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    capture: tuple[int, np.ndarray] | None = None  # the rate in hertz, and int16 [input, sample]

    def add_check(self, name: str, passed: bool, found: str) -> None:
        self.checks.append({"name": name, "passed": passed, "found": found})

    def save(self, path: Path) -> None:
        contents = {"backend": self.backend, "versions": _versions(), "checks": self.checks, **self.facts}
        with atomic(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("report.json", json.dumps(contents, indent=1) + "\n")
            if self.capture:
                rate_hz, samples = self.capture
                sound = io.BytesIO()
                wavfile.write(sound, rate_hz, samples.T)
                archive.writestr("capture.wav", sound.getvalue())


def _versions() -> dict[str, str]:
    versions = {"system": platform.platform(), "python": platform.python_version()}
    if _BOARD_MODEL.exists():
        versions["board"] = _BOARD_MODEL.read_text(encoding="utf-8").strip("\0")
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
