"""The null distributions of a small stratum, written out for every two of its items' degrees."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdsmlib.assessment.null.computed.distribution import ComputedNull
from fdsmlib.assessment.null.computed.grid import factorial_tables
from fdsmlib.assessment.null.computed.parts import free_parts
from fdsmlib.assessment.null.distributions import Histogram

_COUNTED_FROM = 10
"""If a value has this many observations, its count and the smooth shape have equal weight."""
_UNSEEN = 3
"""An event that the samples never show may still have been expected up to about this many times."""
_TILTS = 30


@dataclass(frozen=True, eq=False)
class TabulatedNull:
    """Its methods are those of `ComputedNull`. The degree 0 stands for the items that the stratum lacks."""

    degrees: np.ndarray
    """The distinct degrees, ascending from 0."""
    table: np.ndarray
    """P(X = c) for each c, in a row for each two degrees, in the order of ``np.triu_indices``."""

    @classmethod
    def outlined(cls, users: Histogram, items: Histogram) -> TabulatedNull:
        """Return hypergeometric shapes in the range that forced edges leave. With two users it is exact."""
        degrees, n = np.append(0, items.degrees), users.total
        a, b = (degrees[side][:, None] for side in np.triu_indices(len(degrees)))
        least, most = a.copy(), a.copy()
        for part in (parts := free_parts(users, items)):
            x, y, free = a - part.shared, b - part.shared, part.users.total
            inside = (x >= part.items.degrees[0]) & (y <= part.items.degrees[-1])
            low = np.maximum(x + y - free, 0)
            high = np.minimum(np.minimum(x, free - part.singles), x + y - part.collectors)
            least[inside], most[inside] = (part.shared + end[inside] for end in (low, np.maximum(low, high)))
        c, logs = np.arange(degrees[-1] + 1), factorial_tables(n)[0]
        weights = -sum(logs[count.clip(0, n)] for count in (c, a - c, b - c, n - a - b + c))
        table = _normalised(np.where((least <= c) & (c <= most), weights, -np.inf))
        if n == 2 and parts:
            # One user draws k of the m items that only one of them has, and the other gets the rest.
            k, m = int(parts[0].users.degrees[0]), parts[0].items.total
            apart = 2 * k * (m - k) / (m * (m - 1))
            table[len(degrees), :2] = apart, 1 - apart
        return cls(degrees, table)

    def shaped_like(self, null: ComputedNull, rows: np.ndarray) -> TabulatedNull:
        """Return the table with the distributions of ``null`` in these rows, wherever they are numbers."""
        a, b = (self.degrees[side[rows]] for side in np.triu_indices(len(self.degrees)))
        shapes = np.zeros((len(rows), self.table.shape[1]))
        shapes[np.arange(shapes.shape[1]) <= a[:, None]] = null.chances(a, b, a)[1]
        table, is_sound = self.table.copy(), np.isfinite(shapes).all(axis=1)
        table[rows[is_sound]] = shapes[is_sound]
        return TabulatedNull(self.degrees, table)

    def corrected_by(self, counts: np.ndarray) -> TabulatedNull:
        """Return the shares of the sampled ``counts`` where those are many, and this table's shape beyond.

        The result has the sampled mean, since an error in that would add up over the strata.
        """
        rows = np.flatnonzero(counts.any(axis=1) & (np.count_nonzero(self.table, axis=1) > 1))
        table, counts = self.table.copy(), counts[rows]
        n = counts.sum(axis=1, keepdims=True)
        (mean, variance), (smooth_mean, smooth_variance) = moments(counts / n), moments(table[rows])
        # A pair that hardly ever varied says little about its mean, so the smooth one has a share in it.
        share = _UNSEEN / (_UNSEEN + n * smooth_variance) * np.exp(-n * variance / _COUNTED_FROM)
        mean += share * (smooth_mean - mean)
        smooth = _tilted(table[rows], mean)
        share = 1 / (1 + (np.maximum(counts, n * smooth) / _COUNTED_FROM) ** 2)
        table[rows] = _tilted(share * smooth + (1 - share) * counts / n, mean)
        return TabulatedNull(self.degrees, table)

    def mean_and_std(self, degree_a: np.ndarray, degree_b: np.ndarray) -> np.ndarray:
        mean, variance = moments(self._rows(degree_a, degree_b))
        return np.hstack([mean, np.sqrt(variance)]).T

    def chances(
        self, degree_a: np.ndarray, degree_b: np.ndarray, _reach: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        is_kept = np.arange(self.table.shape[1]) <= degree_a[:, None]
        return np.append(0, np.cumsum(degree_a + 1)), self._rows(degree_a, degree_b)[is_kept]

    def _rows(self, degree_a: np.ndarray, degree_b: np.ndarray) -> np.ndarray:
        a, b = np.searchsorted(self.degrees, (degree_a, degree_b))
        return self.table[row_of(a, b, len(self.degrees))]


def row_of(a: np.ndarray, b: np.ndarray, n: int) -> np.ndarray:
    """Return the place of a ≤ b in ``np.triu_indices(n)``."""
    return a * (2 * n - a - 1) // 2 + b


def moments(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a column of the rows' means, and one of their variances."""
    c = np.arange(table.shape[1])
    mean = (table * c).sum(axis=1, keepdims=True)
    return mean, (table * (c - mean) ** 2).sum(axis=1, keepdims=True)


def _normalised(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _tilted(table: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Multiply each row by exp(s·c), with the s that gives it the ``target`` mean (Newton's method)."""
    with np.errstate(divide="ignore"):
        logs = np.log(table)
    for _ in range(_TILTS):
        table = _normalised(logs)
        mean, variance = moments(table)
        step = (target - mean) / np.maximum(variance, 1e-12)
        if np.all(np.abs(step) < 1e-6):
            break
        logs += step / np.hypot(1, step) * np.arange(table.shape[1])
    return table
