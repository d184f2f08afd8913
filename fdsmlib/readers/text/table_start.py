"""Find where a table starts in a text, below comments and titles, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

from fdsmlib.readers.columns.choosing import is_side_name
from fdsmlib.readers.columns.ids import SPREADSHEET_ERROR
from fdsmlib.readers.faults import NoRowsError, shown
from fdsmlib.readers.limits import MOST_COLUMNS, refuse_many
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import numbered_columns
from fdsmlib.readers.text.dialect import Dialect, TextRow, find_dialect, skip_preamble
from fdsmlib.readers.text.header import UNDECIDED, has_usual_names, header_by_sample, is_named, is_number
from fdsmlib.readers.text.lines import Text

TITLE_ROWS = 20
_COUNTED_ROWS = 10


@dataclass(frozen=True)
class Head:
    """What the top of a text says about its table.

    Attributes
    ----------
    first
        The header or, if there is none, the first row.
    header
        As in `SourceTable.header`, or `UNDECIDED` if whole columns are needed to decide.
    start
        The offset at which the rows start. An undecided first row counts as a row.
    titles
        The rows above ``first`` that were treated as a title.
    """

    dialect: Dialect
    first: TextRow
    header: str
    columns: list[str]
    start: int
    titles: list[TextRow]
    has_comments: bool


def find_head(text: Text, reading: Reading, like: Head | None = None) -> Head:
    """Examine the first rows. ``like`` is the head of the first part, where this text is a later one."""
    start, dialect = skip_preamble(text)
    dialect = dialect or (like.dialect if like else find_dialect(text, start, reading))
    rows = dialect.sample(text.data, start)
    if not rows:
        raise NoRowsError(f"{text.name} is empty: it has no rows of data.")
    refuse_many(text.name, _usual_width(rows), "columns", MOST_COLUMNS)
    while _is_tight_comment(rows, text):
        del rows[0]
    has_comments = re.search(rb"(?m)^ *[#%]", text.data[: rows[0].start]) is not None
    at = 0 if reading.options.header is False else _count_titles(rows, text, dialect, reading)
    titles, rows = rows[:at], _with_fitted_header(rows[at:], text, dialect, reading)
    first = rows[0]

    header = header_by_sample([row.cells for row in rows], reading)
    width, usual = len(first.cells), _usual_width(rows)
    is_outvoted = width != usual and 2 * sum(len(row.cells) == usual for row in rows) > len(rows)
    if is_outvoted and header in ("none", UNDECIDED):
        # Without a header, the first row may be the ragged one.
        width, header = usual, "none"
    if like and header != "given":
        if like.header != "none" and sorted(first.cells) == sorted(like.columns):
            header = like.header
        elif header != "found":
            columns = like.columns if len(like.columns) == width else numbered_columns(width)
            return Head(dialect, first, "none", columns, first.start, titles, has_comments)
    if header not in ("none", UNDECIDED):
        return Head(dialect, first, header, first.cells, first.end, titles, has_comments)
    if reading.options.header is None and (names := _commented_names(text, first, dialect)):
        return Head(dialect, first, "found", names, first.start, titles, has_comments)
    return Head(dialect, first, header, numbered_columns(width), first.start, titles, has_comments)


def note_passed_lines(text: Text, head: Head, reading: Reading) -> None:
    """Add a note to the summary if a title or comments above the table were ignored."""
    if head.titles or head.has_comments:
        what = "a title" if head.titles else "comments"
        reading.log.note(
            "title", f"What stands above {text.place(head.first.start)} was passed over as {what}."
        )


def _usual_width(rows: list[TextRow]) -> int:
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def _is_tight_comment(rows: list[TextRow], text: Text) -> bool:
    """Say whether the first row starts with a comment sign, without a space, and cannot be a row."""
    first, below = rows[0], rows[1:]
    if not below or not text.data.startswith((b"#", b"%"), first.start):
        return False
    plain = [row.cells[0] for row in below if not row.cells[0].startswith(("#", "%"))]
    if len(first.cells) != _usual_width(below):
        return bool(plain) or not any(map(str.isdigit, first.cells[0]))
    is_above_numbers = 2 * len(plain) > len(below) and all(map(is_number, plain))
    is_error = re.fullmatch(SPREADSHEET_ERROR, first.cells[0]) is not None
    return is_above_numbers and any(map(is_number, first.cells)) and not is_error


def _count_titles(rows: list[TextRow], text: Text, dialect: Dialect, reading: Reading) -> int:
    """Count the rows above the header. Without a header below them, short rows are faults, not titles."""
    width = _usual_width(rows)
    filled = max(sum(map(bool, row.cells)) for row in rows if len(row.cells) == width)

    def is_short(row: TextRow) -> bool:
        return len(row.cells) != width or sum(map(bool, row.cells)) <= max(1, filled // 2)

    def is_data(at: int) -> bool:
        """Say whether a row above ``at`` starts as the rows below it do."""
        starts = {row.cells[0] for row in rows[at + 1 :]} - {""}
        return any(row.cells[0] in starts or is_number(row.cells[0]) for row in rows[:at])

    for at, row in enumerate(rows[:TITLE_ROWS]):
        if is_named(row.cells, reading) and abs(len(row.cells) - width) <= 1:
            is_apart = at > 0 and rows[at - 1].end < row.start
            names = sum(map(bool, row.cells))
            is_thinner = all(is_short(above) or sum(map(bool, above.cells)) < names for above in rows[:at])
            return at if (is_apart or is_thinner) and not is_data(at) else 0
    ends_empty = all(len(row.cells) == width and not row.cells[-1] for row in rows[1:])
    if ends_empty and len(rows[0].cells) == width - 1 > 1 and all(rows[0].cells):
        # The header only lacks the separator with which every row ends.
        return 0
    for at, row in enumerate(rows[:TITLE_ROWS]):
        if not is_short(row) or _lacks_corner(rows[at:], text, reading):
            header = header_by_sample([row.cells for row in rows[at:]], reading)
            # Every sentence splits at spaces, so there a guessed header is too weak to imply a title.
            is_header = header in ("found", "given") or (header != "none" and dialect.separator != " ")
            return at if is_header and not is_data(at) else 0
    return 0


def _lacks_corner(rows: list[TextRow], text: Text, reading: Reading) -> bool:
    """Say whether this is R's ``write.table``: its header has no name for the column of row names."""
    first, below = rows[0], rows[1:]
    width, names = len(first.cells), [row.cells[0] for row in below]
    if width < 2 or len(below) < 2 or any(len(row.cells) != width + 1 for row in below):
        return False
    # Among edges, one field too many may as well be a separator inside a value.
    is_quoted = all(text.data.startswith(b'"', row.start) for row in rows)
    is_counted = len(names) >= _COUNTED_ROWS and names == numbered_columns(len(names))
    is_plausible = reading.options.layout == "matrix" or is_quoted or is_counted
    return is_plausible and len(set(names)) == len(names) and not any(map(is_number, first.cells))


