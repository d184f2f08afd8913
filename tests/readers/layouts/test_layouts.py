"""Matrices, baskets and adjacency lists, and sources in memory."""

from decimal import Decimal
from uuid import UUID

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from tests.readers.pairs import pairs_of, read, read_pairs, refusal, written

MATRIX = ",oak,elm,ash\nnorth,1,1,0\nsouth,0,1,0\nwest,0,0,0\n"
SITES = written("north:oak north:elm south:elm")


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        "site" + MATRIX,
        "Survey,,,\n" + MATRIX,
        MATRIX.replace("\n", ",\n"),
        MATRIX.replace("1", "TRUE").replace("0", "FALSE"),
        MATRIX.replace("1", "12"),
        MATRIX.replace(",", " ").lstrip(),
        ",site,oak,elm,ash\n0,north,1,1,0\n1,south,0,1,0\n2,west,0,0,0\n",
    ],
    ids=["plain", "corner", "title", "last separator", "words", "counts", "R", "pandas index"],
)
def test_a_matrix_leaves_out_and_counts_what_has_no_edge(save, content):
    edges = read(save(content), layout="matrix")
    assert pairs_of(edges) == SITES
    assert edges.summary.lines()[2] == "Left out for having no edge: 1 user and 1 item."


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("1 1 0\n0 1 1\n", "1:1 1:2 2:2 2:3"),
        ("milk,tea\n1,0\n1,1\n", "1:milk 2:milk 2:tea"),
        ("milk,tea,who\n1,0,ann\n2,1,bo\n", "ann:milk bo:milk bo:tea"),
        (",userId,book,pen\n0,5,1,0\n1,6,1,1\n", "5:book 6:book 6:pen"),
        ("book,pen\n1,0\n1,1\n", "1:book 2:book 2:pen"),
        ("ann,1,0\nbo,1,1\n", "ann:1 bo:1 bo:2"),
        ("plot,101,102\n7,1,0\n8,1,1\n", "7:101 8:101 8:102"),
        (",0,1\n0,1,0\n1,1,1\n", "0:0 1:0 1:1"),
    ],
)
def test_a_matrix_with_numbers_for_names_or_none(save, content, pairs):
    assert read_pairs(save(content), layout="matrix") == written(pairs)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MATRIX.replace("south,0,1", "south,0,"), "line 3, column 'elm': the cell is empty"),
        (MATRIX.replace("south,0,1", "south,x,1"), "line 3, column 'oak': the cell 'x' is not a number"),
        (MATRIX.replace("west", "north"), "line 4, column 1: a second row is named 'north'"),
        (MATRIX.replace("ash", "oak"), "2 columns are named 'oak'"),
        (MATRIX.replace("elm,ash", "elm,Total").replace("0\nwest", "5\nwest"), "--drop-columns Total"),
        (MATRIX + "Total,1,3,0\n", "1 != Total"),
        (MATRIX.replace("1", "0"), "has no edge"),
    ],
)
def test_a_doubtful_matrix_is_refused(save, content, cause):
    assert cause in refusal(save(content), layout="matrix")


def test_empty_cells_can_be_skipped(save):
    edges = read(save(MATRIX.replace("west,0", "west,")), layout="matrix", skip_bad_rows=True)
    assert (pairs_of(edges), edges.summary.rows_skipped) == (SITES, 1)


@pytest.mark.parametrize("content", ["site" + MATRIX, "1,0,1,0\n0,1,1,0\n1,1,0,0\n"])
def test_a_matrix_does_not_pass_for_edges(save, content):
    assert "--layout matrix" in refusal(save(content))


def test_a_pivoted_frame_keeps_its_integer_ids_and_takes_a_filter():
    frame = pd.DataFrame([[5, 2, 4], [0, 4, 0]], index=[10, 20], columns=[7, 8, 9])
    edges = read(frame, layout="matrix", min_rating=4)
    assert pairs_of(edges) == written("10:7 10:9 20:8")
    assert (edges.integer_users, edges.integer_items) == (True, True)


@pytest.mark.parametrize(
    "content",
    [
        "milk,tea\ntea\n\nrye,milk,tea,tea\n",
        "milk tea\n# closed\ntea\nrye  milk tea \n",
        "milk;tea;\ntea;;\nrye;milk;tea\n",
        'Item 1,Item 2,Item 3\n"milk", "tea",\ntea,,\nrye,milk,tea\n',
    ],
)
def test_baskets_are_numbered_from_one(save, content):
    assert read_pairs(save(content), layout="baskets") == written("1:milk 1:tea 2:tea 3:rye 3:milk 3:tea")


