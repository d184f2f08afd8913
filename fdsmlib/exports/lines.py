"""Turn rows into lines of text, on several threads.

Most of the time goes into writing numbers in decimal. But the rows of a run's pairs are sorted so that
neighbours share most of their scores, and then those are converted and joined only once.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from fdsmlib.exports.rows import Rows, as_bytes, joined
from fdsmlib.store.columns import from_numpy, view

Parts = list[str | pa.Array]
Field = Callable[[int, pa.Array], Parts]
"""Takes a column's position and values, and returns the texts that stand for it in a line."""
_MOST_THREADS = 8


def write_rows(rows: Rows, file: BinaryIO, field: Field, end: str) -> None:
    """Write a line for each row: its fields, and then ``end``."""
    threads, waiting = min(pa.cpu_count(), _MOST_THREADS), deque[Future[pa.Array]]()
    with ThreadPoolExecutor(threads) as pool:
        for batch in rows.batches():
            waiting.append(pool.submit(_lines, batch, field, end))
            if len(waiting) > 2 * threads:
                file.write(as_bytes(waiting.popleft().result()))
        for lines in waiting:
            file.write(as_bytes(lines.result()))


def _lines(batch: pa.RecordBatch, field: Field, end: str) -> pa.Array:
    parts: Parts = []
    for places, is_new in _stretches(batch):
        if is_new is None:
            parts += field(places[0], batch[places[0]])
            continue
        firsts = from_numpy(np.flatnonzero(is_new))
        texts = joined(*(part for place in places for part in field(place, batch[place].take(firsts))))
        parts.append(texts.take(from_numpy(np.cumsum(is_new, dtype=np.int32) - 1)))
    return joined(*parts, end)


def _stretches(batch: pa.RecordBatch) -> Iterator[tuple[list[int], np.ndarray | None]]:
    """Yield adjacent columns that mostly repeat the row above, with a mask of the rows where they do not.

    Any other column comes alone, and without a mask.
    """
    places: list[int] = []
    is_new = np.zeros(len(batch), bool)
    for place, column in enumerate(batch.columns):
        changes = _changes(column)
        if changes is not None and 4 * np.count_nonzero(changes) < 3 * len(changes):
            places, is_new = [*places, place], is_new | changes
            continue
        if places:
            yield places, is_new
        yield [place], None
        places, is_new = [], np.zeros(len(batch), bool)
    if places:
        yield places, is_new


def _changes(column: pa.Array) -> np.ndarray | None:
    """Mark the first row and those that differ from the row above, in a column where that is cheap to see."""
    changes = np.arange(len(column)) == 0
    if column.null_count == len(column):
        return changes
    if column.null_count or column.type not in (pa.int64(), pa.float64()):
        return None
    bits = view(column.view(pa.int64()), np.int64)
    changes[1:] = bits[1:] != bits[:-1]
    return changes
