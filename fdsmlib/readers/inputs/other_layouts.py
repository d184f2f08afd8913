"""Read a matrix, baskets or adjacency lists as `Entries`, with the shaping options applied."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_indices, from_numpy, from_strings, to_numpy
from fdsmlib.readers.columns.numbers import parse_numbers
from fdsmlib.readers.columns.spelling import as_text
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.inputs.shaped import refuse_unusable
from fdsmlib.readers.layouts.lists import read_lists
from fdsmlib.readers.layouts.matrix import read_matrix
from fdsmlib.readers.layouts.presences import check_numbers, listed_values
from fdsmlib.readers.limits import refuse_unlisted
from fdsmlib.readers.shaping.conditions import conditions_of
from fdsmlib.readers.shaping.filtering import FilteredTable, some_entries
from fdsmlib.readers.shaping.ranges import chosen_columns
from fdsmlib.readers.table import ArrowTable, SourceTable


def read_entries(table: SourceTable, layout: str) -> Entries:
    """Rewrite a table with one edge in each row. A format such as Matrix Market already has that form."""
    options, is_ready = table.options, isinstance(table, Entries)
    layout = table.layout if isinstance(table, Entries) else layout
    unusable = {
        "--user-col": options.user_col if is_ready else None,
        "--item-col": options.item_col if layout == "matrix" else None,
        "--rating-col": options.rating_col,
        "--min-rating": None if layout == "matrix" else options.min_rating,
        "--label-col": None if layout == "matrix" and not is_ready else options.label_col,
    }
    refuse_unusable(table, layout, unusable if options.must_overlap else {})
    if not isinstance(table, Entries):
        return read_matrix(table) if layout == "matrix" else read_lists(table, layout)
    entries = _shaped(table)
    if options.must_overlap and not options.where and entries.shape and len(entries.arrays) > 2:
        numbers = to_numpy(entries.arrays[2], np.float64)
        check_numbers(entries, numbers, entries.shape[0] * entries.shape[1], must_settle=False)
    return entries


def all_numbers(entries: Entries, axis: int) -> pa.Array:
    """Return the ids of all rows (0) or columns (1) of a matrix that has numbers instead of names."""
    assert entries.shape
    assert entries.first_number is not None
    # Only a file has a format. A matrix in memory may be as large as its owner made it.
    if entries.log.format:
        unlisted = entries.shape[axis] - 2 * len(entries.arrays[axis])
        refuse_unlisted(entries.name, unlisted, "or more " + ("rows", "columns")[axis])
    return from_numpy(np.arange(entries.shape[axis]) + entries.first_number)


def _shaped(entries: Entries) -> Entries:
    """Apply the options to a matrix without a header. Conditions name the columns user, item and value."""
    options = entries.options
    if options.columns or options.drop_columns:
        items = as_text(entries.arrays[1]).dictionary_encode()
        names = items.dictionary
        if entries.first_number is not None and entries.shape:
            names = all_numbers(entries, 1).cast(pa.string())
        elif entries.axes:
            names = as_text(entries.axes[1])
        header = ArrowTable(pa.table({}), entries.name, entries.reading)
        header.columns = names.to_pylist()
        positions = chosen_columns(header, range(len(names))).positions
        places = from_indices(pc.index_in(items.dictionary, value_set=names))[from_indices(items.indices)]
        entries = some_entries(entries, np.flatnonzero(np.isin(places, positions)))
        if entries.shape and not entries.options.is_network:
            entries.shape = entries.shape[0], len(positions)
        if entries.axes:
            columns = names if entries.first_number is None else names.cast(pa.int64())
            entries.axes = entries.axes[0], columns.take(from_numpy(np.array(positions)))
    if (values := listed_values(entries.reading)) and len(entries.arrays) > 2:
        is_listed = np.isin(to_numpy(entries.arrays[2], np.float64), parse_numbers(from_strings(values)))
        if not is_listed.any():
            raise InputError(f"--present: no cell of {entries.name} has such a value. Its cells are numbers.")
        entries = some_entries(entries, np.flatnonzero(is_listed))
    if conditions := conditions_of(entries.reading):
        view = FilteredTable(entries, conditions)
        view.read([])
        entries = entries if view.inner_rows is None else some_entries(entries, view.inner_rows)
    return entries
