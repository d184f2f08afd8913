"""parw and Spinner, which no other library computes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from sklearn.metrics import normalized_mutual_info_score

from fdsmlib import network
from tests.network.algorithms.graphs import by_id, graphs

PLANTED = nx.planted_partition_graph(8, 60, 0.2, 0.004, seed=0)


@pytest.mark.parametrize("fitness", [1, 2])
@pytest.mark.parametrize("weights", [True, False])
def test_parw_splits_the_karate_club(fitness, weights):
    graph = nx.karate_club_graph()
    found = network.parw(graph, 2, fitness=fitness, weights=weights)
    assert normalized_mutual_info_score([club for _, club in graph.nodes(data="club")], found.label) >= 0.83
    for _, members in found.groupby("label"):
        assert members.clustering.tolist() == pytest.approx(
            [nx.average_clustering(graph.subgraph(members.id))] * len(members)
        )


@pytest.mark.parametrize("seed", range(3))
def test_parw_finds_the_football_conferences(data_dir, seed):
    conferences = pd.read_csv(data_dir / "football" / "conferences.tsv", sep="\t", header=None)[1]
    found = network.parw(data_dir / "football" / "edges.tsv", 12, seed=seed)
    assert normalized_mutual_info_score(conferences, found.label) >= 0.90


def test_parw_chooses_k_and_states_the_modularity(caplog):
    with caplog.at_level("INFO", "fdsmlib"):
        found = network.parw(PLANTED, restarts=10)
    assert normalized_mutual_info_score(found.id // 60, found.label) > 0.98
    modularity = nx.community.modularity(PLANTED, found.groupby("label").id.agg(set))
    assert f"Communities: 8, with a modularity of {modularity:.4f}" in caplog.text


@given(graphs(directed=False))
def test_no_community_spans_two_components(graph):
    found = network.parw(graph, 2, restarts=2).merge(network.components(graph))
    assert (found.groupby("label").component.nunique() == 1).all()
    assert found.label.nunique() >= max(2, found.component.nunique())


def test_parw_labels_nodes_that_no_walk_reaches_and_gives_each_component_a_centre():
    graph = nx.disjoint_union(nx.path_graph(300), nx.complete_graph(3))
    labels = network.parw(graph, 3, restarts=3).label
    assert labels.is_monotonic_increasing
    assert labels[[0, 299, 300]].tolist() == [0, 1, 2]


@given(graphs(directed=False))
def test_classes_are_those_of_the_exact_absorption_probabilities(graph):
    found = network.parw(graph, labels={0: "x", 1: "y", 2: "x"}).set_index("id")
    free = sorted(set().union(*(nx.node_connected_component(graph, node) for node in range(3))) - {0, 1, 2})
    weights = nx.to_numpy_array(graph)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    chances = np.linalg.solve(laplacian[np.ix_(free, free)], weights[free, :3] @ [[1, 0], [0, 1], [1, 0]])
    assert found.probability[free].tolist() == pytest.approx(list(chances.max(axis=1)), abs=1e-7)
    assert found.label.dropna().tolist() == [*"xyx", *np.array([*"xy"])[chances.argmax(axis=1)]]


def cut_share(graph, labels):
    return np.mean([labels[a] != labels[b] for a, b in graph.edges])


def assert_within_capacity(graph, labels, k):
    loads = np.bincount([labels[node] for node in graph], [degree for _, degree in graph.degree])
    assert len(loads) == k
    assert loads.max() <= 1.05 * loads.mean()


@pytest.mark.parametrize(
    ("graph", "k"), [(PLANTED, 4), (PLANTED, 8), (nx.random_geometric_graph(1500, 0.06, seed=0), 6)]
)
def test_spinner_keeps_its_capacity_and_cuts_far_fewer_edges_than_hashing(graph, k):
    labels = by_id(network.spinner(graph, k))
    assert_within_capacity(graph, labels, k)
    assert cut_share(graph, labels) < (1 - 1 / k) / 2


@pytest.mark.parametrize("k", [7, 8, 9])
def test_spinner_adapts_a_former_partition_with_few_moves(k):
    former, grown = network.spinner(PLANTED, 8), PLANTED.copy()
    grown.remove_node(3)
    grown.add_edges_from((1000 + new, 7 * new + step) for new in range(20) for step in (4, 5, 6))
    labels = by_id(network.spinner(grown, k, previous=former))
    assert_within_capacity(grown, labels, k)
    assert np.mean([labels.get(node) != label for node, label in by_id(former).items()]) < (
        0.1 if k == 8 else 0.4
    )


def test_spinner_says_when_a_hub_breaks_the_capacity(caplog):
    network.spinner(nx.star_graph(20), 4)
    assert "to keep the capacity" in caplog.text
