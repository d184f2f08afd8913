"""How quickly our trades in pairs and in groups mix a graph, compared with NetworKit's uniform pairing.

The figure is the share of the heaviest users' edges that are still in place, beyond those that a random
graph has by chance. Heavy users are the last to mix.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks import graphs, peers
from benchmarks.measuring import row, table
from fdsmlib.assessment.null.chains import new_chain
from fdsmlib.assessment.null.samplers.registry import SAMPLERS
from fdsmlib.assessment.tuning.mixing import measure_mixing
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.graph import Graph
from fdsmlib.kernels.rng import stream

_ROUNDS = (1, 4, 8, 12, 20, 40)
_CHANCE_FROM, _CHANCE_GRAPHS = 30, 10


def _graphs() -> Iterator[tuple[str, Graph]]:
    yield "Netflix-shaped, 10,000 users", graphs.netflix_shaped(10_000)
    yield "Catalogue, 50,000 users", graphs.catalogue(50_000)
    if data := graphs.data_folder():
        yield "Gowalla", graphs.gowalla(data)


def _our_rounds(
    graph: Graph, users: np.ndarray, in_groups: bool, rounds: list[int]
) -> Iterator[list[np.ndarray]]:
    """Yield the items of these users after each of the ascending numbers of rounds."""
    chain = new_chain(graph, "curveball", in_groups)
    chain.restart(stream(0, in_groups))
    for steps in np.diff(rounds, prepend=0).tolist():
        chain.advance(steps)
        items = chain.items()
        yield [items[graph.starts[user] : graph.starts[user + 1]] for user in users]


def _rows(name: str, graph: Graph) -> None:
    heavy = np.argsort(-graph.user_degrees, kind="stable")[: graph.n_users // 100]
    observed = [set(graph.items[graph.starts[user] : graph.starts[user + 1]].tolist()) for user in heavy]

    def kept(lists: list[np.ndarray]) -> int:
        return sum(
            len(before.intersection(now.tolist())) for before, now in zip(observed, lists, strict=True)
        )

    late = list(range(_CHANCE_FROM, _CHANCE_FROM + 2 * _CHANCE_GRAPHS, 2))
    chance = np.mean([kept(lists) for lists in _our_rounds(graph, heavy, True, late)])

    def share(lists: list[np.ndarray]) -> str:
        return f"{max(kept(lists) - chance, 0) / (sum(map(len, observed)) - chance):.2f}"

    row(name, "NetworKit", *map(share, peers.curveball_rounds(graph, heavy, _ROUNDS)), "")
    default = SAMPLERS["curveball"].suits_groups(graph)
    gap = measure_mixing(ThreadEngine(1), graph, "curveball", 0).gap
    rounds = sorted({*_ROUNDS, gap})
    for in_groups in sorted({False, default}):
        shares = dict(zip(rounds, map(share, _our_rounds(graph, heavy, in_groups, rounds)), strict=True))
        at_gap = f"{shares[gap]} after {gap}" if in_groups == default else ""
        row("", "groups" if in_groups else "pairs", *(shares[n] for n in _ROUNDS), at_gap)


def main() -> None:
    header = ["graph", "trades", *map(str, _ROUNDS), "at the default gap"]
    table("Edges of the heaviest 1% of users that are still in place after so many rounds", header)
    for name, graph in _graphs():
        _rows(name, graph.ranked()[0])
