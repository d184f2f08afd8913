"""Convert Python lists and pandas Series to Arrow columns, and stack columns of different types."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from fdsmlib.readers.columns.ids import encode
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import ArrowTable, SourceTable

COLLECTIONS = (list, tuple, set, frozenset)


def values_table(
    columns: Sequence[Iterable[object]], names: Sequence[str], name: str, reading: Reading
) -> SourceTable:
    """Return a table of Python values. ``names`` are for the columns, and ``name`` is for messages."""
    return ArrowTable(pa.table([to_column(column) for column in columns], names=list(names)), name, reading)


def to_column(values: Iterable[object]) -> pa.ChunkedArray:
    """Convert a Series or a list to Arrow. If it mixes numbers and strings, all values become text."""
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        cells = list(values)
        lists = [cell for cell in cells if isinstance(cell, COLLECTIONS)]
        if len(lists) == len(cells):
            array = pa.array([[*map(_as_text, cell)] for cell in lists], pa.list_(pa.string()))
        else:
            array = pa.array([_as_text(cell) for cell in cells], pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def stacked(columns: Sequence[pa.ChunkedArray], is_text: bool) -> pa.ChunkedArray:
    """Join columns end to end. If their types do not agree, the result is text."""
    columns = [column for column in columns if len(column)] or columns[:1]
    kinds = {column.type for column in columns} - {pa.null()}
    if len(kinds) > 1 and all(map(pa.types.is_signed_integer, kinds)):
        kinds = {pa.int64()}
    if len(kinds) > 1:
        columns = [pa.chunked_array([encode(column, is_text).to_arrow()]) for column in columns]
        kinds = {columns[0].type}
    kind = kinds.pop() if kinds else pa.null()
    alike = (column if column.type == kind else column.cast(kind) for column in columns)
    return pa.chunked_array([chunk for column in alike for chunk in column.chunks], kind)


def _as_text(value: object) -> str | None:
    import pandas as pd

    if pd.isna(value) is True:
        return None
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).encode(errors="backslashreplace").decode()
