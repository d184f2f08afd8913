"""Excel workbooks. A sheet becomes CSV, so titles, headers and empty rows follow the rules for text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
import zlib
from datetime import datetime, time
from typing import TYPE_CHECKING

from fdsmlib.errors import InputError
from fdsmlib.readers.formats.sheets import chosen_sheet, tell_of_others
from fdsmlib.readers.table import NoRowsError, Reading, reason
from fdsmlib.readers.text.header import is_named
from fdsmlib.readers.text.lines import BREAK, Text
from fdsmlib.readers.text.table_start import TITLE_ROWS

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

# A cell keeps 15 digits of a number.
_EXACT_BELOW = 1e15
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, KeyError, IndexError, TypeError, ValueError, SyntaxError)


def read_sheet(data: bytes, name: str, reading: Reading) -> Text:
    """Return the sheet that the user chose, or else the likeliest visible one, as CSV."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            chosen = chosen_sheet(titles, name, "sheet", reading)
            shown = [page for page in book.worksheets if page.sheet_state == "visible"]
            pages = shown if chosen is None else [book.worksheets[chosen]]
            sheets = {page.title: rows for page in pages if any(rows := _rows(page))}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} cannot be read as a workbook: {reason(error)}. Save it again.") from None
    if not sheets:
        where = name if chosen is None else f"{name}/{titles[chosen]}"
        raise NoRowsError(f"{where} is empty: it has no rows of data.")
    title = _likeliest(sheets, name, reading)
    return Text(_as_csv(sheets[title]), f"{name}/{title}" if len(titles) > 1 else name, is_sheet=True)


def _likeliest(sheets: dict[str, list[list[str]]], name: str, reading: Reading) -> str:
    """Return the title of the sheet that best fits the layout. Warn if another might fit as well."""

    def merit(title: str) -> tuple[bool, int]:
        rows = sheets[title]
        if reading.layout == "matrix":
            # The sheets beside a matrix describe its rows or columns, in words or in measurements.
            is_asked = any(cell.casefold() in reading.asked for row in rows[:TITLE_ROWS] for cell in row)
            return is_asked, sum(len(cell) == 1 or cell.isdecimal() for row in rows for cell in row[1:])
        return any(is_named(row, reading) for row in rows[:TITLE_ROWS]), sum(len(row) > 1 for row in rows)

    merits = {title: merit(title) for title in sheets}
    best = max(sheets, key=lambda title: (merits[title], sum(map(len, sheets[title]))))
    others = [title for title in sheets if title != best]
    tables = [title for title in others if sum(len(row) > 1 for row in sheets[title]) > 1]
    is_doubtful = any(merits[title][0] == merits[best][0] for title in tables)
    tell_of_others(best, others, name, "sheet", reading, is_doubtful)
    return best


def _rows(page: Worksheet) -> list[list[str]]:
    # Some writers state a wrong size.
    page.reset_dimensions()
    rows = [[_cell_text(cell) for cell in row] for row in page.iter_rows()]
    for row in rows:
        while row and not row[-1]:
            row.pop()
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


def _as_csv(rows: list[list[str]]) -> bytes:
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in rows if row)
    width = max(map(len, rows))
    padded = (row[margin:] + [""] * (width - len(row)) if row else [] for row in rows)
    lines = (",".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in padded)
    return "".join(re.sub(r"\r\n?|\n", BREAK, line) + "\n" for line in lines).encode()
