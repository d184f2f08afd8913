"""BIOM tables, in JSON (version 1) or HDF5 (version 2). The samples are users and the observations items.

The table has a row for each cell that is not 0, so the metadata of samples and observations become columns.
"""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, from_strings, to_indices
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.json_documents import as_cell, is_document_with, load_document
from fdsmlib.readers.formats.library_errors import explaining_damage, needing_extra
from fdsmlib.readers.formats.located_table import Column, LocatedTable
from fdsmlib.readers.limits import Expansion, refuse_many_attributes
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

if TYPE_CHECKING:
    import h5py

HDF5_SIGNATURE = rb"\x89HDF\r\n"
_KEYS = rb'"(?:Biological Observation Matrix|matrix_type"\s*:|rows"\s*:\s*\[\s*\{\s*"id"[^{]*"metadata")'
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RuntimeError)
# Ids and metadata become Python strings, which take about this much each.
_TEXT_BYTES = 64


@dataclass(frozen=True)
class _Axis:
    """The samples or the observations: their ids, and for each kind of metadata their values."""

    ids: list[str]
    metadata: dict[str, list[str]]


def is_json_biom(text: Text, reading: Reading) -> bool:
    return is_document_with(text, _KEYS)


def open_json_biom(text: Text, reading: Reading) -> SourceTable:
    document = load_document(text, "a BIOM table")
    with explaining_damage(text.name, "a BIOM table", *_DAMAGE):
        observations, samples = (_json_axis(document, key, text) for key in ("rows", "columns"))
        shape = len(observations.ids), len(samples.ids)
        if document.get("shape", list(shape)) != list(shape):
            raise ValueError(f"it has {shape[0]:,} × {shape[1]:,} ids, which is not the shape that it states")
        if "data" not in document:
            raise ValueError("it has no data")
        cells = np.array(document["data"], np.float64)
        if str(document.get("matrix_type")).lower() == "dense":
            places = np.nonzero(cells := cells.reshape(shape))
            cells = np.column_stack([*places, cells[places]])
        if cells.size and cells.shape[1:] != (3,):
            raise ValueError("its sparse entries are not a row, a column and a value")
        rows, columns, counts = cells.reshape(-1, 3).T
        return _table(observations, samples, rows, columns, counts, text.name, reading)


def open_hdf5_biom(data: bytes, name: str, reading: Reading) -> SourceTable:
    other = InputError(f"{name} is an HDF5 file, but no BIOM table. Give the table as CSV or Parquet.")
    if b"observation" not in data:
        raise other
    with needing_extra(name, "a BIOM table in HDF5", "biom convert --to-json"):
        import h5py

    with explaining_damage(name, "a BIOM table", *_DAMAGE), h5py.File(io.BytesIO(data), "r") as file:
        if "observation" not in list(file):
            raise other
        arrays = _arrays(file, Expansion(name, len(data), "its data sets are unpacked"))
        observations, samples = (_hdf5_axis(arrays, axis) for axis in ("observation", "sample"))
        starts, columns, counts = (
            arrays[f"observation/matrix/{key}"] for key in ("indptr", "indices", "data")
        )
        if len(starts) != len(observations.ids) + 1 or not starts[-1] - starts[0] == len(columns) == len(
            counts
        ):
            raise ValueError("its arrays differ in length")
        if (np.diff(starts) < 0).any():
            raise ValueError("its rows are out of order")
        rows = np.repeat(np.arange(len(observations.ids)), np.diff(starts))
        return _table(observations, samples, rows, columns, counts.astype(np.float64), name, reading)


