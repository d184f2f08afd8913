"""Decide whether the first row of a text is a header."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fdsmlib.readers.columns.choosing import has_both_sides, is_usual_name
from fdsmlib.readers.columns.ids import encode
from fdsmlib.readers.columns.matching import find_in_graph
from fdsmlib.readers.reading import Reading

UNDECIDED = "undecided"
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d+|\.)?|\.\d+)([eE][+-]?\d+)?")
_FLAGS = {"0", "1", "0.0", "1.0", "true", "false"}
_ROWS_FOR_A_PATTERN = 5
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


def header_by_sample(rows: Sequence[Sequence[str]], reading: Reading) -> str:
    """Judge the first row from a sample of rows: "given", "found", "guessed", "none" or `UNDECIDED`."""
    first = rows[0]
    if reading.options.header is not None:
        return "given" if reading.options.header else "none"
    # pandas writes this header for a frame without column names.
    if is_named(first, reading) or (len(first) > 2 and list(first) == ["", *map(str, range(len(first) - 1))]):
        return "found"
    if reading.options.layout == "matrix":
        return _matrix_header(first)
    below = list(zip(*(row for row in rows[1:] if len(row) == len(first)), strict=True))
    if not below or any(map(is_number, first)):
        return "none"
    columns = [(cell, [*filter(None, column)]) for cell, column in zip(first, below, strict=True) if cell]
    if any(cell in column for cell, column in columns[:2]):
        return "none"
    if any(_is_word(cell) and column and all(map(is_number, column)) for cell, column in columns):
        return "found"
    if any(_is_numbered_like(cell, column) for cell, column in columns[:2]):
        return "none"
    if any(_is_word_above_codes(cell, column) for cell, column in columns):
        return "guessed"
    return UNDECIDED


def header_by_repeats(first: Sequence[str], columns: Sequence[pa.ChunkedArray], reading: Reading) -> str:
    """Decide whether an `UNDECIDED` row is a header, and return "guessed" or "none".

    ``columns`` are whole columns, including that row. A column name occurs once, whereas ids tend to repeat.
    """
    coded = [encode(column, is_text=True) for column in columns]
    counts = [np.bincount(ids.codes + 1)[ids.codes + 1] for ids in coded]
    if any(len(count) < 2 or count[0] > 1 for count in counts):
        return "none"
    if reading.options.known_ids is not None:
        known = [
            np.append(find_in_graph(ids, reading.options.known_ids) >= 0, False)[ids.codes] for ids in coded
        ]
        if any(is_known[0] for is_known in known):
            return "none"
        if any(is_known[1:].mean() > 0.5 for is_known in known):
            return "guessed"
    others_repeat = all(np.mean(count[1:] > 1) > 0.5 for count in counts)
    return "guessed" if others_repeat or any(map(is_usual_name, first)) else "none"


def _matrix_header(first: Sequence[str]) -> str:
    """Judge the first row of a matrix. Its columns may be named by numbers, if none occurs twice."""
    names = [cell for cell in first[1:] if cell]
    cells = [name for name in names if name.lower() not in _FLAGS]
    if not first[0] or is_usual_name(first[0]) or not all(map(is_number, cells)):
        return "found"
    return "guessed" if cells and len(set(names)) == len(names) else "none"


def _is_word(cell: str) -> bool:
    is_missing = cell.lower() in ("na", "n/a", "nan", "null", "none", "#n/a")
    return not is_missing and (cell[:1].isalpha() or cell.startswith(("_", "#", "%")))


def _is_numbered_like(cell: str, column: Sequence[str]) -> bool:
    """Say whether a cell such as ``u17`` follows the pattern of the values below, and so is no word."""
    pattern, numbers = re.subn(r"\d+", "0", cell)
    return numbers > 0 and any(re.sub(r"\d+", "0", value) == pattern for value in column)


def _is_word_above_codes(cell: str, column: Sequence[str]) -> bool:
    """Say whether a cell without digits stands above values such as ``S144`` that all have some."""
    has_digits = [re.search(r"\d", value) is not None for value in (cell, *column)]
    return len(column) >= _ROWS_FOR_A_PATTERN and _is_word(cell) and not has_digits[0] and all(has_digits[1:])