def test_baskets_are_numbered_across_parts(save, tmp_path):
    save("a,b\n", "1.csv")
    save("a\n", "2.csv")
    assert read_pairs(tmp_path, layout="baskets") == written("1:a 1:b 2:a")


@pytest.mark.parametrize(
    "source",
    [
        "7 1 2\n8\n9 2\n",
        "7\t1 2\n8\n9\t2\n",
        "7\t1,2\n8\t\n9\t2\n",
        "7: 1, 2\n8:\n9: 2\n",
        "user,items\n7,1,2\n8\n9,2\n",
        '{"id": 7, "items": [1, 2]}\n{"id": 8, "items": []}\n{"id": 9, "items": [2]}\n',
        [[7, 1, 2], [8], [9, 2]],
        pd.Series({7: [1, 2], 8: [], 9: [2]}),
        pa.table({"items": [[1, 2], None, [2]], "user": [7, 8, 9]}),
        pl.DataFrame({"user": ["7", "8", "9"], "items": [["1", "2"], [], ["2"]]}),
        pd.DataFrame([[7, 1, 2], [8, None, None], [9, 2, None]]),
    ],
)
def test_adjacency_lists_count_users_without_items(save, source):
    edges = read(save(source) if isinstance(source, str) else source, layout="adjacency")
    assert (pairs_of(edges), edges.summary.users_without_edges) == (written("7:1 7:2 9:2"), 1)


def test_an_adjacency_list_needs_its_id(save):
    assert "line 2: the user id is missing" in refusal(save("7,1,2\n,3\n"), layout="adjacency")


def test_a_column_of_ids_does_not_pass_for_items(save):
    assert "--layout adjacency" in refusal(save("order,items\n1,a,b\n2,b\n"), layout="baskets")


def test_uuids_are_written_the_usual_way():
    ids = [UUID(int=1), UUID(int=2)]
    assert read_pairs(pd.DataFrame({"user": 1, "item": ids})) == {("1", str(item)) for item in ids}


def test_lists_have_no_ratings(save):
    assert "--min-rating does not apply" in refusal(save("a,b\n"), layout="baskets", min_rating=1)


def test_typed_ids_become_the_text_that_they_show():
    frame = pd.DataFrame({"user": [7.0, 1e15], "item": [Decimal("100"), Decimal("2.50")]})
    assert read_pairs(frame) == written("7:100 1000000000000000:2.5")
    assert read_pairs(pd.DataFrame({"user": [1, "1"], "item": [" a", 10**20]})) == {
        ("1", " a"),
        ("1", str(10**20)),
    }


def test_a_single_precision_rating_meets_its_own_threshold():
    frame = pd.DataFrame({"user": 1, "item": [1, 2, 3], "rating": np.float32([3.3, 3.3, 3.2])})
    assert read_pairs(frame, min_rating=3.3) == written("1:1 1:2")


def test_structured_arrays_have_named_columns():
    array = np.array([(1, 5), (2, 5)], [("item", int), ("user", int)])
    assert read_pairs(array) == written("5:1 5:2")


def test_networkx_sides_come_from_the_bipartite_attribute():
    graph = nx.Graph()
    graph.add_nodes_from(["oak", "elm", "ash"], bipartite=1)
    graph.add_nodes_from(["north", "south", "west"], bipartite=0)
    graph.add_edges_from(SITES, weight=2)
    graph.add_edge("ash", "north", weight=1)
    edges = read(graph, min_rating=2)
    assert pairs_of(edges) == SITES
    assert (edges.summary.users_without_edges, edges.summary.items_without_edges) == (1, 1)
    graph.add_edge("oak", "elm")
    assert "joins two nodes with bipartite=1" in refusal(graph)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (pd.DataFrame({"user": [1, None], "item": [1, 2]}), "row 2, column 'user': the user id is missing"),
        (pd.DataFrame({"user": [1, 2.0**60], "item": [1, 2]}), "may have lost digits"),
        (pd.DataFrame({"user": [[1, 2]], "item": [1]}), "--layout baskets"),
        (pd.DataFrame({"user": [], "item": []}), "has no edge"),
        (pd.DataFrame(), "has no user column"),
        (np.eye(3), "--layout matrix"),
        (np.eye(5), "--layout matrix"),
        (np.arange(3), "has the shape (3,)"),
        (sparse.csr_array([[1, np.nan], [1, 1]]), "row 0, column 1: the cell is nan"),
        (nx.path_graph(3), "Set the attribute 'bipartite'"),
        ([(1, 2), (3,)], "Entry 2"),
        ([], "has no edge"),
        ({"ann": [1], "bo": [1, 2]}, "--layout adjacency"),
        (3, "int cannot be read"),
    ],
)
def test_a_bad_object_is_refused(source, cause):
    assert cause in refusal(source)
