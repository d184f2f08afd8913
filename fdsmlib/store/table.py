"""One Delta table. Any worker can stage Parquet files for it; a writer then commits them."""

from __future__ import annotations

import re
import uuid
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq

from fdsmlib.errors import InputError
from fdsmlib.store import delta_log
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import BLOCK, ROW_GROUP, Snapshot

STAGED_NAME = re.compile(rf"({BLOCK}=\d+/)?fdsm-\d+-[0-9a-f]{{32}}\.parquet")
"""The path of a file that `Table.stage` wrote. A file in any other folder may belong to another table."""
DATA_NAME = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}[^/]*\.parquet$")
"""Delta writers put a UUID in the name of each data file."""
_LEFTOVER = re.compile(rf"\.[^/]*|{delta_log.LOG}/([._][^/]*|0{{20}}\.json[^/]*)")
"""A hidden file, or a part of a first commit."""
_SHORT_TEXT_BYTES = 14
"""The size of an average text in Arrow, which includes 4 bytes for its offset."""


@dataclass(frozen=True)
class StagedFile:
    """A Parquet file that has been written but not yet committed, so that no reader sees it."""

    path: str
    """Relative to the table's staging folder."""
    size: int
    rows: int
    block: int | None
    """The block that the file holds, if the table is partitioned by block."""


@dataclass(frozen=True)
class Table:
    folder: Place
    apart: Place | None = None
    """Where files are staged if the writer copies them into the table. Otherwise they go into its folder."""

    @property
    def staging(self) -> Place:
        return self.apart or self.folder

    def exists(self) -> bool:
        return bool(self.versions())

    def versions(self) -> list[int]:
        return delta_log.versions(self.folder)

    def has_foreign_files(self) -> bool:
        """Say whether the folder holds files other than the leftovers of an interrupted first write."""
        names = self.folder.files()
        # Spark makes the folder of the log before it writes its data files.
        by_spark = bool(names) and (self.folder / delta_log.LOG).exists()
        return any(
            not STAGED_NAME.fullmatch(name)
            and not _LEFTOVER.fullmatch(name)
            and not (by_spark and "/" not in name and DATA_NAME.search(name))
            for name in names
        )

    def stage(
        self,
        parts: Iterable[pa.Table],
        number: int = 0,
        *,
        is_block: bool = False,
        varied: Collection[str] = (),
    ) -> list[StagedFile]:
        """Write the parts to one staged file and return it in a list, which is empty if there are no rows.

        ``number`` goes into the file's name. With ``is_block``, it is also the block that the file holds.
        The ``varied`` columns seldom repeat a value nearby, so they are not worth the time of compressing.
        """
        parts = (part for part in parts if len(part))
        first = next(parts, None)
        if first is None:
            return []
        # A new name each time, so that a repeated task never writes over a committed file.
        name = f"fdsm-{number:06}-{uuid.uuid4().hex}.parquet"
        if is_block:
            name = f"{BLOCK}={number}/{name}"
        # For short texts, a dictionary takes twice the time to write and saves little space.
        texts = [
            column.name
            for column in first.schema
            if pa.types.is_string(column.type) and first[column.name].nbytes > _SHORT_TEXT_BYTES * len(first)
        ]
        integers = [column.name for column in first.schema if pa.types.is_integer(column.type)]
        # Differences of integers are packed into bits, which leaves little to compress either.
        packed, rows = {*varied, *integers}.difference(texts), 0
        with (
            (self.staging / name).create() as file,
            pq.ParquetWriter(
                file,
                first.schema,
                use_dictionary=texts or False,
                column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED") or None,
                compression={name: "none" if name in packed else "snappy" for name in first.schema.names},
                write_statistics=False,
                write_batch_size=1 << 14,
            ) as writer,
        ):
            for part in chain([first], parts):
                writer.write_table(part, row_group_size=ROW_GROUP)
                rows += len(part)
        return [StagedFile(name, (self.staging / name).size() or 0, rows, number if is_block else None)]

    def snapshot(self) -> Snapshot:
        return Snapshot.latest(self.folder)


def check_path(place: Place) -> None:
    """Refuse a path that delta-rs would percent-encode in one place and not in another."""
    found = re.search(r"%[0-9A-Fa-f]{2}|[][|^\\\x00-\x1f]", place.path)
    if place.is_hdfs:
        found = found or re.search(r'[^!-~]|["#<>?`{}:]', place.path)
    if found:
        raise InputError(
            f"Delta tables cannot lie under {place}, for the {found[0]!r} in it. Choose another folder."
        )
