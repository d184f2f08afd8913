"""Read rows that link two ids and may have a weight, as networks and relations have them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.checks.layout import is_surely_matrix
from fdsmlib.readers.checks.profile import Profile
from fdsmlib.readers.columns.choosing import (
    Role,
    choose_columns,
    find_column,
    is_row_numbers,
    is_usual_name,
    plain_name,
)
from fdsmlib.readers.columns.ids import Coded, is_integer, read_ids
from fdsmlib.readers.columns.numbers import read_numbers
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.sources.recognising import is_pandas_frame
from fdsmlib.readers.table import SourceTable
from fdsmlib.sparse import NO_VALUES


@dataclass(frozen=True)
class Links:
    """Two columns of ids and their weights, which are empty if there are none.

    ``integer_sides`` says which of the two columns had an integer type. ``is_whole`` is false for the rows
    that are to be skipped.
    """

    first: Coded
    second: Coded
    values: np.ndarray
    integer_sides: tuple[bool, bool]
    is_whole: np.ndarray

    def whole(self) -> Links:
        """Return the links without the rows that are to be skipped."""
        kept = self.is_whole
        if kept.all():
            return self
        values = self.values[kept[: len(self.values)]]
        return Links(self.first.take(kept), self.second.take(kept), values, self.integer_sides, kept[kept])


def link_columns(
    table: SourceTable,
    ends: Sequence[tuple[Role, str | int | None]],
    weight: str | int | None,
    role: Role | None,
) -> list[int]:
    """Return the positions of the two ends and, if there are any, of the weights.

    Weights are looked for only if their ``role`` is given. ``weight`` is the user's choice of column. Without
    it, the weights are a column with a usual name, the cells of a matrix, or the third of unnamed columns.
    """
    if isinstance(table, Entries):
        return list(range(len(table.columns) if role else 2))
    wanted = list(ends)
    if role and weight is not None:
        wanted.append((role, weight))
    positions = choose_columns(table, wanted)
    if role and weight is None:
        positions += further_column(table, role, positions, 2)
    spare = [at for at, name in enumerate(table.columns) if at not in positions and not is_row_numbers(name)]
    keyed = {at for parts in table.keys.values() for at in parts}
    spare = [at for at in spare if table.columns[at] not in table.side_columns and at not in keyed]
    guessed = [at for at, (_, choice) in zip(positions, ends, strict=False) if choice is None]
    if spare and any(plain_name(table.columns[at]) == "id" for at in guessed):
        log.warning(
            f"{table.name}: 'id' was taken for an end of the links. If it numbers the rows, remove it."
        )
    if spare and role and len(positions) == 2:
        table.log.note(
            "weights", f"No weights were taken; --weight-col could name {table.describe(spare[0])}."
        )
    return positions


def refuse_cells(source: object, table: SourceTable, remedy: str) -> None:
    """Raise an error if the source looks like a matrix, whose first two columns would be read as ids."""
    width = len(table.columns)
    if table.fixed_layout == "matrix" and not table.options.is_network:
        raise InputError(f"{table.name} is a matrix, not a row for each link. {remedy}")
    if isinstance(table, Entries) or table.usual_columns:
        return
    # A node may be called Count or Book, so a usual name does not rule out a matrix whose rows have the same.
    has_usual_name = any(map(is_usual_name, table.columns))
    is_matrix = False
    if is_pandas_frame(source):
        has_names = type(source.columns).__name__ != "RangeIndex"
        is_labelled = has_names and set(source.index) == set(source.columns)
        is_matrix = is_labelled or (source.columns.name is not None and not has_usual_name)
    elif isinstance(source, np.ndarray):
        is_square = source.shape == (width, width) and width > 2
        is_matrix = is_square and (np.array_equal(source, source.T) or not source.diagonal().any())
    if not is_matrix and width > 3:
        profile = Profile(table, 0, 1, (False, False))
        row_names = {name for column in profile.of([0]) for name in column.cells.values[:width].to_pylist()}
        has_header = table.header != "none" or not table.columns[0]
        is_square = has_header and len(row_names) > 2 and row_names <= set(table.columns[1:])
        is_matrix = is_square or is_surely_matrix(profile)
    if is_matrix:
        raise InputError(f"{table.name} looks like a matrix, not a row for each link. {remedy}")


def further_column(table: SourceTable, role: Role, taken: Sequence[int], usual_place: int) -> list[int]:
    """Find an optional column by its usual names or, if no column has a name, at ``usual_place``.

    The result is a list of one position, or an empty list.
    """
    found = find_column(table, role, taken)
    is_unnamed = all(name.isdecimal() for name in table.columns)
    if found is None and is_unnamed and usual_place < len(table.columns) and usual_place not in taken:
        return [usual_place]
    return [] if found is None else [found]


def read_links(
    table: SourceTable,
    positions: Sequence[int],
    nouns: Sequence[str],
) -> Links:
    """Read two columns of ids and maybe one of numbers, which ``nouns`` name. Weights may not be negative."""
    columns = table.read(positions)
    first, second = (read_ids(table, positions[at], columns[at], nouns[at]) for at in (0, 1))
    kept, values = (first.codes >= 0) & (second.codes >= 0), NO_VALUES
    if len(positions) > 2:
        values = read_numbers(table, positions[2], columns[2], nouns[2])
        kept &= ~np.isnan(values)
    return Links(first, second, values, (is_integer(columns[0]), is_integer(columns[1])), kept)
