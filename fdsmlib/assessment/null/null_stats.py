"""The table ``null_stats``, which holds the null statistics of every pair.

A *group* is a set of pairs that share one null distribution. A *cell* is a group together with a
co-occurrence that one of its pairs really has. The table has one row for each cell, and the run's grouping
decides what the groups are. A run that draws samples keeps counts in each cell.

The cells are fixed by counting the observed graph once. Within a block they are ordered by group, and then
by co-occurrence.
"""

import numpy as np

Columns = dict[str, np.ndarray]
"""Columns of equal length, by name."""
PairsAndCells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""For some pairs b < a: the item a, the item b, and the number of the pair's cell within its block."""


def take(cells: Columns, chosen: np.ndarray) -> Columns:
    """Return the chosen rows, which are given by their numbers or by a mask."""
    return {name: column[chosen] for name, column in cells.items()}


def joined(*parts: Columns) -> Columns:
    """Return all rows of the ``parts``, with the columns that all of them have."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def contenders(values: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of the ``count`` largest values, and of all that tie with them."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.flatnonzero(values >= np.partition(values, -count)[-count])
