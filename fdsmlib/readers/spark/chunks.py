"""What a task does with one chunk of rows: it shapes and reads them by the rules for a local table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from fdsmlib.engines.frame_values import Batches
from fdsmlib.errors import InputError
from fdsmlib.readers.faults import shown
from fdsmlib.readers.options import MemoryLimits
from fdsmlib.readers.reading import Reading, ReadLog
from fdsmlib.readers.shaping.views import TableView
from fdsmlib.readers.table import SourceTable

Step: TypeAlias = Callable[[SourceTable], TableView]
Work: TypeAlias = Callable[[SourceTable], tuple[Any, Any, np.ndarray]]
"""Reads a shaped chunk. It returns a value to keep, a report, and which of the rows were not skipped."""
Rows: TypeAlias = Callable[[Reading], list[pa.ChunkedArray]]
"""Gives some columns of a chunk, and tells the reading of the lines that are missing from them."""
_CHUNK_ROWS, _CHUNK_BYTES = 1_000_000, 32 << 20


@dataclass(frozen=True)
class Survey:
    """What some chunks have shown.

    Attributes
    ----------
    report, rows
        The sum of the work's reports, and the number of rows that it did not skip.
    stop
        The first fault that ends the reading even if bad rows are skipped.
    answers
        What the chunks found for the topics of `SourceTable.in_whole_column`.
    tallies
        The sum of each view's `TableView.tally`.
    """

    log: ReadLog = field(default_factory=ReadLog)
    report: Any = None
    rows: int = 0
    stop: InputError | None = None
    answers: frozenset[tuple[str, bool]] = frozenset()
    tallies: Sequence[np.ndarray] = ()

    def __add__(self, later: Survey) -> Survey:
        return Survey(
            ReadLog(
                rows_dropped=self.log.rows_dropped + later.log.rows_dropped,
                first_fault=self.log.first_fault or later.log.first_fault,
                notes=later.log.notes | self.log.notes,
                doubts=later.log.doubts | self.log.doubts,
            ),
            self.report + later.report if self.report and later.report else self.report or later.report,
            self.rows + later.rows,
            self.stop or later.stop,
            self.answers | later.answers,
            [np.add(*both) for both in zip_longest(self.tallies, later.tallies, fillvalue=0)],
        )


class Chunk(SourceTable):
    """Some rows of a ``whole`` table. It skips bad rows, and its log lets the driver decide on them.

    It is made without rows on the driver, and a task calls `surveyed` for each of its chunks. Only the
    columns at ``positions`` are held. ``found`` has the topics for which some chunk has answered yes.
    """

    def __init__(
        self, whole: SourceTable, positions: Sequence[int], steps: Sequence[Step], found: frozenset[str]
    ) -> None:
        options = replace(whole.options, skip_bad_rows=True, limits=MemoryLimits(), known_ids=None)
        super().__init__(str(whole.name), whole.columns, Reading(options))
        self.copy_traits(whole)
        self._positions, self._steps, self._found = positions, steps, found
        self._columns: list[pa.ChunkedArray] = []
        self._answers: set[tuple[str, bool]] = set()

    def shaped(self, rows: Rows) -> tuple[Chunk, list[TableView]]:
        """Return a chunk with these rows and a log of its own, and each of the views on it."""
        chunk, views = copy(self), list[TableView]()
        chunk.reading = Reading(self.options, ReadLog(is_silent=True))
        chunk._columns, chunk._answers = rows(chunk.reading), set()
        for step in self._steps:
            views.append(step(views[-1] if views else chunk))
            views[-1].is_part = True
        return chunk, views

    def surveyed(self, work: Work, rows: Rows) -> tuple[Any, Survey]:
        """Return the value that ``work`` makes of these rows, and what the driver needs to know of them."""
        try:
            chunk, views = self.shaped(rows)
            if not len(chunk._columns[0]):
                return None, Survey(chunk.log)
            value, report, is_whole = work(views[-1] if views else chunk)
        except InputError as fault:
            return None, Survey(stop=fault)
        whole, tallies = int(is_whole.sum()), [view.tally for view in views]
        chunk.log.rows_dropped += len(is_whole) - whole
        return value, Survey(chunk.log, report, whole, None, frozenset(chunk._answers), tallies)

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        held = dict(zip(self._positions, self._columns, strict=True))
        # A look at the other columns, as for their decimal mark, finds them empty.
        return [
            held[at] if at in held else pa.chunked_array([pa.nulls(len(self._columns[0]))])
            for at in positions
        ]

    def in_whole_column(self, topic: str, is_found: bool) -> bool:
        self._answers.add((topic, is_found))
        return is_found or topic in self._found

    def locate(self, row: int) -> str:
        """Show the row's values, since a DataFrame has no line numbers."""
        values = (column[row].as_py() for column in self._columns)
        cells = ", ".join("null" if value is None else shown(str(value)) for value in values)
        return f"{self.name}, the row with ({cells})"


def in_chunks(batches: Batches) -> Iterator[pa.Table]:
    """Join Spark's small batches, since text is checked once for each distinct value of a chunk."""
    held, rows, size = [], 0, 0
    for batch in filter(len, batches):
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _CHUNK_ROWS or size >= _CHUNK_BYTES:
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.Table.from_batches(held)
