"""R's .rds and .RData files with data frames or matrices, dense or sparse. The package rdata parses them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from fdsmlib.concurrency import catching_warnings
from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, repeated
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.formats.library_errors import explaining_damage, needing_extra
from fdsmlib.readers.formats.r_objects import VECTORS, RValue
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.layouts.numbered_matrix import note_weights
from fdsmlib.readers.limits import MOST_COLUMNS, Expansion, refuse_many, refuse_unlisted
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import ArrowTable, SourceTable, numbered_columns

if TYPE_CHECKING:
    from rdata.parser import RObject

R_SIGNATURE = rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n(?:\d{6}\r?\n){2}"
_SPARSE = ("dgCMatrix", "lgCMatrix", "ngCMatrix", "dgTMatrix", "lgTMatrix", "ngTMatrix")
_DEPTH = 2
# rdata builds a sequence from Python's integers.
_SEQUENCE_BYTES = 32
_Built = TypeVar("_Built")
_Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The rows and columns, both counted from 0, and the values of some cells of a matrix."""
_CONVERT = "write.csv(as.data.frame(x), 'table.csv') in R"


def open_r_file(data: bytes, name: str, reading: Reading) -> SourceTable:
    with needing_extra(name, "a data file of R", _CONVERT):
        from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    # rdata warns if it is not told the file's extension.
    with explaining_damage(name, "a data file of R", UnboundLocalError), catching_warnings():
        size = Expansion(name, len(data), "its sequences are written out", f"Convert it with {_CONVERT}.")
        builders = {
            kind: partial(_sequence, build, size) if kind.startswith(b"compact_") else build
            for kind, build in DEFAULT_ALTREP_MAP.items()
        }
        parsed = parse_data(data, altrep_constructor_dict=builders)
        top = RValue(parsed.object, name, reading.options.encoding or parsed.extra.encoding or "UTF-8")
        objects = top.pairs() if data.startswith(b"RD") else {"": top}
        tables = dict(_tables(objects.items(), _DEPTH))
        tables = tables or {title: value for title, value in objects.items() if _is_list_of_baskets(value)}
        if not tables:
            kinds = [kind for value in objects.values() for kind in value.classes[:1]]
            found = f", only an object of the class {kinds[0]!r}" if kinds else ""
            raise InputError(f"{name} holds no data frame or matrix of R{found}. Convert it with {_CONVERT}.")
        titles, largest = list(tables), int(np.argmax([*map(_cells, tables.values())]))
        title = titles[chosen_or_first(titles, name, "table", reading, largest)]
        reading.log.note("format", f"It is a data file of R{title and f', with the table {title!r}'}.")
        value = tables[title]
        if "data.frame" in value.classes:
            return _data_frame(value, name, reading)
        if "transactions" in value.classes:
            return _transactions(value, name, reading)
        if _is_list_of_baskets(value):
            return _listed_baskets(value, name, reading)
        if "rollcall" in value.classes:
            return _roll_calls(value, name, reading)
        return _sparse_matrix(value, name, reading) if value.kind == "S4" else _matrix(value, name, reading)


def _sequence(build: Callable[[RObject], _Built], sequences: Expansion, state: RObject) -> _Built:
    """Build a sequence such as 1:n, of which R stores only the length, the start and the step."""
    sequences.add(_SEQUENCE_BYTES * abs(int(state.value[0])))
    return build(state)


def _tables(objects: Iterable[tuple[str, RValue]], depth: int) -> Iterator[tuple[str, RValue]]:
    """Yield the tables, also those in lists and phyloseq objects, by their names."""
    for title, value in objects:
        is_matrix = len(value.shape) == 2 and (value.kind in VECTORS or set(value.classes) & set(_SPARSE))
        if is_matrix or set(value.classes) & {"data.frame", "transactions", "rollcall"}:
            yield title, value
        elif "phyloseq" in value.classes:
            yield f"{title}@otu_table".lstrip("@"), value.attributes["otu_table"]
        elif value.kind == "VEC" and depth and set(value.classes) <= {"list"}:
            members = [(f"{title}${key}".lstrip("$"), member) for key, member in value.members()]
            yield from _tables(members, depth - 1)


