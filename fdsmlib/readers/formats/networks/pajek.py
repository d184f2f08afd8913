"""Pajek's networks and projects: ``*Vertices``, followed by sections of edges, of lists or of a matrix."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, from_strings, matches, to_numpy
from fdsmlib.readers.formats.networks.edge_table import edge_table
from fdsmlib.readers.formats.networks.network_file import NetworkFile, repeated_ids
from fdsmlib.readers.formats.networks.words import Words
from fdsmlib.readers.formats.sheets import chosen_or_first
from fdsmlib.readers.limits import MOST_SECTIONS, refuse_many, refuse_unlisted
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.lines import Lines, Text

_START = rb"(?i)(?:\s++|[%#][^\n]*+|/\*[^\n]*+)*+\*(?:network\b|vertices[ \t]+\d|partition\b|vector\b)"
# Some files have a title that is not marked as a comment.
_START_BELOW_TITLE = rb"(?i)(?:[^\n]*+\n){1,10}\*vertices(?:[ \t]+\d+){1,2}[ \t]*\n"
_HEADING = rb"(?m)^[ \t]*\*(\w+)([^\n]*)\n"
_VERTEX = r'[ \t]*([0-9]{1,10})(?:[ \t]+(?:"((?:\\"(?!\s)|[^"])*)"|(\S+))(.*))?\s*'
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_NOT_NETWORKS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_MOST_VERTICES = 2**31 - 1


@dataclass(frozen=True)
class _Section:
    """A heading such as ``*Arcs :1 "likes"``, and the lines up to the next one."""

    kind: str
    arguments: str
    offset: int
    lines: Lines


@dataclass(frozen=True)
class _Links:
    """The edges of one section. ``ends`` has two rows of vertex numbers, and ``offsets`` are their lines'."""

    ends: np.ndarray
    weights: pa.Array
    offsets: np.ndarray
    is_directed: bool


@dataclass
class _Network:
    title: str
    vertices: _Section
    links: list[_Section] = field(default_factory=list)


def is_pajek(text: Text, reading: Reading) -> bool:
    return any(re.match(start, text.data) for start in (_START, _START_BELOW_TITLE))


def open_pajek(text: Text, reading: Reading) -> SourceTable:
    networks = _networks(text)
    chosen = networks[chosen_or_first([network.title for network in networks], text.name, "network", reading)]
    refuse_many(text.name, len(chosen.links), "sections of edges", MOST_SECTIONS)
    listed, vertices, n_first_mode = _vertices(text, chosen.vertices)
    first = vertices.start
    parts = [
        _matrix(text, section, len(vertices), n_first_mode, first)
        if section.kind == "matrix"
        else _listed(text, section)
        for section in chosen.links
    ]
    ends, offsets = np.hstack([part.ends for part in parts]), np.hstack([part.offsets for part in parts])
    if (is_outside := ((ends < first) | (ends >= vertices.stop)).any(axis=0)).any():
        problem = (
            f"names a vertex that is not among the {len(vertices):,}, which count from {first}. Correct it."
        )
        raise text.fault(int(offsets[is_outside.argmax()]), problem)

    counts = [len(part.offsets) for part in parts]
    columns = {
        name: from_numpy(row).cast(pa.string()) for name, row in zip(("src", "dst"), ends, strict=True)
    }
    weights = pa.concat_arrays([part.weights for part in parts])
    if matches(weights, ".+").any():
        columns["weight"] = weights
    relations = [
        re.fullmatch(r':\s*(\d+)\s*"?(.*?)"?', section.arguments.strip()) for section in chosen.links
    ]
    if any(relations):
        names = [(found[2] or found[1]) if found else "" for found in relations]
        repeated_ids(text).add(sum(len(name) * count for name, count in zip(names, counts, strict=True)))
        columns["relation"] = from_strings(names).take(from_numpy(np.repeat(np.arange(len(parts)), counts)))
        reading.log.note("relations", "Its relations were merged; the column 'relation' tells them apart.")
    is_directed = np.repeat([part.is_directed for part in parts], counts)
    mentioned = _mentioned(listed, vertices, ends)
    nodes = {str(number): listed.get(number, {}) for number in mentioned.tolist()}
    if n_first_mode:
        for number, values in nodes.items():
            values["bipartite"] = str(int(int(number) >= first + n_first_mode))
    network = NetworkFile(nodes, columns, lambda row: text.locate(int(offsets[row])), is_directed, "label")
    table = edge_table(network, text.name, "Pajek", reading)
    if reading.options.is_network:
        refuse_unlisted(text.name, len(vertices) - len(mentioned), "vertices")
        others = from_numpy(np.delete(np.arange(first, vertices.stop), mentioned - first))
        table.named_users = pa.concat_arrays([table.named_users, others.cast(pa.string())])
    elif table.shape and n_first_mode:
        table.shape = n_first_mode, len(vertices) - n_first_mode
    return table


