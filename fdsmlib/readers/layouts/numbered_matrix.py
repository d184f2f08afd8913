"""Turn a matrix without row and column names, dense or sparse, into edges between numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import are_few
from fdsmlib.readers.reading import Reading

if TYPE_CHECKING:
    from scipy.sparse import sparray


def matrix_entries(matrix: np.ndarray | sparray, name: str, reading: Reading, first: int = 0) -> Entries:
    """Return the cells that are not 0. The ids are their row and column numbers, counted from ``first``."""
    if len(matrix.shape) != 2:
        raise InputError(f"{name} has the shape {matrix.shape}. Give one of users × items.")
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    else:
        cells = matrix.tocoo()
        rows, columns, values = cells.row, cells.col, cells.data
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} has cells of type {values.dtype}. Give a matrix of real numbers.")
    values = values.astype(np.float32 if values.dtype == np.float32 else np.float64)
    if (is_bad := ~np.isfinite(values)).any():
        at, count = int(is_bad.argmax()), int(is_bad.sum())
        place = f"{name}, row {rows[at] + first}, column {columns[at] + first}"
        fault = InputError(f"{place}: the cell is {values[at]}. Write 0 where there is no edge.")
        reading.reject(fault, count, are_few(count, len(values)))
    kept = (values != 0) & ~is_bad
    note_weights(values[kept], reading)
    arrays = *(np.add(numbers[kept], first, dtype=np.int64) for numbers in (rows, columns)), values[kept]
    entries = Entries(name, "matrix", [from_numpy(array) for array in arrays], reading)
    entries.shape = height, width = int(matrix.shape[0]), int(matrix.shape[1])
    entries.first_number, entries.axes = first, (range(first, first + height), range(first, first + width))
    return entries


def note_weights(values: np.ndarray, reading: Reading) -> None:
    """Add a note to the summary if a matrix has cells other than 0 and 1."""
    if (values != 1).any():
        span = f"{values.min():g} to {values.max():g}"
        reading.log.note("weights", f"Every cell that is not 0 is an entry; they run from {span}.")


def scipy_entries(matrix: sparray, reading: Reading) -> Entries:
    return matrix_entries(matrix, "the sparse matrix", reading)