def _is_list_of_baskets(value: RValue) -> bool:
    """Say whether this is a plain list of vectors of names, as ``split(item, basket)`` returns."""
    members = value.members() if value.kind == "VEC" and set(value.classes) <= {"list"} else []
    return len(members) > 1 and all(
        member.kind == "STR" or "factor" in member.classes for _, member in members
    )


def _cells(table: RValue) -> int:
    if "data.frame" in table.classes:
        return len(table.members()) * len(_row_names(table))
    if _is_list_of_baskets(table):
        return len(table.members())
    if "transactions" in table.classes:
        table = table.attributes["data"]
    elif "rollcall" in table.classes:
        table = dict(table.members())["votes"]
    return table.shape[0] * table.shape[1]


def _row_names(frame: RValue) -> pa.Array:
    names = frame.attributes["row.names"].to_arrow()
    if len(names) == 2 and not names[0].is_valid and frame.attributes["row.names"].kind == "INT":
        # R stores the names 1 to n as NA and n, and a column shows whether n is true.
        columns = [column for _, column in frame.members() if column.kind in VECTORS and not column.shape]
        return from_numpy(np.arange(1, len(columns[0].to_arrow()) + 1 if columns else 1))
    return names


def _data_frame(frame: RValue, name: str, reading: Reading) -> SourceTable:
    """Return the columns. Row names come first if they are text, or if the layout is a matrix."""
    titles, columns = [], []
    row_names = _row_names(frame)
    if reading.options.layout == "matrix" or row_names.type == pa.string():
        titles, columns = [""], [row_names]
    for title, column in frame.members():
        is_list = column.kind == "VEC" and set(column.classes) <= {"AsIs", "list"}
        if (is_list or column.kind in VECTORS) and len(values := column.to_arrow()) == len(row_names):
            titles.append(title)
            columns.append(values)
        else:
            reading.log.note("nested", f"Columns that are no plain vectors were left out, such as {title!r}.")
    return ArrowTable(pa.Table.from_arrays(columns, titles), name, reading)


def _dimension_names(matrix: RValue) -> list[pa.Array | None]:
    names = matrix.attributes.get("dimnames") or matrix.attributes.get("Dimnames")
    sides = [side for _, side in names.members()] if names else []
    return [side.to_arrow() if side.kind == "STR" else None for side in sides] or [None, None]


def _matrix(matrix: RValue, name: str, reading: Reading) -> SourceTable:
    """Return the columns. With names on both sides and no text in it, the matrix is surely not edges."""
    (height, width), (row_names, column_names) = matrix.shape, _dimension_names(matrix)
    cells = matrix.to_arrow()
    if len(cells) != height * width:
        raise ValueError("a matrix does not have the size that it states")
    if not len(cells):
        raise InputError(f"{name} has no edge: its matrix has no cells.")
    taxa_are_rows = matrix.attributes.get("taxa_are_rows")
    if taxa_are_rows and taxa_are_rows.numbers()[0]:
        # The samples of a phyloseq object become the users, however it stores them.
        cells = cells.take(from_numpy(np.arange(len(cells)).reshape(width, height).T.ravel()))
        height, width, row_names, column_names = width, height, column_names, row_names
    refuse_many(name, width, "columns", MOST_COLUMNS)
    titles = numbered_columns(width) if column_names is None else [n or "" for n in column_names.to_pylist()]
    columns = [cells.slice(position * height, height) for position in range(width)]
    is_matrix = row_names is not None and column_names is not None and matrix.kind != "STR"
    if row_names is not None or reading.options.layout == "matrix":
        titles, columns = ["", *titles], [_or_numbers(row_names, height), *columns]
    table = ArrowTable(pa.Table.from_arrays(columns, titles), name, reading)
    if is_matrix:
        table.fixed_layout = "matrix"
    return table


