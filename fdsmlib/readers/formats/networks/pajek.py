"""Pajek's networks and projects: ``*Vertices``, followed by sections of edges, of lists or of a matrix."""

from __future__ import annotations

import html
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_indices, from_numpy, from_strings, matches, repeated, to_numpy
from fdsmlib.readers.formats.located_table import attribute_columns
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import NetworkFile
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.formats.words import NUMBER, Words
from fdsmlib.readers.limits import MOST_SECTIONS, refuse_many, refuse_unlisted
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Lines, Text

PAJEK_START = (
    rb"(?i)(?:\s++|[%#][^\n]*+|/\*[^\n]*+)*+\*(?:network\b|vertices[ \t]+\d|partition\b|vector\b)"
    # Some files have a title that is not marked as a comment.
    rb"|(?:[^\n]*+\n){1,10}\*vertices(?:[ \t]+\d+){1,2}[ \t]*\n"
)
# A number, a label in double quotes, in single quotes or without any, and the rest of the line.
_VERTEX = r"""[ \t]*([0-9]{1,10})(?:[ \t]+(?:"((?:\\"(?!\s)|[^"])*)"|'(.*?)'(?=\s)|(\S+))(.*))?\s*"""
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_NOT_NETWORKS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_MOST_VERTICES = 2**31 - 1


class _Section(NamedTuple):
    """A heading such as ``*Arcs :1 "likes"``, and the lines up to the next one."""

    kind: str
    arguments: str
    offset: int
    lines: Lines


class _Links(NamedTuple):
    """The edges of one section. ``ends`` has two rows of vertex numbers, and ``lines`` count from 0."""

    ends: np.ndarray
    weights: pa.Array
    lines: np.ndarray
    is_directed: bool


def open_pajek(text: Text, reading: Reading) -> SourceTable:
    networks = _networks(text)
    chosen = chosen_or_first([title for title, _ in networks], text.name, "network", reading)
    heading, *sections = networks[chosen][1]
    refuse_many(text.name, len(sections), "sections of edges", MOST_SECTIONS)
    listed, vertices, n_first_mode = _vertices(text, heading)
    parts = [
        _matrix(text, section, vertices, n_first_mode) if section.kind == "matrix" else _listed(text, section)
        for section in sections
    ]
    ends = np.hstack([part.ends for part in parts])
    offsets = np.hstack(
        [section.lines.starts[part.lines] for section, part in zip(sections, parts, strict=True)]
    )
    if (is_outside := ((ends < vertices.start) | (ends >= vertices.stop)).any(axis=0)).any():
        problem = (
            f"names a vertex that is not among the {len(vertices):,}, which count from {vertices.start}."
        )
        raise text.fault(int(offsets[is_outside.argmax()]), f"{problem} Correct it.")

    weights = pa.concat_arrays([part.weights for part in parts])
    attributes = {"weight": weights} if matches(weights, ".+").any() else {}
    if (relations := _relations(sections, parts)) is not None:
        attributes["relation"] = relations
        reading.log.note("relations", "Its relations were merged; the column 'relation' tells them apart.")
    # A network has all vertices. Among users and items, those without a line or an edge are only counted.
    numbers = np.union1d(ends, np.array([*listed, *vertices[:1], *vertices[-1:]], np.int64))
    if reading.options.is_network:
        refuse_unlisted(text.name, len(vertices) - len(numbers), "vertices")
        numbers = np.arange(vertices.start, vertices.stop)
    described = attribute_columns(text, [listed.get(number, {}) for number in numbers.tolist() if listed])
    if n_first_mode:
        described["bipartite"] = np.where(numbers < vertices.start + n_first_mode, "0", "1").tolist()
    network = NetworkFile(
        ids=from_numpy(numbers).cast(pa.string()),
        ends=np.searchsorted(numbers, ends).astype(np.int32),
        edge_attributes=attributes,
        locate=lambda row: text.locate(int(offsets[row])),
        is_directed=np.repeat([part.is_directed for part in parts], [len(part.lines) for part in parts]),
        node_attributes=described,
        named_by="label" if listed else "",
    )
    table = edge_table(network, text.name, reading)
    if table.shape and n_first_mode:
        table.shape = n_first_mode, len(vertices) - n_first_mode
    return table


