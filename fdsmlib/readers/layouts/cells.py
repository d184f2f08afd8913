"""The profile of a matrix: its filled cells, and how many cells of each kind every column has."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, from_numpy, from_strings, to_mask
from fdsmlib.readers.columns.ids import read_text
from fdsmlib.readers.columns.marks import EMPTY, NUMBER, UNKNOWN, WORD, Marks, read_marks
from fdsmlib.readers.columns.numbers import parse_numbers
from fdsmlib.readers.table import SourceTable

ZERO = WORD + 1
"""A further kind in `Cells.counts`. The kind `NUMBER` there counts only the other numbers."""
_BATCH_CELLS = 1 << 22


@dataclass(frozen=True)
class Cells:
    """The cells that are neither empty nor 0, column by column.

    Attributes
    ----------
    positions
        The table's position of each column. A column's place in this list is its number here.
    rows, columns, numbers, kinds
        For each cell, as in `marks.Marks`.
    texts
        For each cell that is no number, its place in ``vocabulary``. Otherwise -1.
    is_listed
        For each cell, whether its value is among those that the user named. Such a cell may be 0.
    counts
        For each column and each kind, how many cells there are.
    source
        The columns as they were read, by position.
    """

    table: SourceTable
    positions: list[int]
    height: int
    rows: np.ndarray
    columns: np.ndarray
    numbers: np.ndarray
    kinds: np.ndarray
    texts: np.ndarray
    is_listed: np.ndarray
    vocabulary: pa.Array
    counts: np.ndarray
    source: Mapping[int, pa.ChunkedArray]

    @cached_property
    def names(self) -> list[str]:
        return [self.table.columns[position] for position in self.positions]

    def by_column(self, is_counted: np.ndarray) -> np.ndarray:
        """Count in each column the cells for which ``is_counted`` is true."""
        return np.bincount(self.columns[is_counted], minlength=len(self.positions))

    def at(self, is_chosen: np.ndarray) -> list[int]:
        """Return the table's positions of the chosen columns."""
        return [self.positions[column] for column in np.flatnonzero(is_chosen)]

    def text(self, cell: int) -> str:
        code = int(self.texts[cell])
        return f"{self.numbers[cell]:g}" if code < 0 else self.vocabulary[code].as_py()

    def first_gap(self, column: int) -> tuple[int, str]:
        """Return the row and the text of a column's first cell that is empty or says NA."""
        position = self.positions[column]
        marks = read_marks(self.table, position, self.source[position])
        row = int(marks.by_row(np.isin(marks.kinds, (EMPTY, UNKNOWN))).argmax())
        return row, read_text(self.table, position, self.source[position]).text(row)

    def commonest(self, is_counted: np.ndarray) -> list[str]:
        """Return the values of these cells, the most frequent first."""
        cells = np.flatnonzero(is_counted)
        # Numbers and texts are told apart by the imaginary part.
        values = np.where(self.texts[cells] < 0, self.numbers[cells], 1j * (1 + self.texts[cells]))
        _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
        return [self.text(int(cells[firsts[at]])) for at in np.argsort(-counts, kind="stable")[:100]]


def read_cells(table: SourceTable, columns: Mapping[int, pa.ChunkedArray], listed: Sequence[str]) -> Cells:
    """Profile the ``columns``, which are keyed by position. ``listed`` are the values that mean an edge."""
    height = len(next(iter(columns.values())))
    positions, parts = list(columns), []
    counts = np.zeros((len(positions), ZERO + 1), np.int64)
    vocabulary: list[pa.Array] = []
    for batch, joined in _batches(columns, height):
        marks = read_marks(table, positions[batch[0]], joined)
        kinds = np.where((marks.kinds == NUMBER) & (marks.numbers == 0), np.int8(ZERO), marks.kinds)
        is_listed = _is_listed(marks, listed)
        by_cell = marks.by_row(kinds).reshape(-1, height)
        counts[batch] = np.stack([(by_cell == kind).sum(axis=1) for kind in range(ZERO + 1)], axis=1)
        cells = np.flatnonzero(marks.by_row(((kinds != ZERO) & (kinds != EMPTY)) | is_listed))
        values = cells if marks.codes is None else marks.codes[cells]
        texts = np.full(len(kinds), -1, np.int32)
        if marks.texts is not None:
            is_text = np.flatnonzero(marks.kinds[:-1] != NUMBER)
            texts[is_text] = sum(map(len, vocabulary)) + np.arange(len(is_text))
            vocabulary.append(marks.texts.take(from_numpy(is_text)).cast(pa.string()))
        place = (cells % height).astype(np.int32), batch[cells // height]
        parts.append((*place, marks.numbers[values], kinds[values], texts[values], is_listed[values]))
    rows, places, numbers, kinds, texts, is_listed = map(np.concatenate, zip(*parts, strict=True))
    merged = pa.concat_arrays([from_strings([]), *vocabulary]).dictionary_encode()
    texts = np.append(from_indices(merged.indices), np.int32(-1))[texts]
    order = np.argsort(places, kind="stable") if (places[1:] < places[:-1]).any() else slice(None)
    arrays = rows[order], places[order], numbers[order], kinds[order], texts[order], is_listed[order]
    return Cells(table, positions, height, *arrays, merged.dictionary, counts, columns)


def blank_columns(table: SourceTable, columns: Mapping[int, pa.ChunkedArray], height: int) -> set[int]:
    """Return the positions of those ``columns`` that have no value."""
    positions, blank = np.array(list(columns)), set[int]()
    for batch, joined in _batches(columns, height):
        codes = read_text(table, int(positions[batch[0]]), joined).codes
        blank.update(positions[batch[(codes.reshape(-1, height) < 0).all(axis=1)]].tolist())
    return blank


def _is_listed(marks: Marks, listed: Sequence[str]) -> np.ndarray:
    if not listed:
        return np.zeros(len(marks.kinds), bool)
    wanted = from_strings(listed)
    is_listed = (marks.kinds == NUMBER) & np.isin(
        marks.numbers, parse_numbers(wanted).astype(marks.numbers.dtype)
    )
    if marks.texts is not None:
        is_listed[:-1] |= to_mask(pc.is_in(marks.texts, value_set=wanted))
    return is_listed


def _batches(
    columns: Mapping[int, pa.ChunkedArray], height: int
) -> Iterator[tuple[np.ndarray, pa.ChunkedArray]]:
    """Yield batches of columns of one type: their places among ``columns``, and their cells end to end."""
    arrays, by_type = list(columns.values()), defaultdict[pa.DataType, list[int]](list)
    for place, column in enumerate(arrays):
        by_type[column.type].append(place)
    step = -(-_BATCH_CELLS // height)
    for kind, places in by_type.items():
        for at in range(0, len(places), step):
            batch = places[at : at + step]
            chunks = (chunk for place in batch for chunk in arrays[place].chunks)
            yield np.array(batch, np.int32), pa.chunked_array(chunks, kind)
