"""The file that holds a fleet's key."""

from __future__ import annotations

import os
import re
import secrets
import stat
from pathlib import Path

from ..._errors import ModemError
from ..._settings import read_toml

FILE_VERSION = 1


def write_key_file(path: Path) -> None:
    """A new key that only its owner can read. It never replaces a file."""
    text = f'# A fleet key for pynq-modem. Keep it secret.\nversion = {FILE_VERSION}\nkey = "{secrets.token_hex(32)}"\n'
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise ModemError(f"{path} exists, and a fleet may depend on it. Name a new file.") from None
    except OSError as error:
        raise ModemError(f"Cannot write {path}: {error.strerror}. Name a file in a folder that exists.") from None
    try:
        with open(descriptor, "w") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
    except OSError as error:
        path.unlink()
        raise ModemError(f"Cannot write {path}: {error.strerror}.") from None


def read_key_file(path: Path) -> bytes:
    """No error quotes the file, or a name that may be the key itself."""
    name = "key_file" if re.search(r"[0-9a-fA-F]{32}", str(path)) else f"key_file {path}"
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        raise ModemError(f"{name} is not a file that can be read. Make one with `pynq-modem key FILE`.")
    _require_guarded(path, name)
    try:
        table = read_toml(path)
    except ModemError:
        table = {}
    if str(table.get("version", FILE_VERSION)).strip() != str(FILE_VERSION):
        raise ModemError(f"{name} is not version {FILE_VERSION}, which this release reads. Upgrade pynq-modem.")
    if not re.fullmatch(r"[0-9a-fA-F]{64}", digits := str(table.get("key")).strip()):
        raise ModemError(f"{name} holds no fleet key. Copy it again, or make one with `pynq-modem key FILE`.")
    return bytes.fromhex(digits)


def _require_guarded(path: Path, name: str) -> None:
    """Whoever can change the file, or put another in its place, chooses the key."""
    if os.name != "posix":  # elsewhere, these bits do not say who may write
        return
    if path.stat().st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise ModemError(f"{name} can be written by other users. Run chmod 600 on it.")
    folder_mode = path.resolve().parent.stat().st_mode
    if folder_mode & stat.S_IWOTH and not folder_mode & stat.S_ISVTX:
        raise ModemError(f"{name} is in a folder where anyone can replace it. Move it, or run chmod o-w on the folder.")
