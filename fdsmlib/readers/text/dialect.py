"""`Dialect`, the separator and quoting of a text, and how to detect it from the first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from fdsmlib.readers.columns.spelling import tidy_cell
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.header import has_usual_names, is_number, outer_cells
from fdsmlib.readers.text.lines import BREAK, COLONS, Text

# In order of preference: the later ones occur inside values more often.
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "::": "'::'", " ": "spaces"}
QUOTED = '"(?:[^"]|"")*+"'
# A space after the sign tells a comment from an id such as #metoo.
COMMENT = r" *(?:#+|%+)(?: [^\n]*)?"
# NetworkX starts with "#" and a script's name, without a space. SPMF names its items in lines with "@".
_OWN_LINES = r"#[^\n]*\n(?=# GMT )|@(?:CONVERTED_FROM_|ITEM=)[^\n]*\n"
_PREAMBLE = re.compile(rf'(?:[ \t]*\n|{COMMENT}\n|{_OWN_LINES}|"?(?i:sep)=([^\n])"?[,;\t]*\n)*'.encode())
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 1 << 18


@dataclass(frozen=True)
class TextRow:
    """One row of the text: its bytes are ``data[start:end]``, newline included."""

    start: int
    end: int
    cells: list[str]


@dataclass(frozen=True)
class Dialect:
    """The separator, where a space stands for any run of blanks, and whether quotes enclose fields."""

    separator: str
    quoting: bool = True

    @property
    def description(self) -> str:
        return f"text, separated by {SEPARATORS.get(self.separator, repr(self.separator))}"

    @property
    def byte(self) -> str:
        """The separator as one byte, as it is after `quoting.make_plain` has rewritten the text."""
        return COLONS if self.separator == "::" else self.separator

    @property
    def pattern(self) -> str:
        """`byte` escaped for Python's, RE2's and Java's patterns, inside or outside a character class."""
        return rf"\x{ord(self.byte):02x}"

    @property
    def field(self) -> str:
        """The pattern of one field of plain text."""
        bare = rf"[^{self.pattern}\n]*"
        return rf'(?:"[^"\n]*(?:""[^"\n]*)*"|[^"{self.pattern}\n]{bare}|)' if self.quoting else bare

    @property
    def filler(self) -> str:
        """The pattern of a line without content."""
        return rf'(?:[ \t{self.pattern}]|""[{self.pattern}])*(?:"")?'

    def sample(self, data: bytes, start: int) -> list[TextRow]:
        """Return the first rows that have any content and are not comments."""
        end = start + _SAMPLE_BYTES
        for _ in range(3):
            end = data.find(b"\n", end) + 1 or len(data)
        comment = re.compile(rf"{COMMENT}\n".encode())
        rows = (row for row in self._records(data, start, end) if any(row.cells))
        return list(islice((row for row in rows if not comment.match(data, row.start)), _SAMPLE_ROWS))

    def _records(self, data: bytes, start: int, end: int) -> Iterator[TextRow]:
        if self.separator == " ":
            pad, bare, gap = r"[ \t]*+", r"[^ \t\n]*+", r"(?:[ \t]*+(\n)|[ \t]+)"
        else:
            separator = re.escape(self.separator)
            pad, bare, gap = " *+", rf"(?:(?!{separator})[^\n])*+", rf" *+(?:(\n)|{separator})"
        field = re.compile(f"{pad}(?:({QUOTED})|({bare})){gap}".encode())
        while start < end:
            stop = data.find(b"\n", start, end) + 1 or end
            if self.separator != " " and data.find(b'"', start, stop) < 0:
                cells = data[start:stop].decode().split(self.separator)
            else:
                cells = []
                for match in field.finditer(data, start, end):
                    cells.append((match[1][1:-1].replace(b'""', b'"') if match[1] else match[2]).decode())
                    if match[3]:
                        stop = match.end()
                        break
            yield TextRow(start, stop, [tidy_cell(cell.replace(BREAK, "\n")) for cell in cells])
            start = stop


def skip_preamble(text: Text) -> tuple[int, Dialect | None]:
    """Return the offset after the blank lines and comments at the top.

    Also return the dialect if it is already known, from a ``sep=`` line or because the text is a sheet.
    """
    match = _PREAMBLE.match(text.data)
    assert match
    separator = "," if text.is_sheet else (match[1] or b"").decode()
    return match.end(), Dialect(separator) if separator else None


