"""BIOM tables, in JSON (version 1) or HDF5 (version 2). The samples are users and the observations items.

The table has a row for each cell that is not 0, so the metadata of samples and observations become columns.
"""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, from_strings, repeated
from fdsmlib.readers.faults import shown
from fdsmlib.readers.formats.json_documents import as_cell, is_document_with, load_json
from fdsmlib.readers.formats.library_errors import explaining_damage, needing_extra
from fdsmlib.readers.formats.located_table import Column, LocatedTable, attribute_columns
from fdsmlib.readers.limits import Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

if TYPE_CHECKING:
    import h5py

HDF5_SIGNATURE = rb"\x89HDF\r\n"
_KEYS = rb'"(?:Biological Observation Matrix|matrix_type"\s*:|rows"\s*:\s*\[\s*\{\s*"id"[^{]*"metadata")'
# Ids and metadata become Python strings, which take about this much each.
_TEXT_BYTES = 64
_Axis = tuple[list[str], dict[str, list[str]]]
"""The ids of the samples or of the observations, and their values for each kind of metadata."""


def is_json_biom(text: Text, reading: Reading) -> bool:
    return is_document_with(text, _KEYS)


def open_json_biom(text: Text, reading: Reading) -> SourceTable:
    document = load_json(text)
    with explaining_damage(text.name, "a BIOM table"):
        if missing := {"rows", "columns", "data"} - document.keys():
            raise ValueError(f"it has no {min(missing)!r}")
        observations, samples = (_json_axis(document[key], text) for key in ("rows", "columns"))
        shape = [len(observations[0]), len(samples[0])]
        if document.get("shape", shape) != shape:
            raise ValueError(f"it has {shape[0]:,} × {shape[1]:,} ids, which is not the shape that it states")
        cells = np.array(document["data"], np.float64)
        if str(document.get("matrix_type")).lower() == "dense":
            places = np.nonzero(cells := cells.reshape(shape))
            cells = np.column_stack([*places, cells[places]])
        return _table(observations, samples, cells.reshape(len(cells), 3).T, text.name, reading)


def open_hdf5_biom(data: bytes, name: str, reading: Reading) -> SourceTable:
    if b"observation" not in data:
        raise InputError(f"{name} is an HDF5 file, but no BIOM table. Give the table as CSV or Parquet.")
    with needing_extra(name, "a BIOM table in HDF5", "biom convert --to-json"):
        import h5py

    with explaining_damage(name, "a BIOM table"), h5py.File(io.BytesIO(data), "r") as file:
        arrays = _arrays(file, Expansion(name, len(data), "its data sets are unpacked"))
        observations, samples = (_hdf5_axis(arrays, axis) for axis in ("observation", "sample"))
        starts, *cells = (arrays[f"observation/matrix/{key}"] for key in ("indptr", "indices", "data"))
        if starts[-1] - starts[0] != len(cells[0]) or (starts[1:] < starts[:-1]).any():
            raise ValueError("its rows do not match its cells")
        rows = np.repeat(np.arange(len(observations[0])), np.diff(starts))
        return _table(observations, samples, np.array([rows, *cells], np.float64), name, reading)


def _json_axis(entries: list[dict[str, object]], text: Text) -> _Axis:
    described = [entry.get("metadata") or {} for entry in entries]
    # R's biomformat writes the taxonomy as a bare list.
    named = [values if isinstance(values, dict) else {"metadata": values} for values in described]
    records = [{as_cell(kind): _text(value) for kind, value in values.items()} for values in named]
    return [_text(entry["id"]) for entry in entries], attribute_columns(text, records)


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
    return ids, metadata


def _text(value: object) -> str:
    """Return a value as text. The ranks of a taxonomy are joined as in BIOM's own text tables."""
    if isinstance(value, list):
        return "; ".join(filter(None, map(_text, value)))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else as_cell(value)


def _table(
    observations: _Axis, samples: _Axis, cells: np.ndarray, name: str, reading: Reading
) -> SourceTable:
    """Return the cells that are not 0. ``cells`` holds their observations, their samples and their counts."""
    if not np.isfinite(cells).all():
        raise ValueError("a cell is not a number")
    rows, columns, counts = cells[:, cells[2] != 0]
    arrays: dict[str, Column] = {}
    sides = {"sample": (*samples, columns), "observation": (*observations, rows)}
    for title, (ids, _, numbers) in sides.items():
        if not ((numbers >= 0) & (numbers < len(ids)) & (numbers == np.floor(numbers))).all():
            raise ValueError("a cell lies outside its shape")
        if len(set(ids)) < len(ids):
            raise ValueError(f"it has the id {shown(Counter(ids).most_common(1)[0][0])} twice")
        arrays[title] = _spread(ids, numbers)
    arrays["count"] = from_numpy(counts)
    for title, (_, metadata, numbers) in sides.items():
        for kind, values in metadata.items():
            arrays[f"{title}_{kind}" if kind in arrays else kind] = partial(_spread, values, numbers)

    def locate(row: int) -> str:
        return f"{name}, observation {int(rows[row]) + 1} in sample {int(columns[row]) + 1}"

    table = LocatedTable(arrays, name, reading, locate)
    table.fixed_layout, table.shape = "edges", (len(samples[0]), len(observations[0]))
    table.axes = from_strings(samples[0]), from_strings(observations[0])
    table.usual_columns = {"user": "sample", "item": "observation", "rating": "count", "weight": "count"}
    table.side_columns = frozenset(table.columns[3:])
    reading.log.note("format", "It is a BIOM table, with a row for each cell that is not 0.")
    return table


def _spread(values: list[str], numbers: np.ndarray) -> pa.Array:
    return repeated(from_strings(values), numbers.astype(np.int32))
