"""Tail probabilities that are too small to estimate by counting random graphs.

The hypergeometric distribution of (users, degree_a, degree_b) is tilted by exp(s·u + t·u²), with
u = x − mean, until it has the sampled mean and variance. Finding s and t is a convex problem, solved by
Newton's method over the range that has mass. Beyond that range the ratio of neighbouring probabilities may
fall but never rise, since a positive t would otherwise bend the far tail upward.

A negative t stands for limits that the users' degrees set, and gives a tail that falls like a normal one.
The true tail can fall as slowly as Poisson's, if those limits lie on the other side of the mean. So in a
heavy tail the factor exp(t·u²) goes on, from the first value with |u| ≥ 1/2, as a Poisson distribution with
the same variance, −1 / 2t, would.

A sum over many strata falls toward the ends of its range only as fast as a binomial distribution, so that
can take the place of the hypergeometric one.
"""

import math

import numpy as np

from fdsmlib.kernels.jit import inline, kernel

SMALLEST_P = 1e-300
_REACH = 8.0
_MARGIN = 4.0
_POINTS_PER_STD = 1.5
_NEGLIGIBLE = 1e-9
_LEAST_BEND = 1e-9


@kernel
def log_factorials(n: int) -> np.ndarray:
    """Return log(i!) for i from 0 to n."""
    return np.array([math.lgamma(i + 1.0) for i in range(n + 1)])


@inline
def _log_base(logs: np.ndarray, a: int, b: int, binomial: bool, x: int) -> float:
    if binomial:
        return -(logs[min(x, len(logs) - 1 - a - b + x)] + logs[min(a, b) - x])
    return -(logs[x] + logs[a - x] + logs[b - x] + logs[len(logs) - 1 - a - b + x])


@inline
def _log_weight(
    logs: np.ndarray, a: int, b: int, binomial: bool, x: int, mean: float, s: float, t: float
) -> float:
    return _log_base(logs, a, b, binomial, x) + (s + t * (x - mean)) * (x - mean)


@inline
def _moments(
    base: np.ndarray, first: float, variance: float, s: float, t: float
) -> tuple[float, float, float, float, float, float]:
    """Return log Z, then the means and covariances of u and v = u² − variance; u starts at ``first``."""
    top = -np.inf
    for i in range(len(base)):
        top = max(top, base[i] + (s + t * (first + i)) * (first + i))
    z = zu = zv = zuu = zuv = zvv = 0.0
    for i in range(len(base)):
        u = first + i
        v = u * u - variance
        w = math.exp(base[i] + (s + t * u) * u - top)
        z, zu, zv = z + w, zu + w * u, zv + w * v
        zuu, zuv, zvv = zuu + w * u * u, zuv + w * u * v, zvv + w * v * v
    u, v = zu / z, zv / z
    return top + math.log(z), u, v, zuu / z - u * u, zuv / z - u * v, zvv / z - v * v


@inline
def _fit(base: np.ndarray, first: float, variance: float, mean_only: bool) -> tuple[float, float, float]:
    """Return s, t and log Z; log Z is NaN if no tilt has these moments."""
    below = min(int(-first), len(base) - 2)
    past = min(max(-first - below, 1e-12), 1 - 1e-12)
    slope = base[below + 1] - base[below]
    s, t = math.log(past / (1 - past)) - slope, 0.0
    if variance > 0.3 and not mean_only:
        middle = max(below, 1)
        bend = base[middle + 1] - 2 * base[middle] + base[middle - 1]
        t = -0.5 * (1 / variance + bend) if variance > 2 else 0.0
        s = (past - 0.5) * (1 / variance + 2 * t) - slope
    log_z, u, v, uu, uv, vv = _moments(base, first, variance, s, t)
    for _ in range(100):
        if mean_only:
            ds, dt = -u / uu, 0.0
        else:
            determinant = uu * vv - uv * uv
            ds, dt = (uv * v - vv * u) / determinant, (uv * u - uu * v) / determinant
        gain = -(ds * u + dt * v)
        if not gain >= -1e-18:
            break
        if gain < 1e-14 * min(variance, 1.0):
            return s, t, log_z
        step = min(1.0, 8 / (abs(ds) + abs(dt)))
        for _ in range(40):
            tried = _moments(base, first, variance, s + step * ds, t + step * dt)
            if tried[0] - step * dt * variance <= log_z + 1e-11:
                break
            step /= 2
        s, t = s + step * ds, t + step * dt
        log_z, u, v, uu, uv, vv = tried
    return s, t, np.nan


