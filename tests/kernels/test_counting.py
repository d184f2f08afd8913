import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsmlib.assessment.null.chains import ListedPairs
from fdsmlib.kernels.counting import Counter, Split, clear_row, count_row
from tests import naive
from tests.graphs import by_falling_degree, graph_of, matrices, skewed


@numba.njit
def count_rows(index, first, stop, coocs):
    for a in range(first, stop):
        row = count_row(index, a, first, stop)
        for b in range(a):
            coocs[a, b] = row[b]
        clear_row(index, a)


def counted(graph, chosen, split, cut=0):
    index = Counter(graph, chosen, Split(*split)).load(graph.items)
    coocs = np.zeros((len(chosen),) * 2, int)
    for first, stop in ((0, cut), (cut, len(chosen))):
        count_rows(index, first, stop, coocs)
    return coocs


@given(
    matrices(),
    st.tuples(st.floats(0, 1), st.floats(0, 1)),
    st.floats(0, 1),
    st.integers(1, 3),
)
def test_all_counters_equal_the_matrix_product(matrix, shares, cut_share, every):
    matrix = by_falling_degree(matrix)
    chosen = np.arange(matrix.shape[1])[::every]
    expected = np.tril(naive.cooccurrences(matrix[:, chosen]), -1)
    split, cut = sorted(round(share * len(chosen)) for share in shares), round(cut_share * len(chosen))
    assert np.array_equal(counted(graph_of(matrix), chosen, split, cut), expected)


@pytest.mark.parametrize("split", [(0, 0), (0, 70), (70, 70)])
def test_rows_longer_than_one_chunk_of_words(split):
    matrix = by_falling_degree(skewed(40_000, 70))
    expected = np.tril(matrix.T.astype(float) @ matrix, -1)
    assert np.array_equal(counted(graph_of(matrix), np.arange(70), split), expected)


@pytest.mark.parametrize("split", [(0, 0), (9, 1200)])
def test_thin_rows_of_a_wide_graph(split):
    matrix = by_falling_degree(skewed(900, 2500, density=0.0015))
    expected = np.tril(matrix.T.astype(float) @ matrix, -1)
    assert np.array_equal(counted(graph_of(matrix), np.arange(matrix.shape[1]), split), expected)


@given(matrices())
def test_listed_pairs_equal_the_matrix_product(matrix):
    graph = graph_of(matrix)
    pairs = np.random.default_rng(0).integers(matrix.shape[1], size=(30, 2))
    coocs = ListedPairs(graph, pairs).count(graph.items.view(np.uint32))
    assert np.array_equal(coocs, naive.cooccurrences(matrix)[tuple(pairs.T)])