def _networks(text: Text) -> list[tuple[str, list[_Section]]]:
    """Return each network's title and sections. A project's partitions and vectors are passed over."""
    lines = Lines.of(text)
    lines = lines.where(~lines.match(r"[ \t]*(?:[%#*][^\n]*|/\*[^\n]*)?"))
    headings = list(re.finditer(rb"(?m)^[ \t]*\*(\w+)([^\n]*)\n", text.data))
    bounds = np.searchsorted(lines.starts, [*(heading.start() for heading in headings), len(text.data)])
    networks: list[tuple[str, list[_Section]]] = []
    title, is_network = "", True
    for heading, start, end in zip(headings, bounds, bounds[1:], strict=False):
        body = Lines(lines.values[start:end], lines.starts[start:end])
        section = _Section(heading[1].decode().lower(), heading[2].decode(), heading.start(), body)
        if section.kind == "network" or section.kind in _NOT_NETWORKS:
            title, is_network = section.arguments.strip(' \t"'), section.kind == "network"
        elif section.kind == "vertices" and is_network:
            networks.append((title or str(len(networks) + 1), [section]))
        elif section.kind in _LINKS and networks:
            networks[-1][1].append(section)
        elif is_network and len(body):
            known = "*Vertices, then *Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix"
            raise text.fault(section.offset, f"is not a section that can be read here. Write {known}.")
    if not (networks := [(title, sections) for title, sections in networks if len(sections) > 1]):
        raise InputError(
            f"{text.name} is a Pajek file without *Edges, *Arcs or *Matrix. Give the whole file."
        )
    return networks


def _vertices(text: Text, section: _Section) -> tuple[dict[int, dict[str, str]], range, int]:
    """Return the vertices that have a line, the numbers of all, and the size of the first mode or else 0."""
    sizes = re.fullmatch(r"\s*([0-9]{1,10})(?:\s+([0-9]{1,10}))?\s*(?:[%#].*)?", section.arguments)
    if not sizes or int(sizes[2] or 0) > int(sizes[1]) or int(sizes[1]) > _MOST_VERTICES:
        raise text.fault(section.offset, "does not give a possible number of vertices. Correct it.")
    count, n_first_mode = int(sizes[1]), int(sizes[2] or 0)
    listed: dict[int, dict[str, str]] = {}
    for offset, line in zip(section.lines.starts.tolist(), section.lines.values.to_pylist(), strict=True):
        vertex = re.fullmatch(_VERTEX, line.decode())
        if not vertex or int(vertex[1]) > count - (0 in listed) or int(vertex[1]) in listed:
            raise text.fault(offset, f"is not a vertex with a new number up to {count:,}. Correct it.")
        label = vertex[2] or vertex[3] or vertex[4] or ""
        # igraph writes a quote as &#34;, and NetworkX writes further attributes as a name and a value.
        label = re.sub(r"&#\d{1,32};", lambda entity: html.unescape(entity[0]), label)
        listed[int(vertex[1])] = values = {"label": label.replace('\\"', '"')}
        if side := re.search(r"\sbipartite (\S+)", vertex[5] or ""):
            values["bipartite"] = side[1]
    first = 0 if 0 in listed else 1
    return listed, range(first, first + count), n_first_mode


