"""Our own parsers give back what an independent writer wrote, and answer damaged text with an InputError."""

import csv
import io
import json
import re
from contextlib import suppress
from datetime import date, datetime

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from fdsmlib.errors import InputError
from fdsmlib.readers.inputs.network import read_graph
from fdsmlib.readers.shaping.conditions import parse_condition
from fdsmlib.readers.shaping.dates import WrittenDates
from fdsmlib.settings.network import PageRank
from tests.readers.pairs import read, read_pairs


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, database=None, deadline=None)


END = st.sampled_from("abcé7")
NAMES = st.tuples(END, st.text("ab ,;&%#'[]{}*é7", max_size=4), END).map("".join)
LINKS = st.dictionaries(
    st.tuples(NAMES, NAMES), st.integers(1, 99).map(lambda n: n / 4), min_size=1, max_size=6
)
MATRICES = st.integers(2, 5).flatmap(
    lambda width: st.lists(st.lists(st.integers(0, 1), min_size=width, max_size=width), max_size=4).map(
        lambda rows: np.array([[1] * width, *rows])
    )
)


def named(content, name):
    file = io.BytesIO(content.encode())
    file.name = name
    return file


def links_of(source):
    found = read_graph(source, PageRank(), None)
    names, (src, dst, weights) = found.ids.texts.to_pylist(), found.edges
    weights = weights.tolist() or [None] * len(src)
    return set(names), {(names[a], names[b]): weight for a, b, weight in zip(src, dst, weights, strict=True)}


NETWORK_WRITERS = {
    "Pajek": lambda graph: "\n".join(nx.generate_pajek(graph)),
    "GML": lambda graph: "\n".join(nx.generate_gml(graph)),
    "GraphML": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "GEXF": lambda graph: "\n".join(nx.generate_gexf(graph)),
    "node-link": lambda graph: json.dumps(nx.adjacency_data(graph)),
}


@pytest.mark.parametrize("kind", NETWORK_WRITERS)
@seeded(15)
@given(LINKS, NAMES)
def test_a_network_comes_back_with_its_weights_and_lone_nodes(kind, links, lone):
    graph = nx.DiGraph([(*ends, {"weight": weight}) for ends, weight in links.items()])
    graph.add_node(lone)
    assert links_of(io.StringIO(NETWORK_WRITERS[kind](graph))) == (set(graph), links)


@seeded(25)
@given(st.data(), st.integers(2, 12))
def test_pajek_names_the_vertices_without_a_line_by_their_numbers(data, count):
    vertex = st.integers(1, count)
    labels = data.draw(st.dictionaries(vertex, st.sampled_from(["a", "b", "1", "2", "3"])))
    arcs = data.draw(st.sets(st.tuples(vertex, vertex), min_size=1, max_size=4))
    lines = [f'{at} "{label}"' for at, label in labels.items()], [f"{a} {b}" for a, b in arcs]
    plain = [labels.get(at, str(at)) for at in range(1, count + 1)]
    names = {at: name if plain.count(name) == 1 else f"{name} ({at})" for at, name in enumerate(plain, 1)}
    found = links_of(io.StringIO("\n".join([f"*Vertices {count}", *lines[0], "*Arcs", *lines[1]])))
    assert found == (set(names.values()), {(names[a], names[b]): None for a, b in arcs})


@seeded(20)
@given(st.dictionaries(NAMES, st.sets(NAMES, min_size=1, max_size=3), min_size=1, max_size=4))
def test_sif_comes_back(targets):
    content = "".join("\t".join([node, "pp", *sorted(others)]) + "\n" for node, others in targets.items())
    expected = {(node, other) for node, others in targets.items() for other in others}
    assert set(links_of(named(content, "a.sif"))[1]) == expected


@seeded(25)
@given(MATRICES, st.data())
def test_arff_comes_back_with_any_mix_of_dense_and_sparse_rows(matrix, data):
    items = data.draw(st.lists(NAMES, min_size=matrix.shape[1], max_size=matrix.shape[1], unique=True))
    items = [f"{''.join(item.split())}_{at}" for at, item in enumerate(items)]
    lines = [
        "@relation r",
        "@attribute user string",
        *(f'@attribute "{item}" numeric' for item in items),
        "@data",
    ]
    for number, row in enumerate(matrix.tolist()):
        cells = [f"'u\\'{number}'", *map(str, row)]
        filled = ", ".join(f"{at} {cell}" for at, cell in enumerate(cells) if cell != "0")
        lines.append(
            data.draw(st.sampled_from([",".join(cells), f"{{{filled}}}", f"{{{filled}}}, {{2}} % x"]))
        )
    expected = {(f"u'{row}", items[column]) for row, column in np.argwhere(matrix)}
    assert read_pairs(io.StringIO("\n".join(lines)), layout="matrix") == expected


