"""NumPy arrays, and the ``.npy`` and ``.npz`` files of NumPy and SciPy. SciPy is never imported."""

from __future__ import annotations

import io
import tokenize
import zipfile
import zlib
from collections.abc import Collection, Mapping

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.converting import values_table
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import NoRowsError, reason
from fdsmlib.readers.layouts.numbered_matrix import dense_entries, sparse_entries
from fdsmlib.readers.limits import MOST_COLUMNS, refuse_many
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable, numbered_columns

NPY_SIGNATURE = rb"\x93NUMPY"

# An edge has at most a user, an item, a rating and a time.
_EDGE_COLUMNS = 4

# NumPy parses a file's header as Python source, and allocates whatever size it states.
_DAMAGE = (
    LookupError,
    ValueError,
    TypeError,
    EOFError,
    MemoryError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def is_npz(members: Collection[str]) -> bool:
    """Say whether the members of a zip archive are those of a ``.npz`` file."""
    return bool(members) and all(member.endswith(".npy") for member in members)


def open_numpy_file(data: bytes, name: str, reading: Reading) -> SourceTable:
    stored = _load_arrays(data, name, reading)
    if not isinstance(stored, np.ndarray):
        return stored
    # An array without bytes can state any shape.
    if not stored.nbytes:
        raise NoRowsError(f"{name} is empty: it has no rows of data.")
    return array_table(stored, name, reading)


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
        return dense_entries(name, array, reading)
    if reading.options.layout == "edges" and (array.shape[1] > _EDGE_COLUMNS or array.dtype == bool):
        raise InputError(
            f"{name} has {array.shape[1]} columns of {array.dtype}, so its rows are hardly edges. For a "
            "matrix of users × items pass --layout matrix; if the edges run along the rows, transpose it."
        )
    refuse_many(name, array.shape[1], "columns", MOST_COLUMNS)
    return values_table(list(array.T), numbered_columns(array.shape[1]), name, reading)


def _load_arrays(data: bytes, name: str, reading: Reading) -> Entries | np.ndarray:
    """Read what ``scipy.sparse.save_npz`` writes, or a NumPy file with one array. Pickles are refused."""
    try:
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return stored
        if len(stored.files) == 1:
            return stored[stored.files[0]]
        rows, columns, values = _stored_cells(stored)
        height, width = map(int, stored["shape"])
        if not len(rows) == len(columns) == len(values):
            raise ValueError("its arrays differ in length")
        if ((rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)).any():
            raise ValueError("a cell lies outside its shape")
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be read as a matrix: {reason(error)}. Write it with scipy.sparse.save_npz."
        ) from None
    return sparse_entries(name, rows, columns, values, (height, width), reading)


def _stored_cells(stored: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows, columns and values of a matrix in any of SciPy's sparse formats."""
    form, values = stored["format"].astype(str).item(), stored["data"]
    if form == "coo":
        rows, columns = stored["coords"] if "coords" in stored else (stored["row"], stored["col"])
        return rows, columns, values
    if form == "dia":
        diagonals, columns = np.nonzero(values)
        rows, (height, width) = columns - stored["offsets"][diagonals], stored["shape"]
        inside = (rows >= 0) & (rows < height) & (columns < width)
        return rows[inside], columns[inside], values[diagonals, columns][inside]
    starts, minor = stored["indptr"], stored["indices"].astype(np.int64)
    if starts[0] or starts[-1] != len(minor):
        raise ValueError("its arrays differ in length")
    major = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    if form == "bsr":
        block, down, across = np.nonzero(values)
        _, height, width = values.shape
        return major[block] * height + down, minor[block] * width + across, values[block, down, across]
    if form not in ("csr", "csc"):
        raise ValueError(f"its format is {form!r}")
    return (major, minor, values) if form == "csr" else (minor, major, values)
