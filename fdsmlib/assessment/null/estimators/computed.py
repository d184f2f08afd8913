"""The estimates that come from the distributions of a hypothesis, without any random graph."""

from statistics import NormalDist
from types import EllipsisType

import numpy as np

from fdsmlib.assessment.null.distributions import Distributions
from fdsmlib.assessment.null.estimators.interface import Estimates, Source
from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.records.stages import SignificanceTest
from fdsmlib.kernels.tails import SMALLEST_P

_MARGIN, _MOST_STDS = 1.6, 1.5
"""A tail is left out only near the mean, where a normal distribution has 1.6 times the level or more.

The tail of a count includes the observed value, which adds more to it than skew can take away.
"""


class ComputedEstimates(Estimates):
    def __init__(self, null: Distributions) -> None:
        self._null = null

    def mean_and_std(self, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        mean, std = self._null.mean_and_std(*(cells[key] for key in self._null.keys))
        return mean, std

    def both_tails(self, cells: Columns, chosen: np.ndarray | EllipsisType = ...) -> np.ndarray:
        """Return a row of upper tails and a row of lower tails, for the ``chosen`` cells."""
        columns = (cells[name][chosen] for name in (*self._null.keys, "cooc"))
        return np.maximum(self._null.tails(*columns), SMALLEST_P)

    def tails(self, cells: Columns, way: int) -> tuple[np.ndarray, np.ndarray]:
        upper, lower = self.both_tails(cells)
        return upper if way > 0 else lower, np.full(len(upper), Source.COMPUTED, np.int8)

    def p_columns(self, cells: Columns) -> Columns:
        upper, lower = self.both_tails(cells)
        return {"p_value": upper, "p_lower": lower, "p_tail": upper, "p_tail_lower": lower}

    def tested_tails(self, cells: Columns, test: SignificanceTest) -> Columns:
        """A tail that is surely above the test's level is not computed, and is given as 1."""
        mean, std = self.mean_and_std(cells)
        excess, count = cells["cooc"] - mean, len(mean)
        distance = np.abs(excess) if test.signed else -excess if test.avoid else excess
        near = min(-NormalDist().inv_cdf(min(_MARGIN * test.alpha, 0.5)), _MOST_STDS)
        chosen = np.flatnonzero((distance > near * std) | (near < 1))
        upper, lower = self.both_tails(cells, chosen)
        is_low = test.avoid | (test.signed & (lower < upper))
        p, sign = np.ones(count), np.full(count, -1 if test.avoid else 1, np.int8)
        p[chosen], sign[chosen] = np.where(is_low, lower, upper), np.where(is_low, -1, 1)
        source = np.full(count, Source.COMPUTED, np.int8)
        return {"p": p, "sign": sign, "source": source, "unreached": np.zeros(count, bool)}