def _listed(text: Text, section: _Section) -> _Links:
    """Read lines of two vertices and perhaps a weight, or of a vertex and all its neighbours."""
    is_list, vertex = section.kind.endswith("list"), "-?[0-9]{1,10}"
    pattern = rf"{vertex}(?:[ \t]+{vertex})*[ \t]*" if is_list else rf"{vertex}[ \t]+{vertex}(?:[ \t][^\n]*)?"
    # A line may start with its relation, as in `2: 1 5`, and give the times at which it holds, as in `[3-7]`.
    plain = pc.replace_substring_regex(section.lines.values, r"\A[ \t]*[0-9]{1,9}:|\[[-0-9*, ]*\]", " ")
    lines = Lines(plain, section.lines.starts)
    if not (is_whole := lines.match(rf"[ \t]*{pattern}")).all():
        problem = f"is not a line of *{section.kind.title()}, which needs the numbers of vertices."
        raise text.fault(int(lines.starts[is_whole.argmin()]), f"{problem} Correct it.")
    words = Words.of(lines)
    targets = np.flatnonzero(words.positions > 0 if is_list else words.positions == 1)
    ends = [to_numpy(words.take(at), np.int64) for at in (targets - words.positions[targets], targets)]
    # Options for drawing, such as `c Blue`, may stand where the weight would.
    is_weight = (words.positions == 2) & ~matches(words.values, r"[%#].*|(?i:[a-z]{1,2}[12]?|lphi|fos|font)")
    has_weight = np.append(is_weight, False)[targets + 1] & (not is_list)
    cells = pa.concat_arrays([words.values, from_strings([""])])
    weights = cells.take(from_numpy(np.where(has_weight, targets + 1, len(words.values))))
    # In a list, Pajek ignores the sign of a vertex's number.
    numbers = np.abs(ends) if is_list else np.array(ends)
    return _Links(numbers, weights, words.lines[targets], section.kind.startswith("arcs"))


def _matrix(text: Text, section: _Section, vertices: range, n_first_mode: int) -> _Links:
    """Read the cells that are not 0. A two-mode matrix has the first mode in its rows."""
    words, count = Words.of(section.lines), len(vertices)
    if not (is_number := matches(words.values, NUMBER)).all():
        offset = section.lines.starts[words.lines[is_number.argmin()]]
        raise text.fault(int(offset), "has a cell that is not a number. Correct it.")
    is_two_mode = n_first_mode > 0 and len(words.lines) != count * count
    shape = (n_first_mode, count - n_first_mode) if is_two_mode else (count, count)
    if len(words.lines) != shape[0] * shape[1]:
        problem = f"needs {shape[0]:,} × {shape[1]:,} cells, but has {len(words.lines):,}. Correct the file."
        raise text.fault(section.offset, problem)
    cells = to_numpy(pc.utf8_ltrim(words.values, "+"), np.float64).reshape(shape)
    is_directed = not is_two_mode and not np.array_equal(cells, cells.T)
    filled = np.flatnonzero(cells if is_directed or is_two_mode else np.triu(cells))
    rows, columns = np.divmod(filled, max(shape[1], 1))
    ends = np.array([rows, columns + count - shape[1]]) + vertices.start
    return _Links(ends, words.take(filled), words.lines[filled], is_directed)


def _relations(sections: list[_Section], parts: list[_Links]) -> pa.Array | None:
    """Return the name, or else the number, of each edge's relation. Return None if no edge has one.

    The number at the start of a line overrides the one in its section's heading.
    """
    names, numbers = {-1: ""}, []
    for section, part in zip(sections, parts, strict=True):
        heading = re.fullmatch(r""":\s*([0-9]{1,9})\s*["']?(.*?)["']?""", section.arguments.strip())
        if heading and heading[2]:
            names[int(heading[1])] = heading[2]
        (prefixes,) = pc.extract_regex(section.lines.values, r"\A[ \t]*(?P<number>[0-9]{1,9}):").flatten()
        own = from_indices(prefixes.cast(pa.int32()))[part.lines]
        numbers.append(np.where(own < 0, int(heading[1]) if heading else -1, own))
    distinct, codes = np.unique(np.hstack(numbers), return_inverse=True)
    titles = [names.get(number, str(number)) for number in distinct.tolist()]
    return repeated(from_strings(titles), codes) if any(titles) else None
