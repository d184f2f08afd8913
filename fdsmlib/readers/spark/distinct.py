"""Check a column by its distinct values on the driver, and look the results up on Spark's executors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_indices, to_numpy
from fdsmlib.readers.faults import shown
from fdsmlib.readers.sources.frames import SparkTable, collect
from fdsmlib.readers.table import SourceTable

_ROLES = ("user", "item", "rating")


class Distinct(SourceTable):
    """The distinct values of a Spark table's columns, presented as a table so they can be checked.

    An error shows a row that has the faulty value, since a DataFrame has no line numbers. ``values`` maps a
    column's position to its role, its distinct values and their `text_key`.
    """

    def __init__(self, table: SparkTable, frame: DataFrame) -> None:
        super().__init__(table.name, table.columns, table.reading)
        self.copy_traits(table)
        self._frame = frame
        self.values: dict[int, tuple[str, pa.ChunkedArray, pa.ChunkedArray]] = {}

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return each column's distinct values, found in one pass over the source."""
        roles = _ROLES[: len(positions)]
        sets = [sql.collect_set(sql.struct(sql.col(role).alias("value"), text_key(role))) for role in roles]
        found = collect(
            self._frame.agg(*(values.alias(role) for values, role in zip(sets, roles, strict=True)))
        )
        for position, role, lists in zip(positions, roles, found, strict=True):
            values, keys = pc.list_flatten(lists).flatten()
            self.values[position] = role, values, keys
        return [self.values[position][1] for position in positions]

    def rows_of(self, position: int) -> np.ndarray:
        """Count the rows that have each distinct value of a column that has been read."""
        role, _, keys = self.values[position]
        counted, rows = collect(self._frame.groupBy(text_key(role)).count())
        places = pc.index_in(keys.cast(pa.string()), value_set=counted.cast(pa.string())).combine_chunks()
        return np.append(to_numpy(rows.combine_chunks(), np.int64), 0)[from_indices(places)]

    def fault(self, row: int, position: int, problem: str) -> InputError:
        role, _, keys = self.values[position]
        example = self._frame.where(text_key(role).eqNullSafe(sql.lit(keys[row].as_py()))).first() or ()
        cells = ", ".join("null" if cell is None else shown(str(cell)) for cell in example)
        return InputError(f"{self.name}, the row with ({cells}), {self.describe(position)}: {problem}")


def text_key(role: str) -> Column:
    """Return Spark's text for a value. It is the join key, as the trip to the driver leaves it intact."""
    return sql.col(role).cast("string").alias("key")


def is_unreadable(rating: Column) -> Column:
    return rating.isNull() | sql.isnan(rating) | (sql.abs(rating) == float("inf"))


def numbered(frame: DataFrame, role: str, keys: pa.ChunkedArray, numbers: np.ndarray) -> DataFrame:
    """Add the column ``<role>_number``. A null key has no match, so the default marks it as bad."""
    is_id = numbers.dtype.kind == "i"
    lookup = pa.table({f"{role}_key": keys.cast(pa.string()), f"{role}_number": numbers})
    schema = f"{role}_key string, {role}_number {'int' if is_id else 'double'}"
    session = frame.sparkSession
    data = lookup if hasattr(type(frame), "toArrow") else lookup.to_pandas()
    known = session.createDataFrame(data if len(lookup) else [], schema)
    joined = frame.join(known, sql.col(role).cast("string") == sql.col(f"{role}_key"), "left")
    return joined.fillna({f"{role}_number": -1}) if is_id else joined
