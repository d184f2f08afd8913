"""The tail of the summed overlap of independent 2 × 2 tables with fixed margins.

With one table this is Fisher's exact test. With several it is the exact form of the Mantel-Haenszel test,
whose tail comes from a saddlepoint approximation with a continuity correction (Daniels 1987). The usual
normal approximation would not do, since the counts are often small and the tails far out.

A table is a row of three numbers: its users, those with the first item, and those with the second.
"""

import math

import numpy as np

from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.tails import SMALLEST_P

_NEGLIGIBLE, _NEGLIGIBLE_IN_APPROXIMATION = 1e-13, 1e-6
_NEAR_MEAN, _NORMAL_FROM_STD = 0.5, 100.0
"""The normal tail is used within half a standard deviation of the mean, if that deviation is 100 or more."""
_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 100, 2.0, 1e-3
_QUANTILE_STEPS = 4


@inline
def normal_below(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@inline
def normal_quantile(tail: float) -> float:
    """Return the z whose `normal_below` is ``tail``, or 0 if that would be higher."""
    if tail >= 0.5:
        return 0.0
    # Newton's method on the logarithm of the tail, which is concave.
    squared = -2 * math.log(2 * tail)
    z = -math.sqrt(squared - math.log(1 + squared * math.pi / 2) * squared / (squared + 1))
    for _ in range(_QUANTILE_STEPS):
        below = normal_below(z)
        z -= math.log(below / tail) * below * math.sqrt(2 * math.pi) / math.exp(-z * z / 2)
    return z


@inline
def _log_scale(n: float, a: float, b: float) -> float:
    """Return the part of log P(x) that does not depend on x. `_log_weight` is the rest."""
    total = -math.lgamma(n + 1)
    for margin in (a, b, n - a, n - b):
        total += math.lgamma(margin + 1)
    return total


@inline
def _log_weight(n: float, a: float, b: float, x: float) -> float:
    total = 0.0
    for cell in (x, a - x, b - x, n - a - b + x):
        total -= math.lgamma(cell + 1)
    return total


@inline
def _rise(n: float, a: float, b: float, x: float) -> float:
    """Return P(x + 1) / P(x)."""
    return (a - x) * (b - x) / ((x + 1) * (n - a - b + x + 1))


@inline
def _tilted(n: float, a: float, b: float, tilt: float) -> tuple[float, float, float]:
    """Return one table's cumulant generating function less its `_log_scale`, and two derivatives."""
    odds, least, most = math.exp(tilt), max(a + b - n, 0.0), min(a, b)
    # The sums start near the largest term, at the count that gives the table this odds ratio.
    linear = odds * (a + b) + n - a - b
    root = math.sqrt(max(linear**2 - 4 * (odds - 1) * odds * a * b, 0.0))
    fitted = 2 * odds * a * b / (linear + root) if linear > 0 else (linear - root) / (2 * (odds - 1))
    start = min(max(np.rint(fitted), least), most)
    total, first, second = 1.0, 0.0, 0.0
    for way in (1.0, -1.0):
        x, weight = start, 1.0
        while weight > _NEGLIGIBLE_IN_APPROXIMATION and (x < most if way > 0 else x > least):
            weight *= odds * _rise(n, a, b, x) if way > 0 else 1 / (odds * _rise(n, a, b, x - 1))
            x += way
            total += weight
            first += weight * (x - start)
            second += weight * (x - start) ** 2
    shift = first / total
    cumulant = _log_weight(n, a, b, start) + tilt * start + math.log(total)
    return cumulant, start + shift, second / total - shift**2


@inline
def _exact_lower_tail(n: float, a: float, b: float, x: float) -> float:
    # The sum runs away from the mean, where its terms fall.
    is_low = x * n <= a * b
    at, weight, total = (x if is_low else x + 1), 1.0, 1.0
    first = _log_scale(n, a, b) + _log_weight(n, a, b, at)
    while weight > _NEGLIGIBLE and (at > max(a + b - n, 0.0) if is_low else at < min(a, b)):
        weight *= 1 / _rise(n, a, b, at - 1) if is_low else _rise(n, a, b, at)
        at += -1 if is_low else 1
        total += weight
    tail = math.exp(first + math.log(total))
    return tail if is_low else 1 - tail


@inline
def _saddlepoint_tail(tables: np.ndarray, target: float, tilt: float) -> float:
    cumulant = variance = scale = 0.0
    for row in range(len(tables)):
        scale += _log_scale(tables[row, 0], tables[row, 1], tables[row, 2])
    low, high = -math.inf, 0.0
    for _ in range(_MOST_STEPS):
        cumulant, mean, variance = scale, 0.0, 0.0
        for row in range(len(tables)):
            own = _tilted(tables[row, 0], tables[row, 1], tables[row, 2], tilt)
            cumulant, mean, variance = cumulant + own[0], mean + own[1], variance + own[2]
        if abs(target - mean) < _TOLERANCE * math.sqrt(variance):
            break
        low, high = (low, tilt) if mean > target else (tilt, high)
        tilt += min(max((target - mean) / variance, -_LONGEST_STEP), _LONGEST_STEP)
        if not low < tilt < high:
            tilt = (low + high) / 2
    w = -math.sqrt(2 * (tilt * target - cumulant))
    u = 2 * math.sinh(tilt / 2) * math.sqrt(variance)
    return normal_below(w + math.log(u / w) / w)


@kernel
def lower_tail(tables: np.ndarray, overlap: float) -> float:
    """Return the chance that the tables' overlaps add up to ``overlap`` or less. It reorders ``tables``."""
    free, mean, variance, least, most = 0, 0.0, 0.0, 0.0, 0.0
    for row in range(len(tables)):
        n, a, b = tables[row, 0], tables[row, 1], tables[row, 2]
        lowest = max(a + b - n, 0.0)
        if lowest == min(a, b):
            overlap -= lowest
            continue
        tables[free, 0], tables[free, 1], tables[free, 2] = n, a, b
        free += 1
        mean += a * b / n
        variance += a * b * (n - a) * (n - b) / (n * n * (n - 1))
        least, most = least + lowest, most + min(a, b)
    if overlap >= most:
        return 1.0
    z = (overlap + 0.5 - mean) / math.sqrt(variance)
    if overlap <= least:
        tail = 1.0
        for row in range(free):
            n, a, b = tables[row, 0], tables[row, 1], tables[row, 2]
            tail *= math.exp(_log_scale(n, a, b) + _log_weight(n, a, b, max(a + b - n, 0.0)))
    elif free == 1:
        tail = _exact_lower_tail(tables[0, 0], tables[0, 1], tables[0, 2], overlap)
    elif z > -_NEAR_MEAN or variance > _NORMAL_FROM_STD**2:
        tail = normal_below(z)
    else:
        tail = _saddlepoint_tail(tables[:free], overlap + 0.5, max(z / math.sqrt(variance), -_LONGEST_STEP))
    return min(max(tail, SMALLEST_P), 1.0)
