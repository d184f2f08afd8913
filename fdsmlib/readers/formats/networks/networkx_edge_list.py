"""What ``networkx.write_edgelist`` writes by default: lines such as ``ash elm {'weight': 2}``.

The dicts are matched with regular expressions, which is 15 times as fast as NetworkX's reader.
"""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, matches
from fdsmlib.readers.formats.bad_lines import reject_lines
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import NetworkFile
from fdsmlib.readers.limits import refuse_many_attributes
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Lines, Text

_START = rb"""(?:[ \t]*+(?:#[^\n]*+)?\n)*+([^\n{]+?)((?<! ) |[\t,;|]) *+\{(?:\}|'[^\n]+\})[ \t]*\n"""
_STRING = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_MOST_KEYS = 100
# A Python value as it is printed, with brackets nested up to three deep.
_BRACKETS = rf"""[(\[{{](?:[^'"()\[\]{{}}\n]|{_STRING}%s)*[)\]}}]"""
_NESTED = _BRACKETS % f"|{_BRACKETS % ('|' + _BRACKETS % '')}"
_VALUE = rf"""(?:[^'"()\[\]{{}}\n,:]|{_STRING}|{_NESTED})+"""
_ITEM = f"{_VALUE}:{_VALUE}"


def is_networkx_edge_list(text: Text, reading: Reading) -> bool:
    start = re.match(_START, text.data[: 1 << 16]) if reading.options.layout == "edges" else None
    # With a separator other than the space, a line of more than two fields belongs to an ordinary table.
    return start is not None and (start[2] == b" " or start[1].count(start[2]) == 1)


def open_networkx_edge_list(text: Text, reading: Reading) -> SourceTable:
    start = re.match(_START, text.data)
    assert start
    separator = start[2].decode()
    gap = " +" if separator == " " else rf" *\x{ord(separator):02x} *"
    # NetworkX writes a tuple, such as a node of a grid, with a space inside.
    node = rf"\([^{{\n]*?\)|[^\x{ord(separator):02x}\n]+?"
    pattern = rf" *(?P<src>{node}){gap}(?P<dst>{node}){gap}\{{(?P<items>(?:{_ITEM}(?:,{_ITEM})*)?)\}}[ \t]*"
    lines = Lines.of(text)
    lines = lines.where(~lines.match(r"[ \t]*(?:#(?:[^\n]*[^}\n])?)?"))
    is_edge = lines.match(pattern)
    problem = "is not two nodes and a dict of attributes. If names have spaces, write with delimiter='\\t'."
    reject_lines(text, lines.starts[~is_edge], len(lines), problem, reading)
    lines = lines.where(is_edge)
    # Finding the three parts is much faster without checking the dict again.
    split = rf"\A *(?P<src>{node}){gap}(?P<dst>{node}){gap}\{{(?P<items>[^\n]*)\}}[ \t]*\n"
    src, dst, items = pc.extract_regex(lines.values.cast(pa.string()), split).flatten()
    nodes = pa.concat_arrays([src, dst]).dictionary_encode()
    ends, attributes = from_indices(nodes.indices).reshape(2, -1), _attributes(items, text)
    network = NetworkFile(nodes.dictionary, ends, attributes, lambda row: text.locate(int(lines.starts[row])))
    return edge_table(network, text.name, reading)


def _attributes(items: pa.Array, text: Text) -> dict[str, pa.Array]:
    """Return a column for each key. Every round takes the first item off all dicts that still have one."""
    coded = items.dictionary_encode()
    rest = coded.dictionary
    found: list[tuple[pa.Array, pa.Array]] = []
    while len(found) < _MOST_KEYS and matches(rest, ".+").any():
        first = rf"\A(?:(?P<key>{_VALUE}):(?P<value>{_VALUE}),?)?(?P<rest>.*)\z"
        keys, values, rest = pc.extract_regex(rest, first).flatten()
        found.append((_bare(keys), _bare(values)))
    count = len(pa.chunked_array([keys for keys, _ in found], pa.string()).unique())
    refuse_many_attributes(text.name, text.stored, count, len(items))
    columns: dict[str, pa.Array] = {}
    for keys, values in found:
        empty = pc.utf8_slice_codeunits(values, 0, 0)
        for key in keys.unique():
            if name := key.as_py():
                columns[name] = pc.if_else(pc.equal(keys, key), values, columns.get(name, empty))
    return {key: column.take(coded.indices) for key, column in columns.items()}


def _bare(values: pa.Array) -> pa.Array:
    """Remove the quotes around a string, and NumPy's ``np.float64(...)`` around a number. None is empty."""
    values = pc.replace_substring_regex(
        pc.utf8_trim_whitespace(values), r"\Anp\.\w+\((.*)\)\z|\ANone\z", r"\1"
    )
    return pc.replace_substring_regex(values, r"""\A['"](.*)['"]\z""", r"\1")
