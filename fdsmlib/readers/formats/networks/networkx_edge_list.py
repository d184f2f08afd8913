"""What ``networkx.write_edgelist`` writes by default: lines such as ``ash elm {'weight': 2}``.

The dicts are matched with regular expressions, and never evaluated.
"""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import matches
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import NetworkFile
from fdsmlib.readers.limits import refuse_many_attributes
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Lines, Text

_START = rb"""(?:[ \t]*+(?:#[^\n]*+)?\n)*+([^\n{]+?)((?<! ) |[\t,;|]) *+\{(?:\}|'[^\n]+\})[ \t]*\n"""
_STRING = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_DEPTH = 3
_MOST_KEYS = 100


def _value_pattern() -> str:
    """Return the pattern of a Python value as it is printed, with brackets nested up to `_DEPTH` deep."""
    plain = r"""[^'"()\[\]{}\n]"""
    brackets = rf"[(\[{{](?:{plain}|{_STRING})*[)\]}}]"
    for _ in range(_DEPTH - 1):
        brackets = rf"[(\[{{](?:{plain}|{_STRING}|{brackets})*[)\]}}]"
    return rf"""(?:[^'"()\[\]{{}}\n,:]|{_STRING}|{brackets})+"""


_VALUE = _value_pattern()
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
    if not (is_edge := lines.match(pattern)).all():
        is_ambiguous = ~is_edge & lines.match(rf"[^{{\n]+ \{{(?:{_ITEM}(?:,{_ITEM})*)?\}}[ \t]*")
        if separator == " " and is_ambiguous.any():
            problem = "does not show where one node ends. If names have spaces, write with delimiter='\\t'."
            raise text.fault(int(lines.starts[is_ambiguous.argmax()]), problem)
        problem = "is not two nodes and a dict of attributes, as the first line is. Correct it."
        reading.reject(text.fault(int(lines.starts[is_edge.argmin()]), problem), int((~is_edge).sum()))
        lines = lines.where(is_edge)
    # Finding the three parts is much faster without checking the dict again.
    split = rf"\A *(?P<src>{node}){gap}(?P<dst>{node}){gap}\{{(?P<items>[^\n]*)\}}[ \t]*\n"
    src, dst, items = pc.extract_regex(lines.values.cast(pa.string()), split).flatten()
    columns = _attributes(items, text) | {"src": src, "dst": dst}
    columns = {key: columns[key] for key in ("src", "dst", *columns)}
    network = NetworkFile({}, columns, lambda row: text.locate(int(lines.starts[row])))
    return edge_table(network, text.name, "NetworkX's edge list", reading)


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
