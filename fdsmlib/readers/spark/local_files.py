"""Find local files that Spark's executors could read, and guess how many rows they have."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.paths import find_files, is_delta, partition_values
from fdsmlib.readers.sources.unpacking import format_of

_TOP_BYTES, _SAMPLE_BYTES = 1 << 12, 1 << 18
_BYTES_PER_PACKED_ROW, _BYTES_PER_LISTED_ITEM = 2, 4
"""Low guesses, since it does less harm to send a small file to Spark than a large one to the driver."""


@dataclass(frozen=True)
class LocalFiles:
    """The files of a table.

    Attributes
    ----------
    name, parts
        What messages call the table, and how many files the summary counts, which is 0 for just one.
    kind
        "delta", "parquet", "text", "gzip" or "bzip2".
    root, keys
        The folder below which ``column=value`` folders count, and the names of those columns.
    size, rows
        The bytes of all files, and a guess at their rows.
    """

    name: str
    parts: int
    kind: str
    files: list[Path]
    root: Path
    keys: list[str]
    size: int
    rows: int

    @classmethod
    def find(cls, name: str, reading: Reading) -> LocalFiles | None:
        """Return the files that ``name`` stands for, or None if only the driver can read them."""
        name, root, keys, parts = str(name), Path(os.path.expanduser(name)), [], 0
        if reading.options.layout != "edges":
            return None
        if is_delta(root):
            kind, files = "delta", [file for file in root.rglob("*.parquet") if file.is_file()]
        else:
            found = find_files(name)
            root, files = found.root, [file for file in found.files if file.is_file() and file.stat().st_size]
            if found.inside or not files or not os.access(files[0], os.R_OK):
                return None
            with files[0].open("rb") as first:
                kind = format_of(first.read(512))
            keys = list(partition_values(files[0].relative_to(root).parts[:-1]))
            if kind != "parquet" and (keys or kind not in ("text", "gzip", "bzip2")):
                return None
            if len(found.files) > 1 or keys:
                parts = len(found.files)
            elif files != [Path(os.path.expanduser(name))]:
                name = str(files[0])
        if not (size := sum(file.stat().st_size for file in files)):
            return None
        density = _rows_per_byte(max(files, key=lambda file: file.stat().st_size), kind)
        if reading.options.item_separator:
            density = max(density, 1 / _BYTES_PER_LISTED_ITEM)
        return cls(name, parts, kind, files, root, keys, size, round(size * density))

    def is_plain_text(self) -> bool:
        """Say whether all files are uncompressed text that can be cut at newlines."""
        for file in self.files:
            with file.open("rb") as text:
                top = text.read(_TOP_BYTES)
            if format_of(top) != "text" or (b"\r" in top and b"\n" not in top):
                return False
        return True


def _rows_per_byte(file: Path, kind: str) -> float:
    try:
        if kind in ("delta", "parquet"):
            return parquet.read_metadata(file).num_rows / file.stat().st_size
        if kind == "text":
            with file.open("rb") as text:
                top = text.read(_SAMPLE_BYTES)
            return max(top.count(b"\n"), top.count(b"\r")) / len(top)
    except (pa.ArrowException, OSError):
        # Whoever reads the file will say what is wrong with it.
        return 0
    return 1 / _BYTES_PER_PACKED_ROW
