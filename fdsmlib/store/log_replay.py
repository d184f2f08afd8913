"""Find what a version of a Delta table holds by replaying its log, without delta-rs.

delta-rs cannot be used in a forked process once its parent has used it, and questions to a run should work
there. This covers the logs that fdsmlib and Spark write by default: JSON commits, perhaps after a checkpoint
in one Parquet file. Any other log is left to delta-rs, which also says what is wrong with a damaged one.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fdsmlib.store import delta_log
from fdsmlib.store.place import Place

_CHECKPOINT = re.compile(r"\d{20}\.checkpoint\.parquet")
_TYPES = {
    **{"byte": pa.int8(), "short": pa.int16(), "integer": pa.int32(), "long": pa.int64()},
    **{"float": pa.float32(), "double": pa.float64(), "boolean": pa.bool_(), "string": pa.string()},
    **{"date": pa.date32(), "timestamp": pa.timestamp("us", "UTC")},
}


@dataclass(frozen=True)
class Listing:
    """What the log says of one version of a table."""

    version: int
    transaction: int | None
    schema: pa.Schema
    partition_columns: list[str]
    files: dict[str, int | None]
    """The URL-encoded path of each file, with its block if the table is partitioned by block."""
    has_plain_files: bool = True


def replay(folder: Place, version: int | None, application: str) -> Listing | None:
    """List a version of a table, by default the latest. Return None if that takes delta-rs.

    ``application`` is the id whose transaction version is wanted.
    """
    try:
        return _replay(folder, delta_log.versions(folder)[-1] if version is None else version, application)
    except (OSError, pa.ArrowException, AttributeError, LookupError, TypeError, ValueError):
        return None


def _replay(folder: Place, version: int, application: str) -> Listing | None:
    files: dict[str, dict[str, str]] = {}
    latest: dict[str, Any] = {}
    for action in _actions(folder, version):
        if added := action.get("add"):
            files[added["path"]] = dict(added["partitionValues"])
        elif removed := action.get("remove"):
            files.pop(removed["path"], None)
        elif (transaction := action.get("txn")) and transaction["appId"] != application:
            continue
        else:
            latest |= {kind: content for kind, content in action.items() if content}
    description = latest["metaData"]
    # Every feature that changes how a table is read needs a later version of the reader protocol.
    if latest["protocol"]["minReaderVersion"] != 1:
        return None
    partitions = description["partitionColumns"]
    return Listing(
        version,
        latest["txn"]["version"] if "txn" in latest else None,
        pa.schema(map(_field, json.loads(description["schemaString"])["fields"])),
        partitions,
        {path: int(values[partitions[0]]) if partitions else None for path, values in files.items()},
    )


def _actions(folder: Place, version: int) -> Iterator[dict[str, Any]]:
    """Yield the actions that make up a version, from the oldest on."""
    log, first = folder / delta_log.LOG, 0
    checkpoints = [name for name in log.files() if _CHECKPOINT.fullmatch(name) and int(name[:20]) <= version]
    if checkpoints:
        newest = max(checkpoints)
        first = int(newest[:20]) + 1
        with (log / newest).open() as source:
            columns = ["add.path", "add.partitionValues", "metaData", "protocol", "txn"]
            yield from pq.ParquetFile(source).read(columns, use_threads=False).to_pylist()
    for number in range(first, version + 1):
        lines = delta_log.commit_file(folder, number).read_bytes().splitlines()
        actions = json.loads(b"[%b]" % b",".join(lines))
        # The actions of one commit have no order, and a file that it both removes and adds stays.
        yield from sorted(actions, key=lambda action: "add" in action)


def _field(column: dict[str, Any]) -> pa.Field:
    return pa.field(column["name"], _type(column["type"]), column["nullable"])


def _type(kind: str | dict[str, Any]) -> pa.DataType:
    if isinstance(kind, str):
        return _TYPES[kind]
    return pa.list_(pa.field("element", _type(kind["elementType"]), kind["containsNull"]))
