"""The shape of a pair's null distribution, from the saddlepoint density of its 2 × 2 table.

Each user falls into one cell of the table: both items, a alone, b alone, or neither. Users are independent,
and the table's margins are fixed, so one number c, the co-occurrence, gives all four counts. If all users
were alike, c would follow Fisher's noncentral hypergeometric distribution. The saddlepoint density, times
Stirling's ratio for each count, says how the real distribution differs from that one:

    ln P(c) = ln Fisher(c) + (c − centre) · slope + shift + constant

Here ``centre`` is the sum of the users' chances to have both items. ``slope`` and ``shift`` are bounded and
smooth, both in the two degrees and in the table's *position*, which is close to its log odds ratio. So they
are tabulated here for a few pairs of degrees, and ``computed_tails`` interpolates them.

Two kinds of user narrow the range of c. *Singles* have one item, so never both. *Collectors* lack only one
item, so never have neither.
"""

import math

import numpy as np

from fdsmlib.kernels.jit import inline, inline_sums, kernel

STEP = 0.4
FIRST_POSITION = -30.2
POSITIONS = 200
"""The tabulated positions are counted from the centre's. None of them is 0, where the slope is 0 / 0."""
_INWARD = 1e-4
"""The saddlepoint lies at infinity where a count is 0, so the table stops this far from each end."""

Counts = tuple[float, float, float, float]


@inline
def slack_share(counts: Counts, singles: float, collectors: float) -> float:
    """Return a share that is 1 without singles and collectors, and 0 where they allow no higher c."""
    both, a_alone, b_alone, neither = counts
    return (1 - singles / (a_alone + b_alone + neither)) * (1 - collectors / (a_alone + b_alone + both))


@inline
def position(counts: Counts, singles: float, collectors: float) -> float:
    """Return a number that rises from −∞ to ∞ over the range of c. All counts must be above 0."""
    both, a_alone, b_alone, neither = counts
    return math.log(both * neither / (a_alone * b_alone * slack_share(counts, singles, collectors)))


@inline
def _moved(centre: Counts, by: float) -> Counts:
    return centre[0] + by, centre[1] - by, centre[2] - by, centre[3] + by


@inline_sums
def _tilted_moments(
    cells: np.ndarray, users: np.ndarray, x: float, y: float, z: float
) -> tuple[float, float, float, float, float, float, float, float, float]:
    """Multiply the chances of the first three cells by x, y and z. Return their sums and covariances."""
    m0 = m1 = m2 = v00 = v01 = v02 = v11 = v12 = v22 = 0.0
    for k in range(len(users)):
        p0, p1, p2, p3 = cells[0, k] * x, cells[1, k] * y, cells[2, k] * z, cells[3, k]
        scale, n = 1 / (p0 + p1 + p2 + p3), users[k]
        p0, p1, p2, p3 = p0 * scale, p1 * scale, p2 * scale, p3 * scale
        m0, m1, m2 = m0 + n * p0, m1 + n * p1, m2 + n * p2
        v01, v02, v12 = v01 - n * p0 * p1, v02 - n * p0 * p2, v12 - n * p1 * p2
        v00 += n * p0 * (p1 + p2 + p3)
        v11 += n * p1 * (p0 + p2 + p3)
        v22 += n * p2 * (p0 + p1 + p3)
    return m0, m1, m2, v00, v01, v02, v11, v12, v22


