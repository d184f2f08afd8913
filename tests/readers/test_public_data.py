"""The counts that the public data sets state for themselves."""

import numpy as np
import pytest

from fdsmlib.readers import read_labels, read_truth_groups
from tests.readers.pairs import read, read_pairs, refusal


@pytest.mark.parametrize(
    ("name", "options", "sizes"),
    [
        ("formats/groceries.csv", {"layout": "baskets"}, (9835, 169, 43367)),
        ("formats/out.moreno_crime_crime", {}, (829, 551, 1476)),
        ("formats/lp_afiro_structure.mtx", {}, (27, 51, 102)),
        ("finches/edges.csv", {}, (17, 13, 122)),
        ("senate/senate108_edges.csv", {}, (100, 3035, 19060)),
        ("movielens/ratings.csv", {"min_rating": 3.5}, (609, 7363, 61716)),
    ],
)
def test_sizes(data_dir, name, options, sizes):
    graph = read(data_dir / name, **options).graph
    assert (graph.n_users, graph.n_items, graph.n_edges) == sizes


def test_the_finch_matrix_and_edge_list_agree(data_dir):
    matrix = read_pairs(data_dir / "finches/matrix.csv", layout="matrix", project="users")
    assert matrix == read_pairs(data_dir / "finches/edges.csv")


def test_snap(data_dir):
    edges = read(data_dir / "gnutella/p2p-Gnutella25.txt")
    assert edges.graph.n_edges == 54705
    assert len({*edges.user_ids.to_pylist(), *edges.item_ids.to_pylist()}) == 22687


def test_movielens_titles_and_franchises(data_dir):
    items = read(data_dir / "movielens/ratings.csv", min_rating=3.5).item_ids
    labels = read_labels(data_dir / "movielens/movies.csv", items)
    assert (labels[0].as_py(), labels.null_count) == ("Toy Story (1995)", 0)
    sizes = np.bincount(read_truth_groups(data_dir / "movielens/franchises.csv", items).groups)
    assert (sizes.sum(), (sizes * (sizes - 1) // 2).sum()) == (1026, 1474)


CLEAN = {
    "amazon-beauty/edges.csv.gz": {},
    "dblp/paper_author.txt": {},
    "dblp/paper_conf.txt": {},
    "dblp/paper_term.txt": {},
    "finches/edges.csv": {},
    "finches/matrix.csv": {"layout": "matrix"},
    "football/edges.tsv": {},
    "formats/groceries.csv": {"layout": "baskets"},
    "formats/lp_afiro_structure.mtx": {},
    "formats/out.moreno_crime_crime": {},
    "gnutella/p2p-Gnutella25.txt": {},
    "gowalla/test.csv.gz": {},
    "gowalla/train.csv.gz": {},
    "graphalytics/pr/dir-input": {"layout": "adjacency"},
    "graphalytics/sssp/dir-input.e": {},
    "movielens/franchises.csv": {},
    "movielens/ratings.csv": {},
    "online-retail/retail.csv.gz": {"user_col": "InvoiceNo", "fold_case": True},
    "senate/senate108_edges.csv": {},
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_file_gives_no_warning(data_dir, name):
    assert read(data_dir / name, **CLEAN[name]).summary.doubts == []


def test_the_invoices_of_a_shop(data_dir):
    path = data_dir / "online-retail/retail.csv.gz"
    assert "--user-col InvoiceNo" in refusal(path)
    graph = read(path, user_col="InvoiceNo").graph
    assert (graph.n_users, graph.n_items, graph.n_edges) == (20728, 3941, 520750)
