"""Moments and tails of the computed null for any two degrees, interpolated from a grid of degrees.

``saddlepoint`` explains the distribution and its table. A tail is summed outward from the observed value.
The part of each term that needs the table is looked up at every h-th value only, where h is a share of the
standard deviation, and is a parabola in between. The rest follows from the previous term by a ratio.

Consecutive cells with the same degrees share their work, so sorted cells are much cheaper.
"""

import math
from typing import NamedTuple

import numpy as np

from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.saddlepoint import FIRST_POSITION, POSITIONS, STEP, position
from fdsmlib.kernels.tails import SMALLEST_P

_NEGLIGIBLE, _VANISHING = 1e-7, 1e-18
_STRIDE_IN_STDS = 0.8


class Nodes(NamedTuple):
    """How one item's degree is interpolated. A *node* is a degree whose null was computed directly."""

    class_of_degree: np.ndarray
    first: np.ndarray
    """For each class of items, the first of the consecutive nodes that it is interpolated from."""
    weights: np.ndarray


class Grid(NamedTuple):
    """What interpolation needs. The items a and b have the same nodes unless they are of different kinds."""

    users: int
    singles: int
    collectors: int
    of_a: Nodes
    of_b: Nodes
    moments: np.ndarray
    """For two nodes: the centre's log odds ratio, ln(variance / v) and (mean − centre) / v.

    Here v is the variance that the table's counts would give if all users were alike.
    """
    shapes: np.ndarray
    """For two nodes, the slope and the shift at each position, flattened."""


class _Pair(NamedTuple):
    users: int
    singles: int
    collectors: int
    a: int
    b: int
    least: int
    most: int
    log_odds: float
    centre: float
    origin: float
    mean: float
    std: float


@inline
def _interpolate(nodes: Nodes, table: np.ndarray, degree: int, row: np.ndarray) -> None:
    """Fill ``row`` with the values at this degree, given a ``table`` with a row for each node."""
    of = nodes.class_of_degree[degree]
    for column in range(len(row)):
        row[column] = 0.0
    for i in range(nodes.weights.shape[1]):
        weight, node = nodes.weights[of, i], np.uint64(nodes.first[of] + i)
        for column in range(len(row)):
            row[column] += weight * table[node, column]


@inline
def _interpolate_first(grid: Grid, table: np.ndarray, degree: int, rows: np.ndarray) -> None:
    """Fill ``rows`` with the values for this degree and each node, given those for every two nodes."""
    _interpolate(grid.of_a, table.reshape(len(table), rows.size), degree, rows.reshape(rows.size))


@inline
def _pair(grid: Grid, moments: np.ndarray, a: int, b: int) -> _Pair:
    """Describe the null of the degrees a and b. ``moments`` has already been interpolated for a."""
    of_b, n = grid.of_b.class_of_degree[b], grid.users
    least, most = max(0, a + b - n), min(a, b, n - grid.singles, a + b - grid.collectors)
    log_odds = log_spread = offset = 0.0
    for i in range(grid.of_b.weights.shape[1]):
        weight, node = grid.of_b.weights[of_b, i], grid.of_b.first[of_b] + i
        log_odds += weight * moments[node, 0]
        log_spread += weight * moments[node, 1]
        offset += weight * moments[node, 2]
    # The smaller of the counts "both" and "neither" solves a quadratic equation without losing digits.
    x, y = (float(a), float(b)) if least == 0 else (float(n - a), float(n - b))
    odds = math.exp(log_odds)
    linear = n - x - y + odds * (x + y)
    centre = least + 2 * odds * x * y / (linear + math.sqrt(linear**2 - 4 * (odds - 1) * odds * x * y))
    counts = centre, a - centre, b - centre, n - a - b + centre
    alike = 1 / (1 / counts[0] + 1 / counts[1] + 1 / counts[2] + 1 / counts[3])
    origin = position(counts, grid.singles, grid.collectors)
    mean, std = centre + offset * alike, math.sqrt(alike * math.exp(log_spread))
    return _Pair(n, grid.singles, grid.collectors, a, b, least, most, log_odds, centre, origin, mean, std)


@kernel
def computed_moments(grid: Grid, degrees_a: np.ndarray, degrees_b: np.ndarray) -> np.ndarray:
    """Return a row of means and a row of standard deviations."""
    found = np.empty((2, len(degrees_a)))
    moments = np.empty(grid.moments.shape[1:])
    a = b = -1
    mean = std = 0.0
    for i in range(len(degrees_a)):
        if degrees_a[i] != a:
            a, b = degrees_a[i], -1
            _interpolate_first(grid, grid.moments, a, moments)
        if degrees_b[i] != b:
            b = degrees_b[i]
            pair = _pair(grid, moments, a, b)
            mean, std = pair.mean, pair.std
        found[0, i], found[1, i] = mean, std
    return found


