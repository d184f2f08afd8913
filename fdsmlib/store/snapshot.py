"""Read one version of a Delta table.

The log alone says which files belong to the table and which block each holds. A file's path does not,
since other writers may put files under random prefixes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fdsmlib.concurrency import check_delta_rs, inherited
from fdsmlib.store import delta_log, features
from fdsmlib.store.columns import from_numpy, to_numpy
from fdsmlib.store.faults import damaged, replaced
from fdsmlib.store.log_replay import Listing, replay
from fdsmlib.store.place import Place

if TYPE_CHECKING:
    from deltalake import DeltaTable

BLOCK = "block"
"""The partition column of tables that are read block by block."""
APPLICATION = "fdsmlib"
"""The application id under which commits carry their transaction version."""
ROW_GROUP = 1 << 18
_MOST_OPEN_FILES = 128


@dataclass(frozen=True)
class DataFile:
    path: str
    """Relative to the table's folder."""
    block: int | None


def open_delta(folder: Place, version: int | None = None) -> DeltaTable:
    """Open a version of a table with delta-rs. The default is the latest completely written version."""
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    check_delta_rs()
    if version is None and folder.local:
        known = delta_log.versions(folder)
        if not known:
            raise damaged(folder, "its log holds no commit")
        version = known[-1]
    try:
        handle = DeltaTable(str(folder), version, folder.delta_options)
    except DeltaError as error:
        raise features.opening_error(folder, error) from None
    features.check_readable(folder, handle)
    return handle


def _list_with_delta_rs(folder: Place, version: int | None) -> Listing:
    from deltalake.exceptions import DeltaError

    handle = open_delta(folder, version)
    try:
        schema, partitions = pa.schema(handle.schema().to_arrow()), handle.metadata().partition_columns
        actions = handle.get_add_actions(flatten=True)
        transaction = handle.transaction_version(APPLICATION)
    except DeltaError as error:
        raise damaged(folder, error) from None
    paths, has_plain_files = actions.column("path").to_pylist(), features.has_plain_files(handle)
    files = dict.fromkeys(paths)
    if has_plain_files and partitions == [BLOCK]:
        files = dict(zip(paths, actions.column(f"partition.{BLOCK}").to_pylist(), strict=True))
    return Listing(handle.version(), transaction, schema, partitions, files, has_plain_files)


