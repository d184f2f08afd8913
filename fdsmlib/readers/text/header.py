"""Decide whether the first row of a text is a header.

A sample of the rows usually shows it. If the row has only words, as the rows below do, whole columns decide:
a column's name occurs once, whereas ids tend to repeat.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_strings, to_mask
from fdsmlib.readers.columns.choosing import has_both_sides, is_side_name, is_usual_name
from fdsmlib.readers.columns.ids import encode
from fdsmlib.readers.columns.matching import find_in_graph
from fdsmlib.readers.reading import Reading

UNDECIDED = "undecided"
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?")
_NUMBER_OR_DATE = re.compile(r"[-+.]?\d[-+\d.,/:% eETZ]*")
_DIGITS = re.compile(r"\d+")
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a"}
_FLAGS = {"0", "1", "0.0", "1.0", "true", "false"}
_MARKS = {"y", "n", "yes", "no", "t", "f", "x", "?", "na"}
_VALUES_FOR_A_PATTERN = 5
_OUTER_CELLS = 1000


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def outer_cells(cells: Sequence[str]) -> Sequence[str]:
    """Return a row's cells or, of a very wide one, the first and the last ones, which stand for the rest."""
    return cells if len(cells) <= 2 * _OUTER_CELLS else [*cells[:_OUTER_CELLS], *cells[-_OUTER_CELLS:]]


def has_usual_names(cells: Sequence[str]) -> bool:
    """Say whether a row has two usual names. One alone may be an id, such as the item ``book``."""
    cells = outer_cells(cells)
    return len({cell for cell in cells if is_usual_name(cell)}) >= 2 or has_both_sides(cells)


def is_named(cells: Sequence[str], reading: Reading) -> bool:
    """Say whether a row has usual names, or one that the user asked for."""
    return has_usual_names(cells) or any(cell.casefold() in reading.options.asked for cell in cells)


def shape_of(cell: str) -> str:
    """Write each run of digits as 0, so that ``u17`` and ``u4`` have the same shape."""
    return _DIGITS.sub("0", cell)


def counts_up(cells: Sequence[str]) -> bool:
    """Say whether there are several cells, and they count up by one, as ``0,1,2`` and ``V1,V2`` do."""
    first = re.fullmatch(r"(\D*)(\d{1,6})", cells[0]) if len(cells) > 1 else None
    return first is not None and all(
        f"{first[1]}{at}" == cell for at, cell in enumerate(cells, int(first[2]))
    )


def has_index_column(rows: Sequence[Sequence[str]]) -> bool:
    """Say whether pandas or R wrote these rows with their numbers, in a first column that has no name."""
    corner, *names = rows[0]
    is_above_numbers = counts_up([row[0] for row in rows[1:]]) and not any(map(is_number, names))
    return not corner and all(names) and (is_above_numbers or (counts_up(names) and names[0] == "0"))


def header_by_sample(rows: Sequence[Sequence[str]], reading: Reading) -> str:
    """Judge the first row from a sample of rows: "given", "found", "guessed", "none" or `UNDECIDED`."""
    if reading.options.header is not None:
        return "given" if reading.options.header else "none"
    if is_named(rows[0], reading) or has_index_column(rows):
        return "found"
    if reading.options.layout == "matrix":
        return _matrix_header(rows[0])
    first, *below = (row[:_OUTER_CELLS] for row in rows if len(row) <= len(rows[0]))
    # Concatenating files leaves copies of the header among the rows.
    others = [row for row in below if "".join(row).casefold() != "".join(first).casefold()]
    columns = [
        (cell, [value for value in values if value.lower() not in _MISSING])
        for cell, *values in zip_longest(first, *others, fillvalue="")
    ]
    if not others or any(cell in values for cell, values in columns[: 1 if is_number(first[-1]) else 2]):
        return "none"
    # A word is no value of a column in which all values have digits, such as 4.5, 2020-03-01 or S144.
    unlike = [(cell, values) for cell, values in columns if _is_word_above_digits(cell, values)]
    above_numbers = [cell for cell, values in unlike if all(map(_NUMBER_OR_DATE.fullmatch, values))]
    is_like_rows = any(_is_like(cell, values) for cell, values in columns)
    if above_numbers and (not is_like_rows or any(map(is_side_name, above_numbers))):
        return "found"
    if len(first) > 3 and not _DIGITS.search(first[0]) and is_number(first[-1]) and counts_up(first[-3:]):
        # The columns are years or are numbered.
        return "guessed"
    if sum(len(values) for _, values in unlike) >= _VALUES_FOR_A_PATTERN:
        return UNDECIDED if is_like_rows else "guessed"
    recurs = any(cell and cell in first for row in below for cell in row)
    return "none" if is_like_rows or recurs else UNDECIDED


def header_by_repeats(first: Sequence[str], columns: Sequence[pa.ChunkedArray], reading: Reading) -> str:
    """Judge an `UNDECIDED` row by whole columns, which include it. The answer may be `UNDECIDED` again."""
    coded = [encode(column, is_text=True) for column in columns]
    counts = [np.bincount(ids.codes + 1)[ids.codes + 1] for ids in coded]
    # In a network, an id may recur in the other column.
    is_elsewhere = any(to_mask(pc.is_in(ids.values, from_strings(first))).sum() > 1 for ids in coded)
    if is_elsewhere or any(len(count) < 2 or count[0] > 1 for count in counts):
        return "none"
    if (graph_ids := reading.options.known_ids) is not None:
        known = [np.append(find_in_graph(ids, graph_ids) >= 0, False)[ids.codes] for ids in coded]
        if any(is_known[0] for is_known in known):
            return "none"
        if any(is_known[1:].mean() > 0.5 for is_known in known):
            return "guessed"
    repeating = sum(np.mean(count[1:] > 1) > 0.5 for count in counts)
    stands_out = repeating >= (1 if len(columns) > 2 else len(columns))
    if not any(map(is_number, first)) and (stands_out or any(map(is_usual_name, first))):
        return "guessed"
    # Where no column repeats, or there are hardly any rows, nothing sets the first row apart.
    return UNDECIDED if repeating and len(counts[0]) > _VALUES_FOR_A_PATTERN else "none"


def _matrix_header(first: Sequence[str]) -> str:
    """Judge the first row of a matrix. Its columns may be named by numbers, if none occurs twice."""
    names = [cell for cell in first[1:] if cell]
    is_distinct = len(set(names)) == len(names)
    cells = [name for name in names if name.lower() not in (_FLAGS if is_distinct else _FLAGS | _MARKS)]
    if not first[0] or is_usual_name(first[0]) or not all(map(is_number, cells)):
        return "found"
    return "guessed" if cells and is_distinct else "none"


def _is_word_above_digits(cell: str, values: Sequence[str]) -> bool:
    """Say whether all values have digits and the cell has none. Above plain numbers, it may have some."""
    if cell.lower() in _MISSING or not values or not (cell[0].isalpha() or cell[0] in "_#%"):
        return False
    return all(map(is_number if _DIGITS.search(cell) else _DIGITS.search, values))


def _is_like(cell: str, values: Sequence[str]) -> bool:
    """Say whether a cell is a number, or a date or a code such as the values below it are."""
    digits = sum(map(str.isdigit, cell))
    if not digits or is_number(cell):
        return digits > 0
    # Hashes and titles with a year have no common shape.
    is_long_code = digits > 2 and all(_DIGITS.search(value) and not is_number(value) for value in values)
    return bool(values) and (is_long_code or shape_of(cell) in map(shape_of, values))
