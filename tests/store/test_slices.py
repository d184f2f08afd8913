"""Values come back whole from their small rows, however Spark orders and batches those."""

import numpy as np
import pyarrow as pa
import pytest

from fdsmlib.store import slices


@pytest.mark.parametrize("rows_at_a_time", [1, 7, 10_000])
def test_values_of_any_size_survive_a_shuffle(monkeypatch, rows_at_a_time):
    monkeypatch.setattr(slices, "_BATCH_BYTES", 3 * 4096)
    generator = np.random.default_rng(0)
    # Pickling adds a few bytes, so some of these values end exactly where a row or a batch ends.
    sizes = [0, *range(4070, 4090), *range(3 * 4096 - 25, 3 * 4096), 100_000]
    hands = [[(size % 3 - 1, generator.bytes(size)) for size in sizes] for _ in range(2)]
    table = pa.Table.from_batches(batch for hand in enumerate(hands) for batch in slices.cut(*hand))
    assert max(map(len, table["bytes"].to_pylist())) == 4096
    shuffled = table.take(generator.permutation(len(table)))
    ordered = shuffled.sort_by([(name, "ascending") for name in slices.ORDER])
    expected = sorted(hands[0] + hands[1], key=lambda entry: entry[0])
    assert list(slices.join(ordered.to_batches(rows_at_a_time))) == expected