@inline
def _window(pair: _Pair, c: int) -> tuple[int, float]:
    """Return the first entry of the four positions around c, and how far c lies beyond the second of them."""
    place = 1.0 if c == pair.least else POSITIONS - 3.0
    if pair.least < c < pair.most:
        counts = float(c), float(pair.a - c), float(pair.b - c), float(pair.users - pair.a - pair.b + c)
        inside = (position(counts, pair.singles, pair.collectors) - pair.origin - FIRST_POSITION) / STEP
        place = min(inside, place) if inside > 1 else 1.0
    return 2 * int(place) - 2, place - int(place)


@inline
def _log_correction(shape: np.ndarray, stirling: np.ndarray, pair: _Pair, c: int) -> float:
    """Return ln P(c) less the logarithm of the central hypergeometric distribution, up to a constant."""
    at, t = _window(pair, c)
    w0, w1 = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    w2, w3 = -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6
    slope = w0 * shape[at] + w1 * shape[at + 2] + w2 * shape[at + 4] + w3 * shape[at + 6]
    shift = w0 * shape[at + 1] + w1 * shape[at + 3] + w2 * shape[at + 5] + w3 * shape[at + 7]
    # The users who could still have both items, or neither, are counts that need Stirling's ratio too.
    not_both, either = pair.users - c, pair.a + pair.b - c
    shift += stirling[not_both - pair.singles] - stirling[not_both]
    shift += stirling[either - pair.collectors] - stirling[either]
    return (c - pair.centre) * (pair.log_odds + slope) + shift


@inline
def _log_hypergeometric(logs: np.ndarray, pair: _Pair, c: int) -> float:
    return -(logs[c] + logs[pair.a - c] + logs[pair.b - c] + logs[pair.users - pair.a - pair.b + c])


