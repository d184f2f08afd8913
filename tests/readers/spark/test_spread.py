"""A graph that stays on the executors has the numbering, the counts and the notes of one read in process."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import parquet

from fdsmlib.errors import InputError
from fdsmlib.readers import ReadOptions, read_edges
from fdsmlib.readers.inputs.bipartite import read_edges_within
from fdsmlib.readers.options import MemoryLimits
from fdsmlib.readers.sources.remote import Download
from tests.readers.pairs import read
from tests.readers.spark.comparing import assert_same, assert_same_when_spread

pytestmark = pytest.mark.slow


def lines(users, items, *more):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(users, items, *more, strict=True))


@pytest.fixture
def random():
    return np.random.default_rng(3)


def test_a_value_in_one_chunk_decides_how_another_is_read(spark, save, random):
    """7.1 keeps 7.0 from being 7, and 3,5 makes 1,234 a number. Both stand only in the last lines."""
    users, items = random.choice(["7", "7.0", "12", "100", "a", "A"], 300), random.integers(0, 40, 300)
    ratings = random.choice(['"1,234"', "4", "1", "good"], 300)
    text = "user,item,rating\n" + lines(users, items, ratings) + ',1,4\n5,5,5,5\nlow,x,0\n7.1,2,"3,5"'
    path, options = save(text.replace("\n", "\r\n")), {"min_rating": 1.2, "skip_bad_rows": True}
    expected = read(path, **options)
    assert "7.0" in expected.user_ids.to_pylist()
    assert "'A' and 'a' are two" in " ".join(expected.summary.doubts)
    assert_same_when_spread(path, spark, expected, **options)


def test_spellings_labels_and_swapped_sides(spark, random):
    words = [
        spell(word) for word in ("oak", "élm", "ash", "yew", "zed") for spell in (str, str.title, str.upper)
    ]
    local = pd.DataFrame({"user": random.choice(words, 90), "item": random.choice(words, 90)})
    local["name"] = random.choice(["x", "y", "z"], 90)
    options = {"project": "users", "fold_case": True, "label_col": "name"}
    assert_same_when_spread(spark.createDataFrame(local), spark, read(local, **options), **options)


def test_without_the_crawler_the_users_are_numbers_again(spark, save, random):
    users, items = random.integers(0, 150, 400), random.integers(0, 30, 400)
    others = read(save("user,item\n" + lines(users, items), "others.csv"))
    path = save("user,item\n" + lines(users, items) + lines(["bot"] * 40, [*range(39), "only"]))
    expected = read(path, max_user_degree=20)
    assert (expected.user_ids, expected.item_ids) == (others.user_ids, others.item_ids)
    assert_same_when_spread(path, spark, expected, max_user_degree=20)


def test_a_graph_that_is_small_once_merged_comes_to_the_driver(spark, random, monkeypatch):
    local = pd.DataFrame({"user": random.integers(0, 12, 900), "item": random.integers(0, 9, 900)})
    local["day"] = random.choice([f"{day}/01/2020" for day in range(1, 32)], 900)
    options = {"where": ["day < 20 Jan 2020"]}
    monkeypatch.setattr("fdsmlib.readers.spark.selection._MOST_UNSHUFFLED_EDGES", 0)
    monkeypatch.setattr("fdsmlib.readers.spark.scanning.SAMPLE_ROWS", 10)
    assert_same(read_edges(spark.createDataFrame(local), ReadOptions(**options)), read(local, **options))


def test_parquet_parts_and_a_delta_table(spark, random, tmp_path):
    table = pa.table({"user": random.integers(-5, 60, 300), "item": random.choice([*"abcdefg"], 300)})
    times = pa.array(range(300), pa.timestamp("ns"))
    parquet.write_to_dataset(table.add_column(0, "time", times), tmp_path / "parts", ["item"])
    write_deltalake(tmp_path / "delta", table[:5])
    write_deltalake(tmp_path / "delta", table, mode="overwrite")
    for path in tmp_path / "parts", tmp_path / "delta":
        assert_same_when_spread(path, spark, read(path))


def test_the_executors_read_the_original_of_a_download(spark, save):
    original = save("user,item\n1,a\n1,b\n2,a\n", "original.csv")
    copy = Download(save("user,item\n1,a\n", "copy.csv"))
    copy.address = original.as_uri()
    assert_same_when_spread(copy, spark, read(original))


def test_the_driver_does_not_take_over_a_file_that_is_too_large(spark, save):
    path = save('user,item\n1,a\n2,"b\nc"\n3,a\n')
    limits = MemoryLimits(most_whole=0, most_on_driver=0)
    with limits.cached, pytest.raises(InputError, match=r"the line '2,\"b' is not a plain.*higher --memory"):
        read_edges_within(limits, path, ReadOptions(skip_bad_rows=True), spark)