@inline
def _saddlepoint(
    cells: np.ndarray, users: np.ndarray, counts: Counts, tilts: np.ndarray
) -> tuple[float, float]:
    """Find, by Newton's method from ``tilts``, the logarithms of the factors that make ``counts`` the mean.

    Return the rate (the exponent of the density) and the determinant of the covariances.
    """
    determinant = 1.0
    for _ in range(60):
        x, y, z = math.exp(tilts[0]), math.exp(tilts[1]), math.exp(tilts[2])
        m0, m1, m2, v00, v01, v02, v11, v12, v22 = _tilted_moments(cells, users, x, y, z)
        r0, r1, r2 = counts[0] - m0, counts[1] - m1, counts[2] - m2
        l1, l2 = v01 / v00, v02 / v00
        v11, v12, v22, r1, r2 = v11 - l1 * v01, v12 - l1 * v02, v22 - l2 * v02, r1 - l1 * r0, r2 - l2 * r0
        v22, r2 = v22 - v12 * v12 / v11, r2 - v12 / v11 * r1
        determinant = v00 * v11 * v22
        d2 = r2 / v22
        d1 = (r1 - v12 * d2) / v11
        d0 = r0 / v00 - l1 * d1 - l2 * d2
        longest = max(abs(d0), abs(d1), abs(d2))
        damping = 1 / max(longest, 1.0)
        tilts[0], tilts[1], tilts[2] = (
            tilts[0] + damping * d0,
            tilts[1] + damping * d1,
            tilts[2] + damping * d2,
        )
        if longest < 1e-4:
            break
    x, y, z = math.exp(tilts[0]), math.exp(tilts[1]), math.exp(tilts[2])
    rate = tilts[0] * counts[0] + tilts[1] * counts[1] + tilts[2] * counts[2]
    for k in range(len(users)):
        rate -= users[k] * math.log(cells[0, k] * x + cells[1, k] * y + cells[2, k] * z + cells[3, k])
    return rate, determinant


@inline
def _distance_to(
    target: float, centre: Counts, singles: float, collectors: float, way: int, room: float, gap: float
) -> float:
    """Return how far the table at position ``target`` lies from the end of c's range, in direction ``way``.

    ``room`` is the distance of the centre from that end, and ``gap`` is a first guess.
    """
    least = _INWARD * min(room, 1.0) + 1e-9 * room
    low, high = least, room
    for _ in range(60):
        miss = way * (target - position(_moved(centre, way * (room - gap)), singles, collectors))
        if abs(miss) < 1e-7 or (gap == least and miss > 0):
            break
        low, high = (low, gap) if miss > 0 else (gap, high)
        nudged = position(_moved(centre, way * (room - 0.9999 * gap)), singles, collectors)
        guess = max(gap * math.exp(-1e-4 * miss / (miss - way * (target - nudged))), least)
        gap = guess if low <= guess <= high else math.sqrt(low * high)
    return gap


@kernel
def tabulate_shapes(cells: np.ndarray, users: np.ndarray, singles: float, collectors: float) -> np.ndarray:
    """Return ``slope`` and ``shift`` for some pairs, indexed by pair, position and those two.

    ``cells[pair, cell, k]`` is the chance of each cell for one of the ``users[k]`` users of a degree.
    """
    shapes = np.zeros((len(cells), POSITIONS, 2))
    sums, tilts, before = np.empty(4), np.empty(3), np.empty(3)
    middle = int(-FIRST_POSITION / STEP)
    for pair in range(len(cells)):
        for cell in range(4):
            sums[cell] = 0
            for k in range(len(users)):
                sums[cell] += users[k] * cells[pair, cell, k]
        centre = sums[0], sums[1], sums[2], sums[3]
        total, apart = sums[0] + sums[1] + sums[2] + sums[3], sums[1] + sums[2]
        room_above = min(sums[1], sums[2], apart + sums[3] - singles, apart + sums[0] - collectors)
        origin = position(centre, singles, collectors)
        for way in (1, -1):
            gap = room = room_above if way > 0 else min(sums[0], sums[3])
            for cell in range(3):
                tilts[cell] = before[cell] = 0.0
            slope = shift = 0.0
            for at in range(middle + (way > 0), POSITIONS if way > 0 else -1, way):
                last, target = gap, origin + FIRST_POSITION + at * STEP
                gap = _distance_to(target, centre, singles, collectors, way, room, gap)
                if gap != last:
                    for cell in range(3):
                        tilts[cell], before[cell] = 2 * tilts[cell] - before[cell], tilts[cell]
                    by = way * (room - gap)
                    counts = _moved(centre, by)
                    rate, determinant = _saddlepoint(cells[pair], users, counts, tilts)
                    if_alike, product = 0.0, slack_share(counts, singles, collectors) / total
                    for cell in range(4):
                        change = by if cell in (0, 3) else -by
                        if_alike += counts[cell] * math.log1p(change / centre[cell])
                        product *= counts[cell]
                    slope, shift = (if_alike - rate) / by, 0.5 * math.log(product / determinant)
                shapes[pair, at, 0], shapes[pair, at, 1] = slope, shift
    return shapes
