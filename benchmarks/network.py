"""Compare the graph algorithms with NetworKit, and parw with scikit-learn's spectral clustering."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkit
import networkx
import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn.metrics import normalized_mutual_info_score

from benchmarks import graphs
from benchmarks.measuring import best_seconds, fdsm, measured, row, table
from fdsmlib import network
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.network.algorithms import components, kcore, leiden, pagerank, triangles
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.readers.inputs.network import GraphInput, read_graph
from fdsmlib.settings import network as settings
from fdsmlib.sparse import NO_VALUES, Matrix

_NODES, _EDGES, _ITERATIONS, _TURNS = 1_000_000, 10_000_000, 20, 3
_SPECTRAL = """
import sys, numpy, pandas, scipy.sparse, sklearn.cluster
a, b = pandas.read_csv(sys.argv[1]).to_numpy("int32").T
graph = scipy.sparse.csr_matrix((numpy.ones(len(a)), (a, b)), (10_000, 10_000))
options = {"n_clusters": 100, "eigen_solver": sys.argv[3], "random_state": 0}
labels = sklearn.cluster.spectral_clustering(graph + graph.T, **options)
pandas.DataFrame({"label": labels}).to_csv(sys.argv[2])
"""


def _distinct(one: np.ndarray, other: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each undirected edge once, with its lower end first, and leave out self-loops."""
    kept = one != other
    edges = Matrix.of(np.minimum(one, other)[kept], np.maximum(one, other)[kept], NO_VALUES, (n, n))
    return edges.entry_rows(), edges.columns


def _peer_pagerank(graph: networkit.Graph) -> list[float]:
    ranks = networkit.centrality.PageRank(
        graph, 0.85, 0, False, networkit.centrality.SinkHandling.DistributeSinks
    )
    ranks.maxIterations = _ITERATIONS
    return ranks.run()


def _skewed_edges() -> tuple[np.ndarray, np.ndarray]:
    """Return random edges between nodes of log-normal degrees.

    The hubs have the lowest ids. That is the hard case for sharing out the work, because ranges with equally
    many nodes then have very different numbers of edges.
    """
    rng = np.random.default_rng(0)
    odds = np.cumsum(np.sort(rng.lognormal(0, 1.3, _NODES))[::-1])
    ends = [np.searchsorted(odds, np.sort(rng.random(_EDGES)) * odds[-1]) for _ in range(2)]
    return _distinct(ends[0], rng.permutation(ends[1]), _NODES)


