"""Open delimited text whose format says that its first row holds the column names."""

from __future__ import annotations

from collections.abc import Sequence

from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.delimited import DelimitedTable
from fdsmlib.readers.text.lines import BREAK, Text


def table_with_header(text: Text, reading: Reading, *names: str) -> DelimitedTable:
    """Open the text. ``names`` are some of its column names, so that the header is not taken for a title."""
    asked = reading.options.asked | {name.casefold() for name in names}
    table = DelimitedTable(text, reading.with_options(header=True, asked=asked))
    table.header, table.reading = "", reading
    return table


def header_line(names: Sequence[str], separator: str) -> bytes:
    """Return the names as one quoted line, without its newline."""
    quoted = ('"' + " ".join(name.replace(BREAK, " ").split()).replace('"', '""') + '"' for name in names)
    return separator.join(quoted).encode()