@inline
def _sum_beyond(
    shape: np.ndarray, stirling: np.ndarray, pair: _Pair, c: int, here: float, way: int
) -> tuple[float, float, float, float]:
    """Sum (x − c)ⁿ P(x) / P(c) over all x beyond c, for n from 0 to 3. ``here`` is c's log correction."""
    end, neither = pair.most if way > 0 else pair.least, pair.users - pair.a - pair.b
    term, x = 1.0, c
    total = first = second = third = 0.0
    while x != end and term > _NEGLIGIBLE * total:
        # The correction bends most near the ends of the range, so the stride shrinks there.
        h = max(1, min(int(_STRIDE_IN_STDS * pair.std), abs(end - x) // 4))
        steps = min(2 * h, abs(end - x))
        middle = _log_correction(shape, stirling, pair, x + way * h)
        last = _log_correction(shape, stirling, pair, x + way * steps) if steps > 1 else middle
        bend = (last - 2 * middle + here) / (h * h)
        tilt, growth = math.exp((middle - here) / h - 0.5 * bend * (h - 1)), math.exp(bend)
        for _ in range(steps):
            lower = min(x, x + way)
            up, down = float(pair.a - lower) * (pair.b - lower), (lower + 1.0) * (neither + lower + 1)
            term *= tilt * (up / down if way > 0 else down / up)
            tilt *= growth
            x += way
            total, first = total + term, first + term * (x - c)
            second, third = second + term * (x - c) ** 2, third + term * (x - c) ** 3
        here = last
    return total, first, second, third


@inline
def _near_centre(pair: _Pair) -> int:
    return min(max(int(pair.centre + 0.5), pair.least), pair.most)


@kernel
def summed_cumulants(
    grid: Grid, stirling: np.ndarray, a: np.ndarray, b: np.ndarray, nodes_a: np.ndarray, nodes_b: np.ndarray
) -> np.ndarray:
    """Return rows of the means, variances and third cumulants of pairs of nodes, of degrees a and b."""
    found = np.empty((3, len(nodes_a)))
    for i in range(len(nodes_a)):
        pair = _pair(grid, grid.moments[nodes_a[i]], a[i], b[i])
        shape, c = grid.shapes[nodes_a[i], nodes_b[i]], _near_centre(pair)
        here, total, first, second, third = _log_correction(shape, stirling, pair, c), 1.0, 0.0, 0.0, 0.0
        for way in (1, -1):
            sums = _sum_beyond(shape, stirling, pair, c, here, way)
            total, first, second, third = total + sums[0], first + sums[1], second + sums[2], third + sums[3]
        first, second, third = first / total, second / total, third / total
        found[0, i], found[1, i] = c + first, second - first**2
        found[2, i] = third - 3 * first * second + 2 * first**3
    return found


@inline
def _log_total(logs: np.ndarray, stirling: np.ndarray, shape: np.ndarray, pair: _Pair) -> float:
    """Return the logarithm of the sum that normalises the distribution."""
    c = _near_centre(pair)
    here = _log_correction(shape, stirling, pair, c)
    top, total, h = here + _log_hypergeometric(logs, pair, c), 1.0, int(pair.std)
    # A bell curve well inside its range has the same sum over every h-th value, times h.
    is_bell = h > 1 and min(c - pair.least, pair.most - c) > 6 * pair.std
    for way in (1, -1):
        if not is_bell:
            total += _sum_beyond(shape, stirling, pair, c, here, way)[0]
        x, term = c + way * h, 1.0
        while is_bell and pair.least <= x <= pair.most and term > 100 * _NEGLIGIBLE:
            term = math.exp(
                _log_correction(shape, stirling, pair, x) + _log_hypergeometric(logs, pair, x) - top
            )
            x, total = x + way * h, total + term
    return top + math.log(total * h if is_bell else total)


@kernel
def computed_tails(
    grid: Grid,
    logs: np.ndarray,
    stirling: np.ndarray,
    degrees_a: np.ndarray,
    degrees_b: np.ndarray,
    coocs: np.ndarray,
) -> np.ndarray:
    """Return a row of P(X ≥ cooc) and a row of P(X ≤ cooc).

    For x from 0 to the number of users, ``logs`` holds ln x!, and ``stirling`` holds x ln x − x − ln x!.
    """
    found = np.empty((2, len(coocs)))
    moments, shapes = np.empty(grid.moments.shape[1:]), np.empty(grid.shapes.shape[1:])
    shape = np.empty(len(shapes[0]))
    pair, log_total = _Pair(0, 0, 0, -1, -1, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    for i in range(len(coocs)):
        a, b, c = degrees_a[i], degrees_b[i], coocs[i]
        if a != pair.a:
            _interpolate_first(grid, grid.moments, a, moments)
            _interpolate_first(grid, grid.shapes, a, shapes)
        if a != pair.a or b != pair.b:
            pair = _pair(grid, moments, a, b)
            _interpolate(grid.of_b, shapes, b, shape)
            log_total = _log_total(logs, stirling, shape, pair)
        way = 1 if c >= pair.centre else -1
        near, far = 1.0, 0.0
        if pair.least <= c <= pair.most:
            here = _log_correction(shape, stirling, pair, c)
            mass = math.exp(here + _log_hypergeometric(logs, pair, c) - log_total)
            beyond = mass * _sum_beyond(shape, stirling, pair, c, here, way)[0] if mass > 0 else 0.0
            near, far = 1 - beyond, mass + beyond
        near, far = min(max(near, SMALLEST_P), 1.0), min(max(far, SMALLEST_P), 1.0)
        upper, lower = (far, near) if way > 0 else (near, far)
        found[0, i], found[1, i] = 1.0 if c <= pair.least else upper, 1.0 if c >= pair.most else lower
    return found


@kernel
def computed_chances(
    grid: Grid,
    logs: np.ndarray,
    stirling: np.ndarray,
    degrees_a: np.ndarray,
    degrees_b: np.ndarray,
    reach: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each pair's P(X = c) to ``out[starts[i] + c]``. The arguments are those of `computed_tails`.

    The writing ends where the chances vanish beside those from ``reach[i]`` on.
    """
    moments, shapes = np.empty(grid.moments.shape[1:]), np.empty(grid.shapes.shape[1:])
    shape = np.empty(len(shapes[0]))
    for i in range(len(starts)):
        if i == 0 or degrees_a[i] != degrees_a[i - 1]:
            _interpolate_first(grid, grid.moments, degrees_a[i], moments)
            _interpolate_first(grid, grid.shapes, degrees_a[i], shapes)
        pair = _pair(grid, moments, degrees_a[i], degrees_b[i])
        _interpolate(grid.of_b, shapes, degrees_b[i], shape)
        centre, total, beyond, c = _near_centre(pair), 0.0, 0.0, pair.least
        top = _log_correction(shape, stirling, pair, centre) + _log_hypergeometric(logs, pair, centre)
        while c <= pair.most:
            chance = math.exp(
                _log_correction(shape, stirling, pair, c) + _log_hypergeometric(logs, pair, c) - top
            )
            out[starts[i] + c], total, beyond = chance, total + chance, beyond + chance * (c >= reach[i])
            c += 1
            if c > centre and chance <= _VANISHING * beyond:
                break
        for value in range(pair.least, c):
            out[starts[i] + value] /= total
