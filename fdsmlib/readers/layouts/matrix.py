"""Turn a table with a row for each user and a column for each item into edges."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, from_strings, matches, to_indices
from fdsmlib.readers.columns.choosing import LABEL_COLUMN, USER, given_column, is_row_numbers
from fdsmlib.readers.columns.ids import is_integer, read_text
from fdsmlib.readers.columns.units import named_column, unit_columns
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import shown
from fdsmlib.readers.layouts.cells import blank_columns, read_cells
from fdsmlib.readers.layouts.items_and_users import RowNames, items_and_users
from fdsmlib.readers.layouts.numbered_matrix import note_weights
from fdsmlib.readers.layouts.presences import check_numbers, find_presences, listed_values
from fdsmlib.readers.layouts.row_names import find_row_names, read_row_names
from fdsmlib.readers.layouts.text_columns import text_columns
from fdsmlib.readers.shaping.conditions import conditions_of
from fdsmlib.readers.shaping.filtering import filtered
from fdsmlib.readers.shaping.keys import keyed
from fdsmlib.readers.shaping.ranges import chosen_columns
from fdsmlib.readers.table import SourceTable


def read_matrix(table: SourceTable) -> Entries:
    """Return the cells that mean an edge, with their values.

    If the options name a column of labels or strata for the rows, the result has it as a fourth column.
    """
    options = table.options
    user_col, label_col = (
        options.user_col,
        options.label_col if options.strata_col is None else options.strata_col,
    )
    chosen = chosen_columns(table, range(len(table.columns)))
    label_at = None if label_col is None else given_column(table, LABEL_COLUMN, label_col)
    unit_at = named_column(table)
    table, names_at = keyed(table, USER, table.usual_columns.get(USER.noun) if user_col is None else user_col)
    table = filtered(table, conditions_of(table.reading))
    columns = dict(enumerate(table.read(range(len(table.columns)))))
    height = len(columns[0]) if columns else 0
    if not height:
        raise InputError(f"{table.name} has no edge: it has column names but no rows.")
    if names_at is None:
        named = {*chosen.dropped, *chosen.insisted, unit_at}
        candidates = {at: column for at, column in columns.items() if at not in named}
        names_at = find_row_names(table, candidates)
    users, row_names = from_numpy(np.arange(1, height + 1)), None
    if names_at is not None:
        names = read_row_names(table, names_at, columns).to_arrow()
        users = columns[names_at].combine_chunks() if is_integer(columns[names_at]) else names
        row_names = RowNames(names.cast(pa.string()), table.keys.get(names_at, (names_at,))[0])
    taken = {names_at, label_at, unit_at, *(at for parts in table.keys.values() for at in parts)}
    positions = [
        at
        for at in chosen.positions
        if at not in taken and (at in chosen.insisted or not _is_margin(table, at, columns[at], names_at))
    ]
    unnamed = [at for at in positions if table.header == "none" or not table.columns[at]]
    blank = blank_columns(table, {at: columns[at] for at in unnamed if at not in chosen.insisted}, height)
    positions = [at for at in positions if at not in blank]
    if not positions:
        raise InputError(
            f"{table.name} has one column, and a matrix needs one for each item. Check its separator."
        )
    labels = None if label_at is None else read_text(table, label_at, columns[label_at]).to_arrow()
    free = [at for at in columns if at != names_at]
    units = {at: columns[at] for at in unit_columns(table, names_at, free, False)}
    cells = read_cells(table, {at: columns.pop(at) for at in positions}, listed_values(table.reading))
    text = text_columns(cells)
    is_item, is_user = items_and_users(cells, text, row_names, chosen.insisted)
    is_edge = find_presences(cells, is_item, text.is_option) & is_item[cells.columns] & is_user[cells.rows]
    items = _column_names(table, cells.at(is_item))

    rows, values = cells.rows[is_edge], cells.numbers[is_edge]
    places = (np.cumsum(is_item, dtype=np.int32) - 1)[cells.columns[is_edge]]
    # A word that means an edge has the weight 1.
    values[np.isnan(values) | (values == 0)] = 1
    if options.must_overlap:
        check_numbers(table, values, int(is_item.sum() * is_user.sum()), must_settle=True)
    note_weights(values, table.reading)
    arrays = [users.take(from_numpy(rows)), items.take(from_numpy(places)), from_numpy(values)]
    arrays += [] if labels is None else [labels.take(from_numpy(rows))]
    entries = Entries(table.name, "matrix", arrays, table.reading, lambda row: table.locate(int(rows[row])))
    entries.header, entries.is_text = table.header, table.is_text
    item_places = set(cells.at(is_item))
    entries.keep_units(table, users, {at: units[at] for at in units if at not in item_places})
    entries.named_users = users = users.take(from_numpy(np.flatnonzero(is_user)))
    entries.shape = len(users) - users.null_count, len(items)
    entries.axes = users, items
    entries.taken = {*item_places, *(at for at in taken if at is not None)}
    return entries


def _is_margin(table: SourceTable, position: int, column: pa.ChunkedArray, names_at: int | None) -> bool:
    """Say whether a column is not an item: it has row numbers beside the row names, or lists."""
    if table.columns[position] in table.side_columns or pa.types.is_nested(column.type):
        return True
    # In a data frame, the row numbers of a file stand beside the index.
    is_first = position == 0 or (position == 1 and not table.columns[0] and bool(table.columns[1]))
    return is_first and names_at is not None and is_row_numbers(table.columns[position])


def _column_names(table: SourceTable, positions: list[int]) -> pa.Array:
    if table.header == "none":
        return from_numpy(np.arange(1, len(positions) + 1))
    names = [table.columns[position] for position in positions]
    if "" in names:
        place = positions[names.index("")] + 1
        raise InputError(
            f"{table.name}: column {place} has no name. Name it, or pass --drop-columns {place}."
        )
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{table.name}: {count} columns are named {shown(name)}. Merge them or, if the first row holds "
            "cells, pass --no-header."
        )
    values = from_strings(names)
    if table.has_integer_names and matches(values, "-?[0-9]{1,18}").all():
        return values.cast(pa.int64())
    return pa.DictionaryArray.from_arrays(to_indices(np.arange(len(names))), values)
