"""`SourceTable`, the interface of every opened source."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from types import MappingProxyType
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.reading import Reading, ReadLog

SAMPLE_ROWS = 20_000
"""About how many rows `SourceTable.sample` returns at most."""
MANY_COLUMNS = 10_000
"""From this many columns on, a source reads them together, since each has a cost of its own."""
Axes: TypeAlias = tuple[pa.Array | range, pa.Array | range]
"""The names or numbers of a matrix's rows and of its columns, in the source's order."""


class SourceTable(ABC):
    """An opened source: named columns that are fetched on demand.

    Attributes
    ----------
    name
        The path, or the kind of data frame, for use in messages.
    columns
        The column names. Without a header they are the positions, counted from 1.
    header
        How the header was decided: "found", "guessed", "given" or "none". It is empty for formats that always
        have column names.
    is_text
        Whether people type or edit this format. If so, differences such as blanks around a value are ignored.
    separator
        What stands between the fields of delimited text.
    has_integer_names
        Whether the column names were integers before they became text, as in a pivoted data frame.
    shape
        How many users and items the source names, if it can name some that have no edge.
    named_users
        The ids of all users that the source names, if it knows them.
    axes
        The rows and columns of a matrix, with those that have no edge.
    usual_columns
        The columns that the format itself gives a role, by the role's noun, such as "user" or "weight".
    side_columns
        The columns that only describe a row. They are never cells of a matrix.
    list_separators
        The columns whose cells hold lists according to the format, each with its separator.
    fixed_layout
        The layout that the format prescribes, if any. It overrides the user's.
    is_directed
        Whether a network's edges have a direction. It is None if the source does not say.
    keys
        The columns that stand for a key of several others, each with the positions of its parts.
    field_names
        The header of a text whose lines are lists, if it has one.
    has_row_labels
        Whether the rows have names that are not among the columns, as in the index of a data frame.
    """

    header = ""
    is_text = False
    separator = ""
    has_integer_names = False
    shape: tuple[int, int] | None = None
    named_users: pa.Array | None = None
    axes: Axes | None = None
    usual_columns: Mapping[str, str] = MappingProxyType({})
    side_columns: frozenset[str] = frozenset()
    list_separators: Mapping[str, str] = MappingProxyType({})
    fixed_layout = ""
    is_directed: bool | None = None
    keys: Mapping[int, tuple[int, ...]] = MappingProxyType({})
    field_names: Sequence[str] = ()
    has_row_labels = False

    def __init__(self, name: str, columns: Sequence[str], reading: Reading) -> None:
        self.name = name
        self.columns = list(columns)
        self.reading = reading

    @property
    def options(self) -> ReadOptions:
        return self.reading.options

    @property
    def log(self) -> ReadLog:
        return self.reading.log

    @abstractmethod
    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return the columns at these distinct positions, counted from 0.

        The order of the rows may differ from one call to the next.
        """

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return some rows of these columns for the checks, all of them if they are few.

        It rejects and counts no row. A table that is slow to read has a quicker way of its own.
        """
        with self.log.ignoring_faults():
            # A table may remember the rows that it has left out, and their faults would then be lost.
            columns = copy(self).read(positions)
        if len(columns[0]) <= SAMPLE_ROWS:
            return columns
        return [column.take(from_numpy(sampled_rows(len(column)))) for column in columns]

    def copy_traits(self, other: SourceTable) -> None:
        """Take over all that ``other`` knows about its columns and its source."""
        for name, default in vars(SourceTable).items():
            if not name.startswith("_") and not callable(default) and not isinstance(default, property):
                setattr(self, name, getattr(other, name))

    def in_whole_column(self, topic: str, is_found: bool) -> bool:
        """Say whether a column has some kind of value, given whether the rows just read have it.

        The two differ only for a table that holds a part of the source. ``topic`` names the column and kind.
        """
        return is_found

    def locate(self, row: int) -> str:
        """Say where a row of the latest `read` is in the source. ``row`` counts from 0."""
        return f"{self.name}, row {row + 1}"

    def title(self, position: int) -> str:
        """Return a column's name, or its position where it has none."""
        return self.columns[position] or str(position + 1)

    def describe(self, position: int) -> str:
        """Return the words by which a message refers to a column."""
        if self.header == "none" or not self.columns[position]:
            return f"column {position + 1}"
        return f"column {self.columns[position]!r}"

    def fault(self, row: int, position: int, problem: str) -> InputError:
        """Return the error for one cell."""
        return InputError(f"{self.locate(row)}, {self.describe(position)}: {problem}")


def sampled_rows(height: int) -> np.ndarray:
    """Choose the rows of a sample: runs of neighbours, spread over the table, which may be sorted."""
    if height <= SAMPLE_ROWS:
        return np.arange(height)
    run = SAMPLE_ROWS // 20
    return (np.linspace(0, height - run, 20).astype(np.int64)[:, None] + np.arange(run)).ravel()


def numbered_columns(count: int) -> list[str]:
    """Return the names of the columns of a table without a header: "1", "2" and so on."""
    return [str(position + 1) for position in range(count)]


class ArrowTable(SourceTable):
    """An Arrow table in memory."""

    def __init__(self, table: pa.Table, name: str, reading: Reading) -> None:
        super().__init__(name, table.column_names, reading)
        self._table = table

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        columns = [self._table.column(position) for position in positions]
        kinds = {kind: _without_views(kind) for kind in {column.type for column in columns}}
        return [
            column if (kind := kinds[column.type]) == column.type else column.cast(kind) for column in columns
        ]


def _without_views(kind: pa.DataType) -> pa.DataType:
    """Replace string views with strings. Polars produces views, and Arrow lacks many kernels for them."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), _without_views(kind.value_type))
    if (pa.types.is_list(kind) or pa.types.is_large_list(kind)) and "_view" in str(kind.value_type):
        return pa.large_list(_without_views(kind.value_type))
    return pa.string() if str(kind) == "string_view" else kind
