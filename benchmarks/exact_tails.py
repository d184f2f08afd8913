"""Exact null distributions of one pair's co-occurrence, in two kinds of graph where they can be counted.

This module imports nothing of fdsmlib. He_n is the probabilists' Hermite polynomial, and Z is a standard
normal variable. E[Π He_n(Z)] counts the ways to pair up stubs so that no two of one group meet.
"""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import special


def users_of_degree_two(degree_a: int, degree_b: int, others: Sequence[int]) -> np.ndarray:
    """Return P(cooc = c) for every c, if all users have two items. ``others`` are the other degrees."""
    product = np.array([1], object)
    for degree in others:
        product = np.convolve(product, _hermite(degree))
    moments = [1, 0]
    for n in range(2, len(product) + degree_a + degree_b):
        moments.append((n - 1) * moments[n - 2])
    with_power = [
        product @ np.array(moments[n : n + len(product)], object) for n in range(degree_a + degree_b + 1)
    ]
    # The stubs of a and b that do not meet each other form one group, which meets only other items.
    weights = [
        math.comb(degree_a, c)
        * math.perm(degree_b, c)
        * sum(x * y for x, y in zip(_hermite(degree_a + degree_b - 2 * c), with_power, strict=False))
        for c in range(min(degree_a, degree_b) + 1)
    ]
    return np.array([float(Fraction(weight, sum(weights))) for weight in weights])


def _hermite(n: int) -> np.ndarray:
    """Return the coefficients of He_n as Python's integers, the constant first."""
    coefficients = np.zeros(n + 1, object)
    for m in range(n // 2 + 1):
        coefficients[n - 2 * m] = (-1) ** m * math.perm(n, 2 * m) // (math.factorial(m) * 2**m)
    return coefficients


def other_items_of_degree_two(degree_a: int, degree_b: int, users: Sequence[int]) -> np.ndarray:
    """Return P(cooc = c) for every c, if all items but a and b have two users. ``users`` are their degrees.

    The other items pair up the stubs that a and b leave. A user with r such stubs weighs He_r(Z) / r!. For a
    given Z the users are independent, so dynamic programming adds them one by one. The integral over Z has
    one narrow peak, which lies beyond every root of these polynomials as long as no user has over a tenth of
    all stubs. So every term is positive, and floats lose nothing.
    """
    stubs = sum(users) - degree_a - degree_b
    assert 10 * max(users) <= stubs
    logs = []
    for z in math.sqrt(stubs) + np.linspace(-4.2, 4.2, 15):
        ways, log_scale = np.zeros((degree_a + 1, degree_b + 1, min(degree_a, degree_b) + 1)), -z * z / 2
        ways[0, 0, 0] = 1
        for k, count in Counter(users).items():
            none, one, both = (special.eval_hermitenorm(r, z) if r >= 0 else 0 for r in (k, k - 1, k - 2))
            for _ in range(count):
                before = ways.copy()
                ways[1:] += k * one / none * before[:-1]
                ways[:, 1:] += k * one / none * before[:, :-1]
                ways[1:, 1:, 1:] += k * (k - 1) * both / none * before[:-1, :-1, :-1]
            log_scale += count * math.log(none)
        with np.errstate(divide="ignore"):
            logs.append(np.log(ways[-1, -1]) + log_scale)
    return special.softmax(special.logsumexp(logs, axis=0))


def upper_tails(chances: np.ndarray) -> np.ndarray:
    return np.cumsum(chances[::-1])[::-1]
