"""Allow for users who come from the same unit, such as the baskets of one customer.

The *design effect* is the factor by which such users raise the variance of a co-occurrence. A tail's normal
quantile is divided by its root (Rao and Scott 1992).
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

    It is raised by `_for_few_units`.
    """
    squares, units = counts.pair_sums.T
    # This is the mean size of the units from which an item's users come.
    sizes = counts.item_sums[:, 1] / counts.items.sum(axis=1)
    effects = np.maximum(squares / np.maximum(counts.pairs.sum(axis=1), 1), 1)
    return effects * _for_few_units(
        np.maximum(units, 1), np.maximum(sizes[counts.slot_a], sizes[counts.slot_b])
    )


def _for_few_units(units: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return the factor by which a design effect from so few units of this size is too low.

    For G large units it is G / (G − 1.5), and infinite for a single one, which is no evidence at all. It
    falls to 1 as the units shrink to one user each.
    """
    left = units - _LOST_UNITS * (1 - 1 / size)
    return np.divide(units, left, out=np.full(len(left), np.inf), where=left > 0)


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
    size = np.array([counts.squared_sizes / users])
    effects = 1 + correlation[counts.slot_a] * correlation[counts.slot_b] * couples / users
    return effects * _for_few_units(users / size, size)


@kernel
def widened(tails: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return the one-sided p-values that the design ``effects`` leave. None gets smaller."""
    found = tails.copy()
    for pair in range(len(tails)):
        if effects[pair] > 1 and tails[pair] < 0.5:
            z = normal_quantile(tails[pair]) / math.sqrt(effects[pair])
            found[pair] = max(normal_below(z), tails[pair])
    return found
