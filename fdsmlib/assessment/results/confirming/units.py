"""Allow for users who come from the same unit, such as the baskets of one customer.

The *design effect* is the factor by which such users raise the variance of a co-occurrence. A tail's normal
quantile is divided by its root (Rao and Scott 1981).
"""

import math

import numpy as np

from fdsmlib.assessment.results.confirming.counting import Counts
from fdsmlib.kernels.contingency import normal_below, normal_quantile
from fdsmlib.kernels.jit import kernel

_LOST_UNITS = 1.5
"""The usual correction takes 1. That left too many pairs of few customers, which others do not repeat."""


def effects_of_shared_users(counts: Counts) -> np.ndarray:
    """Return Σ n² / Σ n for each pair, where n is the number of its shared users in one unit.

    An estimate from G units is too low if they are few, so it is multiplied by G / (G − 1.5). It is infinite
    for a pair that has only one unit, which is no evidence at all.
    """
    squares, units = counts.pair_sums.T
    effects = np.maximum(squares / np.maximum(counts.pairs.sum(axis=1), 1), 1) * np.maximum(units, 1)
    return np.divide(effects, units - _LOST_UNITS, out=np.full(len(units), np.inf), where=units > 1)


def effects_of_items(counts: Counts) -> np.ndarray:
    """Return the design effect that each pair would have if its two items were independent.

    A pair below chance has few shared users or none, so those say little. This uses each item's correlation
    between two users of one unit instead (Scott and Holt 1982).
    """
    users, couples = counts.users, counts.squared_sizes - counts.users
    share = counts.items.sum(axis=1) / users
    variance = share * (1 - share)
    squares = counts.item_sums[:, 0] - 2 * share * counts.item_sums[:, 1] + share**2 * counts.squared_sizes
    correlation = np.zeros(len(share))
    np.divide(squares - users * variance, couples * variance, out=correlation, where=couples * variance > 0)
    correlation = correlation.clip(0, 1)
    return 1 + correlation[counts.slot_a] * correlation[counts.slot_b] * couples / users


@kernel
def widened(tails: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return the one-sided p-values that the design ``effects`` leave. None gets smaller."""
    found = tails.copy()
    for pair in range(len(tails)):
        if effects[pair] > 1 and tails[pair] < 0.5:
            z = normal_quantile(tails[pair]) / math.sqrt(effects[pair])
            found[pair] = max(normal_below(z), tails[pair])
    return found
