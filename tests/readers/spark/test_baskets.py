"""The work of Spark's tasks, without Spark."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as some

from fdsmlib.readers.columns.ids import encode
from fdsmlib.readers.spark import baskets
from fdsmlib.readers.spark.baskets import Baskets, IdSample, Ranges
from fdsmlib.readers.spark.lines import _Stretch

NUMBERS = some.sampled_from([0, 7, 9, 10, 99, 100, 10**18 - 1, 10**19, 10**30]).map(str)
WORDS = some.text("aB0é", min_size=1, max_size=3)


def packed(edges):
    users, items = zip(*edges, strict=True)
    return Baskets.of_edges(encode(pa.chunked_array([users]), False), np.array(items, np.int32))


@pytest.mark.parametrize(("ids", "order"), [(NUMBERS, int), (WORDS, str.encode)])
@given(data=some.data())
def test_ranges_hold_whole_users_in_order_and_each_edge_once(ids, order, data):
    chunks = data.draw(some.lists(some.lists(some.tuples(ids, some.integers(0, 5)), min_size=1), min_size=1))
    first, *others = (IdSample.of(packed(chunk)) for chunk in chunks)
    ranges = Ranges.of(sum(others, first), data.draw(some.integers(1, 6)))
    pieces = [piece for chunk in chunks for piece in ranges.cut(packed(chunk))]
    found = []
    for number in sorted({number for number, _ in pieces}):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(baskets, "_MERGED_FROM", 3)
            part = Baskets.merged(piece for key, piece in pieces if key == number)
        found.append([*zip(part.edge_users().to_arrow().to_pylist(), part.items.tolist(), strict=True)])
    assert sorted(edge for part in found for edge in part) == sorted(
        {edge for chunk in chunks for edge in chunk}
    )
    users = [[order(user) for user, _ in part] for part in found]
    assert all(max(earlier) < min(later) for earlier, later in pairwise(users))


def test_a_hub_leaves_the_other_ranges_even():
    random = np.random.default_rng(0)
    chunks = [
        packed([*zip(map(str, random.integers(0, 20000, 9000)), range(9000), strict=True), *hub])
        for hub in ([("500", item) for item in range(4000)], *[[]] * 4)
    ]
    first, *others = map(IdSample.of, chunks)
    ranges, sizes = Ranges.of(sum(others, first), 16), np.zeros(16)
    for number, piece in (piece for chunk in chunks for piece in ranges.cut(chunk)):
        sizes[number] += piece.size
    assert sizes.max() < 2 * np.median(sizes)


@given(some.lists(some.text("ab,é", max_size=6)), some.sampled_from(["\n", "\r\n"]), some.integers(1, 9))
def test_stretches_of_any_length_give_each_line_once(tmp_path_factory, lines, end, step):
    path = tmp_path_factory.getbasetemp() / "stretches.csv"
    size = path.write_bytes(end.join([*lines, "last"]).encode("utf-8-sig"))
    data = b"".join(_Stretch(str(path), size, first, first + step).read() for first in range(0, size, step))
    assert data.decode().split("\n") == [*lines, "last", ""]
