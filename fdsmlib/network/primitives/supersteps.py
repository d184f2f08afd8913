"""Steps that iterative algorithms share: summing over neighbours, warning, and numbering the labels."""

from __future__ import annotations

import numpy as np
from numpy import uint64

from fdsmlib.kernels.jit import kernel
from fdsmlib.log import log
from fdsmlib.network.blocks import Block


def warn_unconverged(name: str, iterations: int, detail: str = "") -> None:
    log.warning(f"{name} has not converged after {iterations:,} iterations{detail}. Raise --max-iterations.")


def in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    """Renumber labels from 0, in the order in which they first occur."""
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which]


@kernel
def weighted_sums(values: np.ndarray, block: Block) -> np.ndarray:
    """For each node of a block, add up its neighbours' values, times the edges' weights if there are any."""
    starts, columns, weights, _ = block.rows
    sums = np.empty(len(starts) - 1)
    for row in range(len(sums)):
        total = 0.0
        if len(weights):
            for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
                total += weights[entry] * values[uint64(columns[entry])]
        else:
            for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
                total += values[uint64(columns[entry])]
        sums[row] = total
    return sums
