"""The null distribution of the overlap of any two items, as a hypothesis computes it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np


@dataclass(frozen=True)
class Histogram:
    """Distinct degrees in ascending order, and how many users or items have each."""

    degrees: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, degrees: np.ndarray) -> "Histogram":
        return cls.of_counts(np.bincount(degrees))

    @classmethod
    def of_counts(cls, counts: np.ndarray) -> "Histogram":
        """``counts`` says how many have each degree, from 0 up."""
        return cls(np.flatnonzero(counts), counts[counts > 0])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def count_of(self, degree: int) -> int:
        return int(self.counts[self.degrees == degree].sum())


class Distributions(ABC):
    """The methods take arrays with an entry for each pair of items."""

    keys: ClassVar[tuple[str, str]]
    """The two columns of ``null_stats`` that the methods take as ``a`` and ``b``."""

    @abstractmethod
    def mean_and_std(self, a: np.ndarray, b: np.ndarray, /) -> np.ndarray:
        """Return a row of means and a row of standard deviations."""

    @abstractmethod
    def tails(self, a: np.ndarray, b: np.ndarray, cooc: np.ndarray, /) -> np.ndarray:
        """Return a row of P(X ≥ cooc) and a row of P(X ≤ cooc)."""


class DegreeDistributions(Distributions):
    """``a`` and ``b`` are the two degrees, and ``a`` is the lower. It is 0 if a stratum lacks the item."""

    keys = ("degree_a", "degree_b")

    def chances(self, a: np.ndarray, b: np.ndarray, _reach: np.ndarray, /) -> tuple[np.ndarray, np.ndarray]:
        """Return where each pair's entries start, and its P(X = c) for c from 0 up. Only strata need this.

        The entries end at the lower degree. Override this if a hypothesis allows a larger overlap. The third
        argument is the largest c whose tail is wanted, and chances that vanish beside that may be given as 0.
        """
        starts = np.append(0, np.cumsum(a + 1))
        a, b, cooc = np.repeat(a, a + 1), np.repeat(b, a + 1), np.arange(starts[-1])
        cooc -= np.repeat(starts[:-1], np.diff(starts))
        upper, lower = self.tails(a, b, cooc)
        above, below = np.roll(upper, -1) * (cooc < a), np.roll(lower, 1) * (cooc > 0)
        # A difference of two tails keeps its digits only on the side where they are small.
        return starts, np.where(upper < lower, upper - above, lower - below).clip(0)


@dataclass(frozen=True)
class Judged:
    """The distributions of one graph, and how far they can be trusted."""

    null: Distributions | None
    """None if they could not be computed at all."""
    doubt: str | None = None
    """Why they are not accurate, as a clause. None if they are accurate."""
    sum_error: float | None = None
    """The share by which the sum of the means over all pairs exceeds its exact value, if it has one."""
    bias: float = 0.0
    """How far the means are off on average, in standard deviations."""
