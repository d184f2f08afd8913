"""What the rest of the package may ask about the null distribution of some cells of ``null_stats``.

``way`` is 1 for the upper tail, P(X ≥ cooc), and −1 for the lower, P(X ≤ cooc).
"""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import ClassVar

import numpy as np

from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.records.stages import SignificanceTest

COUNTED_FROM = 100
"""A counted p-value is trusted from this many observations in the tail. Its relative error is then 10%."""


class Source(IntEnum):
    """Where a tail probability comes from."""

    COUNTED = 0
    FITTED = 1
    COMPUTED = 2


class Estimates(ABC):
    statistics: ClassVar[tuple[str, ...]] = ()
    """The columns of ``null_stats`` that hold counts from random graphs."""
    mean_columns: ClassVar[tuple[str, ...]] = ("degree_a", "degree_b")
    """The columns that `mean` reads beside the cells' keys. A job that needs no more reads only these."""
    moment_columns: ClassVar[tuple[str, ...]] = mean_columns
    """The same for `mean_and_std`."""

    def mean(self, cells: Columns) -> np.ndarray:
        """Return the co-occurrence that is expected by chance."""
        return self.mean_and_std(cells)[0]

    @abstractmethod
    def mean_and_std(self, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected co-occurrence and its standard deviation."""

    @abstractmethod
    def tails(self, cells: Columns, way: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the best estimate of the tail, and the `Source` of each value."""

    @abstractmethod
    def p_columns(self, cells: Columns) -> Columns:
        """Return the columns ``p_value``, ``p_lower``, ``p_tail`` and ``p_tail_lower`` of the scores."""

    @abstractmethod
    def tested_tails(self, cells: Columns, test: SignificanceTest) -> Columns:
        """Return the side on which each cell is tested (``sign``), its tail there (``p``) and its ``source``.

        A tail above the test's level need not be exact. The column ``unreached`` marks the tails that are
        only a bound, which more samples would lower.
        """

    def smooth_tails(self, cells: Columns) -> np.ndarray:
        """Return the upper tail at any ``cooc``, also one that no pair has. It is NaN if that is unknown."""
        return self.tails(cells, 1)[0]

    def ranking_tails(self, cells: Columns) -> np.ndarray:
        """Return the upper tail by which the thesis's ranking, ``fdsm``, orders the pairs."""
        return self.tails(cells, 1)[0]
