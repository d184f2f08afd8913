"""Find where a table starts in a text, below comments and titles, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

from fdsmlib.readers.columns.choosing import is_side_name
from fdsmlib.readers.columns.ids import SPREADSHEET_ERROR
from fdsmlib.readers.faults import are_few, shown
from fdsmlib.readers.limits import MOST_COLUMNS, refuse_many
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import numbered_columns
from fdsmlib.readers.text.dialect import Dialect, TextRow, find_dialect, first_rows, skip_preamble
from fdsmlib.readers.text.header import (
    UNDECIDED,
    has_index_column,
    has_usual_names,
    header_by_sample,
    is_named,
    is_number,
)
from fdsmlib.readers.text.lines import Text

TITLE_ROWS = 20
_COUNTED_ROWS = 10


@dataclass(frozen=True)
class Head:
    """What the top of a text says about its table.

    Attributes
    ----------
    rows
        A sample, which starts with the header or, if there is none, with the first row.
    header
        As in `SourceTable.header`, or `UNDECIDED` if whole columns are needed to decide.
    start
        The offset at which the rows start. An undecided first row counts as a row.
    titles
        The rows above the sample that were treated as a title.
    """

    dialect: Dialect
    rows: list[TextRow]
    header: str
    columns: list[str]
    start: int
    titles: list[TextRow]
    has_comments: bool

    @property
    def has_names(self) -> bool:
        """Whether the columns have names, from this text's header or from that of the table's first part."""
        return self.header not in ("none", UNDECIDED) or self.columns != numbered_columns(len(self.columns))

    @property
    def allows_short_rows(self) -> bool:
        """Whether a row may omit its last empty fields. Between spaces, any field could be missing."""
        return self.has_names and self.dialect.separator != " "


def find_head(text: Text, reading: Reading, like: Head | None = None) -> Head:
    """Examine the first rows. ``like`` is the head of the first part, where this text is a later one."""
    start, dialect = skip_preamble(text)
    dialect = dialect or (like.dialect if like else find_dialect(text, start, reading))
    rows = first_rows(text, start, dialect)
    refuse_many(text.name, max(len(row.cells) for row in rows), "columns", MOST_COLUMNS)
    while _is_tight_comment(rows, text):
        del rows[0]
    has_comments = re.search(rb"(?m)^ *[#%]", text.data[: rows[0].start]) is not None
    at = 0 if reading.options.header is False else _count_titles(rows, text, dialect, reading)
    titles, rows = rows[:at], _with_fitted_header(rows[at:], text, reading)
    first, widths = rows[0], {len(row.cells) for row in rows}

    header = header_by_sample([row.cells for row in rows], reading)
    if like and header != "given":
        is_same = like.header != "none" and sorted(first.cells) == sorted(like.columns)
        header = like.header if is_same else "found" if header == "found" else "none"
    if header not in ("none", UNDECIDED):
        return Head(dialect, rows, header, first.cells, first.end, titles, has_comments)
    short = sum(len(row.cells) < len(first.cells) for row in rows)
    if like and len(like.columns) in (max(widths), _usual_width(rows)):
        columns = like.columns
    elif reading.options.header is None and len(names := _commented_names(text, first, dialect)) in widths:
        header, columns = "found", names
    elif header == UNDECIDED and len(first.cells) == _usual_width(rows) and are_few(short, len(rows)):
        columns = numbered_columns(len(first.cells))
    else:
        # The first row may be the one with too few or too many fields, or all rows may be lists.
        header, columns = "none", numbered_columns(_usual_width(rows))
    return Head(dialect, rows, header, columns, first.start, titles, has_comments)


def note_passed_lines(text: Text, head: Head, reading: Reading) -> None:
    """Add a note to the summary if a title or comments above the table were ignored."""
    if head.titles or head.has_comments:
        what = "a title" if head.titles else "comments"
        place = text.place(head.rows[0].start)
        reading.log.note("title", f"What stands above {place} was passed over as {what}.")


def _usual_width(rows: list[TextRow]) -> int:
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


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
    width, cells, has_spaces = _usual_width(rows), [row.cells for row in rows], dialect.separator == " "
    most_filled = max(_filled(row) for row in cells if len(row) == width)
    by_content = reading.with_options(header=None)

    def is_title(at: int) -> bool:
        row, below = cells[at], cells[at + 1 :]
        if below and len(row) > width and (has_spaces or len(row) not in map(len, below)):
            # This may also be a header whose last columns are empty so far.
            return (has_spaces or len(below[0]) == width) and header_by_sample(below, by_content) != "none"
        is_thin = len(row) < width or _filled(row) <= max(1, most_filled // 2)
        return is_thin and not has_index_column(cells[at:]) and not _missing_name(rows[at:], text, reading)

    top = range(min(len(rows), TITLE_ROWS))
    after_gaps = [at for at in top[1:] if rows[at - 1].end < rows[at].start]
    named = [at for at in top if len(cells[at]) >= width - 1 and is_named(cells[at], reading)]
    # A much wider row is a header only for want of a better one, and never if it may be a sentence.
    named = [at for at in named if len(cells[at]) <= width + 1] or ([] if has_spaces else named)
    if named:
        at = named[0]
        is_thinner = all(_filled(cells[above]) < _filled(cells[at]) or is_title(above) for above in range(at))
        is_header = is_thinner or at in after_gaps
    else:
        first = next((at for at in top if not is_title(at)), 0)
        headers = {at: header_by_sample(cells[at:], by_content) for at in [first, *after_gaps[:1]]}
        at = next((at for at, header in headers.items() if header not in ("none", UNDECIDED)), first)
        # Every sentence splits at spaces, so there a guessed header is too weak to imply a title.
        is_header = (
            reading.options.header or headers[at] == "found" or (headers[at] != "none" and not has_spaces)
        )
    # Above usual names, the details of an export may well mention a value, such as a date.
    compared = 1 if named else None
    values = {cell for row in cells[at + 1 :] for cell in row[:compared] if cell} if at else set()
    is_data = any(is_number(row[0]) or not values.isdisjoint(row[:compared]) for row in cells[:at])
    return at if is_header and not is_data else 0


def _missing_name(rows: list[TextRow], text: Text, reading: Reading) -> str:
    """Say whether a header that is one field short lacks its "first" or its "last" name, or return "".

    R's ``write.table`` gives the row names no name. Other programs end only the rows with a separator.
    """
    names, *below = (row.cells for row in rows)
    if not below or any(len(row) != len(names) + 1 for row in below):
        return ""
    ids, is_matrix = [row[0] for row in below], reading.options.layout == "matrix"
    has_row_names = len(names) > 1 and len(set(ids)) == len(ids) > 1
    if any(map(is_number, names)):
        # Numbered samples differ from a short row of cells, in which some number would occur twice.
        return "first" if has_row_names and is_matrix and len(set(names)) == len(names) > 3 else ""
    if not any(row[-1] for row in below):
        # Only a matrix that leaves cells empty is likely to have an empty last column.
        has_gaps = is_matrix and any("" in row[:-1] for row in below)
        is_corner = has_row_names and has_gaps and not is_side_name(names[0])
        return "first" if is_corner else "last" if len(names) > 1 and all(names[1:]) else ""
    # Among edges, one field too many may as well be a separator inside a value.
    is_quoted = all(text.data.startswith(b'"', row.start) for row in rows)
    is_counted = len(ids) >= _COUNTED_ROWS and ids == numbered_columns(len(ids))
    return "first" if has_row_names and (is_matrix or is_quoted or is_counted) else ""


def _with_fitted_header(rows: list[TextRow], text: Text, reading: Reading) -> list[TextRow]:
    """Pass over a line of dashes under the header, and give the header as many fields as the rows have."""
    first, below, names = rows[0], rows[1:], rows[0].cells
    if not below:
        return rows
    has_words = not any(map(is_number, names))
    is_rule = has_words and all(re.fullmatch(r"(:?--[-+]*:?)?", cell) for cell in below[0].cells)
    if is_rule and reading.options.header is not False:
        first, below = replace(first, end=below[0].end), below[1:]
    missing = _missing_name([first, *below], text, reading)
    if missing == "first":
        reading.log.note(
            "corner", "The header is one name short, so the first column was taken for row names."
        )
        if not any(row.cells[-1] for row in below):
            reading.log.warn(
                "corner",
                "The header is ambiguous: it has one field less than the rows, whose last field is empty. "
                f"{shown(names[0])} was taken for the first item. If it heads the row names, put a separator "
                "after the header's last name; otherwise put one before its first.",
            )
        names = ["", *names]
    elif missing == "last":
        names = [*names, ""]
    elif has_words and not names[-1] and {len(row.cells) for row in below} == {len(names) - 1}:
        names = names[:-1]
    return [replace(first, cells=names), *below]


def _commented_names(text: Text, first: TextRow, dialect: Dialect) -> list[str]:
    """Return the names in a header such as ``# item,user``, which SNAP and ``numpy.savetxt`` write."""
    above = text.data[: first.start].rstrip().rpartition(b"\n")[2]
    rows = dialect.sample(above.lstrip(b"#% ") + b"\n", 0)
    return rows[0].cells if rows and has_usual_names(rows[0].cells) else []
