import pytest

from fdsmlib.network import blocks
from fdsmlib.network.algorithms import kmeans


@pytest.fixture(scope="module")
def many_blocks():
    """Cut even a small input, so that supersteps really cross blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_LEAST_SHARED_EDGES", 30)
        patch.setattr(blocks, "_MOST_BLOCK_EDGES", 200)
        patch.setattr(kmeans, "_BLOCK_POINTS", 64)
        yield
