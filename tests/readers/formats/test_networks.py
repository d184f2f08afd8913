"""Network files, compared with the NetworkX graphs that they were written from."""

import gzip
import io
import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdsmlib
from fdsmlib import network
from fdsmlib.errors import InputError
from fdsmlib.readers.inputs.network import read_graph
from fdsmlib.settings.network import ALGORITHMS
from tests.readers.pairs import read, read_pairs, refusal


def by_networkx(write, **options):
    def as_bytes(graph):
        write(graph, file := io.BytesIO(), **options)
        return file.getvalue()

    return as_bytes


WRITERS = {
    "graphml": by_networkx(nx.write_graphml_xml),
    "gexf": by_networkx(nx.write_gexf),
    "gml": by_networkx(nx.write_gml),
    "pajek": by_networkx(nx.write_pajek),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")).encode(),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"), indent=1).encode(),
    "adjacency": lambda graph: json.dumps(nx.adjacency_data(graph)).encode(),
    "cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph)).encode(),
    "edge list": by_networkx(nx.write_edgelist, delimiter="\t"),
}
PACKINGS = [bytes, gzip.compress, lambda data: data.decode().replace("\n", "\r\n").encode("utf-16")]
NAMES = ["ash", "007", "7", "7.0", "1e5", "NA", "old oak", "é<&>'", "木", "source", "a,b"]


def opened(source, algorithm="pagerank", **options):
    """Return the nodes, the weight of each edge, and whether edges have a direction."""
    source = io.BytesIO(source.encode()) if isinstance(source, str) else source
    graph = read_graph(source, ALGORITHMS[algorithm](**options), None)
    ids, (src, dst, weights) = graph.ids.texts.to_pylist(), graph.edges
    weights = weights.tolist() or [1] * len(src)
    order = tuple if graph.is_directed else sorted
    edges = {":".join(order([ids[a], ids[b]])): w for a, b, w in zip(src, dst, weights, strict=True)}
    return set(ids), edges, graph.is_directed


@st.composite
def graphs(draw):
    graph = draw(st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph]))()
    graph.add_nodes_from(draw(st.lists(st.sampled_from(NAMES), min_size=2, unique=True)))
    pairs = st.tuples(*[st.sampled_from(list(graph))] * 2)
    for source, target in draw(st.lists(pairs, min_size=1, unique_by=frozenset)):
        weights = st.sampled_from([{}, {"weight": 3}, {"weight": 1.125}, {"weight": 1e-07}])
        graph.add_edge(source, target, kind="it's: 'weight', {2}", **draw(weights))
    return graph


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=12)
@given(graphs(), st.sampled_from(PACKINGS))
def test_what_networkx_writes_is_read_back(kind, graph, pack):
    order = tuple if graph.is_directed() else sorted
    edges = {":".join(order([a, b])): weight for a, b, weight in graph.edges(data="weight", default=1)}
    nodes, options = set(graph), {}
    if kind == "edge list":
        nodes, options = nodes - set(nx.isolates(graph)), {"directed": graph.is_directed()}
    assert opened(io.BytesIO(pack(WRITERS[kind](graph))), **options) == (nodes, edges, graph.is_directed())


@pytest.mark.parametrize("kind", sorted(WRITERS.keys() - {"pajek", "edge list"}))
def test_a_file_that_is_cut_off_is_refused(kind):
    whole = WRITERS[kind](nx.les_miserables_graph()).rstrip()
    for end in len(whole) // 20, len(whole) // 2, len(whole) - 1:
        with pytest.raises(InputError, match="cut off"):
            opened(io.BytesIO(whole[:end]))


@pytest.mark.parametrize("kind", ["graphml", "gexf", "gml", "links"])
def test_the_sides_of_a_two_mode_network_are_users_and_items(kind):
    graph = nx.Graph([("tea", "ann"), ("ann", "rye"), ("bo", "tea")])
    graph.add_node("cy")
    nx.set_node_attributes(graph, {node: int(node in ("tea", "rye")) for node in graph}, "bipartite")
    assert read_pairs(io.BytesIO(WRITERS[kind](graph))) == {("ann", "tea"), ("ann", "rye"), ("bo", "tea")}
    assert read(io.BytesIO(WRITERS[kind](graph))).summary.users_without_edges == 1
    graph.add_edge("ann", "bo")
    assert "two nodes of the same side" in refusal(io.BytesIO(WRITERS[kind](graph)))


