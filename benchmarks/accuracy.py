"""How far the computed null, the BiCM and a default sampled run are from a long sampled run.

The error of a pair is |Δz| / max(1, |z|), and each figure is the 95th percentile over the pairs that
co-occur. It includes the long run's own noise.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import fdsmlib
from benchmarks import exact_tails, graphs
from benchmarks.measuring import row, table
from fdsmlib.assessment.null.computed import reliability
from fdsmlib.assessment.null.computed.distribution import ComputedNull
from fdsmlib.assessment.null.computed.parts import Histogram
from fdsmlib.graph import Graph

_CELL = ["degree_a", "degree_b", "cooc"]
_LONG = 20_000
Moments = tuple[np.ndarray, np.ndarray]


def sampled_cells(graph: Graph, **options: Any) -> pd.DataFrame:
    """Return the cells of a pooled run whose pairs co-occur."""
    run = fdsmlib.assess(
        graphs.edge_table(graph), estimator="pooled", top_k=1, report=False, quiet=True, **options
    )
    return run.table("null_stats").query("cooc > 0").sort_values(_CELL)


def _sampled_moments(cells: pd.DataFrame) -> Moments:
    n, total, squares = (cells[name].to_numpy(float) for name in ("observations", "sum", "sum_squares"))
    return total / n, np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))


def _bicm_moments(graph: Graph, cells: pd.DataFrame) -> Moments:
    """In the BiCM, edges are independent, and every user and item has its degree only on average."""
    (k, users), (d, items) = (
        np.unique(side, return_counts=True) for side in (graph.user_degrees, graph.item_degrees)
    )
    x, w = k / np.sqrt(graph.n_edges), d / np.sqrt(graph.n_edges)
    for _ in range(2_000):
        x = k / (w / (1 + np.outer(x, w)) @ items)
        w = d / (x / (1 + np.outer(w, x)) @ users)
    p = 1 - 1 / (1 + np.outer(w, x))
    pairs = np.searchsorted(d, cells.degree_a), np.searchsorted(d, cells.degree_b)
    mean = ((p * users) @ p.T)[pairs]
    return mean, np.sqrt(mean - ((p**2 * users) @ p.T**2)[pairs])


def _error(cells: pd.DataFrame, moments: Moments) -> float:
    cooc = cells.cooc.to_numpy()
    with np.errstate(all="ignore"):
        right, found = (
            np.where(np.abs(cooc - mean) < 1e-9, 0, (cooc - mean) / std)
            for mean, std in (_sampled_moments(cells), moments)
        )
        errors = np.nan_to_num(np.abs(found - right) / np.maximum(1, np.abs(right)), nan=np.inf)
    order = np.argsort(errors)
    pairs = np.cumsum(cells.pairs.to_numpy()[order])
    return float(errors[order][np.searchsorted(pairs, 0.95 * pairs[-1])])


def computed_error(graph: Graph, cells: pd.DataFrame) -> float:
    """Return the error of the computed null against the ``cells`` of a long run."""
    null = ComputedNull(Histogram.of(graph.user_degrees), Histogram.of(graph.item_degrees))
    mean, std = null.mean_and_std(cells.degree_a.to_numpy(), cells.degree_b.to_numpy())
    return _error(cells, (mean, std))


def _compare(name: str, graph: Graph, samples: int, **options: Any) -> None:
    long = sampled_cells(graph, samples=samples, seed=1, **options)
    computed = computed_error(graph, long) if reliability.judge(graph).null else "refused"
    bicm, sampled = _bicm_moments(graph, long), _sampled_moments(sampled_cells(graph))
    sizes = (f"{size:,}" for size in (graph.n_users, graph.n_items, samples))
    choice = "samples" if reliability.doubt(graph) else "computes"
    row(name, *sizes, computed, _error(long, bicm), _error(long, sampled), choice)


def _header(title: str) -> None:
    table(title, ["graph", "users", "items", "long run's samples", "computed", "BiCM", "sampled", "auto"])


def real_graphs() -> None:
    if not (data := graphs.data_folder()):
        return
    _header("The error of z on public data")
    _compare("MovieLens", graphs.movielens(data), _LONG)
    _compare("Senate", graphs.senate(data), 5 * _LONG)
    _compare("Groceries", graphs.groceries(data), _LONG)
    _compare("Online Retail", graphs.online_retail(data), 8_000)
    # Its clusters are slow to dissolve, so the long run takes many more steps than the default.
    _compare("Gowalla", graphs.gowalla(data), 2_000, steps=40)
    _compare("Finches", graphs.finches(data), 5 * _LONG)


def _skewed(rng: np.random.Generator, users: int, items: int, density: float = 0.15) -> np.ndarray:
    weights = np.outer(rng.lognormal(0, 0.7, users), rng.lognormal(0, 0.9, items))
    return rng.random(weights.shape) < weights * density / weights.mean()


def _hard_matrices() -> Iterator[tuple[str, np.ndarray]]:
    """The limits of `reliability` were chosen on graphs of these kinds, but with other sizes and seeds.

    The one exception is the graph with 98%, on which the limit for heavy users was chosen too.
    """
    rng = np.random.default_rng(2015)
    for users in (130, 60, 15):
        yield "Few users", _skewed(rng, users, 400)
    for items in (8, 4):
        yield "Few items", _skewed(rng, 1_500, items, 0.4)
    for share in (0.2, 0.02, 0.002):
        nested = np.arange(60) < rng.integers(1, 60, (400, 1))
        yield f"Nested, {share:.1%} of the cells flipped", nested ^ (rng.random(nested.shape) < share)
    matrix = _skewed(rng, 500, 200, 0.03)
    matrix[0] = rng.random(200) < 0.98
    yield "One user has 98% of the items", matrix
    forced = np.zeros((800, 80), bool)
    forced[:400, :40], forced[400:, :40], forced[400:, 40:] = _skewed(rng, 400, 40), 1, _skewed(rng, 400, 40)
    yield "Half of the cells forced", forced
    for share in (0.5, 0.85):
        matrix = _skewed(rng, 600, 150, 0.04)
        matrix[0] = rng.random(150) < share
        yield f"One user has {share:.0%} of the items", matrix


def hard_graphs() -> None:
    _header("The error of z on generated graphs that are hard for the computed null")
    for name, matrix in _hard_matrices():
        kept = matrix[matrix.any(axis=1)][:, matrix.any(axis=0)]
        _compare(name, Graph.from_edges(*np.nonzero(kept), *kept.shape), 5 * _LONG)


def _worst_ratio(users: list[int], items: list[int], chances: np.ndarray) -> tuple[float, float]:
    """Return the largest error of the first two items' upper tails down to 10⁻⁵⁰, and the least such tail."""
    exact = exact_tails.upper_tails(chances)
    coocs = np.flatnonzero(exact >= 1e-50)
    null = ComputedNull(Histogram.of(np.array(users)), Histogram.of(np.array(items)))
    found = null.tails(*(np.full(len(coocs), degree) for degree in items[:2]), coocs)[0]
    return float(np.abs(found / exact[coocs] - 1).max()), float(exact[coocs[-1]])


