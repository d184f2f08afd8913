"""The overlap of two items that each draw their users uniformly."""

import math

import numpy as np

from fdsmlib.assessment.null.computed.grid import factorial_tables
from fdsmlib.assessment.null.distributions import DegreeDistributions
from fdsmlib.kernels.jit import kernel

_NEGLIGIBLE = 1e-13


class Hypergeometric(DegreeDistributions):
    def __init__(self, n_users: int) -> None:
        self._n = n_users

    def mean_and_std(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        n = self._n
        mean = a.astype(np.float64) * b / n
        return np.array([mean, np.sqrt(mean * (n - a) / n * (n - b) / max(n - 1, 1))])

    def tails(self, a: np.ndarray, b: np.ndarray, cooc: np.ndarray) -> np.ndarray:
        return _tails(factorial_tables(self._n)[0], *(column.astype(np.int64) for column in (a, b, cooc)))

    def chances(self, a: np.ndarray, b: np.ndarray, _reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts = np.append(0, np.cumsum(a + 1))
        return starts, _chances(factorial_tables(self._n)[0], a.astype(np.int64), b.astype(np.int64), starts)


@kernel
def _chance(log_factorials: np.ndarray, a: int, b: int, cooc: int) -> float:
    logs, n = log_factorials, len(log_factorials) - 1
    if not max(a + b - n, 0) <= cooc <= min(a, b):
        return 0.0
    margins = logs[a] + logs[b] + logs[n - a] + logs[n - b] - logs[n]
    return math.exp(margins - logs[cooc] - logs[a - cooc] - logs[b - cooc] - logs[n - a - b + cooc])


@kernel
def _chances(log_factorials: np.ndarray, a: np.ndarray, b: np.ndarray, starts: np.ndarray) -> np.ndarray:
    found = np.empty(starts[-1])
    for i in range(len(a)):
        for cooc in range(a[i] + 1):
            found[starts[i] + cooc] = _chance(log_factorials, a[i], b[i], cooc)
    return found


@kernel
def _tails(log_factorials: np.ndarray, a: np.ndarray, b: np.ndarray, cooc: np.ndarray) -> np.ndarray:
    found, n = np.empty((2, len(cooc))), len(log_factorials) - 1
    for i in range(len(cooc)):
        both, is_high = float(cooc[i]), cooc[i] * n > a[i] * b[i]
        neither, only_a, only_b = n - a[i] - b[i] + both, a[i] - both, b[i] - both
        # The sum runs away from the mean, where its terms fall. Two cells of the table shrink, and two grow.
        x, y, u, v = (only_a, only_b, both, neither) if is_high else (both, neither, only_a, only_b)
        chance, term, beyond = _chance(log_factorials, a[i], b[i], cooc[i]), 1.0, 0.0
        while term > _NEGLIGIBLE and chance > 0:
            u, v = u + 1, v + 1
            term *= x * y / (u * v)
            x, y, beyond = x - 1, y - 1, beyond + term
        far = 1.0 if a[i] == 0 == cooc[i] or (b[i] == n and cooc[i] == a[i]) else chance * (1 + beyond)
        found[1 - is_high, i], found[int(is_high), i] = min(far, 1.0), 1 - chance * beyond
    return found
