"""Rows of overlaps against products of dense matrices, by walking lists, by adding bits, and from words."""

import numpy as np
import pytest

from fdsmlib.kernels import overlaps
from fdsmlib.kernels.summed_lists import COUNT_BITS, COUNT_MASK, Lists, Rows, count_halves, most_words
from tests.graphs import graph_of, skewed


def counted(rows, heavy, n_items):
    a, b = np.indices((n_items, n_items), np.int32).reshape(2, -1)
    found = overlaps.overlaps_of_pairs(rows, heavy, overlaps.Row.of(n_items, heavy), a, b).reshape(
        n_items, -1
    )
    return found & COUNT_MASK, found >> COUNT_BITS


@pytest.mark.parametrize(
    ("shape", "has_bits"), [((300, 90, 0.02), False), ((900, 70, 0.5), True), ((700, 600, 0.3), True)]
)
def test_rows_hold_the_shared_users_and_their_weights(shape, has_bits):
    matrix = skewed(*shape).astype(float)
    rows, heavy = overlaps.rows_of_graph(graph_of(matrix))
    assert (len(heavy.bits) > 1) == has_bits
    coocs, weights = counted(rows, heavy, matrix.shape[1])
    assert np.array_equal(coocs, matrix.T @ matrix)
    assert np.array_equal(weights, (matrix.T * np.rint(1024 / np.sqrt(matrix.sum(axis=1)))) @ matrix)
    n, below = len(coocs), np.tri(len(coocs), k=-1, dtype=bool)
    row, out = overlaps.Row.of(n, heavy), np.empty((3, n * n), np.int32)
    for least in (0, 1, 3):
        listed = out[:, : overlaps.list_pairs(rows, heavy.unweighted(), row, least, out)]
        wanted = np.nonzero(below & (coocs >= least))
        assert np.array_equal(listed[:, np.lexsort(listed[1::-1])], [*wanted, coocs[wanted]])


def test_a_weight_that_overflows_a_word_is_stored_in_several():
    n = 3_000_000
    users = Lists(np.full(n, 2, np.uint32), np.tile(np.arange(2, dtype=np.uint32), n))
    lengths, words = (
        np.empty((2, 2), np.uint32),
        np.empty((2, most_words(np.array([n, n])).sum() + 2), np.uint32),
    )
    count_halves(Rows.of(0, 2, [users], []), 2, lengths, words)
    halves = [Lists(own, listed[: own.sum()]) for own, listed in zip(lengths, words, strict=True)]
    coocs, weights = counted(Rows.of(0, 2, [], halves), overlaps.NO_HEAVY_USERS, 2)
    assert (coocs[0, 1], coocs[1, 0], weights[0, 1], weights[1, 0]) == (n, n, 724 * n, 724 * n)