def test_a_one_mode_network_is_not_taken_for_users_and_items_in_silence(caplog):
    assert "fdsm graph" in refusal(io.BytesIO(WRITERS["graphml"](nx.cycle_graph(3))))
    cycle = WRITERS["gml"](nx.cycle_graph(3, nx.DiGraph))
    assert read_pairs(io.BytesIO(cycle), user_col="user", item_col="item") == {
        ("0", "1"),
        ("1", "2"),
        ("2", "0"),
    }
    assert not caplog.text
    read(io.BytesIO(cycle))
    assert "one kind of node" in caplog.text


def test_an_export_gives_the_network_of_its_run(in_process, tmp_path, fdsm):
    assert fdsm("export", in_process, "backbone", "--to", tmp_path / "a.graphml").code == 0
    run = fdsmlib.open_run(in_process)
    assert network.pagerank(tmp_path / "a.graphml").equals(network.pagerank(run))
    source = network.kcore(run).id[0]
    assert network.shortest_paths(tmp_path / "a.graphml", source).equals(network.shortest_paths(run, source))


def graphml(body, keys="", default="undirected"):
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def test_graphml_with_defaults_groups_and_mixed_directions():
    keys = '<key id="w" for="edge" attr.name="Weight"><default>5</default></key>'
    body = """<edge source="a" target="b" directed="true"><data key="w"> 2 </data></edge>
        <node id="a"><graph><node id="b"/><node id="c"/><edge source="b" target="c"/></graph></node>"""
    assert opened(graphml(body, keys)) == ({"a", "b", "c"}, {"a:b": 2, "b:c": 5, "c:b": 5}, True)
    assert opened(graphml(body, keys), directed=False)[1:] == ({"a:b": 2, "b:c": 5}, False)


def test_labels_replace_only_ids_that_are_counters():
    def labelled(*ids):
        label = '<node id="{}"><data key="d"><y:NodeLabel>{}<y:Model/> </y:NodeLabel></data></node>'
        nodes = "".join(map(label.format, ids, ["ash", "elm", "elm"]))
        return graphml(f'{nodes}<edge source="{ids[0]}" target="{ids[1]}"/>')

    assert opened(labelled("n0", "n1", "n2"))[0] == {"ash", "elm (n1)", "elm (n2)"}
    assert opened(labelled("n0", "n1", "n2"), src_col="src_id", dst_col="dst_id")[0] == {"n0", "n1", "n2"}
    assert opened(labelled("x", "y", "z"))[0] == {"x", "y", "z"}
    by_label = opened(labelled("x", "y", "z"), src_col="src_label", dst_col="dst_label")
    assert by_label[:2] == ({"ash", "elm (y)", "elm (z)"}, {"ash:elm (y)": 1})


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?>' + graphml('<edge source="дуб" target="вяз"/>')
    assert opened(io.BytesIO(text.encode("cp1251")))[0] == {"дуб", "вяз"}


def test_xml_entities_are_neither_expanded_nor_fetched(save):
    edge = '<edge source="a" target="b"><data key="weight">&x;</data></edge>'
    other = save("7", "other.txt").as_uri()
    definitions = save('<!ENTITY x "7">', "other.dtd").as_uri()
    for doctype in '[<!ENTITY x "7">]', f'[<!ENTITY x SYSTEM "{other}">]', f'SYSTEM "{definitions}"':
        with pytest.raises(InputError, match="Entities are not expanded"):
            opened(f"<!DOCTYPE graphml {doctype}>{graphml(edge)}")
    plain = graphml(edge.replace("&x;", "&#55;"))
    assert opened(f'<!DOCTYPE graphml SYSTEM "{definitions}">{plain}')[1] == {"a:b": 7}


