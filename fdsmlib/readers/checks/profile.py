"""What a sample of the rows shows about each column of a table that is read as edges."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_mask
from fdsmlib.readers.columns.choosing import ITEM, USER, is_recognised, is_row_numbers, time_columns
from fdsmlib.readers.columns.ids import Coded, read_text
from fdsmlib.readers.columns.marks import EMPTY, NO, NUMBER, UNKNOWN, WORD, YES, read_marks
from fdsmlib.readers.columns.vocabulary import is_count_name
from fdsmlib.readers.columns.voting import rows_by_value
from fdsmlib.readers.table import SourceTable

_MOST_COLUMNS, _MOST_COUNTS, _MOST_IDS = 40, 100, 2000


@dataclass(frozen=True)
class ColumnProfile:
    """One column of the sample. The counts are those of rows.

    Attributes
    ----------
    distinct
        How many different values the column has, apart from the blank.
    blanks
        The cells that are empty or say NA.
    marks
        The cells that say yes or no in some way, other than by a number.
    absences
        The cells that say 0, false or no.
    fractions, negatives
        The numbers that are not whole, and those that are below 0.
    absent_values
        How the absences are written.
    row_numbers
        Each row's number, with 1 for a yes, 0 for a no and NaN for anything else.
    """

    position: int
    cells: Coded
    rows: int
    distinct: int
    blanks: int
    numbers: int
    marks: int
    words: int
    absences: int
    fractions: int
    negatives: int
    absent_values: list[str]
    row_numbers: np.ndarray

    @classmethod
    def of(cls, table: SourceTable, position: int, column: pa.ChunkedArray) -> ColumnProfile:
        cells = read_text(table, position, column)
        marks = read_marks(table, position, pa.chunked_array([cells.values]))
        rows, numbers, kinds = rows_by_value(cells), marks.by_row(marks.numbers), marks.by_row(marks.kinds)
        of_kind = np.bincount(kinds, rows, WORD + 1).astype(np.int64).tolist()
        return cls(
            position,
            cells,
            rows=len(column),
            distinct=int(np.count_nonzero(rows)),
            blanks=len(column) - int(rows.sum()) + of_kind[EMPTY] + of_kind[UNKNOWN],
            numbers=of_kind[NUMBER],
            marks=of_kind[YES] + of_kind[NO],
            words=of_kind[WORD],
            absences=int(rows[numbers == 0].sum()),
            fractions=int(rows[numbers % 1 > 0].sum()),
            negatives=int(rows[numbers < 0].sum()),
            absent_values=cells.values.filter(from_mask(numbers == 0)).to_pylist(),
            row_numbers=np.append(numbers, np.nan)[cells.codes],
        )

    @property
    def holds_cells(self) -> bool:
        """Whether it could be a column of a matrix, since nearly all its values are numbers or marks."""
        return 10 * self.words <= self.rows - self.blanks

    @property
    def is_unique(self) -> bool:
        """Whether each row has a value of its own. One blank is allowed, for the corner of a matrix."""
        return self.distinct >= self.rows - (self.cells.codes[:1] < 0).sum() > 1

    def follows_from(self, other: ColumnProfile) -> bool:
        """Say whether rows that agree in ``other`` also agree here, as an item's name follows from its id."""
        pairs = np.unique(other.cells.codes.astype(np.int64) << 32 | (self.cells.codes + 1))
        return other.distinct < other.rows and len(pairs) == len(np.unique(other.cells.codes))

    def commonest(self, count: int) -> list[str]:
        order = np.argsort(-rows_by_value(self.cells), kind="stable")[: min(count, self.distinct)]
        return [self.cells.values[int(at)].as_py() for at in order]


@dataclass
class Profile:
    """A table, the columns that were taken from it, and a sample that is read only if a check needs it.

    Attributes
    ----------
    user_at, item_at
        The positions of the two sides.
    is_given
        Whether the user chose the first side, and the second.
    used
        The positions of the other columns that the options mention, such as ratings or those of conditions.
    flags
        The options that choose the two sides.
    """

    table: SourceTable
    user_at: int
    item_at: int
    is_given: tuple[bool, bool]
    used: Sequence[int] = field(default_factory=list)
    flags: tuple[str, str] = (USER.flag, ITEM.flag)

    @cached_property
    def spare(self) -> list[int]:
        """The positions of the columns that play no part, apart from row numbers and times."""
        table, names = self.table, self.table.columns
        taken = {self.user_at, self.item_at, *self.used, *time_columns(names)}
        taken |= {at for key, parts in table.keys.items() for at in (key, *parts)}
        return [
            at
            for at, name in enumerate(names)
            if at not in taken and name not in table.side_columns and not is_row_numbers(name)
        ]

    @property
    def has_lists(self) -> bool:
        """Whether the items' cells are split as lists, as far as that is known by now."""
        table = self.table
        is_given = table.options.item_separator or table.columns[self.item_at] in table.list_separators
        return bool(is_given or "split" in table.log.notes)

    @cached_property
    def by_position(self) -> list[int]:
        """The sides that were taken for their position alone, and not for a name or a choice."""
        sides = zip((self.user_at, self.item_at), self.is_given, strict=True)
        return [at for at, is_given in sides if not is_given and not is_recognised(self.table, at)]

    @cached_property
    def columns(self) -> dict[int, ColumnProfile]:
        """The profiles by position: of the first columns, of the two sides, and of the columns of counts."""
        table = self.table
        counts = islice((at for at, name in enumerate(table.columns) if is_count_name(name)), _MOST_COUNTS)
        first = range(min(len(table.columns), _MOST_COLUMNS))
        wanted = sorted({*first, self.user_at, self.item_at, *self.used, *counts} - table.keys.keys())
        profiles = {}
        for at, column in zip(wanted, table.sample(wanted), strict=True):
            # A column of lists or of bytes has no profile.
            with suppress(InputError):
                profiles[at] = ColumnProfile.of(table, at, column)
        if table.is_text and table.header == "none" and _starts_with_names(profiles.values()):
            return {
                at: ColumnProfile.of(table, at, pa.chunked_array([column.cells.to_arrow()[1:]]))
                for at, column in profiles.items()
            }
        return profiles

    def of(self, positions: Sequence[int]) -> list[ColumnProfile]:
        """Return the profiles of these columns, as far as they have any."""
        return [self.columns[at] for at in positions if at in self.columns]


def _starts_with_names(columns: Collection[ColumnProfile]) -> bool:
    """Say whether the first row may be a header that went unnoticed: it has only words that never recur."""
    return len(columns) > 2 and all(
        column.rows > 3
        and column.cells.codes[0] >= 0
        and np.isnan(column.row_numbers[0])
        and column.cells.codes[0] not in column.cells.codes[1:]
        for column in columns
    )


@dataclass(frozen=True)
class Outcome:
    """The graph that a reading gave: the ids of its users and items, how many they are, and its edges.

    Of a side that no process holds, the ids are only the sample that `sample_step` gives. ``project`` is the
    side whose pairs are wanted.
    """

    users: pa.Array
    items: pa.Array
    n_users: int
    n_items: int
    edges: int
    project: str = "items"

    @property
    def density(self) -> float:
        """The share of all possible edges that the graph has. It is 0 if the graph is too small to tell."""
        is_telling = min(self.n_users, self.n_items) > 1 and self.edges > 4
        return self.edges / (self.n_users * self.n_items) if is_telling else 0.0


def sample_step(n_ids: int) -> int:
    """Return the distance between the sorted ids that the checks look at. A sample is its own sample."""
    return max(-(-n_ids // _MOST_IDS), 1)
