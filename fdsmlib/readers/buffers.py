"""Convert arrays between Arrow and NumPy without importing pandas.

``pa.array``, ``to_numpy`` and Python scalars given to compute functions all import pandas, which takes longer
than reading a small file. These functions work on the arrays' buffers instead.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def to_numpy(array: pa.Array, dtype: type[np.generic]) -> np.ndarray:
    """Return the numbers of an array without nulls. The result may be a view: do not write to it."""
    if not len(array):
        return np.empty(0, dtype)
    array = array.cast(pa.from_numpy_dtype(dtype))
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def to_mask(flags: pa.Array) -> np.ndarray:
    """Return where a Boolean array is true. Null is not true."""
    return to_numpy(pc.and_kleene(flags, flags.is_valid()), np.uint8).astype(bool)


def from_numpy(numbers: np.ndarray) -> pa.Array:
    """View a one-dimensional array of numbers as Arrow."""
    data = pa.py_buffer(np.ascontiguousarray(numbers))
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), [None, data])


def from_mask(mask: np.ndarray) -> pa.Array:
    """Return a NumPy array of Booleans as an Arrow array."""
    bits = pa.py_buffer(np.packbits(mask, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, bits])


def from_strings(texts: Sequence[str]) -> pa.Array:
    """Return Python strings as an Arrow array."""
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def to_indices(numbers: np.ndarray) -> pa.Array:
    """Return an int32 array in which negative numbers are null."""
    numbers = np.ascontiguousarray(numbers, np.int32)
    valid = np.packbits(numbers >= 0, bitorder="little")
    return pa.Array.from_buffers(pa.int32(), len(numbers), [pa.py_buffer(valid), pa.py_buffer(numbers)])


def from_indices(indices: pa.Array) -> np.ndarray:
    """Return int32 numbers in which null is -1."""
    numbers = to_numpy(indices, np.int32)
    return np.where(to_mask(indices.is_valid()), numbers, np.int32(-1)) if indices.null_count else numbers


def gather(numbers: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return ``numbers[indices]`` without copying the indices to int64. No index may be negative."""
    return to_numpy(from_numpy(numbers).take(from_numpy(indices)), numbers.dtype.type)


def repeated(values: pa.Array, indices: np.ndarray) -> pa.Array:
    """Return ``values[indices]``. Strings become a dictionary, so that a long one is not copied each time."""
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return (values.dictionary_encode() if is_text else values).take(from_numpy(indices))


def cut_columns(cells: pa.ChunkedArray, height: int) -> list[pa.ChunkedArray]:
    """Return the columns that stand end to end in ``cells``, without copying them."""
    return [cells.slice(start, height) for start in range(0, len(cells), height)]


def matches(values: pa.Array, pattern: str) -> np.ndarray:
    """Return which strings match an RE2 pattern as a whole."""
    return to_mask(pc.match_substring_regex(values, rf"\A(?:{pattern})\z"))


def as_one_value(data: bytes, kind: pa.DataType, start: int = 0, end: int | None = None) -> pa.Array:
    """View bytes as a single large string or large binary value, for Arrow's kernels to scan."""
    offsets = np.array([start, len(data) if end is None else end], np.int64)
    return pa.Array.from_buffers(kind, 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])
