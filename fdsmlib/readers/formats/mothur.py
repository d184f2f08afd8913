"""mothur's shared files: the columns label, Group and numOtus, then the count of each OTU.

A file may hold a table for each of several labels, such as distances. Their OTUs have the same names but are
not the same, so only one label is read.
"""

from __future__ import annotations

import re
from dataclasses import replace

from fdsmlib.readers.columns.choosing import plain_name
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.formats.known_header import table_with_header
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text
from fdsmlib.readers.text.table_start import TITLE_ROWS

_HEADER = rb'(?i) *+"?label *?"?([\t,; ]) *"?group *?"?\1 *"?num[ _]?[a-z]+s *?"?\1'
SHARED_START = rb"(?i)(?:[^\n]*+\n){0,%d}?" % TITLE_ROWS + _HEADER.removeprefix(b"(?i)")
_NAMES = ("label", "group", "num(?:otu|asv|phylo|repotu)s")
_OTU = r"(?:otu|asv|phylo)\d+"
_LEADING = len(_NAMES)


def note_shared_columns(table: SourceTable) -> None:
    """If a table from any other source has mothur's three columns, make it a matrix without them."""
    if not any(name.casefold() == "group" for name in table.columns):
        return
    keys = {name: plain_name(name) for name in table.columns}
    found = [[name for name, key in keys.items() if re.fullmatch(pattern, key)] for pattern in _NAMES]
    # A melted table has these columns too, but none that is named after an OTU.
    if all(found) and any(re.fullmatch(_OTU, key) for key in keys.values()):
        # The index of a pandas DataFrame may be a column without a name.
        _describe(table, [*(names[0] for names in found), ""])
        table.log.note("format", "It has the columns of mothur's shared file.")


def _describe(table: SourceTable, leading: list[str]) -> None:
    table.fixed_layout = "matrix"
    table.usual_columns, table.side_columns = {"user": leading[1]}, frozenset(leading)


def open_shared_file(text: Text, reading: Reading) -> SourceTable:
    start = re.match(SHARED_START, text.data)
    assert start
    separator, lines = start[1], text.data.split(b"\n")
    # Each line has a sample's whole row, so there are few lines even in a large file.
    blocks: dict[str, list[int]] = {}
    header = -1
    for number, line in enumerate(lines):
        if re.match(_HEADER, line):
            header = number
        elif header >= 0 and line.strip(b' \t"' + separator) and not line.startswith(b"#"):
            label = line.lstrip(b" ").partition(separator)[0].strip(b'" ').decode()
            blocks.setdefault(label, [header]).append(number)
    if not blocks:
        raise NoRowsError(f"{text.name} is empty: it has no rows of data.")
    labels = list(blocks)
    label = labels[chosen_or_first(labels, text.name, "label", reading)]
    # Other lines stay as empty ones, so that messages give the right line.
    kept = [b""] * len(lines)
    for number in blocks[label]:
        kept[number] = lines[number].rstrip(b" \t") if separator in b" \t" else lines[number]
    header, first_row, *_ = blocks[label]
    kept[header] = _fitted(kept[header], kept[first_row], separator)

    reading = reading.with_options(layout="matrix")
    reading.log.note("format", f"It is mothur's shared file, with the label {label!r}.")
    table = table_with_header(replace(text, data=b"\n".join(kept)), reading)
    _describe(table, table.columns[:_LEADING])
    return table


def _fitted(header: bytes, row: bytes, separator: bytes) -> bytes:
    """Fit the header to a label's rows. Older versions write it once, for the OTUs of the first label."""
    names, cells = header.split(separator), row.split(separator)
    count = len(cells) - _LEADING
    if count < 1 or cells[_LEADING - 1].strip(b'" ') != b"%d" % count:
        return header
    more = [b"Otu%d" % (number + 1) for number in range(len(names) - _LEADING, count)]
    return separator.join([*names, *more][: len(cells)])
