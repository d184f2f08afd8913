"""NumPy arrays, and the ``.npy`` and ``.npz`` files of NumPy and SciPy."""

from __future__ import annotations

import io
import tokenize
from collections.abc import Collection

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.converting import values_table
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.layouts.numbered_matrix import matrix_entries
from fdsmlib.readers.limits import MOST_COLUMNS, refuse_many, refuse_unlisted
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable, numbered_columns

NPY_SIGNATURE = rb"\x93NUMPY"

# An edge has at most a user, an item, a rating and a time.
_EDGE_COLUMNS = 4


def is_npz(members: Collection[str]) -> bool:
    """Say whether the members of a zip archive are those of a ``.npz`` file."""
    return bool(members) and all(member.endswith(".npy") for member in members)


def open_numpy_file(data: bytes, name: str, reading: Reading) -> SourceTable:
    """Read a NumPy file with one array, or what ``scipy.sparse.save_npz`` writes. Pickles are refused."""
    # NumPy parses a file's header as Python source, and asks for whatever memory it states.
    with explaining_damage(name, "a file of NumPy or SciPy", MemoryError, tokenize.TokenError):
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if not isinstance(stored, np.ndarray):
            if len(stored.files) > 1:
                return _open_sparse(data, name, reading)
            stored = stored[stored.files[0]]
    # An array without bytes can state any shape.
    if not stored.nbytes:
        raise NoRowsError(f"{name} is empty: it has no rows of data.")
    return array_table(stored, name, reading)


def _open_sparse(data: bytes, name: str, reading: Reading) -> SourceTable:
    from scipy.sparse import load_npz

    matrix = load_npz(io.BytesIO(data))
    if not matrix.data.size:
        raise NoRowsError(f"{name} is empty: its matrix has no entries.")
    if matrix.format == "dia":
        # To list the cells of diagonals, SciPy allocates a number for each row.
        refuse_unlisted(name, max(matrix.shape) - matrix.data.size, "or more rows or columns")
    elif matrix.format != "coo" and (matrix.indptr[1:] < matrix.indptr[:-1]).any():
        # SciPy's compiled code trusts the positions at which the rows start.
        raise ValueError("its rows are out of order")
    return matrix_entries(matrix, name, reading)


def array_table(array: np.ndarray, name: str, reading: Reading) -> SourceTable:
    """Open a NumPy array: rows of edges, with or without field names, or a matrix."""
    if np.ma.is_masked(array):
        raise InputError(f"{name} has masked cells. Fill them, or remove their rows.")
    array = np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        return values_table([array[field] for field in array.dtype.names], array.dtype.names, name, reading)
    if array.ndim != 2:
        raise InputError(f"{name} has the shape {array.shape}. Give one row for each edge, or a matrix.")
    if reading.options.layout == "matrix":
        return matrix_entries(array, name, reading)
    if reading.options.layout == "edges" and (array.shape[1] > _EDGE_COLUMNS or array.dtype == bool):
        raise InputError(
            f"{name} has {array.shape[1]} columns of {array.dtype}, so its rows are hardly edges. For a "
            "matrix of users × items pass --layout matrix; if the edges run along the rows, transpose it."
        )
    refuse_many(name, array.shape[1], "columns", MOST_COLUMNS)
    return values_table(list(array.T), numbered_columns(array.shape[1]), name, reading)
