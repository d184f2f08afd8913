"""Blocks behave the same on threads, on RDDs and on DataFrames."""

import pyarrow as pa
import pytest

from fdsmlib.engines.shuffled_blocks import regroup_once
from fdsmlib.engines.spilling import regroup_on_disk
from fdsmlib.engines.threads import ThreadEngine


@pytest.fixture(params=["threads", "rdds", "frames"])
def engine(request):
    if request.param == "threads":
        return ThreadEngine(2)
    spark = request.getfixturevalue("spark")
    from fdsmlib.engines.capacity import LocalCapacity
    from fdsmlib.engines.frame_tasks import FrameEngine
    from fdsmlib.engines.spark import SparkEngine

    if request.param == "rdds":
        return SparkEngine(spark, LocalCapacity(2, 2))
    return FrameEngine(spark, LocalCapacity(2, 2), None, "frames")


def test_joining_and_regrouping_keep_the_order_of_blocks_and_pieces(engine):
    joined = engine.spread(["a", "b"]).join(["1", "2"], lambda block, other: block + other, list)
    regrouped = joined.regroup(
        lambda _, block: block, lambda glue, number, pieces: f"{number}:{glue.join(pieces)}", "+", 2
    )
    assert list(regrouped.then(lambda _, block: block.upper()).stream()) == ["0:A1+B1", "1:A2+B2"]


@pytest.mark.parametrize("engine", ["rdds", "frames"], indirect=True)
def test_blocks_of_tables_become_one_spark_frame(engine):
    tables = engine.spread([1, 2]).then(lambda factor, block: pa.table({"x": [factor * block]}), 10)
    assert sorted(row.x for row in tables.frame(pa.schema([("x", pa.int64())])).collect()) == [10, 20]


def test_blocks_that_are_regrouped_once_keep_their_order_in_every_use(engine):
    def split(factor, source):
        return [factor * source + number for number in range(3)]

    blocks = regroup_once(engine, [1, 2], split, lambda _, __, pieces: pieces, 10, 3)
    tables, expected = blocks.then(lambda _, pieces: pa.table({"x": pieces})), [[10, 20], [11, 21], [12, 22]]
    assert blocks.map(lambda _, pieces: pieces) == expected
    assert [table["x"].to_pylist() for table in tables.stream()] == expected
    if engine.session:
        found = tables.frame(pa.schema([("x", pa.int64())])).collect()
        assert sorted(row.x for row in found) == [10, 11, 12, 20, 21, 22]


@pytest.mark.parametrize("engine", ["frames"], indirect=True)
def test_blocks_are_regrouped_twice_and_kept_without_the_driver(engine, tmp_path):
    # This is how the engine brings the results of tasks to the driver.
    engine.map = None

    def split(_, block):
        return [f"{block}{number}" for number in range(2)]

    def build(glue, number, pieces):
        with (tmp_path / "built").open("a") as file:
            file.write(glue)
        return glue.join(pieces)

    once = regroup_once(engine, ["a", "b"], split, build, "+", 2)
    twice = regroup_on_disk(engine, once, split, build, "/", 2)
    expected = ["a0+b00/a1+b10", "a0+b01/a1+b11"]
    assert list(twice.stream()) == twice.map(lambda _, block: block) == expected
    assert sorted((tmp_path / "built").read_text()) == [*"++//"]


def test_a_shuffle_brings_each_key_all_its_values(engine):
    def produce(size, task):
        yield from ((key, bytes([task]) * size * key) for key in range(task, 5, 2))

    found = engine.shuffle(produce, lambda _, key, values: sorted(values), 3000, range(4), 6)
    tasks_of_key = {0: [0], 1: [1], 2: [0, 2], 3: [1, 3], 4: [0, 2]}
    assert found == {
        key: [bytes([task]) * 3000 * key for task in tasks] for key, tasks in tasks_of_key.items()
    }


def test_spark_gives_each_route_a_partition_of_its_own(spark):
    from fdsmlib.store.slices import partition_routes

    routes = partition_routes(37).tolist()
    listed = ", ".join(f"pmod(hash({route}), 37)" for route in routes)
    assert list(spark.sql(f"SELECT {listed}").first()) == list(range(37))
