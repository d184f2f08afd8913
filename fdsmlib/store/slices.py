"""Carry large Python values through a DataFrame's shuffle in rows of a few kilobytes.

Spark hands a Python function up to 10,000 rows at a time, and Spark 3.5 does so whatever their size. With one
row for each value, a task would have to hold the values of all other tasks at once. With small rows it holds
about 40 MB, however many tasks there are.
"""

import pickle
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

SCHEMA = "key long, hand long, start long, is_last boolean, bytes binary"
ROUTE = "route"
ROUTED_SCHEMA = f"{SCHEMA}, {ROUTE} int"
ORDER = ("key", "hand", "start")
"""Sorted by these columns, the slices of each value follow one another, and so do the values of each key."""
_SLICE_BYTES = 4096
_BATCH_BYTES = 2048 * _SLICE_BYTES


def cut(hand: int, entries: Iterable[tuple[int, object]]) -> Iterator[pa.RecordBatch]:
    """Pickle each value that the worker number ``hand`` has produced, and cut it into rows."""
    sent = 0
    for key, value in entries:
        content = pa.py_buffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        for first in range(0, len(content), _BATCH_BYTES):
            part = content[first : first + _BATCH_BYTES]
            offsets = np.append(np.arange(0, len(part), _SLICE_BYTES), len(part))
            count = len(offsets) - 1
            buffers = [None, pa.py_buffer(offsets.astype(np.int32)), part]
            yield pa.RecordBatch.from_pydict(
                {
                    "key": np.full(count, key, np.int64),
                    "hand": np.full(count, hand, np.int64),
                    # The offset runs on across values, which keeps two values of the same key apart.
                    "start": sent + first + offsets[:-1],
                    "is_last": first + offsets[1:] == len(content),
                    "bytes": pa.Array.from_buffers(pa.binary(), count, buffers),
                }
            )
        sent += len(content)


def join(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Any]]:
    """Yield each (key, value) again, from rows that are sorted by `ORDER`."""
    content = bytearray()
    for batch in filter(len, batches):
        pieces = batch["bytes"].cast(pa.large_binary())
        _, offsets, data = pieces.buffers()
        starts = np.frombuffer(offsets, np.int64, len(pieces) + 1, 8 * pieces.offset)
        first = starts[0]
        for row in pc.indices_nonzero(batch["is_last"]).to_pylist():
            content += memoryview(data)[first : starts[row + 1]]
            value, content, first = pickle.loads(content), bytearray(), starts[row + 1]
            yield batch["key"][row].as_py(), value
        content += memoryview(data)[first : starts[-1]]


def routed(batches: Iterable[pa.RecordBatch], partitions: int) -> Iterator[pa.RecordBatch]:
    """Add the column `ROUTE`, by which ``repartition`` deals the keys out to the partitions in turn."""
    routes = partition_routes(partitions)
    for batch in batches:
        route = np.full(len(batch), routes[batch["key"][0].as_py() % partitions])
        yield pa.RecordBatch.from_arrays([*batch.columns, route], [*batch.schema.names, ROUTE])


def partition_routes(partitions: int) -> np.ndarray:
    """Return, for each partition, an integer that Spark's ``repartition`` sends there.

    Spark places a row by a hash, which would leave a third of the partitions empty and give others several
    keys. If a platform hashes in another way, only the balance suffers.
    """
    tried = 16 * partitions
    while True:
        places = _spark_hash(np.arange(tried, dtype=np.uint32)) % partitions
        found, routes = np.unique(places, return_index=True)
        if len(found) == partitions:
            return routes.astype(np.int32)
        tried *= 2


def _spark_hash(values: np.ndarray) -> np.ndarray:
    """Return Spark's ``hash`` of 32-bit integers, which is MurmurHash3 with the seed 42."""
    word = np.uint32

    def rotated(bits: np.ndarray, by: int) -> np.ndarray:
        return bits << word(by) | bits >> word(32 - by)

    state = rotated(values * word(0xCC9E2D51), 15) * word(0x1B873593) ^ word(42)
    state = (rotated(state, 13) * word(5) + word(0xE6546B64)) ^ word(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> word(shift)) * word(factor)
    return state.view(np.int32)
