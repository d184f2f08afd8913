"""`SourceTable`, the interface of every opened source, and `Reading`, the state of one read."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError, first_line
from fdsmlib.log import log
from fdsmlib.readers.buffers import from_numpy

LIST_LAYOUTS = ("baskets", "adjacency")
"""The layouts in which a row holds a list of any length."""
SAMPLE_ROWS = 20_000
"""About how many rows `SourceTable.sample` returns at most."""
MANY_COLUMNS = 10_000
"""From this many columns on, a source reads them together, since each has a cost of its own."""
ColumnChoice: TypeAlias = str | int | Sequence[str | int] | None
"""The user's choice of a column: a name, a position counted from 1, or the parts of a key."""
Axes: TypeAlias = tuple[pa.Array | range, pa.Array | range]
"""The names or numbers of a matrix's rows and of its columns, in the source's order."""


class NoRowsError(InputError):
    """A file has no content. Such a file is ignored if it is one of several parts."""


class BadRowError(InputError):
    """One row is faulty, and the rest of the source could be read without it."""


class ColumnError(InputError):
    """A fault in the column at ``position``, for which a caller may know a remedy."""

    def __init__(self, message: str, position: int = -1) -> None:
        super().__init__(message)
        self.position = position


class MissingIdError(ColumnError):
    """A row has no id."""

    REMEDY = "Fill it in or remove the row."


class ListsError(ColumnError):
    """The cells are lists, where single values are needed."""


@dataclass(frozen=True)
class Shaping:
    """The options that shape a table into a graph. `fdsmlib.settings.shaping` explains each."""

    where: Sequence[str] = ()
    day_first: bool | None = None
    item_separator: str | None = None
    fold_case: bool = False
    columns: Sequence[str | int] = ()
    drop_columns: Sequence[str | int] = ()
    present: Sequence[str] = ()

    @classmethod
    def of(cls, settings: object) -> Shaping:
        """Take those of the options that ``settings`` has."""
        given = {option.name: getattr(settings, option.name, None) for option in fields(cls)}
        return cls(**{name: value for name, value in given.items() if value is not None})


@dataclass(frozen=True)
class Room:
    """How much of a graph a process may hold when Spark reads it.

    Attributes
    ----------
    most_whole
        A graph with more edges stays on the executors.
    most_on_driver
        The driver does not take over a local file that seems to have more rows.
    workers
        The number of tasks that Spark runs at a time.
    cached
        Closing this frees what the executors keep.
    """

    most_whole: float = math.inf
    most_on_driver: float = math.inf
    workers: int = 1
    cached: ExitStack = field(default_factory=ExitStack)


