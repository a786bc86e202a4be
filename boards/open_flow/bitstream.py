"""From the router's list of features (FASM) to a .bit file, and from a .bit file back to features."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

from .database import Bit, Database
from .tools import BuildError, run

FRAME_WORDS = 101

Features = set[tuple[str, str]]  # a tile, and a feature's name in it. Each bit of a vector is a feature


def read_fasm(path: Path) -> Features:
    """The features that a FASM file turns on, in the two forms that nextpnr writes."""
    features: Features = set()
    for line in path.read_text().splitlines():
        if not line or line.startswith("#"):
            continue
        tile, feature = line.split(".", 1)
        if vector := re.fullmatch(r"(.*)\[\d+:0\] = \d+'b([01]+)", feature):
            features |= {(tile, f"{vector[1]}[{i}]") for i, bit in enumerate(reversed(vector[2])) if bit == "1"}
        else:
            features.add((tile, feature))
    return features


def assemble(features: Features, database: Database) -> set[Bit]:
    """Every bit that is one. Two features that disagree about a bit are an error."""
    wanted: dict[Bit, tuple[bool, str]] = {}
    for tile, feature in sorted(features | read_fasm(database.folder / "required_features.fasm")):
        for bit, value in database.bits(tile, feature).items():
            earlier, owner = wanted.setdefault(bit, (value, feature))
            if earlier != value:
                raise BuildError(f"{tile}.{feature} conflicts with {owner}.")
    return {bit for bit, (value, _) in wanted.items() if value}


def write_bitstream(ones: set[Bit], database: Database, path: Path) -> None:
    """Writes a whole bitstream, in which all other bits are zero."""
    frames: dict[int, list[int]] = defaultdict(lambda: [0] * FRAME_WORDS)
    for frame, place in ones:
        frames[frame][place // 32] |= 1 << place % 32
    lines = [f"{frame:#010x} {','.join(f'{word:#010x}' for word in frames[frame])}\n" for frame in sorted(frames)]
    path.with_suffix(".frames").write_text("".join(lines))
    run(
        "xc7frames2bit",
        *("--part_file", database.folder / "part.yaml", "--part_name", database.folder.name),
        # The frames' name goes into the header, where pynq reads only ASCII. So it must not hold the user's folders.
        *("--frm_file", path.with_suffix(".frames").name, "--output_file", path),
        log=path.with_suffix(".log"),
    )
    # The header also has the date and time. Without them, the same inputs give the same file.
    undated = re.sub(rb"\d{4}/\d\d/\d\d(.{4})\d\d:\d\d:\d\d", rb"1970/01/01\g<1>00:00:00", path.read_bytes(), count=1)
    path.write_bytes(undated)


class ReadBack:
    """What a .bit file holds, according to Project X-Ray's own reader."""

    def __init__(self, path: Path, database: Database) -> None:
        listing = path.with_suffix(".bits")
        part = database.folder / "part.yaml"
        run("bitread", "--part_file", part, "-z", "-y", "-o", listing, path, log=path.with_suffix(".log"))
        found = re.findall(r"bit_(\w+)_(\d+)_(\d+)", listing.read_text())
        self.ones = {(int(frame, 16), 32 * int(word) + int(bit)) for frame, word, bit in found}
        self.database = database

    def has(self, tile: str, feature: str) -> bool:
        """Whether each of the feature's bits has its value."""
        return all((bit in self.ones) == value for bit, value in self.database.bits(tile, feature).items())

    def number(self, tile: str, vector: str, width: int) -> int:
        """The value of a vector of features."""
        return sum(self.has(tile, f"{vector}[{i}]") << i for i in range(width))
