"""The next content of a table, which is staged but not yet committed.

A writer that must replace several tables together keeps their content in this form until all are ready.
"""

from __future__ import annotations

import base64
import shutil
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from typing import Any

import pyarrow as pa

from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import DataFile, Snapshot
from fdsmlib.store.table import StagedFile, Table
from fdsmlib.store.writers import Writer, reset_transaction


@dataclass(frozen=True)
class Content:
    """Everything that a commit needs."""

    schema: pa.Schema
    files: tuple[StagedFile, ...]
    transaction: int | None

    @property
    def paths(self) -> set[str]:
        return {file.path for file in self.files}

    def to_json(self) -> dict[str, object]:
        schema = base64.b64encode(self.schema.serialize()).decode()
        return {"schema": schema, "files": list(map(astuple, self.files)), "transaction": self.transaction}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Content:
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored["schema"])))
        return cls(schema, tuple(StagedFile(*file) for file in stored["files"]), stored["transaction"])

    def is_in(self, folder: Place) -> bool:
        """Say whether all the files lie whole in this folder."""
        sizes = folder.files()
        return all(sizes.get(file.path) == file.size for file in self.files)

    def copy(self, source: Place, target: Place) -> None:
        """Copy the files to another folder. The two writers stage their files in different places."""
        for path in self.paths:
            with (source / path).open() as old, (target / path).create() as new:
                shutil.copyfileobj(old, new, 16 << 20)

    def commit(self, table: Table, writer: Writer) -> None:
        """Make this the table's content, whatever transaction version it has. Doing it twice does no harm."""
        if table.exists():
            now = table.snapshot()
            if self.files and self.paths == {file.path for file in now.files}:
                return
            had, wanted = now.transaction, self.transaction
            if had is not None and wanted is not None and had >= wanted:
                reset_transaction(table)
        writer.replace(table, self.schema, self.files, self.transaction)


@dataclass(frozen=True)
class DraftTable(Table):
    """A table as its writer sees it: with the content that is still to be committed."""

    content: Content = field(kw_only=True)

    def exists(self) -> bool:
        return True

    def snapshot(self) -> Snapshot:
        content = self.content
        files = [DataFile(file.path, file.block) for file in content.files]
        files.sort(key=lambda file: (file.block or 0, file.path))
        return Snapshot(self.staging, -1, content.transaction, content.schema, files, is_plain=True)