def _json_axis(document: Mapping[str, object], key: str, text: Text) -> _Axis:
    entries = document.get(key)
    if not isinstance(entries, list) or not all("id" in entry for entry in entries):
        raise ValueError(f"it has no list {key!r} with an id in each entry")
    described = [entry.get("metadata") or {} for entry in entries]
    # R's biomformat writes the taxonomy as a bare list.
    described = [values if isinstance(values, dict) else {"metadata": values} for values in described]
    kinds = dict.fromkeys(kind for values in described for kind in values)
    refuse_many_attributes(text.name, text.stored, len(kinds), len(entries))
    metadata = {as_cell(kind): [_text(values.get(kind)) for values in described] for kind in kinds}
    return _Axis([_text(entry["id"]) for entry in entries], metadata)


def _arrays(file: h5py.File, unpacked: Expansion) -> dict[str, np.ndarray]:
    """Return the data sets by their paths. Links and storage in other files are never followed."""
    import h5py

    arrays = {}

    def keep(path: str, member: object) -> None:
        if isinstance(member, h5py.Dataset) and not path.startswith("sample/matrix"):
            if member.external or member.is_virtual:
                raise ValueError(f"its {path} is not stored in the file")
            # HDF5 allocates whatever size a data set states.
            each = max(member.dtype.itemsize, 1 if path.startswith("observation/matrix") else _TEXT_BYTES)
            unpacked.add(each * math.prod(max(length, 1) for length in member.shape))
            arrays[path] = np.asarray(member[()])

    file.visititems(keep)
    return arrays


def _hdf5_axis(arrays: Mapping[str, np.ndarray], axis: str) -> _Axis:
    ids, folder = [*map(_text, arrays[f"{axis}/ids"].tolist())], f"{axis}/metadata/"
    metadata = {
        path.removeprefix(folder): [*map(_text, values.tolist())]
        for path, values in arrays.items()
        if path.startswith(folder) and values.shape[:1] == (len(ids),)
    }
    return _Axis(ids, metadata)


def _text(value: object) -> str:
    """Return a value as text. The ranks of a taxonomy are joined as in BIOM's own text tables."""
    if isinstance(value, list):
        return "; ".join(filter(None, map(_text, value)))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else as_cell(value)


def _table(
    observations: _Axis,
    samples: _Axis,
    rows: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
    name: str,
    reading: Reading,
) -> SourceTable:
    """Return the cells that are not 0. A damaged table raises ValueError."""
    for axis, numbers in (observations, rows), (samples, columns):
        if not ((numbers >= 0) & (numbers < len(axis.ids)) & (numbers == np.floor(numbers))).all():
            raise ValueError("a cell lies outside its shape")
        if repeated := _first_repeat(axis.ids):
            raise ValueError(f"it has the id {shown(repeated)} twice")
    if not np.isfinite(counts).all():
        raise ValueError("a cell is not a number")
    kept = counts != 0
    rows, columns = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    sides = {"sample": (samples, to_indices(columns)), "observation": (observations, to_indices(rows))}
    arrays: dict[str, Column] = {
        title: _spread(axis.ids, numbers) for title, (axis, numbers) in sides.items()
    }
    arrays["count"] = from_numpy(counts[kept])
    for title, (axis, numbers) in sides.items():
        for kind, values in axis.metadata.items():
            arrays[f"{title}_{kind}" if kind in arrays else kind] = partial(_spread, values, numbers)

    def locate(row: int) -> str:
        return f"{name}, observation {rows[row] + 1} in sample {columns[row] + 1}"

    table = LocatedTable(arrays, name, reading, locate)
    table.fixed_layout, table.shape = "edges", (len(samples.ids), len(observations.ids))
    table.axes = from_strings(samples.ids), from_strings(observations.ids)
    table.usual_columns = {"user": "sample", "item": "observation", "rating": "count", "weight": "count"}
    table.side_columns = frozenset(table.columns[3:])
    reading.log.note("format", "It is a BIOM table, with a row for each cell that is not 0.")
    return table


def _spread(values: list[str], numbers: pa.Array) -> pa.Array:
    return from_strings(values).dictionary_encode().take(numbers)


def _first_repeat(ids: Iterable[str]) -> str:
    seen: set[str] = set()
    for name in ids:
        if name in seen:
            return name
        seen.add(name)
    return ""
