"""Seeded NetworkX graphs with isolated nodes, loops and a hub, and results by id."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st


def random_graph(seed, n=40, density=0.1, directed=False, loops=False):
    rng = np.random.default_rng(seed)
    present = rng.random((n, n)) < density
    present[rng.integers(n - 2)] |= rng.random(n) < 0.8
    present[0, 1], present[-2:], present[:, -2:] = True, False, False
    present[np.diag_indices(n)] &= loops
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(range(n))
    graph.add_weighted_edges_from((a, b, rng.uniform(0.1, 3)) for a, b in np.argwhere(present).tolist())
    return graph


def graphs(directed=None, loops=False):
    directions = st.booleans() if directed is None else st.just(directed)
    densities = st.sampled_from([0.01, 0.05, 0.3])
    return st.builds(
        random_graph, st.integers(0, 10**6), st.integers(5, 70), densities, directions, st.just(loops)
    )


def by_id(frame):
    return dict(zip(frame.id, frame.iloc[:, 1], strict=True))


def by_edge(frame):
    assert not frame.duplicated(["src", "dst"]).any()
    return {(src, dst): value for src, dst, value in frame.itertuples(index=False)}
