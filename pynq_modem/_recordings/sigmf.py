"""SigMF pairs and archives. The sigmf package would hold them in memory, and refuse harmless flaws in metadata."""

from __future__ import annotations

import io
import json
import lzma
import math
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import ModemError
from .pcm import Encoding, Source
from .recording import Recording, Warn, check_limits

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
ARCHIVES = (ARCHIVE, ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_LARGEST_META = 1 << 24
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, RuntimeError, ValueError)
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")


def read_sigmf(path: Path, warn: Warn, stack: ExitStack) -> Recording:
    name = str(path)
    if name.lower().endswith(ARCHIVES) and (path.exists() or path.suffix.lower() != ARCHIVE):
        return _read_archive(path, warn, stack)
    with _partner(path, META).open("rb") as meta:
        top, captures = _parse(meta.read(_LARGEST_META + 1), name)
    data = stack.enter_context(_dataset(path, top.get("core:dataset")).open("rb"))
    return _read_pair(top, captures, data, name, warn)


def _read_pair(
    top: dict[str, Any], captures: list[dict[str, Any]], data: io.BufferedIOBase, name: str, warn: Warn
) -> Recording:
    rate_hz, encoding, centre_hz, starts = _layout(top, captures, name, warn)

    source = Source(data)
    headers = [_count(capture, "core:header_bytes", name) for capture in captures]
    size = (source.left or 0) - sum(headers) - _count(top, "core:trailing_bytes", name)
    if size <= 0:
        raise ModemError(f"{name}: its dataset is empty. Check that the recorder wrote to it.")
    if size % encoding.frame_bytes:
        warn(f"{name}: its dataset is cut short in mid-sample. Reading the whole samples.")
    frames = size // encoding.frame_bytes
    edges = [0, *(min(start - starts[0], frames) for start in starts[1:]), frames]

    def pieces() -> Iterator[bytes]:
        for header, first, last in zip(headers, edges, edges[1:], strict=False):
            source.skip(header)
            yield from source.pieces((last - first) * encoding.frame_bytes, encoding.block_bytes)

    return Recording(name, rate_hz, encoding.channels, frames, encoding.blocks(pieces(), name, warn), centre_hz)


def _layout(
    top: dict[str, Any], captures: list[dict[str, Any]], name: str, warn: Warn
) -> tuple[float, Encoding, float | None, list[int]]:
    """The rate, the encoding, the centre of complex samples, and the sample at which each capture starts."""
    if "core:sample_rate" not in top:
        raise ModemError(f'{name} does not state its sample rate. Add "core:sample_rate" to the metadata.')
    rate_hz, channels = _number(top, "core:sample_rate", name), _count(top, "core:num_channels", name, 1)
    check_limits(name, rate_hz, channels)
    encoding = _encoding(top.get("core:datatype"), channels, name)
    centre_hz = _centre_hz(captures, name, warn) if encoding.is_complex else None
    starts = [_count(capture, "core:sample_start", name) for capture in captures]
    if starts != sorted(starts):
        raise ModemError(f'{name}: its captures are out of order. Sort them by "core:sample_start".')
    if len({_count(c, "core:global_index", name, at) - at for c, at in zip(captures, starts, strict=True)}) > 1:
        warn(f"{name}: samples were lost between its captures. Times count only the samples in the file.")
    return rate_hz, encoding, centre_hz, starts


def _partner(path: Path, suffix: str) -> Path:
    for candidate in (path, path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if candidate.suffix.lower() == suffix and candidate.exists():
            return candidate
    raise ModemError(f"{path.with_suffix(suffix)} is missing. A SigMF recording is a {META} and a {DATA} file.")


def _dataset(path: Path, named: object) -> Path:
    if named is None:
        return _partner(path, DATA)
    if isinstance(named, str) and named.isprintable() and (beside := path.parent / Path(named).name).is_file():
        return beside
    raise ModemError(f'{path}: its "core:dataset", {named!r:.80}, is not a file beside it. Put them in one folder.')


def _read_archive(path: Path, warn: Warn, stack: ExitStack) -> Recording:
    try:
        members = _members(path, stack)
        metas = [member for member in members if member.endswith(META)]
        datas = [member for member in members if member.endswith(DATA)]
        if len(metas) > 1:
            raise ModemError(f"{path} holds {len(metas)} SigMF recordings. Unpack it, and decode the folder.")
        if not metas or len(datas) != 1:
            raise ModemError(f"{path} does not hold one {META} and one {DATA} file. Unpack it, and look at its files.")
        top, captures = _parse(members[metas[0]]().read(_LARGEST_META + 1), str(path))
        return _read_pair(top, captures, members[datas[0]](), str(path), warn)
    except ModemError:
        raise
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0][:200]
        raise ModemError(
            f"{path} is not a whole and valid SigMF archive ({cause}). Copy it again, or unpack it and name its {META}."
        ) from None


def _members(path: Path, stack: ExitStack) -> dict[str, Callable[[], Any]]:
    """What opens each file of an archive, by its name. A Mac adds notes, whose names begin with `._`."""
    openers: dict[str, Callable[[], Any]]
    if path.suffix.lower() == ".zip":
        zipped = stack.enter_context(zipfile.ZipFile(path))
        openers = {name: partial(zipped.open, name) for name in zipped.namelist()}
    else:
        tarred = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        openers = {member.name: partial(tarred.extractfile, member) for member in tarred if member.isfile()}
    return {name: opener for name, opener in openers.items() if not Path(name).name.startswith("._")}


def _parse(text: bytes, name: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    if len(text) > _LARGEST_META:
        raise ModemError(f"{name}: its metadata is over {_LARGEST_META >> 20} MB. Remove some annotations.")
    if not text.strip():
        raise ModemError(f"{name}: its metadata is empty. It needs at least a datatype and a sample rate.")
    try:
        meta = json.loads(text.decode(json.detect_encoding(text), "replace"))
    except (ValueError, RecursionError) as error:
        raise ModemError(f"{name}: its metadata is not valid JSON ({error}).") from None
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise ModemError(f'{name}: its metadata has no "global" object, so it is not SigMF.')
    captures = meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise ModemError(f'{name}: "captures" must be a list of objects.')
    return meta["global"], captures


def _number(fields: dict[str, Any], key: str, name: str, default: float = 0) -> float:
    value = fields.get(key, default)
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModemError(f'{name}: "{key}" must be a number, not {value!r:.40}.')


def _count(fields: dict[str, Any], key: str, name: str, default: int = 0) -> int:
    value = _number(fields, key, name, default)
    if value < 0 or value % 1:
        raise ModemError(f'{name}: "{key}" must be a whole number from 0, not {value:g}.')
    return int(value)


def _encoding(datatype: object, channels: int, name: str) -> Encoding:
    match = _DATATYPE.fullmatch(str(datatype).strip().lower())
    if not match:
        raise ModemError(f'{name}: "core:datatype" is {datatype!r:.40}. Expected one like ri16_le or cf32_le.')
    domain, number, order = match.groups()
    return Encoding(number[0], int(number[1:]) // 8, ">" if order == "b" else "<", channels, domain == "c")


def _centre_hz(captures: list[dict[str, Any]], name: str, warn: Warn) -> float:
    centres = {_number(capture, "core:frequency", name) for capture in captures if "core:frequency" in capture}
    if len(centres) > 1:
        raise ModemError(f"{name}: its centre frequency changes between captures. Split it into one file for each.")
    if not centres:
        warn(f'{name}: its complex samples have no "core:frequency". Taking their centre as 0 Hz.')
    return centres.pop() if centres else 0.0