def first_rows(text: Text, start: int, dialect: Dialect) -> list[TextRow]:
    """Return the sample of a text that must have rows."""
    if rows := dialect.sample(text.data, start):
        return rows
    raise NoRowsError(f"{text.name} is empty: it has no rows of data.")


def find_dialect(text: Text, start: int, reading: Reading) -> Dialect:
    """Choose the separator with the best `_fit`."""
    samples = _samples(text, start)
    fits = {separator: _fit(rows) for separator, rows in samples.items()}
    blanks = fits.pop(" ")
    # In a tie, a sign that has a space after it is more likely punctuation, as in "Matrix, The".
    top = text.data[start : start + _SAMPLE_BYTES]
    best = max(fits, key=lambda sign: (fits[sign], -top.count(f"{sign} ".encode())), default=" ")
    is_named, split, _, _ = fits.get(best, blanks)
    # Names contain spaces, so spaces win only on strong evidence.
    is_mixed = best == "\t" and len({*map(len, samples[best][1:])}) > 1
    are_blanks_better = blanks[2] == 1 and (blanks[0] > is_named or is_mixed)
    are_only_numbers = blanks > fits.get(best, blanks) and _all_numbers(samples[" "][1:])
    if (split < 0.5 and not is_named) or are_blanks_better or are_only_numbers:
        return Dialect(" ")
    if rivals := [separator for separator in fits if separator != best and fits[separator] == fits[best]]:
        _note_rival(reading, best, rivals[0])
    return Dialect(best)


def find_list_dialect(text: Text, start: int, reading: Reading) -> Dialect:
    """Choose the separator for lines of any length: the one that splits most of them, else spaces."""
    samples = _samples(text, start)
    blanks = samples.pop(" ")
    split = {separator: sum(len(row) > 1 for row in rows) for separator, rows in samples.items()}
    used = sorted((separator for separator in split if split[separator]), key=lambda key: -split[key])
    given = reading.options.item_separator
    if given and given.strip() in used and reading.options.layout == "baskets" and not reading.options.asked:
        return Dialect(given.strip())
    if not used and (given not in (None, " ") or _has_quoted_lists(text, start)):
        # Each line is one cell, which `layouts.lists` splits.
        return Dialect("\t")
    if not used or (used == ["\t"] and _all_numbers(blanks)):
        return Dialect(" ")
    if len(used) > 1:
        _note_rival(reading, *used[:2])
    return Dialect(used[0])


def _has_quoted_lists(text: Text, start: int) -> bool:
    """Say whether a whole line stands in quotes and has a separator, as when one column was saved as CSV."""
    head = text.data[start : start + _SAMPLE_BYTES]
    return re.search(rb'(?m)^"(?:[^"\n,;|]|"")*[,;|](?:[^"\n]|"")*"$', head) is not None


def _samples(text: Text, start: int) -> dict[str, list[list[str]]]:
    head = text.data[start : start + _SAMPLE_BYTES]
    present = [separator for separator in SEPARATORS if separator == " " or separator.encode() in head]
    return {key: [row.cells for row in Dialect(key).sample(text.data, start)] for key in present}


def _fit(rows: list[list[str]]) -> tuple[bool, float, float, int]:
    """Score a separator by the rows that it gives. Each measure only breaks a tie in those before it.

    The measures are whether usual names show, the share of rows that are split, the share that have the most
    frequent width, and the count of numbers. So ``1;2;3,5`` has semicolons and ``1,a;b`` has commas.
    """
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return False, 0.0, 0.0, 0
    width, count = widths.most_common(1)[0]
    is_named = any(len(row) >= width and has_usual_names(row) for row in rows[:5])
    numbers = sum(is_number(cell) for row in rows for cell in outer_cells(row))
    return is_named, widths.total() / len(rows), count / len(rows), numbers


def _all_numbers(rows: list[list[str]]) -> bool:
    return bool(rows) and all(len(row) > 0 and all(map(is_number, row)) for row in rows)


def _note_rival(reading: Reading, taken: str, other: str) -> None:
    reading.log.note(
        "separator",
        f"Fields were split at {SEPARATORS[taken]}, not at {SEPARATORS[other]}; "
        "a first line such as sep=, sets the separator.",
    )