@inline
def _sum_outward(
    logs: np.ndarray,
    a: int,
    b: int,
    binomial: bool,
    mean: float,
    s: float,
    t: float,
    log_z: float,
    first: int,
    edge: int,
    end: int,
    way: int,
    heavy: bool,
) -> float:
    """Sum the probabilities from ``first`` to the support's ``end``. The fit's range stops at ``edge``."""
    x = edge if t > 0 and way * (first - edge) > 0 else first
    model = _log_weight(logs, a, b, binomial, x, mean, s, t)
    log_p, steepest = model - log_z, np.inf
    while x != first and log_p > -700:
        x += way
        change = _log_weight(logs, a, b, binomial, x, mean, s, t) - model
        model += change
        steepest = min(steepest, change)
        log_p += steepest
    turn, rate, slope = end + way, 1.0, 0.0
    if heavy and t < -_LEAST_BEND:
        turn = way * math.ceil(way * mean + 0.5)
        rate = way * (turn - mean) - 0.5 / t
        slope = rate * math.exp(way * s + t * (2 * way * (turn - mean) - 1))
        k = max(way * (x - turn), 0)
        log_p += k * math.log(rate) + math.lgamma(rate + 1) - math.lgamma(rate + k + 1) - t * k * (k + 1)
    if log_p <= -700 and way * (x - mean) > 0:
        return 0.0
    # From here on each term follows from the last by a ratio, which saves an exponential for each term.
    neither = len(logs) - 1 - a - b
    tilt, growth = math.exp(way * s + t * (2 * way * (x - mean) + 1)), math.exp(2 * t)
    p = tail = math.exp(max(log_p, -700.0))
    smallest = math.exp(steepest)
    while x != end and (p > _NEGLIGIBLE * tail or way * (x - mean) < 0):
        lower = min(x, x + way)
        up, down = float(a - lower) * (b - lower), (lower + 1.0) * (neither + lower + 1)
        if binomial:
            up, down = float(min(a, b) - lower), min(neither, 0) + lower + 1.0
        if way * (x - turn) >= 0:
            tilt = slope / (rate + way * (x - turn) + 1)
        ratio = tilt * (up / down if way > 0 else down / up)
        if way * (x - edge) >= 0:
            ratio = smallest = min(smallest, ratio)
        p *= ratio
        tail += p
        tilt *= growth
        x += way
    return tail


@kernel
def fitted_tails(
    logs: np.ndarray,
    degrees_a: np.ndarray,
    degrees_b: np.ndarray,
    means: np.ndarray,
    stds: np.ndarray,
    two_valued: np.ndarray,
    coocs: np.ndarray,
    way: int,
    heavy: bool,
    binomial: bool,
) -> np.ndarray:
    """Return P(X ≥ cooc) if ``way`` is 1, or P(X ≤ cooc) if it is −1; NaN where no fit is possible.

    ``logs`` is ``log_factorials(users)``. The other arrays have one entry for each pair of items. Where
    ``two_valued`` is set, only the mean is fitted. ``heavy`` asks for the heavy tail, and ``binomial`` for
    that base. Consecutive pairs with the same null distribution share one fit.
    """
    tails = np.full(len(coocs), np.nan)
    base = np.empty(len(logs))
    fitted = (0, 0, 0.0, 0.0)
    s = t = log_z = 0.0
    for i in range(len(coocs)):
        a, b, mean, std = int(degrees_a[i]), int(degrees_b[i]), means[i], stds[i]
        if std == 0:
            continue
        least, most = max(0, a + b - len(logs) + 1), min(a, b)
        low = max(least, math.floor(mean - _REACH * std - _MARGIN))
        high = min(most, math.ceil(mean + _REACH * std + _MARGIN))
        if fitted != (a, b, mean, std):
            fitted = (a, b, mean, std)
            # A wide bell curve that lies well inside its support has the same moments on every h-th
            # value as on all values, so the fit can skip the others.
            h = max(int(std / _POINTS_PER_STD), 1) if min(mean - least, most - mean) > 4 * std else 1
            n, offset = (high - low) // h + 1, _log_base(logs, a, b, binomial, int(mean))
            for k in range(n):
                base[k] = _log_base(logs, a, b, binomial, low + k * h) - offset
            s, t, log_z = _fit(base[:n], (low - mean) / h, (std / h) ** 2, two_valued[i])
            s, t, log_z = s / h, t / (h * h), log_z + offset + math.log(h)
        if not np.isnan(log_z):
            first = max(coocs[i], low) if way > 0 else min(coocs[i], high)
            edge, end = (high, most) if way > 0 else (low, least)
            tail = (
                _sum_outward(logs, a, b, binomial, mean, s, t, log_z, first, edge, end, way, heavy)
                if least <= first <= most
                else 0.0
            )
            tails[i] = min(max(tail, SMALLEST_P), 1.0)
    return tails
