"""``--steps auto``: measure how many steps a chain needs before its first sample, and between samples.

A few pilot chains are run, and measured after each *pass*, which is as many steps as touch each edge once.
This gives four traces. Three count the observed edges that are still in place: among all users, among the
users of the highest degrees, and among the items of the highest degrees. The fourth follows how far the
co-occurrences of some pairs have drifted from their observed values.

The burn-in is twice the time that the slowest trace needs to settle, which squares the share of the observed
graph that is left. The gap is the first lag at which the pairs' co-occurrences are almost uncorrelated.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsmlib.assessment.null.chains import ListedPairs, Purpose, choice_generator, new_chain
from fdsmlib.assessment.null.samplers.registry import SAMPLERS
from fdsmlib.engines import Engine
from fdsmlib.graph import Graph
from fdsmlib.kernels.probes import count_kept_edges
from fdsmlib.kernels.rng import stream

TRACES = ("kept_edges", "kept_by_heavy_users", "kept_by_heavy_items", "drift")
_PAIRS_OF_A_KIND = 128
_SETTLED = 0.02
_UNCORRELATED = 0.1
_FIRST_HORIZON, _LAST_HORIZON = 64, 1024
_LEAST_BURN_IN = 8
_FEWEST_MOVES = 4


@dataclass(frozen=True)
class Mixing:
    burn_in: int
    gap: int
    settled: bool
    """False if the traces were still moving at the end of the longest pilot run."""
    rows: list[dict[str, object]]
    """The traces, as rows of the table ``tuning``."""


def measure_mixing(engine: Engine, graph: Graph, sampler: str, seed: int) -> Mixing:
    """Run pilot chains of the named sampler, doubling their length until their traces settle."""
    chains = int(np.clip(200_000 // graph.n_edges, 2, 32))
    pairs = _choose_pairs(graph, seed)
    # Trades in groups settle within a few passes.
    horizon = _FIRST_HORIZON // 2 if SAMPLERS[sampler].suits_groups(graph) else _FIRST_HORIZON
    while True:
        counts = np.array(engine.map(partial(_trace, sampler, seed, pairs, horizon), graph, range(chains)))
        traces, noise = _relative_traces(counts)
        correlations = _autocorrelations(counts[:, horizon // 2 :, 3:])
        settling = max(
            _first(np.abs(trace) <= _SETTLED + 2 * error) for trace, error in zip(traces, noise, strict=True)
        )
        lag = _first(correlations <= _UNCORRELATED)
        # A chain that hardly ever moves also has flat traces, and must not count as settled.
        moved = np.count_nonzero(np.diff(counts[:, horizon // 2 :, 0])) >= _FEWEST_MOVES * chains
        settled = bool(moved and settling <= horizon * 2 // 5 and lag <= horizon // 4)
        if settled or horizon == _LAST_HORIZON:
            break
        horizon *= 2
    if not settled:
        settling, lag = horizon, horizon // 4
    unit = SAMPLERS[sampler].steps_per_pass(graph)
    rows: list[dict[str, object]] = [
        {
            "method": "auto",
            "steps": passes * unit,
            "samples": chains,
            **dict(zip(TRACES, traces[:, passes].tolist(), strict=True)),
            "autocorrelation": float(correlations[passes]) if passes < len(correlations) else None,
        }
        for passes in range(horizon + 1)
    ]
    return Mixing(max(2 * settling, lag, _LEAST_BURN_IN) * unit, max(lag, 1) * unit, settled, rows)


def _first(holds: np.ndarray) -> int:
    return int(np.argmax(holds)) if holds.any() else len(holds)


def _choose_pairs(graph: Graph, seed: int) -> np.ndarray:
    """Return two kinds of pairs to follow, equally many of each.

    The first are drawn in proportion to their co-occurrence, because such pairs show the graph's structure
    best. The second are pairs of the items with the highest degrees.
    """
    generator = choice_generator(seed, Purpose.PILOT)
    degrees = graph.user_degrees
    wedges = np.cumsum(degrees * (degrees - 1.0))
    heavy = max(min(graph.n_items, 16), graph.n_items // 100)
    of_heavy = _two_below(generator, np.full(_PAIRS_OF_A_KIND, heavy))
    if not wedges[-1]:
        return np.concatenate([of_heavy, of_heavy])
    users = np.searchsorted(wedges, generator.random_sample(_PAIRS_OF_A_KIND) * wedges[-1], side="right")
    return np.concatenate(
        [graph.items[graph.starts[users, None] + _two_below(generator, degrees[users])], of_heavy]
    )


def _two_below(generator: np.random.RandomState, bounds: np.ndarray) -> np.ndarray:
    """Draw two different numbers below each bound."""
    first = generator.randint(bounds, dtype=np.int64)
    return np.column_stack([first, (first + 1 + generator.randint(bounds - 1, dtype=np.int64)) % bounds])


def _trace(sampler: str, seed: int, pairs: np.ndarray, horizon: int, graph: Graph, number: int) -> np.ndarray:
    """Run one chain. Return a row for its start and each pass: three counts of kept edges, then coocs."""
    chain, listed = new_chain(graph, sampler), ListedPairs(graph, pairs)
    chain.restart(stream(seed, Purpose.PILOT, number))
    heavy = int(np.sort(graph.user_degrees)[-1 - graph.n_users // 100]), 1 + graph.n_items // 100
    observed = graph.items.view(np.uint32)
    counts = np.zeros((horizon + 1, 3 + len(pairs)), np.int64)
    for passes, row in enumerate(counts):
        if passes:
            chain.advance(SAMPLERS[sampler].steps_per_pass(graph))
        items = chain.items()
        owners = np.full(graph.n_items, -1, np.int32)
        row[:3] = count_kept_edges(graph.starts, observed, items, owners, *heavy)
        row[3:] = listed.count(items)
    return counts


def _relative_traces(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the four traces, averaged over the chains, and the noise of each.

    A trace is scaled to be 1 at the observed graph, and 0 on average over the second half of the passes.
    """
    means = counts.mean(axis=0)
    late = slice(len(means) // 2, None)
    excess = means - means[late].mean(axis=0)
    spreads = counts[:, late, 3:].std(axis=(0, 1))
    weights = np.divide(np.sign(excess[0, 3:]), spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    traces = np.array([*excess[:, :3].T, (excess[:, 3:] * weights).sum(axis=1)])
    traces = np.divide(traces, traces[:, :1], out=np.zeros(traces.shape), where=traces[:, :1] > 1e-9)
    # The linear trend is taken out first, or a trace that is still falling would seem merely noisy.
    times = np.linspace(-1, 1, traces[:, late].shape[1])
    noise = (traces[:, late] - np.outer(traces[:, late] @ times / (times @ times), times)).std(axis=1)
    # The last digit may differ between processors. Rounding keeps it from deciding anything.
    return traces.round(6), noise.round(6)


def _autocorrelations(coocs: np.ndarray) -> np.ndarray:
    """Return the mean autocorrelation at each lag, for whichever kind of pairs has the higher one."""
    variances = coocs.var(axis=(0, 1), ddof=1)
    varies = (variances > 0).reshape(2, -1)
    correlations = [1.0]
    for lag in range(1, coocs.shape[1] // 2 + 1):
        apart = np.mean((coocs[:, lag:] - coocs[:, :-lag]) ** 2.0, axis=(0, 1))
        alike = (1 - apart / (2 * np.maximum(variances, 1e-300))).reshape(2, -1)
        correlations.append(np.max((alike * varies).sum(axis=1) / np.maximum(varies.sum(axis=1), 1)))
    return np.round(correlations, 6)
