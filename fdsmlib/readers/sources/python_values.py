"""Open Python lists of rows, and dicts of lists, as tables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.converting import COLLECTIONS, values_table
from fdsmlib.readers.formats.numpy_arrays import array_table
from fdsmlib.readers.options import LIST_LAYOUTS
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable, numbered_columns

if TYPE_CHECKING:
    import pandas as pd

_ROW_TYPES = (*COLLECTIONS, np.ndarray)


def rows_table(source: Iterable[object], name: str, reading: Reading) -> SourceTable:
    """Open rows that are tuples or dicts. For baskets and adjacency lists they may differ in length."""
    entries = list(source)
    records = [entry for entry in entries if isinstance(entry, dict)]
    if records and len(records) == len(entries):
        keys = list({key: None for record in records for key in record})
        values = [[record.get(key) for record in records] for key in keys]
        return values_table(values, [*map(str, keys)], name, reading)
    is_ragged = reading.options.layout in LIST_LAYOUTS
    wanted = "a list of items" if is_ragged else "a tuple as long as the first"
    rows: list[Collection[object]] = []
    for number, row in enumerate(entries, 1):
        if not isinstance(row, _ROW_TYPES) or (rows and not is_ragged and len(row) != len(rows[0])):
            raise InputError(f"Entry {number} of {name} is {row!r:.60}. Give {wanted} for each row.")
        rows.append(row)
    if is_ragged:
        return values_table([[list(row) for row in rows]], ["items"], name, reading)
    if reading.options.layout == "matrix":
        return array_table(np.array(rows), name, reading)
    columns = list(zip(*rows, strict=True)) or [(), ()]
    return values_table(columns, numbered_columns(len(columns)), name, reading)


def mapping_table(source: Mapping[object, Collection[object]] | pd.Series, reading: Reading) -> SourceTable:
    """Open a dict or a Series of lists.

    For baskets and adjacency lists, each key is a user with its items. Otherwise each key is the name of a
    column.
    """
    keys, values = [key for key, _ in source.items()], [value for _, value in source.items()]
    if not all(hasattr(value, "__len__") and not isinstance(value, str) for value in values):
        raise InputError("A dict or a Series must hold lists: columns by name, or each user's items.")
    if reading.options.layout in LIST_LAYOUTS:
        return values_table([keys, [*map(list, values)]], ("user", "items"), "the dict", reading)
    if len(set(map(len, values))) > 1:
        raise InputError(
            "The dict's lists differ in length, so they are not columns. If each is a user's items, pass "
            "--layout adjacency."
        )
    return values_table(values, [*map(str, keys)], "the dict", reading)
