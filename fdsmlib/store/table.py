"""One Delta table. Any worker can stage Parquet files for it; a writer then commits them."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq

from fdsmlib.errors import InputError
from fdsmlib.store import delta_log
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import BLOCK, ROW_GROUP, Snapshot

STAGED_PREFIX = "fdsm-"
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
        names = self.folder.files().keys() - {f"{delta_log.LOG}/{delta_log.commit_file(self.folder, 0).name}"}
        return any(not name.rpartition("/")[2].startswith((STAGED_PREFIX, ".")) for name in names)

    def stage(
        self, parts: Iterable[pa.Table], number: int = 0, *, is_block: bool = False
    ) -> list[StagedFile]:
        """Write the parts to one staged file and return it in a list, which is empty if there are no rows.

        ``number`` goes into the file's name. With ``is_block``, it is also the block that the file holds.
        """
        parts = (part for part in parts if len(part))
        first = next(parts, None)
        if first is None:
            return []
        # A new name each time, so that a repeated task never writes over a committed file.
        name = f"{STAGED_PREFIX}{number:06}-{uuid.uuid4().hex}.parquet"
        if is_block:
            name = f"{BLOCK}={number}/{name}"
        # For short texts, a dictionary takes twice the time to write and saves little space.
        texts = [
            column.name
            for column in first.schema
            if pa.types.is_string(column.type) and first[column.name].nbytes > _SHORT_TEXT_BYTES * len(first)
        ]
        integers = [column.name for column in first.schema if pa.types.is_integer(column.type)]
        rows = 0
        with (
            (self.staging / name).create() as file,
            pq.ParquetWriter(
                file,
                first.schema,
                use_dictionary=texts or False,
                column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED") or None,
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

    def drop(self) -> None:
        """Delete the table. A crash may leave part of it, so withdraw it from the run's record first."""
        # The log goes first, so that no reader finds a table whose files are missing.
        (self.folder / delta_log.LOG).delete()
        self.folder.delete()


def check_path(place: Place) -> None:
    """Refuse a path that delta-rs would percent-encode in one place and not in another."""
    found = re.search(r"%[0-9A-Fa-f]{2}|[][|^\\\x00-\x1f]", place.path)
    if place.is_hdfs:
        found = found or re.search(r'[^!-~]|["#<>?`{}:]', place.path)
    if found:
        raise InputError(
            f"Delta tables cannot lie under {place}, for the {found[0]!r} in it. Choose another folder."
        )
