import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fdsmlib.graph import members
from fdsmlib.kernels.sorting import sorted_order


@given(
    st.integers(0, 300),
    st.lists(st.sampled_from([1, 3, 900, 2**31 - 1]), min_size=1, max_size=3),
    st.booleans(),
)
def test_the_order_is_that_of_lexsort(count, limits, is_last_sorted):
    rng = np.random.default_rng(count)
    keys = [rng.integers(limit, size=count) for limit in limits]
    if is_last_sorted:
        keys[-1].sort()
    assert np.array_equal(sorted_order(*keys), np.lexsort(keys[::-1]))


@given(st.sampled_from([1, 255, 256, 257, 65_535, 65_536, 65_537, 300_000]), st.integers(0, 9))
def test_members_of_few_and_of_many_groups(limit, seed):
    groups = np.append(np.random.default_rng(seed).integers(limit, size=500), [limit - 1, 0])
    starts, order = members(groups)
    assert np.array_equal(order, np.argsort(groups, kind="stable"))
    assert np.array_equal(starts, np.searchsorted(groups[order], np.arange(limit + 1)))
