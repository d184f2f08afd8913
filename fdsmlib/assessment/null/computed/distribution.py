"""The mean, the standard deviation and both tails of the co-occurrence of any two items of a graph."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fdsmlib.assessment.null.computed.grid import Errors, factorial_tables, fit_grid
from fdsmlib.assessment.null.computed.parts import Part, free_parts
from fdsmlib.assessment.null.distributions import DegreeDistributions, Histogram
from fdsmlib.kernels.computed_tails import Grid, computed_chances, computed_moments, computed_tails
from fdsmlib.kernels.tails import SMALLEST_P


class ComputedNull(DegreeDistributions):
    """The FDSM of the graphs with these two histograms. Making one can raise NoFitError."""

    def __init__(self, users: Histogram, items: Histogram) -> None:
        self.parts = free_parts(users, items)
        fits = [(None, Errors()) if part.is_fixed else fit_grid(part) for part in self.parts]
        self._grids = [grid for grid, _ in fits]
        self.errors = Errors(*np.max([Errors(), *(errors for _, errors in fits)], axis=0).tolist())
        self._part_of_degree = np.full(items.degrees[-1] + 1, -1, np.int32)
        for number, part in enumerate(self.parts):
            self._part_of_degree[part.items.degrees + part.shared] = number

    def mean_and_std(self, degree_a: np.ndarray, degree_b: np.ndarray) -> np.ndarray:
        found = np.zeros((2, len(degree_a)))
        found[0] = degree_a
        for part, grid, chosen, a, b in self._by_part(degree_a, degree_b):
            if grid is None:
                found[0, chosen] = np.maximum(a - (part.users.total - b), 0)
            else:
                found[:, chosen] = computed_moments(grid, a, b)
            found[0, chosen] += part.shared
        return found

    def tails(self, degree_a: np.ndarray, degree_b: np.ndarray, cooc: np.ndarray) -> np.ndarray:
        found = _tails_of_constant(degree_a, cooc)
        for part, grid, chosen, a, b in self._by_part(degree_a, degree_b):
            free = cooc[chosen].astype(np.int64) - part.shared
            if grid is None:
                found[:, chosen] = _tails_of_constant(np.maximum(a - (part.users.total - b), 0), free)
            else:
                found[:, chosen] = computed_tails(grid, *factorial_tables(grid.users), a, b, free)
        return found

    def chances(
        self, degree_a: np.ndarray, degree_b: np.ndarray, reach: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        starts = np.append(0, np.cumsum(degree_a + 1))
        found, certain = np.zeros(starts[-1]), degree_a.astype(np.int64)
        for part, grid, chosen, a, b in self._by_part(degree_a, degree_b):
            certain[chosen] = -1 if grid else part.shared + np.maximum(a - (part.users.total - b), 0)
            if grid:
                places = starts[:-1][chosen] + part.shared
                computed_chances(
                    grid, *factorial_tables(grid.users), a, b, reach[chosen] - part.shared, places, found
                )
        found[(starts[:-1] + certain)[certain >= 0]] = 1
        return starts, found

    def _by_part(
        self, degree_a: np.ndarray, degree_b: np.ndarray
    ) -> Iterator[tuple[Part, Grid | None, np.ndarray | slice, np.ndarray, np.ndarray]]:
        """Yield each part with the pairs that lie within it, and their degrees there."""
        numbers = self._part_of_degree[degree_a]
        numbers[numbers != self._part_of_degree[degree_b]] = -1
        sizes = np.bincount(numbers + 1)[1:]
        for number in np.flatnonzero(sizes):
            part = self.parts[number]
            chosen = slice(None) if sizes[number] == len(numbers) else np.flatnonzero(numbers == number)
            a, b = (side[chosen].astype(np.int64) - part.shared for side in (degree_a, degree_b))
            yield part, self._grids[number], chosen, a, b


def _tails_of_constant(value: np.ndarray, cooc: np.ndarray) -> np.ndarray:
    return np.where([cooc <= value, cooc >= value], 1, SMALLEST_P)