@dataclass
class Reading:
    """The user's options for reading one source, and a record of what was assumed or skipped.

    Attributes
    ----------
    header
        Whether the first row of a text holds the column names. None means that this is detected.
    asked
        The column names that the user gave, in lower case. A row that has one of them is a header.
    layout
        What a row holds: "edges", "matrix", "baskets" or "adjacency".
    skip_bad_rows
        Whether bad rows are skipped. It is None if the caller has no such option, so that no message suggests
        it.
    known_ids
        The ids of the graph, if the source refers to them. A row of words above such ids is a header.
    rewrite
        A function that turns text in a special format into delimited text, line for line.
    sheet
        The user's choice among the tables of a file that has several: a name, or a position counted from 1.
    is_network
        Whether the source is read as a network with one kind of node, and not as users and items.
    shaping
        The options that filter rows, split lists and choose columns.
    room
        How much of the graph a process may hold.
    is_silent
        Whether doubts are only collected, and not logged.
    format
        What kind of file the source is, in words.
    rows_unmatched, rows_absent
        How many rows ``--where`` removed, and how many more were left out because they record an absence.
    rows_dropped
        How many bad rows a table has left out of the columns that it returns.
    first_fault
        The message for the first bad row that was skipped.
    notes
        Sentences for the summary, by topic.
    doubts
        The warnings that were given, by topic.
    """

    header: bool | None = None
    asked: frozenset[str] = frozenset()
    layout: str = "edges"
    skip_bad_rows: bool | None = None
    known_ids: pa.Array | None = None
    rewrite: Callable[[bytes], bytes] | None = None
    sheet: str | int | None = None
    is_network: bool = False
    shaping: Shaping = Shaping()
    room: Room = field(default_factory=Room)
    is_silent: bool = False
    format: str = ""
    rows_unmatched: int = 0
    rows_absent: int = 0
    rows_dropped: int = 0
    first_fault: str = ""
    notes: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def reject(self, fault: InputError, dropped: int = 0) -> None:
        """Raise the error for a bad row or, if bad rows are skipped, remember it.

        ``dropped`` is the number of rows that the caller leaves out of its columns for this fault.
        """
        if self.skip_bad_rows is None:
            raise BadRowError(str(fault)) from fault
        if not self.skip_bad_rows:
            raise BadRowError(f"{fault} --skip-bad-rows skips and counts such rows.") from fault
        self.first_fault = self.first_fault or str(fault)
        self.rows_dropped += dropped

    def note(self, topic: str, sentence: str) -> None:
        """Add a sentence to the summary. Only the first on each topic is kept, so parts do not repeat it."""
        self.notes.setdefault(topic, sentence)

    def warn(self, topic: str, sentence: str) -> None:
        """Warn of a guess that may be wrong. As with `note`, only the first on each topic counts."""
        if topic not in self.doubts:
            self.doubts[topic] = sentence
            if not self.is_silent:
                log.warning(sentence)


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

    @abstractmethod
    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return the columns at these distinct positions, counted from 0.

        The order of the rows may differ from one call to the next.
        """

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return some rows of these columns for the checks, all of them if they are few.

        It rejects and counts no row. A table that is slow to read has a quicker way of its own.
        """
        reading = self.reading
        former = reading.skip_bad_rows, reading.rows_dropped, reading.first_fault
        reading.skip_bad_rows = True
        try:
            columns = self.read(positions)
        finally:
            reading.skip_bad_rows, reading.rows_dropped, reading.first_fault = former
        if len(columns[0]) <= SAMPLE_ROWS:
            return columns
        return [column.take(from_numpy(sampled_rows(len(column)))) for column in columns]

    def copy_traits(self, other: SourceTable) -> None:
        """Take over all that ``other`` knows about its columns and its source."""
        for name, default in vars(SourceTable).items():
            if not name.startswith("_") and not callable(default):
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


class Entries(SourceTable):
    """A matrix or lists, rewritten with one edge in each row: user, item and, optionally, value and label."""

    first_number: int | None = None
    """The id of the first row and column, for a matrix that has numbers instead of names."""
    taken: Collection[int] = ()
    """The positions of the source's columns that played a part. It is empty if all did."""

    def __init__(
        self,
        name: str,
        layout: str,
        arrays: Sequence[pa.Array],
        reading: Reading,
        locate: Callable[[int], str] | None = None,
    ) -> None:
        super().__init__(name, ("user", "item", "value", "label")[: len(arrays)], reading)
        self.layout = layout
        self.arrays = arrays
        self.place_of = locate

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return [pa.chunked_array([self.arrays[position]]) for position in positions]

    def locate(self, row: int) -> str:
        if self.place_of:
            return self.place_of(row)
        return f"{self.name}, row {self.arrays[0][row]}, column {self.arrays[1][row]}"

    def describe(self, position: int) -> str:
        return f"its {self.columns[position]}s"

    def fault(self, row: int, position: int, problem: str) -> InputError:
        return InputError(f"{self.locate(row)}: {problem}")


def sampled_rows(height: int) -> np.ndarray:
    """Choose the rows of a sample: runs of neighbours, spread over the table, which may be sorted."""
    if height <= SAMPLE_ROWS:
        return np.arange(height)
    run = SAMPLE_ROWS // 20
    return (np.linspace(0, height - run, 20).astype(np.int64)[:, None] + np.arange(run)).ravel()


def numbered_columns(count: int) -> list[str]:
    """Return the names of the columns of a table without a header: "1", "2" and so on."""
    return [str(position + 1) for position in range(count)]


def shown(text: str) -> str:
    """Quote a value for a message, cut to a length that fits a line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def reason(error: BaseException) -> str:
    """Return the first line of a library's error, to end a message with."""
    return first_line(error)[:300]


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


def new_reading(header: bool | None, skip_bad_rows: bool | None, *choices: str | int | None) -> Reading:
    """Start a reading in which a row is a header if it has one of the column names in ``choices``."""
    asked = {choice.casefold() for choice in choices if isinstance(choice, str) and not choice.isdecimal()}
    return Reading(header, frozenset(asked), skip_bad_rows=skip_bad_rows)
