"""Select the rows that become edges, without Spark: skip bad rows and apply the minimum rating."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fdsmlib.readers.columns.ids import Coded, is_integer, read_ids, read_text
from fdsmlib.readers.columns.numbers import at_least, read_ratings
from fdsmlib.readers.columns.voting import case_folded, most_frequent
from fdsmlib.readers.table import SourceTable


@dataclass(frozen=True)
class RowCounts:
    """What became of a table's rows.

    Attributes
    ----------
    integer_sides
        Whether the column of users, and that of items, had an integer type.
    rows
        How many rows the table had, including the skipped and the filtered ones.
    shape
        How many users and items occur in the rows that were not skipped. It may be None if there was no
        filter.
    highest
        The highest rating, if the filter left no row.
    heavy_users, heavy_edges
        How many of the graph's users were left out for their degree, and how many edges they had.
    """

    integer_sides: tuple[bool, bool]
    rows: int
    skipped: int = 0
    filtered: int = 0
    shape: tuple[int, int] | None = None
    highest: float = np.nan
    heavy_users: int = 0
    heavy_edges: int = 0


@dataclass(frozen=True)
class Selection:
    """The rows that are kept, in any order and numbering.

    ``labels`` has the label of each value of the side that `LabelColumn` names, if there is such a column.
    """

    users: Coded
    items: Coded
    counts: RowCounts
    labels: pa.Array | None = None


@dataclass(frozen=True)
class LabelColumn:
    """The position of a column of labels, and the side that they name: 0 for users and 1 for items."""

    position: int
    side: int


class CheckedRows(NamedTuple):
    """The columns of all rows. A row that is to be skipped has the code -1, or NaN for its rating."""

    users: Coded
    items: Coded
    ratings: np.ndarray | None
    labels: Coded | None
    integer_sides: tuple[bool, bool]


def checked_rows(table: SourceTable, positions: Sequence[int], label: LabelColumn | None) -> CheckedRows:
    """Read the users, the items and, if there is a third position, the ratings. Bad rows are rejected."""
    wanted = wanted_columns(positions, label)
    columns = table.read(wanted)
    written = (
        None if label is None else read_text(table, label.position, columns[wanted.index(label.position)])
    )
    integer_sides = is_integer(columns[0]), is_integer(columns[1])
    users = read_ids(table, positions[0], columns.pop(0), "user")
    items = read_ids(table, positions[1], columns.pop(0), "item")
    ratings = read_ratings(table, positions[2], columns[0]) if len(positions) > 2 else None
    return CheckedRows(users, items, ratings, written, integer_sides)


def wanted_columns(positions: Sequence[int], label: LabelColumn | None) -> list[int]:
    return list(positions) if label is None or label.position in positions else [*positions, label.position]


def are_whole(users: Coded, items: Coded, ratings: np.ndarray | None) -> np.ndarray:
    """Return which of the checked rows are not to be skipped."""
    is_whole = (users.codes >= 0) & (items.codes >= 0)
    return is_whole if ratings is None else is_whole & ~np.isnan(ratings)


def select_rows(
    table: SourceTable, positions: Sequence[int], min_rating: float | None, label: LabelColumn | None = None
) -> Selection:
    """Read the users, items and, with ``min_rating``, ratings at ``positions``, and select the rows."""
    users, items, ratings, written, integer_sides = checked_rows(table, positions, label)
    rows = len(users.codes)
    if table.options.fold_case:
        users, items = case_folded(users), case_folded(items)
    labels = None
    if label is not None and written is not None:
        side = items if label.side else users
        labels = most_frequent(side.codes, len(side.values), written)
    if table.log.first_fault:
        is_whole = are_whole(users, items, ratings)
        ratings = None if ratings is None else ratings[is_whole]
        users, items = users.take(is_whole), items.take(is_whole)
    skipped = rows - len(users.codes)
    if ratings is None or min_rating is None:
        return Selection(users, items, RowCounts(integer_sides, rows, skipped), labels)
    kept = np.flatnonzero(at_least(ratings, min_rating))
    shape = len(users.used()), len(items.used())
    highest = np.nan if len(kept) else float(ratings.max(initial=-np.inf))
    counts = RowCounts(integer_sides, rows, skipped, len(ratings) - len(kept), shape, highest)
    return Selection(users.take(kept), items.take(kept), counts, labels)