TREES = '*Vertices 4\n1 "old ash" 0.1 0.2 0.5 ic Red\n2 elm\n3 "oak"\n'
CASES = {
    "Gephi's GEXF": (
        """<gexf><graph defaultedgetype="directed"><nodes><node id="0.0" label="a"/><node id="1.0" label="b"/>
        </nodes><edges><edge source="0.0" target="1.0" weight="2.0" type="mutual"/></edges></graph></gexf>""",
        ({"a", "b"}, {"a:b": 2}, False),
    ),
    "GML with values": (
        """Creator "x ]"\ngraph\n[\n # a comment\n directed 1 node [ id 1 graphics [ id 9 ] ] node [ id 2 ]
        edge [ source 2 target 1 value 4 ] ]""",
        ({"1", "2"}, {"2:1": 4}, True),
    ),
    "GML below unknown keys, with a repeated edge": (
        """Tool "x" Date 2020 Style [ width 1 ]\ngraph [ edge [ source 1 target 2 weight 1e-07 ]
        edge [ source 1 target 3 weight 2 ] edge [ source 1 target 3 weight 2 ] ]""",
        ({"1", "2", "3"}, {"1:2": 1e-07, "1:3": 2}, False),
    ),
    "GEXF with defaults, a changing weight and nested nodes": (
        """<g:gexf xmlns:g="x"><g:graph mode="dynamic"><attributes class="edge">
        <attribute id="weight" title="Weight"><default>3</default></attribute></attributes>
        <nodes><node id="a"><nodes><node id="b"/></nodes></node><node id="c"/></nodes><edges>
        <edge source="a" target="b" start="1"/><edge source="b" target="c"><attvalues>
        <attvalue for="weight" value="1" end="2"/><attvalue for="weight" value="5" start="2"/></attvalues>
        </edge></edges></g:graph></g:gexf>""",
        ({"a", "b", "c"}, {"a:b": 3, "b:c": 5}, False),
    ),
    "Pajek's times and single quotes": (
        "*Vertices 3\n1 'old ash' [1-*]\n2 'it's'\n3 'em\n*Edges\n1 2 [7]\n2 3 4 [1-3, 5]\n",
        ({"old ash", "it's", "'em"}, {"it's:old ash": 1, "'em:it's": 4}, False),
    ),
    "Pajek's arcs and edges": (
        f"% a comment\n*Network trees\n{TREES}*Arcs\n 1 2 3 c Blue\n*Edges\n2 3 c Red\n",
        ({"old ash", "elm", "oak", "4"}, {"old ash:elm": 3, "elm:oak": 1, "oak:elm": 1}, True),
    ),
    "Pajek's lists": (
        "*vertices 4\n*Arcs\n*Edgeslist\n1 2 -3\n2 3\n4\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
        ({"1", "2", "3", "4"}, {"1:2": 1, "1:3": 1, "2:3": 1}, False),
    ),
    "Pajek's matrix": ("A title\n*Vertices 2\n*Matrix\n0 2.5\n0 0\n", ({"1", "2"}, {"1:2": 2.5}, True)),
    "Pajek's two-mode matrix": (
        "*Vertices 3 1\n*Matrix\n1 2\n",
        ({"1", "2", "3"}, {"1:2": 1, "1:3": 2}, False),
    ),
    "SIF with spaces": (
        "a pp b  c\nb pd c\nd\n",
        ({"a", "b", "c", "d"}, {"a:b": 1, "a:c": 1, "b:c": 1}, False),
    ),
    "SIF with tabs": (
        "old ash\tshades\tb\t\nb\tshades\tc\n",
        ({"old ash", "b", "c"}, {"b:old ash": 1, "b:c": 1}, False),
    ),
    "d3's positions": (
        '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 8}]}',
        ({"a", "b"}, {"a:b": 8}, False),
    ),
    "blanks around an id in JSON": (
        '{"nodes": [{"id": "a"}, {"id": "b "}], "links": [{"source": " a", "target": "b"}]}',
        ({"a", "b"}, {"a:b": 1}, False),
    ),
    "numbers as ids in JSON": (
        '{"nodes": [{"id": 1}, {"id": 0}, {"id": 5}], "links": [{"source": 0, "target": 5}]}',
        ({"0", "1", "5"}, {"0:5": 1}, False),
    ),
    "Cytoscape's own JSON": (
        """{"elements": {"nodes": [{"data": {"id": "61", "SUID": 61, "name": "a"}},
        {"data": {"id": "64", "SUID": 64, "name": "b"}}],
        "edges": [{"data": {"source": "61", "target": "64"}}]}}""",
        ({"a", "b"}, {"a:b": 1}, False),
    ),
    "an edge list with tuples and NumPy's numbers": (
        "# made by hand\n(0, 1) b {'at': (1, [2]), 'weight': np.float64(0.5)}\nb c {}\n",
        ({"(0, 1)", "b", "c"}, {"(0, 1):b": 0.5, "b:c": 1}, False),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_what_other_programs_write(case):
    text, expected = CASES[case]
    assert opened(text) == expected


@pytest.mark.parametrize("text", ["a b 1\nb c 1\n", "from to note\na b a\nc b c\n"])
def test_an_edge_list_with_a_third_column_is_not_taken_for_sif(text):
    assert opened(text, "kcore")[0] == {"a", "b", "c"}


def test_a_file_called_sif_may_have_numbers_as_types_and_a_header(save):
    path = save(gzip.compress(b"from\tinteraction\tto\na\t-1\tb\n"), "signs.sif.gz")
    assert opened(path, directed=True) == ({"a", "b"}, {"a:b": 1}, True)
    assert opened(path, src_col=3, dst_col=1, directed=True)[1] == {"b:a": 1}


def test_a_line_of_pajek_may_name_its_own_relation():
    text = '*Vertices 5\n*Arcs :2 "likes"\n*Arcs :1 "knows"\n1 2\n2: 1 5\n*Arcslist\n3: 2 3 4\n'
    for relation, edges in {"knows": {"1:2"}, "likes": {"1:5"}, "3": {"2:3", "2:4"}}.items():
        assert opened(text, where=(f"relation = {relation}",))[1].keys() == edges


def test_undirected_edges_without_sides_are_read_as_they_are_written():
    nodes = '<node id="tea"/><node id="rye"/><node id="ann"/>'
    text = graphml(nodes + '<edge source="ann" target="tea"/><edge source="ann" target="rye"/>')
    assert read_pairs(io.StringIO(text)) == {("ann", "tea"), ("ann", "rye")}


def test_a_two_mode_pajek_file_may_use_a_label_on_both_sides(save):
    path = save('*Vertices 4 2\n1 "x"\n2 "y"\n3 "x"\n4 "z"\n*Edges\n1 3 1\n4 1 5\n2 4 4\n')
    assert read_pairs(path) == {("x", "x"), ("x", "z"), ("y", "z")}
    assert len(read_pairs(path, min_rating=1)) == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml('\n<edge source="a"/>'), "edge 1 lacks a source or a target"),
        (graphml("<hyperedge/>"), "hyperedge"),
        (
            graphml('\n\n<edge source="a" target="b"><data key="weight">x</data></edge>'),
            "edge 1 from 'a', column 'weight'",
        ),
        ("graph [\nnode [ id 1 label 5 ]\nnode [ id 1 ] ]", "node 2: a second node has the id '1'"),
        ("graph [ edge [ source 1 target 2\nsource 3 ] ]", "line 2: 'source 3 ] ]' gives an edge a second"),
        ("*Vertices 2\n*Edges\n1 2\n1 3\n", "line 4: '1 3' names a vertex that is not among the 2"),
        ("*Vertices 2\n*Edges\n1 2\n1\n", "line 4: '1' is not a line of *Edges"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "needs 2 × 2 cells, but has 3"),
        ("*Vertices 9999999999\n*Edges\n", "possible number of vertices"),
        (TREES, "without *Edges"),
        ('{"nodes": [{}, {}], "links": [{"source": 0, "target": 2}]}', "an edge names node 2"),
        ("a b {}\nold ash b {}\n", "If names have spaces"),
        ("a b {}\nb c {'weight': 1\n", "line 2"),
        ("digraph G {\na -> b\n}", "DOT"),
        ('<?xml version="1.0"?>\n<graph label="x"/>', "XGMML"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(InputError) as caught:
        opened(text)
    assert cause in str(caught.value)


def test_the_driver_reads_a_network_file_that_is_large_enough_for_the_executors(spark, save, monkeypatch):
    monkeypatch.setattr("fdsmlib.readers.spark.sources.LARGE_BYTES", 0)
    graph = read_graph(save("a pp b\nb pp c\n", "a.sif"), ALGORITHMS["kcore"](), spark)
    assert graph.ids.texts.to_pylist() == ["a", "b", "c"]
