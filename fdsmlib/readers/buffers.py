"""Work on Arrow arrays of ids and flags without importing pandas. `fdsmlib.store.columns` says why."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.store.columns import from_numpy, from_strings, view

__all__ = ["from_numpy", "from_strings", "to_numpy"]
to_numpy = view


def to_mask(flags: pa.Array) -> np.ndarray:
    """Return where a Boolean array is true. Null is not true."""
    return to_numpy(pc.and_kleene(flags, flags.is_valid()), np.uint8).astype(bool)


def to_indices(numbers: np.ndarray) -> pa.Array:
    """Return an int32 array in which negative numbers are null."""
    numbers = np.ascontiguousarray(numbers, np.int32)
    return from_numpy(numbers, numbers >= 0)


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