@dataclass(frozen=True)
class Snapshot:
    """One version of a table, small enough to send to every task."""

    folder: Place
    version: int
    transaction: int | None
    schema: pa.Schema
    files: list[DataFile]
    is_plain: bool
    """Whether the files can be read as they are. Otherwise delta-rs reads the table."""

    @classmethod
    def latest(cls, folder: Place) -> Snapshot:
        return cls.at(folder, None)

    @classmethod
    def at(cls, folder: Place, version: int | None) -> Snapshot:
        """Open the given version of a table, or the latest one if that is None."""
        # On a remote store delta-rs is quicker, because it fetches the commits side by side.
        log = replay(folder, version, APPLICATION) if folder.local or inherited.is_forked else None
        log = log or _list_with_delta_rs(folder, version)
        schema, paths = log.schema, [unquote(path) for path in log.files]
        blocks: list[int | None] = [None] * len(paths)
        is_plain = log.has_plain_files and not any(":/" in path for path in paths)
        if is_plain and log.partition_columns == [BLOCK] and schema.field(BLOCK).type == pa.int32():
            blocks = list(log.files.values())
            is_plain = None not in blocks
        elif log.partition_columns or BLOCK in schema.names:
            is_plain = False
        files = sorted(map(DataFile, paths, blocks), key=lambda file: (file.block or 0, file.path))
        return cls(folder, log.version, log.transaction, schema, files, is_plain)

    def parts(self) -> list[Snapshot]:
        """Cut the table into parts that tasks can read on their own."""
        return [replace(self, files=[file]) for file in self.files] if self.is_plain else [self]

    def batches(
        self, columns: Sequence[str] | None = None, block: int | None = None
    ) -> Iterator[pa.RecordBatch]:
        """Stream the given ``columns`` (all by default) of the whole table, or of one ``block`` of it."""
        schema = self._schema_of(columns)
        if not self.is_plain:
            yield from self._scan(schema, block)
            return
        files = [file for file in self.files if block is None or file.block == block]
        with ExitStack() as stack:
            opened = {}
            if self.folder.local and len(files) <= _MOST_OPEN_FILES:
                # An open file stays readable when it is deleted, however slowly the stream is consumed.
                with self._reading():
                    opened = {file: stack.enter_context((self.folder / file.path).open()) for file in files}
            for file in files:
                with self._reading(), opened.get(file) or (self.folder / file.path).open() as source:
                    yield from _read_file(_open_parquet(source), file.block, schema)

    def read(self, columns: Sequence[str] | None = None, block: int | None = None) -> pa.Table:
        """Read the same rows as `batches` into one table."""
        return pa.Table.from_batches(self.batches(columns, block), self._schema_of(columns))

    def take(self, rows: np.ndarray) -> pa.Table:
        """Return these rows of a plain table, numbered as `batches` yields them. Few row groups are read."""
        wanted, places = np.unique(rows, return_inverse=True)
        found, first = [], 0
        for file in self.files:
            with self._reading(), (self.folder / file.path).open() as source:
                parquet = _open_parquet(source)
                for group in range(parquet.num_row_groups):
                    size = parquet.metadata.row_group(group).num_rows
                    if len(own := wanted[slice(*np.searchsorted(wanted, [first, first + size]))]):
                        batches = _read_file(parquet, file.block, self.schema, [group])
                        found.append(pa.Table.from_batches(batches).take(from_numpy(own - first)))
                    first += size
        return pa.concat_tables(found or [pa.Table.from_batches([], self.schema)]).take(from_numpy(places))

    def read_as(self, schema: pa.Schema, block: int | None = None) -> pa.Table:
        """Read the columns of ``schema``, with its types even if another tool has widened them."""
        table = self.read(schema.names, block)
        with self._reading():
            return table if table.schema == schema else table.cast(schema)

    def numbers(self, schema: pa.Schema, block: int | None = None) -> dict[str, np.ndarray]:
        """Read columns of numbers, none of which may be null."""
        table = self.read_as(schema, block)
        for name in schema.names:
            self.check(not table[name].null_count, f"its column {name!r} has null values")
        return {name: to_numpy(table[name]) for name in schema.names}

    def check(self, holds: bool | np.bool_, otherwise: str) -> None:
        """Report the table as damaged unless the condition ``holds``. ``otherwise`` says what is wrong."""
        if not holds:
            raise damaged(self.folder, otherwise)

    def _schema_of(self, columns: Sequence[str] | None) -> pa.Schema:
        for name in columns or ():
            self.check(name in self.schema.names, f"it has no column {name!r}")
        return pa.schema([self.schema.field(name) for name in columns or self.schema.names])

    def _scan(self, schema: pa.Schema, block: int | None) -> Iterator[pa.RecordBatch]:
        predicate = None if block is None else f"{BLOCK} = {block}"
        handle = open_delta(self.folder, self.version)
        # The stream of delta-rs reports a file that it cannot read as a plain Exception.
        with self._reading(Exception):
            # Asking for the table's own types avoids string views, which older pyarrow cannot import.
            yield from (
                pa.record_batch(batch, schema=schema) for batch in handle.scan(schema.names, predicate)
            )

    @contextmanager
    def _reading(self, *more_errors: type[Exception]) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, *more_errors) as error:
            if not set(self.files) <= set(Snapshot.latest(self.folder).files):
                raise replaced(f"the table {self.folder}") from None
            raise damaged(self.folder, error) from None


def _open_parquet(source: pa.NativeFile) -> pq.ParquetFile:
    """Open a data file, also one whose Arrow types are newer than this pyarrow.

    delta-rs notes in a file's footer that its texts are string views, which pyarrow 14 does not know. The
    note is only a hint, so the file is then read from a copy in memory, in which the note has another key.
    """
    try:
        return pq.ParquetFile(source)
    except (pa.ArrowException, OSError) as error:
        if "Unrecognized type" not in str(error):
            raise
    source.seek(0)
    content = bytearray(source.read())
    content[content.rindex(b"ARROW:schema")] = ord("_")
    return pq.ParquetFile(pa.BufferReader(content))


def _read_file(
    file: pq.ParquetFile, block: int | None, schema: pa.Schema, groups: list[int] | None = None
) -> Iterator[pa.RecordBatch]:
    from_log = () if block is None else (BLOCK,)
    in_file = set(file.schema_arrow.names).difference(from_log)
    stored = [name for name in schema.names if name in in_file]
    for batch in file.iter_batches(ROW_GROUP, groups, columns=stored, use_threads=False):
        arrays = []
        for column in schema:
            if column.name in from_log:
                arrays.append(from_numpy(np.full(len(batch), block, np.int32)))
            elif column.name in stored:
                arrays.append(batch[column.name])
            else:
                # A column that was added to the table after this file was written.
                arrays.append(pa.nulls(len(batch), column.type))
        yield pa.RecordBatch.from_arrays(arrays, schema=schema)
