"""Excel workbooks. A sheet becomes CSV, so titles, headers and empty rows follow the rules for text."""

from __future__ import annotations

import io
import re
from datetime import datetime, time
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.concurrency import catching_warnings
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.formats.library_errors import explaining_damage
from fdsmlib.readers.formats.sheets import chosen_sheet, listed
from fdsmlib.readers.limits import MOST_SHEET_ROWS, Expansion, refuse_many
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.stops import Suggestion, unsure_of_rows
from fdsmlib.readers.text.header import is_named
from fdsmlib.readers.text.lines import BREAK, Text
from fdsmlib.readers.text.table_start import TITLE_ROWS

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

_Rows = dict[int, dict[int, str]]
"""The text of each filled cell by its row and its column, both counted from 1."""
# A narrower gap stays as it is, so that the columns keep their positions.
_WIDEST_GAP = 100
_EMPTY_BYTES = 4
_REMOVE = "Remove any cells that lie far from the table, or give a table with one edge in each row."
# A cell keeps 15 digits of a number.
_EXACT_BELOW = 1e15


def read_sheet(data: bytes, name: str, stored: int, reading: Reading) -> Text:
    """Return the chosen sheet, or else the one with the table, as CSV. ``stored`` is the file's size."""
    import openpyxl

    # openpyxl warns of styles and extensions that it drops.
    with explaining_damage(name, "a workbook"), catching_warnings():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        chosen = chosen_sheet(titles, name, "sheet", reading)
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        pages = visible if chosen is None else [book.worksheets[chosen]]
        size = Expansion(name, stored, "all cells between its filled ones are written out", _REMOVE)
        sheets = {page.title: rows for page in pages if (rows := _rows(page, size))}
    if not sheets:
        where = name if chosen is None else f"{name}/{titles[chosen]}"
        raise NoRowsError(f"{where} is empty: it has no rows of data.")
    title = _sheet_with_table(sheets, name, reading)
    name = f"{name}/{title}" if len(titles) > 1 else name
    return Text(_as_csv(sheets[title], size, reading), name, is_sheet=True, stored=stored)


def _sheet_with_table(sheets: dict[str, _Rows], name: str, reading: Reading) -> str:
    """Return the title of the only sheet that fits the layout, or stop if several do."""
    titles = sorted(sheets, key=lambda title: -sum(map(len, sheets[title].values())))
    tops = {
        title: [[*row.values()] for row in islice(sheets[title].values(), TITLE_ROWS)] for title in titles
    }
    tables = [title for title in titles if sum(len(row) > 1 for row in sheets[title].values()) > 1] or titles
    if reading.options.layout == "matrix":
        asked = reading.options.asked
        named = [title for title in tables if any(cell.casefold() in asked for cell in chain(*tops[title]))]
        likely = (
            named or [title for title in tables if len(tables) > 1 and _has_counts(sheets[title])] or tables
        )
    else:
        named = [title for title in tables if any(is_named(row, reading) for row in tops[title])]
        likely = named or tables
    if len(likely) > 1:
        problem = f"{name} has tables in the sheets {listed(likely)}. {likely[0]!r} is the largest."
        commands = (Suggestion(f"you mean {title!r}", {"sheet": title}) for title in likely)
        raise unsure_of_rows(problem, tops[likely[0]], *commands)
    if others := [title for title in sheets if title != likely[0]]:
        tell = reading.log.note if named or len(tables) == 1 else reading.log.warn
        remedy = f"It also has {listed(others)}; --sheet chooses the sheet."
        tell("sheet", f"Only the sheet {likely[0]!r} was read. {remedy}")
    return likely[0]


def _has_counts(rows: _Rows) -> bool:
    """Say whether most cells are counts or marks. The sheets beside a matrix have words or measurements."""
    cells = [cell for row in [*rows.values()][1:] for cell in [*row.values()][1:]]
    return 2 * sum(len(cell) == 1 or cell.isdecimal() for cell in cells) > len(cells)


def _rows(page: Worksheet, size: Expansion) -> _Rows:
    """Return the filled cells of a sheet in openpyxl's read-only mode."""
    from openpyxl.cell.read_only import EMPTY_CELL

    # Some programs state a wrong size. Without one, each row ends at its own last cell.
    page.reset_dimensions()
    rows = _Rows()
    for number, cells in enumerate(page.iter_rows(), 1):
        refuse_many(size.name, number, "or more rows", MOST_SHEET_ROWS, _REMOVE)
        texts = {cell.column: text for cell in cells if cell is not EMPTY_CELL and (text := _cell_text(cell))}
        # Any number of cells may share one long string.
        size.add(len(cells) + sum(map(len, texts.values())))
        if texts:
            rows[number] = texts
    return rows


def _cell_text(cell: ReadOnlyCell) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    if type(value) not in (int, float):
        return str(value).strip()
    if not abs(value) < _EXACT_BELOW:
        return f"{value:.14E}"
    if value != int(value):
        return repr(value)
    # The format 000 shows 7 as 007.
    return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)


def _as_csv(rows: _Rows, size: Expansion, reading: Reading) -> bytes:
    """Write a line for each row of the sheet, from its first filled column on."""
    filled = np.array(sorted(set().union(*rows.values())))
    steps = np.diff(filled, prepend=filled[0])
    if (is_far := steps > _WIDEST_GAP + 1).any():
        reading.log.note("gaps", f"More than {_WIDEST_GAP} empty columns side by side were counted as one.")
    places = dict(zip(filled.tolist(), np.cumsum(np.where(is_far, 2, steps)).tolist(), strict=True))
    width = max(places.values()) + 1
    size.add(_EMPTY_BYTES * width * len(rows))
    lines, last = [], 0
    for number, row in rows.items():
        cells = ['""'] * width
        for column, text in row.items():
            cells[places[column]] = '"' + text.replace('"', '""') + '"'
        lines.append(
            ("\n" * (number - last - 1) + re.sub(r"\r\n?|\n", BREAK, ",".join(cells)) + "\n").encode()
        )
        last = number
    return b"".join(lines)
