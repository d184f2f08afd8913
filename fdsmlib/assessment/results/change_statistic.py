"""Test whether two items go together more closely in one population than in another.

In each run, a pair's users form a 2 × 2 table: those with both items, with one, with the other and with none.
The log odds ratio of that table, less that of the table which the null model expects, says how closely the
pair goes together. It does not grow with the number of users, and allows for the items' popularity and for
the users' degrees. The hypothesis is that it is the same in both runs.

The test is that of the likelihood ratio, with a continuity correction. It takes its variance from the tables
that the hypothesis fits. The null model's standard deviation would not do, because a pair that belongs
together shares many more users than at chance, and so also varies more.
"""

import math
from dataclasses import dataclass

import numpy as np

from fdsmlib.graph import Degrees
from fdsmlib.kernels.tails import SMALLEST_P

_MOST_STEPS, _TOLERANCE = 60, 1e-7
_FARTHEST, _LONGEST_STEP = 18.0, 2.0
"""Limits on the logit of the fitted count's place within its range, and on one step of its search."""
_WAYS = np.array([[1], [-1], [-1], [1]])
"""How each cell of a table moves with the co-occurrence."""


@dataclass(frozen=True)
class Side:
    """What one run knows of some pairs."""

    users: int
    degree_a: np.ndarray
    degree_b: np.ndarray
    cooc: np.ndarray
    expected: np.ndarray
    std: np.ndarray
    observations: np.ndarray
    """The number of values that ``expected`` is the mean of. It is infinite if that was computed."""
    basket_variance: float
    """See `basket_variance`."""

    def table(self, cooc: np.ndarray) -> np.ndarray:
        """Return the four cells of each pair's table, as rows, if the pair shares ``cooc`` users."""
        neither = self.users - self.degree_a - self.degree_b
        return np.stack([cooc, self.degree_a - cooc, self.degree_b - cooc, neither + cooc])

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the most users that each pair could share."""
        least = np.maximum(self.degree_a + self.degree_b - self.users, 0)
        return least, np.minimum(self.degree_a, self.degree_b)


def basket_variance(graph: Degrees) -> float:
    """Return the sampling variance of the logarithm of the factor by which unequal users raise all overlaps.

    That factor is mean(d(d − 1)) / mean(d)² over the users' degrees d. A few very large baskets make it
    uncertain. They move ``expected`` for every pair, also for one that is never part of such a basket.
    """
    degrees, shares = np.arange(float(len(graph.user_counts))), graph.user_counts / graph.n_users
    wedges = degrees * (degrees - 1)
    if not shares @ wedges:
        return 0.0
    influence = wedges / (shares @ wedges) - 2 * degrees / (shares @ degrees)
    return float(shares @ (influence - shares @ influence) ** 2 / graph.n_users)


def changes(before: Side, after: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return how much each pair's log odds ratio rose beyond that of the null, and the z-score of that.

    Both are 0 for a pair whose counts are within half a user of no change.
    """
    total = before.cooc + after.cooc
    (least_before, most_before), (least_after, most_after) = before.limits(), after.limits()
    low, high = np.maximum(least_after, total - most_before), np.minimum(most_after, total - least_before)
    change, z = np.zeros(len(total)), np.zeros(len(total))
    free = np.flatnonzero(low < high)
    if not len(free):
        return change, z
    (odds_before, noise_before), (odds_after, noise_after) = _null_odds(before, free), _null_odds(after, free)
    offset, ways = odds_after - odds_before, np.concatenate([_WAYS, -_WAYS])
    # Given the total, all eight cells follow from the later co-occurrence x. They are at_zero + ways * x.
    at_zero = np.concatenate([after.table(np.zeros(len(total))), before.table(total)])[:, free]
    fitted = _without_change(at_zero, ways, offset, low[free], high[free])
    excess = after.cooc[free] - fitted
    corrected = fitted + np.sign(excess) * np.maximum(np.abs(excess) - 0.5, 0)
    seen, expected = at_zero + ways * corrected, at_zero + ways * fitted
    log_ratios = np.log(seen / expected)
    deviance = 2 * np.maximum((seen * log_ratios).sum(axis=0), 0)
    variance = (1 / expected).sum(axis=0)
    change[free] = (ways * log_ratios).sum(axis=0)
    z[free] = np.sign(excess) * np.sqrt(deviance * variance / (variance + noise_before + noise_after))
    return change, z


def two_sided_p(z: np.ndarray) -> np.ndarray:
    """Return the chance of a normal value that is as far from 0."""
    tails = np.frompyfunc(math.erfc, 1, 1)(np.abs(z) / math.sqrt(2)).astype(np.float64)
    return np.maximum(tails, SMALLEST_P)


def _null_odds(side: Side, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log odds ratio of the tables that the null model expects, and the variance of its error."""
    least, most = side.limits()
    # A mean at its limit says only that no observation was further from it.
    margin = np.clip(0.5 / side.observations, 1e-6, 0.25)
    table = side.table(np.clip(side.expected, least + margin, most - margin))[:, rows]
    error_of_mean = (np.maximum(side.std**2, margin) / side.observations)[rows]
    noise = error_of_mean * (1 / table).sum(axis=0) ** 2 + side.basket_variance
    return (_WAYS * np.log(table)).sum(axis=0), noise


def _without_change(
    at_zero: np.ndarray, ways: np.ndarray, offset: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the later co-occurrence, between ``low`` and ``high``, at which the hypothesis holds exactly.

    Newton's method runs on the logit of its place in that range, in which the log odds are nearly linear.
    """
    logit, width, active = np.zeros(len(low)), high - low, np.arange(len(low))
    at_low = at_zero + ways * low
    for _ in range(_MOST_STEPS):
        share = 1 / (1 + np.exp(-logit[active]))
        cells = at_low[:, active] + ways * (width[active] * share)
        miss = (ways * np.log(cells)).sum(axis=0) - offset[active]
        slope = (1 / cells).sum(axis=0) * width[active] * share * (1 - share)
        step = np.clip(miss / slope, -_LONGEST_STEP, _LONGEST_STEP)
        moved = np.clip(logit[active] - step, -_FARTHEST, _FARTHEST)
        is_moving = np.abs(moved - logit[active]) > _TOLERANCE
        logit[active] = moved
        active = active[is_moving]
        if not len(active):
            break
    return low + width / (1 + np.exp(-logit))