def _sparse_matrix(matrix: RValue, name: str, reading: Reading) -> Entries:
    rows, columns, values = _sparse_cells(matrix, name)
    note_weights(values, reading)
    users, items = map(_or_numbers, _dimension_names(matrix), matrix.shape)
    return _entries(users, items, (rows, columns, values), name, reading)


def _transactions(baskets: RValue, name: str, reading: Reading) -> Entries:
    """Return the baskets of the package arules, whose matrix has a row for each item."""
    slots = baskets.attributes
    rows, columns, values = _sparse_cells(slots["data"], name)
    items = dict(slots["itemInfo"].members())["labels"].to_arrow()
    # Baskets are numbered, because their ids are optional and may repeat.
    users = _or_numbers(None, slots["data"].shape[1])
    return _entries(users, items, (columns, rows, values), name, reading)


def _listed_baskets(baskets: RValue, name: str, reading: Reading) -> Entries:
    """Return a user for each member of a list, called by its name or its position."""
    titles, members = zip(*baskets.members(), strict=True)
    lists = [member.to_arrow().cast(pa.string()).drop_null() for member in members]
    users = pa.array(titles, pa.string())
    if len(set(titles)) < len(titles):
        users = _or_numbers(None, len(titles))
    rows = np.repeat(np.arange(len(lists)), [*map(len, lists)])
    return Entries(name, "baskets", [repeated(users, rows), pa.concat_arrays(lists)], reading)


def _roll_calls(record: RValue, name: str, reading: Reading) -> Entries:
    """Return the yeas in a rollcall object of the package pscl, which says which of its codes they are."""
    members = dict(record.members())
    votes, yeas = members["votes"], dict(members["codes"].members())["yea"].numbers()
    cells = votes.reals().reshape(votes.shape, order="F")
    if not cells.size:
        raise InputError(f"{name} has no edge: it has no votes.")
    rows, columns = np.nonzero(np.isin(cells, yeas))
    users, items = map(_or_numbers, _dimension_names(votes), votes.shape)
    if len(users.unique()) < len(users):
        users = _or_numbers(None, len(users))
        reading.log.note("names", "The legislators are numbered, because some share a name.")
    reading.log.note("votes", "An edge is a legislator's yea in a roll call.")
    return _entries(users, items, (rows, columns, np.ones(len(rows))), name, reading)


def _sparse_cells(matrix: RValue, name: str) -> _Cells:
    """Return the cells other than 0 of a general matrix of the package Matrix."""
    slots, width = matrix.attributes, matrix.shape[1]
    rows = np.asarray(slots["i"].numbers())
    held = len(rows) + (len(slots["p"].numbers()) if "p" in slots else 0)
    refuse_unlisted(name, max(matrix.shape) - held, "or more rows or columns")
    if "p" in slots:
        if slots["p"].numbers()[[0, -1]].tolist() != [0, len(rows)]:
            raise ValueError("its arrays differ in length")
        columns = np.repeat(np.arange(width), np.diff(slots["p"].numbers()))
    else:
        columns = np.asarray(slots["j"].numbers())
    values = slots["x"].reals() if "x" in slots else np.ones(len(rows))
    if not np.isfinite(values).all():
        raise InputError(f"{name} has cells that are missing or infinite. Write 0 where there is no edge.")
    kept = values != 0
    return rows[kept], columns[kept], values[kept]


def _entries(users: pa.Array, items: pa.Array, cells: _Cells, name: str, reading: Reading) -> Entries:
    rows, columns, values = cells
    arrays = [repeated(users, rows), repeated(items, columns), from_numpy(values)]
    entries = Entries(name, "matrix", arrays, reading)
    entries.shape, entries.named_users = (len(users), len(items)), users
    entries.axes = users, items
    return entries


def _or_numbers(names: pa.Array | None, count: int) -> pa.Array:
    return from_numpy(np.arange(1, count + 1)) if names is None else names
