"""What a sample of the rows shows about each column of a table that has one link in each row."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, matches, to_mask
from fdsmlib.readers.columns.ids import Coded, read_text
from fdsmlib.readers.columns.marks import EMPTY, NO, UNKNOWN, WORD, YES, read_marks
from fdsmlib.readers.columns.vocabulary import is_step_name, is_value_name, plain_name
from fdsmlib.readers.columns.voting import rows_by_value
from fdsmlib.readers.shaping.splitting import is_list
from fdsmlib.readers.table import MANY_COLUMNS, SourceTable

_FIRST_COLUMNS, _LAST_COLUMNS, _MOST_NAMED = 40, 5, 100
_DATE = r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2})([ T].*)?|\d\d?:\d\d|.*\d:\d\d:\d\d.*"


class Column:
    """One column of the sample. Arrays have an entry for each row, and counts are those of rows."""

    def __init__(self, table: SourceTable, position: int, cells: Coded) -> None:
        self._table, self.position, self.name = table, position, table.columns[position]
        self.cells, self.rows = cells, len(cells.codes)

    @cached_property
    def _marks(self) -> tuple[np.ndarray, np.ndarray]:
        marks = read_marks(self._table, self.position, pa.chunked_array([self.cells.values]))
        # The code -1 of a blank cell picks the extra last entry.
        numbers = np.append(marks.by_row(marks.numbers), np.nan)
        kinds = np.append(marks.by_row(marks.kinds), EMPTY)
        return numbers[self.cells.codes], kinds[self.cells.codes]

    @property
    def numbers(self) -> np.ndarray:
        """The number in each row, with 1 for a yes, 0 for a no and NaN for anything else."""
        return self._marks[0]

    @cached_property
    def is_blank(self) -> np.ndarray:
        """Which cells are empty or say NA."""
        return np.isin(self._marks[1], (EMPTY, UNKNOWN))

    @cached_property
    def values(self) -> pa.Array:
        """The distinct values, the most frequent first."""
        rows = rows_by_value(self.cells)
        return self.cells.values.take(from_numpy(np.argsort(-rows, kind="stable")[: np.count_nonzero(rows)]))

    @property
    def distinct(self) -> int:
        return len(self.values)

    @cached_property
    def words(self) -> int:
        return int((self._marks[1] == WORD).sum())

    @property
    def has_marks(self) -> bool:
        """Whether some cells say yes or no in words or signs."""
        return bool(np.isin(self._marks[1], (YES, NO)).any())

    @cached_property
    def absences(self) -> int:
        """How many cells say 0, false or no."""
        return int((self.numbers == 0).sum())

    @property
    def has_fractions(self) -> bool:
        return bool((self.numbers % 1 > 0).any())

    @property
    def holds_cells(self) -> bool:
        """Whether nearly all its values are numbers or marks, as in a column of a matrix."""
        return 10 * self.words <= self.rows - self.is_blank.sum()

    @property
    def is_unique(self) -> bool:
        """Whether each row has a value of its own. One blank is allowed, for the corner of a matrix."""
        return self.distinct >= self.rows - (self.cells.codes[:1] < 0).sum() > 1

    @property
    def holds_dates(self) -> bool:
        return self.distinct > 0 and matches(self.values[:100], _DATE).mean() > 0.5

    @property
    def may_be_unix_times(self) -> bool:
        """Whether its numbers could be Unix times between 1985 and 2040, in seconds or milliseconds."""
        seconds = np.where(self.numbers > 1e11, self.numbers / 1000, self.numbers)
        return bool(np.sum((seconds > 4.7e8) & (seconds < 2.2e9)) > 0.9 * self.rows)

    @property
    def counts_steps(self) -> bool:
        """Whether it numbers a user's rows, as a click's position does. "order" may be a purchase too."""
        if plain_name(self.name) != "order":
            return is_step_name(self.name)
        repeats = int(np.sum(np.diff(self.numbers) == 0))
        return self.values[:1].to_pylist() in (["0"], ["1"]) and 3 * repeats < self.rows

    def pairs_with(self, *others: Column) -> int:
        """Count the different combinations of values that the rows have here and in the other columns."""
        return len(np.unique(_combined([self, *others])))

    def follows_from(self, other: Column) -> bool:
        """Say whether rows that agree in ``other`` also agree here, as an item's name follows from its id."""
        return not other.is_unique and self.pairs_with(other) <= 1.02 * other.pairs_with()

    def share_among(self, others: Iterable[Column]) -> float:
        """Return the share of the filled cells whose value also occurs in the other columns."""
        known = pa.concat_arrays([other.cells.values.cast(pa.string()) for other in others])
        is_known = np.append(to_mask(pc.is_in(self.cells.values, value_set=known)), False)[self.cells.codes]
        return float(is_known[~self.is_blank].sum() / max((~self.is_blank).sum(), 1))


class Profile(dict[int, Column]):
    """The sampled columns by position: the outer ones, the ``wanted`` ones, and those named like values.

    A key stands for the combinations of its parts. A column of lists is only noted in ``lists``.
    """

    def __init__(self, table: SourceTable, wanted: Iterable[int]) -> None:
        self.table, self.lists, width = table, set[int](), len(table.columns) - len(table.keys)
        outer = [*range(min(width, _FIRST_COLUMNS)), *range(max(width - _LAST_COLUMNS, 0), width)]
        named = [at for at, name in enumerate(table.columns[:MANY_COLUMNS]) if is_value_name(name)]
        parts = [at for key in table.keys.values() for at in key]
        positions = sorted({*outer, *named[:_MOST_NAMED], *wanted, *parts} - table.keys.keys())
        for at, cells in zip(positions, table.sample(positions) if positions else [], strict=True):
            if is_list(cells.type):
                self.lists.add(at)
            # A column of a type that cannot be text is refused only if it is read.
            with suppress(InputError):
                if cells.type != pa.null():
                    self[at] = Column(table, at, read_text(table, at, cells))
        for at, key in table.keys.items():
            if self.keys() >= set(key):
                distinct, codes = np.unique(_combined([self[part] for part in key]), return_inverse=True)
                self[at] = Column(table, at, Coded(codes, from_numpy(distinct).cast(pa.string())))

    def of(self, positions: Iterable[int]) -> list[Column]:
        """Return those of these columns that were sampled."""
        return [self[at] for at in positions if at in self]


def _combined(columns: list[Column]) -> np.ndarray:
    """Return a number for each row, which is equal for rows that agree in all these columns."""
    codes = columns[0].cells.codes.astype(np.int64)
    for column in columns[1:]:
        codes = np.unique(codes, return_inverse=True)[1].astype(np.int64) << 32 | (column.cells.codes + 1)
    return codes
