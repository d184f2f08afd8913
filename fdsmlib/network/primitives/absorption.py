"""Compute the chance that a random walk from each node is absorbed by each centre, or by each class.

A walk is absorbed, which means that it ends, as soon as it reaches a centre or a labelled node.
"""

from __future__ import annotations

import numpy as np

from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.products import add_dense_product
from fdsmlib.kernels.vectors import padded
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.primitives.supersteps import warn_unconverged

VIEW = View(values="strengths")
_RESIDUAL = 1e-10


def within_steps(
    network: PartitionedNetwork, strengths: np.ndarray, centres: np.ndarray, steps: int
) -> np.ndarray:
    """Return a row for each node, with its chance of being absorbed by each centre within ``steps`` steps.

    ``strengths`` are the nodes' weighted degrees. The row of a centre is that of a walk which has just left
    it. The rows are padded with zeros, so there may be more columns than centres.
    """
    sure = padded(np.eye(len(centres)))
    chances = np.zeros((network.n, sure.shape[1]), np.float32)
    inverse_strengths = _over(np.ones(network.n), strengths)
    for _ in range(steps):
        chances[centres] = sure
        chances = network.per_node(VIEW, _step_block, (chances, inverse_strengths))
    return chances


def _step_block(state: tuple[np.ndarray, np.ndarray], block: Block) -> np.ndarray:
    means = np.zeros_like(block.part_of(state[0]))
    add_dense_product(block.rows, block.part_of(state[1]), state[0], means)
    return means


def in_the_end(
    network: PartitionedNetwork, nodes: np.ndarray, classes: np.ndarray, most_iterations: int
) -> np.ndarray:
    """Return a row for each node, with its chance of being absorbed by each class in the end.

    ``nodes`` are the labelled nodes, and ``classes`` their classes, numbered from 0. The result is the
    harmonic function of Zhu and others (2003). Taking more and more steps would converge only as fast as a
    walk finds a labelled node. Conjugate gradients need about the square root of that number of supersteps.
    """
    strengths = network.strengths(VIEW)[:, None]
    inverse_strengths = _over(np.ones_like(strengths), strengths)
    inverse_strengths[nodes] = 0
    chances = np.zeros((network.n, classes.max() + 1))
    chances[nodes, classes] = 1
    residual = network.per_node(VIEW, _sum_block, chances)
    direction = inverse_strengths * residual
    size = first_size = (residual * direction).sum(axis=0)
    for _ in range(most_iterations):
        if (size <= _RESIDUAL**2 * first_size).all():
            return chances.clip(0, 1)
        image = strengths * direction - network.per_node(VIEW, _sum_block, direction)
        length = _over(size, (direction * image).sum(axis=0))
        chances += length * direction
        residual -= length * image
        before, size = size, (inverse_strengths * residual**2).sum(axis=0)
        direction = inverse_strengths * residual + _over(size, before) * direction
    warn_unconverged("The classification", most_iterations)
    return chances.clip(0, 1)


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with the result 0 where the divisor is not positive."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


@kernel
def _sum_block(values: np.ndarray, block: Block) -> np.ndarray:
    rows = block.rows
    sums = np.zeros((len(rows.starts) - 1, values.shape[1]))
    for row in range(len(sums)):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            for column in range(values.shape[1]):
                sums[row, column] += rows.values[entry] * values[rows.columns[entry], column]
    return sums
