"""One owner for the programmable logic."""

from __future__ import annotations

import fcntl
import os
from pathlib import Path
from typing import IO

from pynq_modem._errors import ModemError

BOARD_LOCK = Path("/run/pynq-modem.lock")


def claim(path: Path) -> IO[str]:
    """Holds the board until the returned file is closed. The kernel releases it however the process ends."""
    try:
        file = path.open("a+")
    except OSError as error:
        raise ModemError(f"Cannot open {path} ({error.strerror}). The board needs root: use sudo.") from error
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.seek(0)
        owner = file.read().strip()
        file.close()
        who = "this process" if owner == str(os.getpid()) else f"process {owner or 'unknown'}"
        raise ModemError(
            f"The board is in use by {who}. Close that modem (a notebook's kernel, or `systemctl stop pynq-modem`), "
            'or share it: `pynq-modem serve`, then Modem.open("http://localhost:8000").'
        ) from None
    file.truncate(0)
    file.write(f"{os.getpid()}\n")
    file.flush()
    return file
