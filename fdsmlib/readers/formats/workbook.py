"""Excel workbooks. A sheet becomes CSV, so titles, headers and empty rows follow the rules for text."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from datetime import datetime, time
from typing import TYPE_CHECKING

import numpy as np

from fdsmlib.concurrency import catching_warnings
from fdsmlib.errors import InputError
from fdsmlib.readers.faults import NoRowsError, reason
from fdsmlib.readers.formats.sheets import chosen_sheet, tell_of_others
from fdsmlib.readers.limits import CELL_BYTES, Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.header import is_named
from fdsmlib.readers.text.lines import BREAK, Text
from fdsmlib.readers.text.table_start import TITLE_ROWS

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_Rows = dict[int, dict[int, str]]
"""The text of each filled cell by its row and its column, both counted from 1."""
# A narrower gap stays as it is, so that the columns keep their positions.
_WIDEST_GAP = 100
_EMPTY_BYTES = 4
_REMOVE = "Remove any cells that lie far from the table, or give a table with one edge in each row."
# A cell keeps 15 digits of a number.
_EXACT_BELOW = 1e15
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, KeyError, IndexError, TypeError, ValueError, SyntaxError)


def read_sheet(data: bytes, name: str, stored: int, reading: Reading) -> Text:
    """Return the chosen sheet, or else the likeliest visible one, as CSV. ``stored`` is the file's size."""
    import openpyxl

    try:
        with catching_warnings():
            # openpyxl warns of styles and extensions that it drops.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            chosen = chosen_sheet(titles, name, "sheet", reading)
            shown = [page for page in book.worksheets if page.sheet_state == "visible"]
            pages = shown if chosen is None else [book.worksheets[chosen]]
            size = Expansion(name, stored, "all cells between its filled ones are written out", _REMOVE)
            sheets = {page.title: rows for page in pages if (rows := _rows(page, size))}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} cannot be read as a workbook: {reason(error)}. Save it again.") from None
    if not sheets:
        where = name if chosen is None else f"{name}/{titles[chosen]}"
        raise NoRowsError(f"{where} is empty: it has no rows of data.")
    title = _likeliest(sheets, name, reading)
    name = f"{name}/{title}" if len(titles) > 1 else name
    return Text(_as_csv(sheets[title], size, reading), name, is_sheet=True, stored=stored)


def _likeliest(sheets: dict[str, _Rows], name: str, reading: Reading) -> str:
    """Return the title of the sheet that best fits the layout. Warn if another might fit as well."""

    def merit(title: str) -> tuple[bool, int]:
        top = [list(row.values()) for number, row in sheets[title].items() if number <= TITLE_ROWS]
        if reading.options.layout == "matrix":
            # The sheets beside a matrix describe its rows or columns, in words or in measurements.
            is_asked = any(cell.casefold() in reading.options.asked for row in top for cell in row)
            cells = (cell for row in sheets[title].values() for at, cell in row.items() if at > 1)
            return is_asked, sum(len(cell) == 1 or cell.isdecimal() for cell in cells)
        return any(is_named(row, reading) for row in top), sum(width > 1 for width in widths[title])

    widths = {title: [*map(max, rows.values())] for title, rows in sheets.items()}
    merits = {title: merit(title) for title in sheets}
    best = max(sheets, key=lambda title: (merits[title], sum(widths[title])))
    others = [title for title in sheets if title != best]
    tables = [title for title in others if sum(width > 1 for width in widths[title]) > 1]
    is_doubtful = any(merits[title][0] == merits[best][0] for title in tables)
    tell_of_others(best, others, name, "sheet", reading, is_doubtful)
    return best


def _rows(page: ReadOnlyWorksheet, size: Expansion) -> _Rows:
    """Return the filled cells. openpyxl's own rows would also have every empty cell before them."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    book, rows = page.parent, _Rows()
    with page._get_source() as source:
        parser = WorkSheetParser(
            source, page._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        for number, cells in parser.parse():
            for cell in cells:
                if number > 0 and (text := _cell_text(ReadOnlyCell(page, **cell))):
                    # Any number of cells may share one long string.
                    size.add(len(text))
                    rows.setdefault(number, {})[cell["column"]] = text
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
    size.add(CELL_BYTES * max(rows) + _EMPTY_BYTES * width * len(rows))
    lines, last = [], 0
    for number in sorted(rows):
        cells = ['""'] * width
        for column, text in rows[number].items():
            cells[places[column]] = '"' + text.replace('"', '""') + '"'
        lines.append(
            ("\n" * (number - last - 1) + re.sub(r"\r\n?|\n", BREAK, ",".join(cells)) + "\n").encode()
        )
        last = number
    return b"".join(lines)
