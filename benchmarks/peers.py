"""What the same work costs with other tools: NetworKit draws the graph, and SciPy counts its pairs."""

import time
from collections.abc import Iterator, Sequence

import networkit
import numpy as np
from scipy import sparse

from fdsmlib.graph import Graph


def _directed(graph: Graph) -> networkit.Graph:
    """Return the graph for NetworKit. Its edges point from users to items, so trades keep it bipartite."""
    networkit.setNumberOfThreads(1)
    ends = graph.edge_users().astype(np.uint64), graph.items.astype(np.uint64) + np.uint64(graph.n_users)
    return networkit.GraphFromCoo(ends, n=graph.n_users + graph.n_items, directed=True)


def curveball_seconds(graph: Graph, rounds: int = 20) -> float:
    """Return the CPU time of GlobalCurveball's rounds alone, without building or fetching a graph."""
    # NetworKit's sampler holds no reference to its graph, so this variable has to keep the graph alive.
    directed = _directed(graph)
    sampler = networkit.randomization.GlobalCurveball(directed, rounds, False, False)
    began = time.process_time()
    sampler.run()
    return time.process_time() - began


def curveball_rounds(graph: Graph, users: np.ndarray, rounds: Sequence[int]) -> Iterator[list[np.ndarray]]:
    """Yield the items of these users after each of the ascending numbers of GlobalCurveball's rounds."""
    directed = _directed(graph)
    networkit.setSeed(0, False)
    for steps in np.diff(rounds, prepend=0).tolist():
        sampler = networkit.randomization.GlobalCurveball(directed, steps, False, False)
        sampler.run()
        directed = sampler.getGraph()
        yield [np.array(list(directed.iterNeighbors(user))) - graph.n_users for user in users.tolist()]


def product_seconds(graph: Graph) -> float:
    """Return the CPU time that SciPy needs to count all co-occurrences as one sparse product."""
    matrix = sparse.csr_array((np.ones(graph.n_edges, np.int32), graph.items, graph.starts))
    began = time.process_time()
    matrix.T.tocsr() @ matrix
    return time.process_time() - began


def null_edges(graph: Graph, seed: int, rounds: int = 1000) -> np.ndarray:
    """Have NetworKit draw a graph with the same degrees. Return a row of its users and a row of its items."""
    directed = _directed(graph)
    networkit.setSeed(seed, False)
    sampler = networkit.randomization.GlobalCurveball(directed, rounds, False, False)
    sampler.run()
    return np.array(list(sampler.getGraph().iterEdges())).T - [[0], [graph.n_users]]
