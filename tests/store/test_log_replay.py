"""Replaying a log must find what delta-rs finds, or else leave the table to delta-rs."""

from datetime import date

import pyarrow as pa
import pytest
from deltalake import CommitProperties, DeltaTable, Field, Transaction, write_deltalake

import fdsmlib
from fdsmlib.store import snapshot
from fdsmlib.store.log_replay import replay
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import APPLICATION, Snapshot
from tests.store import logs

ROWS = pa.table(
    {
        "block": pa.array([0, 1], pa.int32()),
        "text": ["a", None],
        "count": [1, 2],
        "small": pa.array([1, 2], pa.int8()),
        "flag": [True, False],
        "factors": pa.array([[0.5], []], pa.list_(pa.float32())),
        "day": [date(2025, 3, 1)] * 2,
        "time": pa.array([1, 2], pa.timestamp("us", "UTC")),
    }
)


def write(table, mode, application, version):
    properties = CommitProperties(app_transactions=[Transaction(application, version)])
    write_deltalake(table, ROWS, mode=mode, partition_by=["block"], commit_properties=properties)


@pytest.fixture
def table(tmp_path):
    write(tmp_path, "overwrite", APPLICATION, 5)
    write(tmp_path, "overwrite", APPLICATION, -1)
    write(tmp_path, "append", "another tool", 9)
    return tmp_path


def is_replayed(table, version=None):
    return replay(Place.of(table), version, APPLICATION) is not None


def assert_as_delta_rs(table, version=None):
    found = Snapshot.at(Place.of(table), version)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(snapshot, "replay", lambda *_: None)
        assert found == Snapshot.at(Place.of(table), version)


def checkpoint(table):
    DeltaTable(table).create_checkpoint()


def checkpoint_without_earlier_commits(table):
    checkpoint(table)
    for commit in logs.commits(table)[:-1]:
        commit.unlink()


def commits_between_checkpoints(table):
    for version in (6, 7):
        checkpoint(table)
        write(table, "overwrite", APPLICATION, version)


def added_before_removed(table):
    file = logs.live_files(table)[0]
    logs.append_commit(table, {"add": file}, {"remove": {"path": file["path"], "dataChange": False}})


def writer_feature(table):
    protocol = {"minReaderVersion": 1, "minWriterVersion": 7, "writerFeatures": ["appendOnly"]}
    logs.append_commit(table, {"protocol": protocol})


PLAIN = {
    "checkpoint": checkpoint,
    "cleaned": checkpoint_without_earlier_commits,
    "two checkpoints": commits_between_checkpoints,
    "compacted files": lambda table: DeltaTable(table).optimize.compact(),
    "compacted log": lambda table: DeltaTable(table).compact_logs(0, 2),
    "restored": lambda table: DeltaTable(table).restore(0),
    "emptied": lambda table: DeltaTable(table).delete(),
    "new column": lambda table: DeltaTable(table).alter.add_columns([Field("comment", "string")]),
    "moved": lambda table: logs.move_files(table, lambda _: "a%20b"),
    "added before removed": added_before_removed,
    "writer feature": writer_feature,
}


@pytest.mark.parametrize("change", PLAIN.values(), ids=PLAIN)
def test_every_version_of_a_plain_log_is_replayed(table, change):
    change(table)
    for version in (None, *(int(commit.name[:20]) for commit in logs.commits(table))):
        assert is_replayed(table, version)
        assert_as_delta_rs(table, version)


@pytest.mark.parametrize("feature", ["deletionVectors", "v2Checkpoint", "timestampNtz"])
def test_a_reader_feature_is_left_to_delta_rs(table, feature):
    features = {"readerFeatures": [feature], "writerFeatures": [feature]}
    logs.append_commit(table, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    assert not is_replayed(table)
    assert len(Snapshot.latest(Place.of(table)).read()) == 4


@pytest.mark.parametrize("column", [pa.array([{"x": 1}]), pa.array([1], pa.decimal128(5, 2))])
def test_an_unusual_type_is_left_to_delta_rs(tmp_path, column):
    write_deltalake(tmp_path, pa.table({"x": column}))
    assert not is_replayed(tmp_path)
    assert Snapshot.latest(Place.of(tmp_path)).schema.types == [column.type]


@pytest.mark.parametrize("content", [None, b'{"add": {"pa', b"[1]", b'{"add": {"size": 1}}'])
def test_a_missing_or_damaged_commit_is_not_passed_over(table, content):
    commit = logs.commits(table)[1]
    commit.unlink() if content is None else commit.write_bytes(content)
    assert not is_replayed(table)
    with pytest.raises(fdsmlib.InputError, match="is damaged"):
        Snapshot.latest(Place.of(table))


def test_the_tables_of_a_run_are_replayed(in_process):
    for log in in_process.glob("*/_delta_log"):
        assert is_replayed(log.parent)
        assert_as_delta_rs(log.parent)