def _mentioned(listed: dict[int, dict[str, str]], vertices: range, ends: np.ndarray) -> np.ndarray:
    """Return the vertices that need a record. The others have no line and no edge, and are only counted.

    The first and the last vertex show both modes. A vertex whose number is another's label shares its name.
    """
    labels = (values["label"].strip() for values in listed.values())
    namesakes = [int(label) for label in labels if re.fullmatch("[0-9]{1,10}", label)]
    numbers = np.union1d(ends, np.array([*listed, *namesakes, vertices.start, vertices.stop - 1]))
    return numbers[(numbers >= vertices.start) & (numbers < vertices.stop)]


def _networks(text: Text) -> list[_Network]:
    """Group the sections into networks. A project's partitions and vectors are passed over."""
    lines = Lines.of(text)
    lines = lines.where(~lines.match(r"[ \t]*(?:[%#*][^\n]*|/\*[^\n]*)?"))
    headings = list(re.finditer(_HEADING, text.data))
    bounds = np.searchsorted(lines.starts, [*(heading.start() for heading in headings), len(text.data)])
    networks: list[_Network] = []
    title, is_network = "", True
    for heading, start, end in zip(headings, bounds, bounds[1:], strict=False):
        body = Lines(lines.values[start:end], lines.starts[start:end])
        section = _Section(heading[1].decode().lower(), heading[2].decode(), heading.start(), body)
        if section.kind == "network" or section.kind in _NOT_NETWORKS:
            title, is_network = section.arguments.strip(' \t"'), section.kind == "network"
        elif section.kind == "vertices" and is_network:
            networks.append(_Network(title or str(len(networks) + 1), section))
        elif section.kind in _LINKS and networks:
            networks[-1].links.append(section)
        elif is_network and len(body):
            known = "*Vertices, then *Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix"
            raise text.fault(section.offset, f"is not a section that can be read here. Write {known}.")
    if not (networks := [network for network in networks if network.links]):
        raise InputError(
            f"{text.name} is a Pajek file without *Edges, *Arcs or *Matrix. It is cut off or holds no "
            "network; give the whole .net file."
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
        # igraph writes a quote as &#34;, and NetworkX writes further attributes as a name and a value.
        label = re.sub(r"&#\d{1,32};", lambda entity: html.unescape(entity[0]), vertex[2] or vertex[3] or "")
        listed[int(vertex[1])] = values = {"label": label.replace('\\"', '"')}
        if side := re.search(r"\sbipartite (\S+)", vertex[4] or ""):
            values["bipartite"] = side[1]
    first = 0 if 0 in listed else 1
    return listed, range(first, first + count), n_first_mode


def _listed(text: Text, section: _Section) -> _Links:
    """Read lines of two vertices and perhaps a weight, or of a vertex and all its neighbours."""
    is_list, lines = section.kind.endswith("list"), section.lines
    vertex = "-?[0-9]{1,10}"
    pattern = rf"{vertex}(?:[ \t]+{vertex})*[ \t]*" if is_list else rf"{vertex}[ \t]+{vertex}(?:[ \t][^\n]*)?"
    # A line may start with the number of its relation, as in `2: 1 5`.
    lines = Lines(pc.replace_substring_regex(lines.values, r"\A[ \t]*[0-9]+:", ""), lines.starts)
    if not (is_whole := lines.match(rf"[ \t]*{pattern}")).all():
        problem = (
            f"is not a line of *{section.kind.title()}, which needs the numbers of vertices. Correct it."
        )
        raise text.fault(int(lines.starts[is_whole.argmin()]), problem)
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
    return _Links(numbers, weights, lines.starts[words.lines[targets]], section.kind.startswith("arcs"))


def _matrix(text: Text, section: _Section, count: int, n_first_mode: int, first: int) -> _Links:
    """Read the cells that are not 0. A two-mode matrix has the first mode in its rows."""
    words = Words.of(section.lines)
    offsets = section.lines.starts[words.lines]
    if not (is_number := matches(words.values, _NUMBER)).all():
        raise text.fault(int(offsets[is_number.argmin()]), "has a cell that is not a number. Correct it.")
    is_two_mode = n_first_mode > 0 and len(offsets) != count * count
    shape = (n_first_mode, count - n_first_mode) if is_two_mode else (count, count)
    if len(offsets) != shape[0] * shape[1]:
        problem = f"needs {shape[0]:,} × {shape[1]:,} cells, but has {len(offsets):,}. Correct the file."
        raise text.fault(section.offset, problem)
    cells = to_numpy(pc.utf8_ltrim(words.values, "+"), np.float64).reshape(shape)
    is_directed = not is_two_mode and not np.array_equal(cells, cells.T)
    filled = np.flatnonzero(cells if is_directed or is_two_mode else np.triu(cells))
    rows, columns = np.divmod(filled, max(shape[1], 1))
    ends = np.array([rows, columns + count - shape[1]]) + first
    return _Links(ends, words.take(filled), offsets[filled], is_directed)
