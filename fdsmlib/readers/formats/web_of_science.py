"""Records exported from the Web of Science, as tagged plain text or as tab-delimited text.

Either way there is a row for each record and a column for each two-letter tag.
"""

from __future__ import annotations

import re
import zlib
from dataclasses import replace
from functools import partial

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_strings
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.formats.known_header import table_with_header
from fdsmlib.readers.formats.located_table import LocatedTable
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Text

TAGGED_START = rb"\s*+(?:FN [^\n]*+\n\s*+VR [\d.]+ *\n|PT [A-Z] *\n(?:AU|AF|TI|BA|BE|CA|GP) )"
# A spreadsheet may have saved the export with quotes, or with another separator.
_TAG = rb'"?[A-Z][A-Z0-9]"?'
TABBED_START = rb'"?PT"?([\t,;])(?>(?:%s\1)*?"?(?:AU|TI)"?\1)(?:%s\1)*+(?:%s)?\n' % (_TAG, _TAG, _TAG)
# The export quotes nothing, so a title may start with a quote. Only a spreadsheet quotes whole fields.
_STRAY_QUOTE = rb'"(?<![^\t\n]")(?!(?:[^"\t\n]|"")*+"[\t\n])[^\t\n]*+'
# A tag and its text, which goes on in indented lines. Anything else is a fault.
_FIELD = rb"(?m)^(?:([A-Z][A-Z0-9])(?: ([^\n]*+))?\n((?: +\S[^\n]*+\n)*+)|[^\n]*?\S)"
# A file has these columns even if none of its records does, so that the files of one search fit together.
_TAGS = (
    "PT AU BA BE GP AF BF CA TI SO SE BS LA DT CT CY CL SP HO DE ID AB C1 C3 RP EM RI OI FU FP FX CR NR TC "
    "Z9 U1 U2 PU PI PA SN EI BN J9 JI PD PY VL IS PN SU SI MA BP EP AR DI DL D2 EA EY PG WC WE SC GA PM OA "
    "HC HP DA UT"
)
_ENTRY_ON_EACH_LINE = ("AU", "AF", "BA", "BF", "BE", "CA", "GP", "CR")
# The blank matters, because some DOIs in the cited references contain a semicolon.
_SEPARATOR = "; "
_LISTS = (*_ENTRY_ON_EACH_LINE, "DE", "ID", "C3", "WC", "WE", "SC", "OI", "RI", "EM")


def open_tagged(text: Text, reading: Reading) -> SourceTable:
    records, offsets = _records(text)
    if not records:
        raise NoRowsError(f"{text.name} is empty: it has no records.")
    # The checksum keeps the records of different files apart.
    checksum = zlib.crc32(text.data)
    for number, record in enumerate(records, 1):
        record.setdefault("UT", f"{checksum:08x}-{number}")
    tags = dict.fromkeys([*_TAGS.split(), *(tag for record in records for tag in record)])
    columns = {tag: partial(_column, records, tag) for tag in tags}
    table = LocatedTable(columns, text.name, reading, lambda row: text.locate(offsets[row]))
    table.is_text = True
    return _described(table)


def _column(records: list[dict[str, str]], tag: str) -> pa.Array:
    return from_strings([record.get(tag, "") for record in records])


def open_tabbed(text: Text, reading: Reading) -> SourceTable:
    data = text.data
    if data.startswith(b"PT\t"):
        data = re.sub(_STRAY_QUOTE, lambda field: b'"%s"' % field[0].replace(b'"', b'""'), data)
    # The rows of some exports end with a tab that the header lacks.
    return _described(table_with_header(replace(text, data=data), reading, "PT"))


def note_tag_columns(table: SourceTable) -> None:
    """If a table from any other source has the tags for its column names, treat it as such records."""
    tags = set(table.columns)
    if table.options.layout == "edges" and {"UT", "DE"} <= tags and tags & {"AU", "TI"}:
        # R's bibliometrix adds the column SR, and joins its lists without a blank.
        _described(table, ";" if "SR" in tags else _SEPARATOR)


def _described(table: SourceTable, separator: str = _SEPARATOR) -> SourceTable:
    table.fixed_layout, table.usual_columns = "edges", {"user": "UT", "item": "DE"}
    table.list_separators = dict.fromkeys(_LISTS, separator)
    table.log.note(
        "format",
        "It has records of the Web of Science, in which UT is the record, DE the authors' keywords, ID the "
        "Keywords Plus, AU the authors and CR the cited references.",
    )
    return table


def _joined(tag: str, lines: list[str]) -> str:
    # Each line of C1 is an address. It is no list here, because an address may name several authors.
    return (_SEPARATOR if tag in (*_ENTRY_ON_EACH_LINE, "C1") else " ").join(
        filter(None, map(str.strip, lines))
    )


def _records(text: Text) -> tuple[list[dict[str, str]], list[int]]:
    """Return each record's fields by their tags, and the offset at which each record starts."""
    records: list[dict[str, str]] = []
    offsets: list[int] = []
    record: dict[str, list[str]] = {}
    # In files that were joined, the next one may start on the line of the last one's EF.
    data = re.sub(rb"(?m)^EF(?:\xef\xbb\xbf)?FN ", lambda both: b"FN ".ljust(len(both[0])), text.data)
    for field in re.finditer(_FIELD, data):
        if not field[1]:
            raise text.fault(field.start(), "has no tag of two letters and is not indented. Correct it.")
        tag = field[1].decode()
        if tag == "ER":
            records += [{tag: _joined(tag, lines) for tag, lines in record.items()}] if record else []
            record = {}
        elif tag in record and tag in ("PT", "UT"):
            raise text.fault(field.start(), "starts a record before the last one has ended. Add a line ER.")
        elif tag not in ("FN", "VR", "EF"):
            if not record:
                offsets.append(field.start())
            record.setdefault(tag, []).extend([(field[2] or b"").decode(), *field[3].decode().split("\n")])
    if record:
        raise InputError(
            f"{text.locate(offsets[-1])}: the last record does not end with a line ER, so the file is cut "
            "off. Export it again."
        )
    return records, offsets
