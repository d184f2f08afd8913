"""Say whether the computed null can be trusted on a graph. This needs no samples.

The limits were chosen on generated graphs with few users, few items, hubs and nested blocks, so that the
graphs within them have z-scores within about 0.03 of a long sampled run. docs/method.md has the figures.
"""

from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from fdsmlib.assessment.null.computed.distribution import ComputedNull, Distributions
from fdsmlib.assessment.null.computed.parts import Histogram
from fdsmlib.assessment.null.computed.stratified import StratifiedNull, Stratum
from fdsmlib.assessment.null.computed.weights import NoFitError
from fdsmlib.graph import Degrees, Graph
from fdsmlib.wording import counted

FEWEST_USERS = 100
_LARGEST_ERROR = 0.04
_LARGEST_BIAS = 0.015
"""How far the means may be off on average, in standard deviations."""
_MOST_STRATA = 200
_DOUBTFUL_SHARE = 0.05
"""The share of all overlap that may lie in strata where the method is not accurate."""
_SMALL_STRATA = f"too much of its overlap lies in strata of under {FEWEST_USERS} users"
_GROUPS_AT_A_TIME = 1 << 18
_NEARLY_FORCED = (
    "the degrees leave some edges very little freedom, as in a nested graph or with very few items"
)


@dataclass(frozen=True)
class Judged:
    null: Distributions | None
    """None if it could not be computed at all."""
    doubt: str | None
    """Why it is not accurate, as a clause. None if it is accurate."""
    sum_error: float = 0.0
    """The share by which the sum of the means over all pairs exceeds `exact_sum`."""


_STRATIFIED: WeakKeyDictionary[Graph, Judged] = WeakKeyDictionary()


def exact_sum(users: Histogram) -> int:
    """Return the sum of the co-occurrences of all pairs, which every graph of these degrees has."""
    return sum(
        n * k * (k - 1) // 2 for k, n in zip(users.degrees.tolist(), users.counts.tolist(), strict=True)
    )


def doubt(graph: Degrees) -> str | None:
    """Return `Judged.doubt`. With too few users, nothing has to be computed to know it."""
    return _too_few("it has", graph.n_users) if graph.n_users < FEWEST_USERS else judge(graph).doubt


def _too_few(where: str, users: int) -> str:
    return f"{where} only {counted(users, 'user')}, and the method needs {FEWEST_USERS}"


def judge(graph: Degrees) -> Judged:
    """Compute the graph's null, and judge it. The answer for the latest degrees is kept."""
    if isinstance(graph, Graph) and graph.strata is not None:
        if graph not in _STRATIFIED:
            _STRATIFIED[graph] = _judge_strata(graph)
        return _STRATIFIED[graph]
    return _judge_degrees(graph.user_counts, graph.item_degrees)


def _judge_degrees(user_counts: np.ndarray, items: np.ndarray) -> Judged:
    sides = Histogram.of_counts(user_counts), Histogram.of(items)
    return _judge(*((tuple(side.degrees.tolist()), tuple(side.counts.tolist())) for side in sides))


def _judge_strata(graph: Graph) -> Judged:
    """Judge each stratum. The null is left out wherever there is a doubt, since such a graph is sampled."""
    assert graph.strata is not None
    sums = np.bincount(graph.strata, graph.user_degrees * (graph.user_degrees - 1) / 2)
    allowed = _DOUBTFUL_SHARE * sums.sum()
    if sums[np.bincount(graph.strata) < FEWEST_USERS].sum() > allowed:
        return Judged(None, _SMALL_STRATA)
    if len(sums) > _MOST_STRATA:
        return Judged(None, f"it has more than {_MOST_STRATA} strata")
    strata, excess = [], 0.0
    for total, (users, items) in zip(sums.tolist(), graph.by_stratum(), strict=True):
        degrees = np.bincount(items, minlength=graph.n_items)
        own = _judge_degrees(np.bincount(users), degrees[degrees > 0])
        allowed -= total if own.doubt else 0
        if not isinstance(own.null, ComputedNull) or allowed < 0:
            return Judged(None, f"in one of its strata, {own.doubt}")
        distinct = np.union1d(degrees, [0])
        strata.append(Stratum(own.null, distinct, np.searchsorted(distinct, degrees).astype(np.int32)))
        excess += own.sum_error * total
    return Judged(StratifiedNull(strata, graph.item_degrees), None, excess / max(float(sums.sum()), 1))


@lru_cache(maxsize=1)
def _judge(*sides: tuple[tuple[int, ...], tuple[int, ...]]) -> Judged:
    users, items = (Histogram(np.array(degrees), np.array(counts)) for degrees, counts in sides)
    try:
        null = ComputedNull(users, items)
    except NoFitError:
        return Judged(None, _NEARLY_FORCED)
    means, stds = _sums_over_pairs(null, items)
    excess = means - exact_sum(users)
    free = min((part.users.total for part in null.parts if not part.is_fixed), default=FEWEST_USERS)
    reason = None
    if free < FEWEST_USERS:
        reason = _too_few(
            "it has" if free == users.total else "some of its items are free to move among", free
        )
    elif null.errors.from_heavy_users > _LARGEST_ERROR:
        reason = "a few users account for most of the overlap of some items"
    elif null.errors.from_other_items > _LARGEST_ERROR or not abs(excess) <= _LARGEST_BIAS * stds + 1e-6:
        reason = _NEARLY_FORCED
    return Judged(null, reason, float(excess / max(exact_sum(users), 1)))


def _sums_over_pairs(null: ComputedNull, items: Histogram) -> np.ndarray:
    """Return the sums of the means and of the standard deviations over all pairs of items."""
    n, sums = len(items.degrees), np.zeros(2)
    rows = max(_GROUPS_AT_A_TIME // n, 1)
    for first in range(0, n, rows):
        a, b = np.nonzero(np.arange(first, min(first + rows, n))[:, None] <= np.arange(n))
        a += first
        pairs = items.counts[a] * (items.counts[b] - (a == b)) / (1 + (a == b))
        sums += (null.mean_and_std(items.degrees[a], items.degrees[b]) * pairs).sum(axis=1)
    return sums
