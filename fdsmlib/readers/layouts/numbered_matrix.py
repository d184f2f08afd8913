"""Turn a matrix without row and column names, dense or sparse, into edges between numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.reading import Reading

if TYPE_CHECKING:
    from scipy.sparse import sparray


def sparse_entries(
    name: str,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    shape: Sequence[int],
    reading: Reading,
    first: int = 0,
) -> Entries:
    """Return the cells that are not 0, with their row and column numbers as ids.

    ``first`` says whether the given ``rows`` and ``columns`` count from 0 or from 1.
    """
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} has cells of type {values.dtype}. Give a matrix of real numbers.")
    values = values.astype(np.float32 if values.dtype == np.float32 else np.float64)
    if (is_bad := ~np.isfinite(values)).any():
        at = int(is_bad.argmax())
        problem = f"the cell is {values[at]}. Write 0 where there is no edge."
        reading.reject(
            InputError(f"{name}, row {rows[at]}, column {columns[at]}: {problem}"), int(is_bad.sum())
        )
    kept = (values != 0) & ~is_bad
    note_weights(values[kept], reading)
    arrays = rows[kept].astype(np.int64), columns[kept].astype(np.int64), values[kept]
    entries = Entries(name, "matrix", [from_numpy(array) for array in arrays], reading)
    entries.shape = int(shape[0]), int(shape[1])
    entries.first_number = first
    entries.axes = range(first, first + int(shape[0])), range(first, first + int(shape[1]))
    return entries


def note_weights(values: np.ndarray, reading: Reading) -> None:
    """Add a note to the summary if a matrix has cells other than 0 and 1."""
    if (values != 1).any():
        span = f"{values.min():g} to {values.max():g}"
        reading.log.note("weights", f"Every cell that is not 0 is an entry; they run from {span}.")


def dense_entries(name: str, matrix: np.ndarray, reading: Reading) -> Entries:
    rows, columns = np.nonzero(matrix)
    return sparse_entries(name, rows, columns, matrix[rows, columns], matrix.shape, reading)


def scipy_entries(matrix: sparray, reading: Reading) -> Entries:
    name = "the sparse matrix"
    if len(matrix.shape) != 2:
        raise InputError(f"{name} has the shape {matrix.shape}. Give one of users × items.")
    cells = matrix.tocoo()
    return sparse_entries(name, cells.row, cells.col, cells.data, matrix.shape, reading)