def _with_fitted_header(rows: list[TextRow], text: Text, dialect: Dialect, reading: Reading) -> list[TextRow]:
    """Adjust the header to the rows below it.

    This handles a line of dashes under the header, a trailing separator on only the header or only the rows,
    and R's unnamed column of row names.
    """
    first, below = rows[0], rows[1:]
    if not below or any(map(is_number, first.cells)):
        return rows
    if reading.options.header is not False and all(
        re.fullmatch(r"(:?--[-+]*:?)?", cell) for cell in below[0].cells
    ):
        first, below = replace(first, end=below[0].end), below[1:]
    cells, width = first.cells, len(first.cells)
    ends_empty = all(len(row.cells) == width + 1 and not row.cells[-1] for row in below)
    if below and ends_empty and not _has_empty_last_column(first, below, text, dialect, reading):
        cells = [*cells, ""]
    elif below and not cells[-1] and all(len(row.cells) == width - 1 for row in below):
        cells = cells[:-1]
    elif _lacks_corner([first, *below], text, reading):
        cells = ["", *cells]
        reading.log.note(
            "corner", "The header is one name short, so the first column was taken for row names."
        )
    return [replace(first, cells=cells), *below]


def _has_empty_last_column(
    first: TextRow, below: list[TextRow], text: Text, dialect: Dialect, reading: Reading
) -> bool:
    """Say whether a matrix has R's short header, although its first rows all end with a separator.

    Otherwise the header has a name for the row names, and only lacks that last separator.
    """
    if reading.options.layout != "matrix" or not _lacks_corner([first, *below], text, reading):
        return False
    filled_end = re.compile(rf'[^\n" {dialect.pattern}][" ]*\n'.encode())
    corner, *names = (re.sub(r"\d+", "0", cell) for cell in first.cells)
    if filled_end.search(text.data, below[-1].end) or ("0" in corner and corner in names):
        return True
    has_gaps = any("" in row.cells[:-1] for row in below)
    if has_gaps and not is_side_name(corner):
        reading.log.warn(
            "corner",
            "The header is ambiguous: it has one field less than the rows, whose last field is always "
            f"empty. {shown(first.cells[0])} was taken to head the row names. If it is the first item, put "
            "a separator before it; otherwise put one after the header's last name.",
        )
    return False


def _commented_names(text: Text, first: TextRow, dialect: Dialect) -> list[str]:
    """Return the names in a header such as ``# item,user``, which SNAP and ``numpy.savetxt`` write."""
    above = text.data[: first.start].rstrip().rpartition(b"\n")[2]
    rows = dialect.sample(above.lstrip(b"#% ") + b"\n", 0)
    if rows and len(rows[0].cells) == len(first.cells) and has_usual_names(rows[0].cells):
        return rows[0].cells
    return []
