"""pandas and Spark data frames as tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.engines.frame_values import collect
from fdsmlib.readers.buffers import cut_columns
from fdsmlib.readers.columns.converting import to_column
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import MANY_COLUMNS, SAMPLE_ROWS, SourceTable, sampled_rows

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import Column, DataFrame


class PandasTable(SourceTable):
    """A pandas DataFrame. The named levels of its index come first, then its columns.

    For a matrix the index is a column even if it has no name, because it holds the row names.
    """

    def __init__(self, frame: pd.DataFrame, reading: Reading) -> None:
        names = frame.index.names
        self._frame = frame
        self._levels = [level for level, name in enumerate(names) if name is not None and name not in frame]
        if reading.options.layout == "matrix" and not self._levels:
            self._levels = [0]
        index = ["" if names[level] is None else names[level] for level in self._levels]
        super().__init__("the pandas DataFrame", [str(name) for name in (*index, *frame.columns)], reading)
        self.has_integer_names = frame.columns.inferred_type == "integer"
        self.has_row_labels = not self._levels and frame.index.inferred_type == "string"

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        together = self._together(positions) if len(positions) >= MANY_COLUMNS and len(self._frame) else {}
        return [together[at] if at in together else to_column(self._series(at)) for at in positions]

    def _together(self, positions: Sequence[int]) -> dict[int, pa.ChunkedArray]:
        """Convert the columns of NumPy's numbers or of Python's strings, all of one type at once."""
        from pandas.api.types import infer_dtype

        first, kinds = len(self._levels), self._frame.dtypes.tolist()
        by_kind: dict[np.dtype, list[int]] = {}
        for at in positions:
            if at >= first and isinstance(kind := kinds[at - first], np.dtype) and kind.kind in "biufO":
                by_kind.setdefault(kind, []).append(at)
        columns: dict[int, pa.ChunkedArray] = {}
        for same in by_kind.values():
            cells = self._frame.iloc[:, np.array(same) - first].to_numpy().ravel("F")
            if cells.dtype != object or infer_dtype(cells) == "string":
                columns.update(zip(same, cut_columns(to_column(cells), len(self._frame)), strict=True))
        return columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        rows = sampled_rows(len(self._frame))
        return [to_column(self._series(position).take(rows)) for position in positions]

    def _series(self, position: int) -> pd.Series | pd.Index:
        if position < len(self._levels):
            return self._frame.index.get_level_values(self._levels[position])
        series = self._frame.iloc[:, position - len(self._levels)]
        return series.sparse.to_dense() if hasattr(series, "sparse") else series


class SparkTable(SourceTable):
    """A Spark DataFrame. `read` collects it to the driver, which suits labels and truths."""

    def __init__(self, frame: DataFrame, name: str, reading: Reading) -> None:
        super().__init__(name, frame.columns, reading)
        # Columns are renamed by position, so that names with dots need no quoting and equal names differ.
        self.frame = frame.toDF(*(f"c{position}" for position in range(len(self.columns))))

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return collect(self.frame.select(*(f"c{position}" for position in positions))).columns

    def sample(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        """Return the first rows. A column of a type that Arrow may lack has only nulls."""
        from pyspark.sql import functions, types

        def shown_as(field: types.StructField) -> Column:
            kind = (
                field.dataType.elementType if isinstance(field.dataType, types.ArrayType) else field.dataType
            )
            is_plain = isinstance(kind, types.NumericType | types.StringType | types.BooleanType)
            if is_plain or isinstance(kind, types.DateType | types.TimestampType | types.TimestampNTZType):
                return functions.col(field.name)
            return functions.lit(None).cast("string").alias(field.name)

        fields = [self.frame.schema[f"c{position}"] for position in positions]
        return collect(self.frame.select(*map(shown_as, fields)).limit(SAMPLE_ROWS)).columns
