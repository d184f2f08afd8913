"""What every way of committing must do. A subclass gives the fixture ``writer``."""

import pyarrow as pa
import pytest

import fdsmlib
from fdsmlib.store.drafts import Content
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import BLOCK, Snapshot
from tests.graphs import read_delta

SCHEMA = pa.schema([(BLOCK, pa.int32()), ("x", pa.int64())])


def table_in(writer, folder):
    return writer.table(Place.of(folder / "table"), Place.of(folder / ".scratch"))


def commit(writer, table, blocks, transaction):
    files = [
        file
        for block, x in blocks.items()
        for file in table.stage([pa.table({"x": x})], block, is_block=True)
    ]
    writer.replace(table, SCHEMA, files, transaction)


class WriterContract:
    def test_a_commit_replaces_the_content_and_a_replayed_one_changes_nothing(self, writer, tmp_path):
        folder = tmp_path / "a b 5%#é"
        table = table_in(writer, folder)
        commit(writer, table, {0: [1], 1: [2]}, 10)
        first = table.snapshot()
        commit(writer, table, {0: [3, 4], 2: [5]}, 20)
        commit(writer, table, {0: [6]}, 20)
        assert read_delta(folder, "table").to_pydict() == {BLOCK: [0, 0, 2], "x": [3, 4, 5]}
        assert table.snapshot().transaction == 20
        assert table.snapshot().read(["x"], block=2).to_pydict() == {"x": [5]}
        assert first.read().to_pydict() == {BLOCK: [0, 1], "x": [1, 2]}

    def test_a_table_takes_another_schema_and_counts_from_zero_and_is_never_empty(self, writer, tmp_path):
        table = table_in(writer, tmp_path)
        commit(writer, table, {0: [1]}, 10)
        files = table.stage([pa.table({"y": ["new"]})], 3, is_block=True)
        content = Content(pa.schema([SCHEMA.field(BLOCK), ("y", pa.string())]), tuple(files), 0)
        for _ in range(2):
            content.commit(table, writer)
            assert read_delta(tmp_path, "table").to_pydict() == {BLOCK: [3], "y": ["new"]}
            assert table.snapshot().transaction == 0
        assert all(len(Snapshot.at(table.folder, version).read()) == 1 for version in table.versions())

    def test_a_missing_file_is_never_committed(self, writer, tmp_path):
        table = table_in(writer, tmp_path)
        files = table.stage([pa.table({"x": [2]})], 0, is_block=True)
        (table.staging / files[0].path).delete()
        with pytest.raises(fdsmlib.InputError, match="storage that all machines share"):
            writer.replace(table, SCHEMA, files, 2)
        assert not table.exists()