@seeded(25)
@given(MATRICES, st.sampled_from([np.array, sparse.coo_matrix]), st.sampled_from([int, float]), st.booleans())
def test_matrix_market_comes_back(matrix, form, kind, is_symmetric):
    matrix = matrix.T @ matrix if is_symmetric else matrix
    scipy.io.mmwrite(file := io.BytesIO(), form(matrix.astype(kind)))
    expected = {(str(row + 1), str(column + 1)) for row, column in np.argwhere(matrix)}
    assert read_pairs(io.BytesIO(file.getvalue())) == expected


@seeded(30)
@given(MATRICES, st.sampled_from(",;\t|"), st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), st.data())
def test_the_parser_for_wide_text_gives_the_cells_that_were_written(matrix, separator, quoting, data):
    names = st.text('a,;\t|"\n', max_size=3).map("u{}z".format)
    users = data.draw(st.lists(names, min_size=len(matrix), max_size=len(matrix), unique=True))
    zero = data.draw(st.sampled_from(["0", ""]))
    rows = [[user, *(cell or zero for cell in row)] for user, row in zip(users, matrix.tolist(), strict=True)]
    header = ["user", *(f"i{at}" for at in range(matrix.shape[1]))]
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows([header, *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fdsmlib.readers.text.delimited.MANY_COLUMNS", 1)
        found = read_pairs(io.StringIO(f"sep={separator}\n{text.getvalue()}"), layout="matrix")
    assert found == {(users[row], f"i{column}") for row, column in np.argwhere(matrix)}


QUOTABLE = st.text("ab ,=<>~!&|'`é", min_size=1, max_size=6)


@seeded(60)
@given(
    QUOTABLE,
    st.sampled_from(["=", "!="]),
    st.lists(QUOTABLE, min_size=1, max_size=3),
    st.sampled_from(["", " "]),
)
def test_a_quoted_condition_comes_back(column, operator, values, gap):
    found = parse_condition(gap.join([f'"{column}"', operator, f",{gap}".join(f'"{v}"' for v in values)]))
    assert (found.column, found.operator, list(found.values)) == (column, operator, values)


@seeded(80)
@given(st.sampled_from(["day", "n", "item", "1", "x"]), st.text("=<>!~,'\"` -/:.1209aen", max_size=12))
def test_any_condition_filters_or_is_refused(column, rest):
    table = {"user": [1, 1, 2], "item": ["a", "e", "a"], "n": [1, 2, 0.5], "day": [date(2020, 1, 2)] * 3}
    with suppress(InputError):
        read(pa.table(table), where=[column + rest])


DATE_FORMS = {
    "%Y-%m-%dT%H:%M:%S": True,
    "%d.%m.%Y %H:%M:%S": True,
    "%m/%d/%Y %I:%M:%S %p": False,
    "%d %B %Y, %H:%M:%S": True,
    "%a %b %d %H:%M:%S %Y": False,
    "%Y%m%d %H:%M:%S": False,
}


@seeded(40)
@given(st.datetimes(datetime(1000, 1, 1)), st.sampled_from(sorted(DATE_FORMS)))
def test_a_date_comes_back(moment, form):
    spans = WrittenDates(pa.array([moment.strftime(form)])).spans(DATE_FORMS[form])
    assert spans.is_date[0]
    assert spans.first[0] == np.datetime64(moment.replace(microsecond=0), "us").astype(np.int64)


@seeded(60)
@given(
    st.lists(st.sampled_from([*"0139-/.: T+٣²", "2020", "12", "May", "pm", "10:30", "9" * 20]), max_size=8)
)
def test_any_text_is_a_date_or_none(parts):
    dates = WrittenDates(pa.array(["".join(parts)]))
    for day_first in dates.orders() or [True]:
        spans = dates.spans(day_first, in_utc=True)
        assert not spans.is_date[0] or spans.first[0] <= spans.last[0]


SAMPLES = {
    "a.net": '*Vertices 4 2\n1 "a b" 0.1\n*Edges :1 "r"\n1 3 2.5\n*Arcslist\n2 3 4\n*Matrix\n1 0\n0 1\n',
    "a.gml": 'graph [ directed 1\nnode [ id 1 label "&#97;" ]\nedge [ source 1 target 2 value 2 ]\n'
    "edge [ source 1 target 3 ] ]\n",
    "a.graphml": '<graphml><key id="w" for="edge" attr.name="weight"><default>1</default></key><graph>'
    '<node id="a"/><edge source="a" target="b"><data key="w">2</data></edge><edge source="a" target="c"/>'
    "</graph></graphml>",
    "a.gexf": '<gexf><graph><node id="1" label="a"><attvalue for="0" value="1"/></node>'
    '<edge source="1" target="2" weight="2"/><edge source="1" target="3"/></graph></gexf>',
    "a.json": '{"nodes": [{"id": 0}, {"id": 1}, {"id": 2}], '
    '"links": [{"source": 0, "target": 1}, [0, 2, 3]]}',
    "a.sif": "a pp b c\nd\nb pd c\n",
    "a.edgelist": "a b {'weight': 2}\na c {'x': (1, 2)}\n",
    "a.arff": "@relation r\n@attribute user {a,'b c'}\n@attribute item real\n@data\na,1\n'b c',2 % x\na,2\n",
    "sparse.arff": "@relation r\n@attribute user {a,b}\n@attribute item real\n@data\n"
    "{1 1}\n{0 b, 1 2}\na,3\n",
    "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 1.5\n3 1 1\n",
    "array.mtx": "%%MatrixMarket matrix array integer general\n2 2\n1\n0\n1\n1\n",
    "a.biom": '{"matrix_type": "sparse", "rows": [{"id": "a"}, {"id": "b", "metadata": {"k": [1]}}], '
    '"columns": [{"id": "s"}], "data": [[0, 0, 1], [1, 0, 2]]}',
    "a.jsonl": '{"user": 1, "item": [2]}\n{"user": 1, "item": [3, 4]}\n',
    "a.shared": "label\tGroup\tnumOtus\tOtu1\tOtu2\n1\ta\t2\t1\t1\n1\tb\t2\t0\t1\n",
    "records.txt": "FN x\nVR 1.0\nPT J\nAU a\n   b\nDE a; b\nER\nEF\n",
    "netflix.txt": "1:\n7,2,2005-01-01\n2:\n7,3,2005-01-01\n",
    "a.csv": '# c\nuser,item,count\n1,"a ""b""",1\n1,c;d,2.5\n2,c,0\n',
    "a.txt": "id x y\na 1 3\nb 2 1\n",
}
PIECES = [*"\n\t ,;:\"'[]{}<>*%#\\-.?01é", "", "", "", "-1", "1e999", "9" * 10, "9" * 5000, "null", "nan"]


def mutated(content, changes):
    """Replace some words or signs, each with one of `PIECES` or with another part of the same text."""
    parts = re.findall(r"(?s)\w+|.", content)
    for place, length, piece in changes:
        at = place % len(parts)
        parts[at : at + length] = [piece if isinstance(piece, str) else parts[piece % len(parts)]]
    return "".join(parts)


CHANGES = st.lists(
    st.tuples(
        st.integers(0, 199), st.sampled_from([0, 1, 1, 2, 9]), st.sampled_from(PIECES) | st.integers(0, 199)
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("examples", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_damaged_text_gives_a_graph_or_an_input_error(name, examples):
    @seeded(examples)
    @given(CHANGES, st.sampled_from(["edges", "edges", "matrix", "baskets", "adjacency"]), st.booleans())
    def check(changes, layout, skip_bad_rows):
        content, options = mutated(SAMPLES[name], changes), {"layout": layout, "skip_bad_rows": skip_bad_rows}
        with suppress(InputError):
            assert read(named(content, name), **options).graph.n_edges
        with suppress(InputError):
            read_graph(named(content, name), PageRank(**options), None)

    assert read(named(SAMPLES[name], name)).graph.n_edges
    check()
