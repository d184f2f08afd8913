"""Inputs that are easily misread."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib import network, recommend
from fdsmlib.metapath import Network
from fdsmlib.settings.network import ALGORITHMS
from tests.network.algorithms.graphs import by_id


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / f"{len(list(tmp_path.iterdir()))}.txt").write_text(text)
        return path

    return write


def test_a_list_of_nodes_may_be_a_series_tuples_or_names_with_blanks(file):
    path = nx.path_graph(5)
    assert network.sybilrank(path, pd.Series([3, 4])).equals(network.sybilrank(path, [3, 4]))
    assert network.sybilrank(nx.grid_2d_graph(2, 2), [(0, 0)]).sybilrank.tolist() == [0, 1, 1, 0]
    for text in ("John Smith\nRoute 66\n", "id\nJohn Smith\nRoute 66\n"):
        assert set(network.components([("a", "b")], nodes=file(text)).id) == {
            "a",
            "b",
            "John Smith",
            "Route 66",
        }
    edges = [("New York", "Bo"), ("New", "Al")]
    assert by_id(network.pagerank(edges, personalization=file("New York\n")))["New"] == 0
    assert by_id(network.pagerank(edges, personalization=file("New 1\nBo 0\n")))["Bo"] == 0


def test_a_dense_matrix_is_not_taken_for_rows_of_ids(file):
    path = nx.path_graph("abcd")
    frame = nx.to_pandas_adjacency(path)
    for source in (frame, frame.to_numpy(), file(frame.to_csv())):
        with pytest.raises(fdsmlib.InputError, match="layout='matrix'"):
            network.kcore(source)
        assert network.kcore(source, layout="matrix").kcore.tolist() == [1] * 4
    pivot = pd.crosstab(pd.Series([1, 1, 2], name="who"), pd.Series([5, 6, 7], name="what"))
    for call in (recommend.fit, lambda source: Network({"A:B": source})):
        with pytest.raises(fdsmlib.InputError, match="looks like a matrix"):
            call(pivot)


@pytest.mark.parametrize("name", sorted(ALGORITHMS.keys() - {"kmeans"}))
def test_a_graph_without_edges(name):
    options = {"shortest-paths": {"source_share": 1}, "sybilrank": {"source": 0}, "spinner": {"k": 2}}.get(
        name, {}
    )
    found = getattr(network, name.replace("-", "_"))(nx.empty_graph(3), **options)
    assert found.empty if "src" in found else set(found.id) == {0, 1, 2}


def test_lengths_are_found_by_their_names_and_never_pass_for_strengths():
    graph = nx.Graph([(1, 2, {"cost": 7}), (2, 3, {"cost": 1})])
    for source in (graph, nx.to_pandas_edgelist(graph)):
        assert network.shortest_paths(source, 1).distance.tolist() == [0, 7, 8]
        assert network.pagerank(source).equals(network.pagerank(nx.path_graph([1, 2, 3])))


def test_a_column_of_row_ids_is_no_end(file):
    with pytest.raises(fdsmlib.InputError, match="src_col='one', dst_col='other'"):
        network.components(file("id,one,other\n1,a,b\n2,b,c\n"))


def test_points_without_ids_and_with_a_separator_too_many(file):
    assert network.kmeans(file("x,y,\n1,1,\n2,1,\n90,1,\n"), 2).label.tolist() == [0, 0, 1]
    assert network.kmeans(np.array([[1, 1], [2, 1], [90, 1]]), 2).label.tolist() == [0, 0, 1]


@pytest.mark.parametrize(("name", "path"), [("A:P", "APA"), ("author:paper", "author-paper-author")])
@pytest.mark.parametrize("text", ["author,paper\nMike,x\nAnn,x\n", "paper_id,author_id\nx,Mike\ny,Ann\n"])
def test_a_relations_header_is_found_and_followed(file, name, path, text):
    assert set(Network({name: file(text)}).relevance(path).source) == {"Mike", "Ann"}


def test_relations_that_share_no_id_get_a_warning(caplog):
    Network({"A:P": [("a", "p")], "P:S": [("q", "x")]})
    assert "No id of kind P occurs in two relations" in caplog.text


def test_predict_remembers_the_columns_of_the_fit():
    model = recommend.fit(pd.DataFrame({"a": [1, 2], "b": [2, 1]}), "popularity", user_col="a", item_col="b")
    assert model.predict(pd.DataFrame({"b": [2], "a": [1]}))[["user", "item"]].to_numpy().tolist() == [[1, 2]]
