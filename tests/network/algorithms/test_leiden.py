"""The Leiden method, against NetworkX's modularity and its Louvain method."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsmlib import network
from tests.network.algorithms.graphs import graphs


def communities(graph, **options):
    return [set(members) for _, members in network.leiden(graph, **options).groupby("label").id]


@pytest.mark.parametrize("resolution", [0.5, 1, 3])
@pytest.mark.parametrize(
    "graph",
    [nx.karate_club_graph(), nx.les_miserables_graph(), nx.barabasi_albert_graph(400, 3, seed=0)],
    ids=["karate", "novel", "hubs"],
)
def test_the_modularity_is_that_of_louvain_or_better_and_is_stated(graph, resolution, caplog):
    caplog.set_level("INFO", "fdsmlib")
    peer = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    ours, theirs = (
        nx.community.modularity(graph, found, resolution=resolution)
        for found in (communities(graph, resolution=resolution), peer)
    )
    assert ours >= theirs - 0.01 * abs(theirs)
    assert f"The modularity is {ours:.4f}." in caplog.text


def test_the_karate_club_gets_its_known_optimum():
    graph = nx.karate_club_graph()
    found = communities(graph, weights=False)
    assert nx.community.modularity(graph, found, weight=None) == pytest.approx(0.4198, abs=5e-5)


@given(graphs(directed=False), st.sampled_from([0.1, 1, 5]), st.integers(0, 9))
def test_communities_are_connected_cover_all_nodes_and_come_by_size(graph, resolution, seed):
    found = communities(graph, resolution=resolution, seed=seed, restarts=1)
    assert nx.community.is_partition(graph, found)
    assert all(nx.is_connected(graph.subgraph(members)) for members in found)
    assert list(map(len, found)) == sorted(map(len, found), reverse=True)


@pytest.mark.parametrize("unit", [1e-300, 1, 1e307])
def test_weights_decide_in_any_unit(unit):
    ring = [(node, (node + 1) % 6, unit * (9 if node % 2 else 1)) for node in range(6)]
    assert communities(ring) == [{0, 5}, {1, 2}, {3, 4}]


def test_the_seed_chooses_among_equally_good_results():
    found = [network.leiden(nx.cycle_graph(30), seed=seed).label.tolist() for seed in (0, 0, 1, 2)]
    assert found[0] == found[1]
    assert found[0] != found[2] or found[0] != found[3]
