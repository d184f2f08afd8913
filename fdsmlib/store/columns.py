"""Convert between NumPy arrays and Arrow columns without importing pandas.

pyarrow's ``array``, ``scalar`` and ``to_numpy`` all import pandas, and so does a compute function that is
given a Python value or a NumPy array. That import adds up to a fifth to the time of a small command. The
functions here work on the arrays' buffers instead.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

ColumnValues: TypeAlias = np.ndarray | Sequence[str | float | None] | pa.Array | pa.ChunkedArray

_DTYPES = {pa.from_numpy_dtype(code): np.dtype(code) for code in ("int32", "int64", "float64")}


def from_numpy(values: np.ndarray, present: np.ndarray | None = None) -> pa.Array:
    """Make an Arrow column of numbers or Booleans, which is null wherever ``present`` is false.

    Numbers are not copied if they are contiguous.
    """
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return _array(pa.from_numpy_dtype(values.dtype), len(values), present, data)


def from_strings(texts: Collection[Any]) -> pa.Array:
    """Make an Arrow column of strings, in which None becomes null."""
    encoded = [(text or "").encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    present = np.array([text is not None for text in texts], bool)
    return _array(pa.string(), len(texts), present, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def _array(kind: pa.DataType, length: int, present: np.ndarray | None, *data: pa.Buffer) -> pa.Array:
    validity = None if present is None or present.all() else _bits(present)
    return pa.Array.from_buffers(kind, length, [validity, *data])


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def to_arrow(values: ColumnValues, kind: pa.DataType | None = None) -> pa.Array:
    """Make an Arrow column of numbers, Booleans or strings, in which NaN and None become null.

    ``kind`` is the column's type, and may be left out for numbers. An Arrow column is returned as it is.
    """
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if kind == pa.string():
        return from_strings(values)
    if kind == pa.bool_():
        flags = np.asarray(values, float)
        return from_numpy(flags != 0, ~np.isnan(flags))
    numbers = np.asarray(values, None if kind is None else _DTYPES[kind])
    return from_numpy(numbers, ~np.isnan(numbers) if numbers.dtype.kind == "f" else None)


def to_table(columns: Mapping[str, ColumnValues], schema: pa.Schema) -> pa.Table:
    """Make a table of the columns that ``schema`` names, in its order and with its types."""
    return pa.Table.from_arrays(
        [to_arrow(columns[field.name], field.type) for field in schema], schema=schema
    )


def required(schema: pa.Schema, but: Collection[str] = ()) -> pa.Schema:
    """Return the schema with columns that cannot be null, for which Parquet is a quarter faster."""
    return pa.schema([field.with_nullable(field.name in but) for field in schema])


def view(array: pa.Array, dtype: DTypeLike) -> np.ndarray:
    """Return an array's values as numbers of this type, without a copy if they have it. Do not write to them.

    The number at the place of a null is arbitrary.
    """
    if not len(array):
        return np.empty(0, dtype)
    if array.type != (kind := pa.from_numpy_dtype(dtype)):
        array = array.cast(kind)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def to_numpy(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Copy a column of numbers that has no nulls into a NumPy array.

    A view would be read-only, and numba would compile each kernel a second time for that type of array.
    """
    dtype = _DTYPES[column.type]
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return np.concatenate([np.empty(0, dtype), *(view(chunk, dtype) for chunk in chunks)])
