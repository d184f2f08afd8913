"""`open_table`, which finds out what kind of source it is given and opens it as a table."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.converting import COLLECTIONS
from fdsmlib.readers.faults import reason
from fdsmlib.readers.formats.known_columns import with_known_columns
from fdsmlib.readers.formats.numpy_arrays import array_table
from fdsmlib.readers.layouts.numbered_matrix import scipy_entries
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.files import open_path, open_stream
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.sources.networkx_graphs import bipartite_table
from fdsmlib.readers.sources.python_values import mapping_table, rows_table
from fdsmlib.readers.sources.recognising import (
    is_networkx_graph,
    is_pandas_frame,
    is_pandas_series,
    is_polars_lazy_frame,
    is_scipy_sparse,
    is_spark_frame,
)
from fdsmlib.readers.sources.survey_frames import pandas_table
from fdsmlib.readers.table import ArrowTable, SourceTable


def open_table(source: object, reading: Reading) -> SourceTable:
    """Open a path, an open file, a frame, a matrix, a graph or plain Python values."""
    return with_known_columns(_opened(source, reading))


def _opened(source: object, reading: Reading) -> SourceTable:
    if isinstance(source, str | os.PathLike):
        return open_path(os.fsdecode(source), reading)
    if is_pandas_frame(source):
        return pandas_table(source, reading)
    if is_spark_frame(source):
        return SparkTable(source, "the Spark DataFrame", reading)
    if isinstance(source, np.ndarray):
        return array_table(source, "the NumPy array", reading)
    if is_scipy_sparse(source):
        return scipy_entries(source, reading)
    if is_networkx_graph(source):
        return bipartite_table(source, reading)
    if isinstance(source, COLLECTIONS):
        return rows_table(source, "the list", reading)
    if isinstance(source, Mapping) or is_pandas_series(source):
        return mapping_table(source, reading)
    if is_polars_lazy_frame(source):
        source = source.collect()
    kind = f"{type(source).__module__.partition('.')[0]}.{type(source).__name__}".removeprefix("builtins.")
    if hasattr(source, "__arrow_c_stream__"):
        try:
            return ArrowTable(pa.table(source), f"the {kind}", reading)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"The {kind} cannot be read as a table: {reason(error)}.") from None
    if hasattr(source, "read"):
        return open_stream(cast("IO[Any]", source), str(getattr(source, "name", "the open file")), reading)
    if isinstance(source, Iterator):
        return rows_table(source, f"the {kind}", reading)
    raise InputError(
        f"A {kind} cannot be read. Give a path, a data frame, an Arrow table, a NumPy or SciPy matrix, or a "
        "NetworkX graph."
    )
