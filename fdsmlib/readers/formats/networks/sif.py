"""SIF, Cytoscape's simple interaction format: lines of a node, a type of interaction and any targets."""

from __future__ import annotations

import re

import numpy as np

from fdsmlib.readers.buffers import from_indices, from_numpy, repeated
from fdsmlib.readers.columns.spelling import tidy
from fdsmlib.readers.formats.bad_lines import reject_lines
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import NetworkFile
from fdsmlib.readers.formats.words import Words
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.dialect import COMMENT
from fdsmlib.readers.text.header import is_named, is_number
from fdsmlib.readers.text.lines import Lines, Text

_SAMPLE_BYTES = 1 << 16
_EXTENSION = r"(?i)\.sif(?:\.(?:gz|bz2|zst|xz))?\Z"
# The types that Cytoscape's manual and Pathway Commons use.
_USUAL_TYPE = r"pp|pd|pr|rc|cr|gl|pm|mp|interacts[- _]with|in-complex-with|controls-[a-z-]+-of"
_TYPE_TITLE = r"(?i)(?:interaction|relation(?:ship)?|edge)?[ _]?(?:type)?"


def is_sif(text: Text, reading: Reading) -> bool:
    """SIF has no signature, so the file's name counts. Without it, the second fields must be no nodes."""
    if reading.options.layout != "edges":
        return False
    is_called_sif = re.search(_EXTENSION, text.name) is not None
    if not is_called_sif and (not reading.options.is_network or reading.options.header):
        return False
    rows = _first_rows(text)
    links = [row for row in rows if len(row) > 1]
    if is_called_sif:
        return any(len(row) > 2 for row in links)
    if not links or is_named(rows[0], reading) or any(len(row) == 2 for row in links):
        return False
    if any(re.search(r'[,;|"]', row[0]) or is_number(row[1]) for row in links):
        return False
    types, sources = {row[1] for row in links}, {row[0] for row in rows}
    targets = {target for row in links for target in row[2:]}
    widths = {len(row) for row in links}
    # Rows of one width with more than three fields are a table.
    if types & (sources | targets) or (len(widths) == 1 and max(widths) > 3):
        return False
    if all(re.fullmatch(_USUAL_TYPE, kind) for kind in types):
        return True
    return bool(sources & targets) and 2 * len(types) <= len(links) and not any(map(is_number, targets))


def open_sif(text: Text, reading: Reading) -> SourceTable:
    lines = Lines.of(text)
    lines = lines.where(~lines.match(rf"[ \t]*|{COMMENT}"))
    first = _first_rows(text)[0]
    is_header = len(first) > 2 and re.fullmatch(_TYPE_TITLE, first[1]) and _occurs_once(text, first[1])
    if reading.options.header or (reading.options.header is None and is_header):
        reading.log.note("header", "The first row is a header.")
        lines = lines.where(lines.starts > lines.starts[0])
    # If a file has any tab, spaces belong to the names.
    words = Words.of(lines, "\t" if b"\t" in text.data else None)
    is_short = np.bincount(words.lines, minlength=len(lines)) == 2
    problem = "is not a line of SIF, which has a node alone, or a node, a type and targets. Correct it."
    reject_lines(text, lines.starts[is_short], len(lines), problem, reading)

    values, targets = tidy(words.values), np.flatnonzero(words.positions > 1)
    sources = targets - words.positions[targets]
    is_node = (words.positions != 1) & ~is_short[words.lines]
    nodes = values.filter(from_numpy(is_node)).dictionary_encode()
    ends = from_indices(nodes.indices)[(np.cumsum(is_node) - 1)[[sources, targets]]]
    types = {"interaction": repeated(values, sources + 1)}
    offsets = lines.starts[words.lines[targets]]
    network = NetworkFile(
        nodes.dictionary, ends, types, lambda row: text.locate(int(offsets[row])), target_position=2
    )
    reading.log.note("format", "Its format is SIF, in which the second field of a line is no node.")
    return edge_table(network, text.name, reading)


def _first_rows(text: Text) -> list[list[str]]:
    sample = text.data[: text.data.find(b"\n", _SAMPLE_BYTES) + 1 or len(text.data)].decode()
    lines = [line for line in sample.split("\n") if line.strip() and not re.fullmatch(COMMENT, line)]
    separator = "\t" if "\t" in sample else None
    return [[field.strip() for field in line.split(separator) if field.strip()] for line in lines]


def _occurs_once(text: Text, word: str) -> bool:
    return len(re.findall(rb"[ \t]%s[ \t]" % re.escape(word.encode()), text.data)) == 1