def _planted_edges() -> tuple[np.ndarray, np.ndarray]:
    """Return edges of which 70% lie inside communities of 200 nodes. The ids do not give these away."""
    rng = np.random.default_rng(0)
    nodes, others = rng.integers(_NODES, size=(2, _EDGES))
    others = np.where(rng.random(_EDGES) < 0.7, nodes // 200 * 200 + others % 200, others)
    ids = rng.permutation(_NODES)
    return _distinct(ids[nodes], ids[others], _NODES)


def _loaded(src: np.ndarray, dst: np.ndarray) -> tuple[GraphInput, networkit.Graph]:
    found = read_graph(pa.table({"src": src, "dst": dst}), settings.GraphSettings(), None)
    ends = tuple(end.astype(np.uint64) for end in found.edges[:2])
    return found, networkit.GraphFromCoo(ends, n=len(found.ids))


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def modularity() -> None:
    """Compare leiden with NetworKit's PLM on two threads. NetworKit measures the modularity of both."""
    header = [
        "network",
        "edges",
        "leiden, s",
        "PLM, s",
        "ratio",
        "ratio of CPU",
        "leiden's modularity",
        "PLM's",
    ]
    table("Communities of high modularity, with the network loaded on both sides", header)
    networkit.setNumberOfThreads(2)
    network.leiden([(1, 2), (2, 3)])
    for name, edges in {"planted communities": _planted_edges, "log-normal degrees": _skewed_edges}.items():
        found, peer = _loaded(*edges())
        graph = PartitionedNetwork(found, ThreadEngine(2))
        graph.blocks(View(values="strengths"))
        start = _clocks()
        labels = leiden.run(graph, settings.Leiden()).parts["label"].to_pylist()
        middle = _clocks()
        theirs = networkit.community.PLM(peer).run().getPartition()
        own, other = middle - start, _clocks() - middle
        ours = networkit.Partition(len(labels), labels)
        qualities = [f"{networkit.community.Modularity().getQuality(p, peer):.4f}" for p in (ours, theirs)]
        row(name, found.n_edges, float(own[0]), float(other[0]), *(own / other).tolist(), *qualities)


def algorithms() -> None:
    """Time four algorithms against NetworKit, on a generated graph that both have already loaded."""
    src, dst = _skewed_edges()
    found, peer = _loaded(src, dst)
    networks = {threads: PartitionedNetwork(found, ThreadEngine(threads)) for threads in (1, 2)}
    # Each algorithm is paired with the fastest way in which NetworKit gets the same result.
    work: dict[str, tuple[Callable, Callable]] = {
        f"pagerank, {_ITERATIONS} iterations": (
            lambda graph: pagerank.run(graph, settings.PageRank(iterations=_ITERATIONS)),
            lambda: _peer_pagerank(peer),
        ),
        "components": (
            lambda graph: components.run(graph, settings.Components()),
            lambda: networkit.components.ConnectedComponents(peer).run(),
        ),
        "kcore": (
            lambda graph: kcore.run(graph, settings.KCore()),
            lambda: networkit.centrality.CoreDecomposition(peer).run(),
        ),
        "triangles": (
            lambda graph: triangles.run(graph, settings.Triangles()),
            lambda: networkit.centrality.LocalClusteringCoefficient(peer, turbo=True).run(),
        ),
    }
    header = ["algorithm", "one thread, s", "two threads, s", "speed-up", "NetworKit on two, s", "ratio"]
    table(f"{len(found.ids):,} nodes and {len(src):,} edges, loaded on both sides", header)
    networkit.setNumberOfThreads(2)
    for name, (ours, theirs) in work.items():
        sides = [lambda ours=ours: ours(networks[1]), lambda ours=ours: ours(networks[2]), theirs]
        turns = [[best_seconds(side, 1) for side in sides] for _ in range(_TURNS)]
        one, two, other = np.min(turns, axis=0).tolist()
        row(name, one, two, one / two, other, two / other)
    if work["kcore"][1]().scores() != work["kcore"][0](networks[2]).parts["kcore"].to_pylist():
        sys.exit("NetworKit's core numbers differ.")


def communities() -> None:
    """Measure how well parw finds known communities, in real graphs and in a generated one."""
    _real_communities()
    _planted_communities()


def _real_communities() -> None:
    table("parw on graphs whose communities are known", ["graph", "K", "NMI"])
    karate = networkx.karate_club_graph()
    clubs = [club for _, club in karate.nodes(data="club")]
    row("Zachary's karate club", 2, normalized_mutual_info_score(clubs, network.parw(karate, 2).label))
    if data := graphs.data_folder():
        conferences = pd.read_csv(data / "football" / "conferences.tsv", sep="\t", header=None)[1]
        found = network.parw(data / "football" / "edges.tsv", 12)
        row("college football", 12, normalized_mutual_info_score(conferences, found.label))


def _planted_communities() -> None:
    rng, nodes = np.random.default_rng(0), np.repeat(np.arange(10_000), 10)
    others = np.where(
        rng.random(len(nodes)) < 0.8,
        nodes // 100 * 100 + rng.integers(100, size=len(nodes)),
        rng.integers(10_000, size=len(nodes)),
    )
    table("100 planted communities of 100 nodes: whole processes", ["method", "wall, s", "peak, GB", "NMI"])
    with tempfile.TemporaryDirectory() as folder:
        source, labels = Path(folder, "edges.csv"), Path(folder, "labels.csv")
        src, dst = _distinct(nodes, others, 10_000)
        pd.DataFrame({"src": src, "dst": dst}).to_csv(source, index=False)
        # A small job compiles the kernels first, so that the timed one finds them in the cache.
        fdsm("graph", "parw", source, "--k", 2, "--restarts", 2)
        for name, run in {
            "parw": lambda: fdsm("graph", "parw", source, "--k", 100, "--to", labels),
            "spectral, by default (ARPACK)": lambda: measured("-c", _SPECTRAL, source, labels, "arpack"),
            "spectral, LOBPCG": lambda: measured("-c", _SPECTRAL, source, labels, "lobpcg"),
        }.items():
            cost = run()
            row(
                name,
                cost.wall,
                cost.gigabytes,
                normalized_mutual_info_score(np.arange(10_000) // 100, pd.read_csv(labels).label),
            )
