"""Turn baskets and adjacency lists into edges. A row holds a list of items, or one item in each cell."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.advice import listed, spans
from fdsmlib.readers.buffers import from_numpy, matches, repeated, to_indices
from fdsmlib.readers.columns.choosing import (
    ITEM,
    USER,
    choose_columns,
    given_column,
    is_row_numbers,
    numbered_series,
)
from fdsmlib.readers.columns.converting import stacked
from fdsmlib.readers.columns.ids import is_integer, read_ids, read_text
from fdsmlib.readers.columns.units import named_column, unit_columns
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.layouts.fields import Fields, bookkeeping, fillers, matrix_as_lists
from fdsmlib.readers.shaping.conditions import conditions_of
from fdsmlib.readers.shaping.filtering import filtered, place_conditions
from fdsmlib.readers.shaping.keys import keyed
from fdsmlib.readers.shaping.ranges import chosen_columns
from fdsmlib.readers.shaping.separators import list_separator, sure_separator
from fdsmlib.readers.shaping.splitting import flattened, is_list, split_cells
from fdsmlib.readers.shaping.views import HeldTable, TableView, read_by_position
from fdsmlib.readers.stops import Suggestion, unsure
from fdsmlib.readers.table import SourceTable, numbered_columns

_SEARCHED_CELLS = 100_000


class _Fields(TableView):
    """A table of lists, with a column for each place in them. A column is made only if it is read."""

    def __init__(self, inner: SourceTable, lists: pa.ChunkedArray) -> None:
        super().__init__(inner)
        self.rows, self.cells = flattened(lists)
        self._lengths = np.bincount(self.rows, minlength=len(lists))
        self._starts = np.cumsum(self._lengths) - self._lengths
        self.places = (np.arange(len(self.rows)) - self._starts[self.rows]).astype(np.int32)
        numbers = numbered_columns(max(int(self._lengths.max()), 1))
        self.columns = [*inner.field_names, *numbers[len(inner.field_names) :]]

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        places = (np.where(at < self._lengths, self._starts + at, -1) for at in positions)
        return [self.cells.take(to_indices(cells)) for cells in places]

    def may_have_title(self) -> bool:
        """Say whether the first line is one text that never recurs, although nearly all other cells do."""
        if not self.is_text or self.options.header is not None or self.field_names or self._lengths[0] != 1:
            return False
        cells = read_text(self, 0, self.cells[:_SEARCHED_CELLS])
        is_single = np.bincount(cells.codes + 1)[cells.codes + 1] == 1
        return bool(is_single[0] and is_single.mean() < 0.01 and not any(map(str.isdigit, cells.text(0))))

    def describe(self, position: int) -> str:
        return super().describe(position) if position < len(self.field_names) else f"field {position + 1}"

    def fault(self, row: int, position: int, problem: str) -> InputError:
        return InputError(f"{self.locate(row)}, {self.describe(position)}: {problem}")


def read_lists(table: SourceTable, layout: str) -> Entries:
    """Return an entry for each item of each row. Baskets without a column of ids are numbered from 1."""
    user_col, item_col = table.options.user_col, table.options.item_col
    columns = table.read(range(len(table.columns)))
    height = len(columns[0]) if columns else 0
    if not height:
        raise InputError(f"{table.name} has no edge: it has no rows.")
    if not isinstance(item_col, str | int | None):
        raise InputError("--item-col cannot be a key in lists. Choose the columns of items with --columns.")
    lists = [at for at, column in enumerate(columns) if is_list(column.type)]
    source: SourceTable = HeldTable(table, columns)
    if lists and len(columns) == 1:
        source, lists = _Fields(table, columns[0]), []
    item_at = given_column(source, ITEM, item_col) if item_col is not None else next(iter(lists), None)
    if lists and item_at not in lists:
        raise InputError(f"--item-col: {table.describe(item_at or 0)} of {table.name} does not hold lists.")
    wide, user_at = keyed(source, USER, user_col)
    if user_at is None and layout == "adjacency":
        user_at = 0 if item_at is None else choose_columns(source, [(USER, None), (ITEM, item_at + 1)])[0]
    conditions = conditions_of(table.reading)
    taken = {user_at, *wide.keys.get(user_at or 0, ()), *place_conditions(source, conditions)}
    taken.add(named_column(source))
    names = source.field_names if isinstance(source, _Fields) else source.columns
    if user_at is None and len(names) > 1 and is_row_numbers(names[0]) and not names[0].isalpha():
        # pandas and R write their index under a blank name. It may be left out even where items are numbers.
        table.log.note("numbers", "The first column has no name, so it was left out as row numbers.")
        taken.add(0)
    others = [at for at in range(len(source.columns)) if at not in taken] if item_at is None else [item_at]
    positions = chosen_columns(source, others).positions
    if not positions and not isinstance(source, _Fields):
        raise InputError(f"{table.name} has no edge: it has only one column.")

    kept = filtered(wide, conditions)
    free = sorted(set(range(len(source.columns))).difference([user_at, *positions]))
    units = unit_columns(wide, user_at, free, layout == "baskets")
    named = read_by_position(kept, units if user_at is None else [user_at, *units])
    kept_rows = kept.inner_rows if conditions and isinstance(kept, TableView) else None
    users = (
        named[user_at].combine_chunks()
        if user_at is not None
        else from_numpy(1 + (np.arange(height) if kept_rows is None else kept_rows))
    )
    rows, places, items = _cells(source, columns, positions)
    if kept_rows is not None:
        renumbered = np.full(height, -1, np.int32)
        renumbered[kept_rows] = np.arange(len(kept_rows))
        is_kept = renumbered[rows] >= 0
        rows, places, items = renumbered[rows[is_kept]], places[is_kept], items.filter(from_numpy(is_kept))
    is_checked = item_at is None and not table.options.is_network
    if is_checked and not table.options.columns:
        _check_names(source, names, positions)
    rows, items = _items(source, rows, places, items, len(users), is_checked, user_at is not None)
    entries = _entries(kept, layout, users, user_at, rows, items)
    entries.keep_units(source, entries.named_users, {at: named[at] for at in units})
    if not isinstance(source, _Fields):
        entries.taken = {*positions, *(at for at in taken if at is not None)}
    return entries


def _check_names(table: SourceTable, names: Sequence[str], positions: list[int]) -> None:
    """Stop at what may be a title, and at a header with other names beside ``DX1``, ``DX2`` and so on."""
    if isinstance(table, _Fields) and table.may_have_title():
        title = Suggestion("it is a title", {"header": True})
        problem = "starts with a line that occurs nowhere else."
        raise unsure(table, problem, title, Suggestion("it is data", {"header": False}))
    series = numbered_series(names)
    others = [at for at in positions if at not in series and at < len(names) and names[at]]
    # One field may count or number the rows, which its values will show.
    if series and (len(others) > 1 or (others and others[0] > series[0])):
        meaning = f"the items are in {listed(names[at] for at in series)}"
        numbered = Suggestion(meaning, {"columns": [spans(table, series)]})
        problem = f"has {listed(names[at] for at in others)} beside its numbered columns."
        raise unsure(table, problem, numbered, Suggestion("every field is an item", {"columns": ["1:"]}))


def _cells(
    source: SourceTable, columns: list[pa.ChunkedArray], positions: list[int]
) -> tuple[np.ndarray, np.ndarray, pa.ChunkedArray]:
    """Return the row, the place in that row and the value of each cell at these positions."""
    if isinstance(source, _Fields):
        if len(positions) == len(source.columns):
            return source.rows, source.places, source.cells
        is_chosen = np.isin(source.places, positions)
        return source.rows[is_chosen], source.places[is_chosen], source.cells.filter(from_numpy(is_chosen))
    if is_list(columns[positions[0]].type):
        rows, items = flattened(columns[positions[0]])
        return rows, np.zeros_like(rows), items
    height = len(columns[0])
    rows, places = np.tile(np.arange(height), len(positions)), np.repeat(positions, height)
    return rows, places, stacked([columns[at] for at in positions], source.is_text)


def _items(
    table: SourceTable,
    rows: np.ndarray,
    places: np.ndarray,
    items: pa.ChunkedArray,
    height: int,
    is_checked: bool,
    has_ids: bool,
) -> tuple[np.ndarray, pa.ChunkedArray]:
    """Leave out the cells that are no items, and split those that hold several."""
    written = read_text(table, 0, items)
    # Empty cells pad short rows.
    kept = np.flatnonzero(written.codes >= 0)
    fields = Fields(rows, places, written, height).take(kept)
    if is_checked and len(kept):
        is_item = ~fillers(table, fields)
        kept, fields = kept[is_item], fields.take(is_item)
        if not table.options.columns:
            is_item = ~bookkeeping(table, fields, has_ids)
            kept, fields = kept[is_item], fields.take(is_item)
            matrix_as_lists(table, fields)
    if is_integer(items) or pa.types.is_floating(items.type):
        return fields.rows, items.take(from_numpy(kept))
    items = pa.chunked_array([fields.cells.to_arrow()])
    if separator := table.options.item_separator or _separator(table, fields):
        table.log.note("split", f"The cells were split at {separator!r}; --item-separator sets another sign.")
        cell_of, items = split_cells(items, separator)
        return fields.rows[cell_of], items
    return fields.rows, items


def _separator(table: SourceTable, fields: Fields) -> str | None:
    """Return a separator if each row has one cell, and those cells are surely lists. Stop if they may be."""
    if not len(fields.rows) or np.bincount(fields.rows).max() > 1:
        return None
    values = fields.cells.values.take(to_indices(fields.cells.used()))
    separator = sure_separator(values, is_alone=True)
    likely = list_separator(values, is_alone=True) or ","
    are_lists = matches(values, rf"(?s).*\w\w ?{re.escape(likely)} ?\w\w.*").sum() > 1
    if are_lists and not separator and table.options.must_overlap and table.options.project == "items":
        split = Suggestion("its cell is a list", {"item_separator": likely})
        raise unsure(table, "has only one item in each row, so no two would co-occur.", split)
    return separator


def _entries(
    table: SourceTable,
    layout: str,
    users: pa.Array,
    user_at: int | None,
    rows: np.ndarray,
    items: pa.ChunkedArray,
) -> Entries:
    if user_at is not None and user_at in table.keys:
        users = read_ids(table, user_at, pa.chunked_array([users]), "user").to_arrow()
    arrays = [repeated(users, rows), items.combine_chunks()]
    entries = Entries(table.name, layout, arrays, table.reading, lambda row: table.locate(int(rows[row])))
    entries.header, entries.is_text = table.header, table.is_text
    entries.named_users = users
    entries.shape = (
        len(read_text(table, 0, pa.chunked_array([users])).used()),
        len(read_text(table, 0, items).used()),
    )
    return entries