def tails() -> None:
    table("The computed upper tail against an exact one", ["graph", "degrees", "largest error", "down to"])
    others = [5] * 40 + [20] * 20 + [60] * 6
    for pair in ((3, 5), (10, 40), (60, 80)):
        items = [*pair, *others]
        chances = exact_tails.users_of_degree_two(*pair, others)
        error, least = _worst_ratio([2] * (sum(items) // 2), items, chances)
        row("Users of degree 2", pair, f"{error:.1%}", f"{least:.0e}")
    for name, users in (
        ("Users of degree 1 to 30", [1] * 150 + [3] * 150 + [8] * 60 + [30] * 10),
        ("The same, and one of 120", [1] * 150 + [3] * 150 + [8] * 60 + [30] * 10 + [120]),
    ):
        for pair in ((3, 5), (10, 40), (50, 60)):
            items = [*pair, *[2] * ((sum(users) - sum(pair)) // 2)]
            error, least = _worst_ratio(users, items, exact_tails.other_items_of_degree_two(*pair, users))
            row(name, pair, f"{error:.1%}", f"{least:.0e}")


def seeds() -> None:
    """Compare the backbones of two sampled runs with each other, and with that of an analytic run."""
    if not (data := graphs.data_folder()):
        return
    header = [
        "graph",
        "pairs",
        "shared by two seeds",
        "shared with analytic",
        "error of the sum",
        "chains agree",
    ]
    table("Default sampled runs with two seeds", header)
    for name, graph in (("Amazon Beauty", graphs.amazon_beauty(data)), ("Gowalla", graphs.gowalla(data))):
        each: list[dict[str, Any]] = [{"estimator": "pooled", "seed": seed} for seed in (0, 1)]
        each.append({"estimator": "analytic"})
        runs = [fdsmlib.assess(graphs.edge_table(graph), report=False, quiet=True, **own) for own in each]
        first, *others = (pd.MultiIndex.from_frame(run.backbone()[["item_a", "item_b"]]) for run in runs)
        shares = (f"{len(first.intersection(other)) / len(first.union(other)):.2%}" for other in others)
        found = [run.status() for run in runs[:2]]
        sums = ", ".join(f"{status['sum_error']:+.2%}" for status in found)
        row(name, f"{len(first):,}", *shares, sums, all(status["chains_agree"] for status in found))
