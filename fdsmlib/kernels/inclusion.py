"""The chance that a user has an item, if the user draws a set of exactly k items by their weights.

This is conditional Poisson sampling (Chen, Dempster and Liu 1994): every item is drawn independently, and
only outcomes with k items count. The usual recursions lose all digits for large k. So we invert the
characteristic function of the number of drawn items instead, by the midpoint rule.

Items of equal weight form a class. ``chances[d]`` is the independent chance of an item of class d, and
``sizes[d]`` is the number of such items. The chances must add up to about k.
"""

import math

import numpy as np

from fdsmlib.kernels.jit import inline, kernel

_POINTS = 32
_REACH = 10.0
"""The integral ends at this many times 1 / (the standard deviation of the number of drawn items)."""


@inline
def _characteristic(k: int, chances: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return exp(it) at the midpoints t, and there the characteristic function of (drawn items − k).

    The function is scaled so that its real parts add up to 1.
    """
    variance = 0.0
    for d in range(len(chances)):
        variance += sizes[d] * chances[d] * (1 - chances[d])
    width = min(math.pi, _REACH / math.sqrt(variance)) / _POINTS
    turns, phi = np.empty(_POINTS, np.complex128), np.empty(_POINTS, np.complex128)
    for j in range(_POINTS):
        t = (j + 0.5) * width
        turns[j], phi[j] = complex(math.cos(t), math.sin(t)), complex(math.cos(k * t), -math.sin(k * t))
    for d in range(len(chances)):
        for j in range(_POINTS):
            factor, power = 1 + chances[d] * (turns[j] - 1), sizes[d]
            while power:
                if power & 1:
                    phi[j] *= factor
                factor *= factor
                power >>= 1
    total = 0.0
    for j in range(_POINTS):
        total += phi[j].real
    for j in range(_POINTS):
        phi[j] *= 1 / total
    return turns, phi


@inline
def _inverse_factor(chance: float, turn: complex) -> complex:
    """Return 1 over the characteristic function of one item."""
    real, imaginary = 1 + chance * (turn.real - 1), chance * turn.imag
    scale = 1 / (real * real + imaginary * imaginary)
    return complex(real * scale, -imaginary * scale)


@kernel
def inclusion_chances(user_degrees: np.ndarray, chances: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the chance of an item of each class (columns) for a user of each degree (rows)."""
    found = np.empty_like(chances)
    for row in range(len(user_degrees)):
        turns, phi = _characteristic(user_degrees[row], chances[row], sizes)
        for d in range(len(sizes)):
            total = 0.0
            for j in range(_POINTS):
                total += (phi[j] * turns[j] * _inverse_factor(chances[row, d], turns[j])).real
            found[row, d] = chances[row, d] * total
    return found


@kernel
def chances_of_the_rest(
    user_degrees: np.ndarray, chances: np.ndarray, sizes: np.ndarray, a: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """Leave out one item of class ``a[i]`` and one of class ``b[i]``, and draw all others independently.

    Return, up to a factor, the chance that this gives k − n items. The result's indexes are i, then n (0, 1
    or 2), and then the user's degree k.
    """
    found = np.zeros((len(a), 3, len(user_degrees)))
    for row in range(len(user_degrees)):
        turns, phi = _characteristic(user_degrees[row], chances[row], sizes)
        for i in range(len(a)):
            for j in range(_POINTS):
                rest = phi[j] * _inverse_factor(chances[row, a[i]], turns[j])
                rest *= _inverse_factor(chances[row, b[i]], turns[j])
                for n in range(3):
                    found[i, n, row] += rest.real
                    rest *= turns[j]
    return found
