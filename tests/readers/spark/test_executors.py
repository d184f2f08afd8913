"""Spark's executors give the graph and the counts that the driver gives."""

import gzip

import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import parquet

from fdsmlib.errors import InputError
from fdsmlib.readers import ReadOptions, is_spark_frame, read_edges, read_labels
from tests.readers.pairs import pairs_of, read, written
from tests.readers.spark.comparing import assert_same, on_executors

ROWS = [(10, "007", 4.5), (9, "7", 3.3), (9, "7", 5.0), (9, "NA", 3.3), (3, "x", 1.0), (10, "7", 2.0)]
SCHEMA = "`User ID` long, item string, rating float"
LIKED = written("10:007 9:7 9:NA")
TEXT = 'Ratings\n\nuser;item;rating\n10;007;4,5\n9.0; 7 ;3,3\n;;\n9;7;5\n9;"a;""é""";4\n3;x;1\n'


def test_a_frame_gives_the_same_graph_and_leaves_the_session_alone(spark):
    frame, settings = spark.createDataFrame(ROWS, SCHEMA), spark.sql("SET").collect()
    assert is_spark_frame(frame)
    ours = on_executors(frame, None, min_rating=3.3)
    assert pairs_of(ours) == LIKED
    assert_same(ours, read(frame.toPandas(), min_rating=3.3))
    assert spark.sql("SET").collect() == settings


@pytest.mark.slow
def test_text_gives_the_same_graph(spark, save, every_file_is_large):
    path = save(TEXT, "my [data]/edges.csv")
    assert_same(on_executors(path, spark, min_rating=3.3), read(path, min_rating=3.3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [
        ["% bip\n1  1\n1\t2 \n% more\n2 1\n"],
        ["1::1::5\n1::2::4\n"],
        [b"\xef\xbb\xbfuser,item\r\n1,a\r\n", "", "user,item\n1,b\n"],
        [gzip.compress(b"who,what\n1,1\n1,2\n")],
    ],
)
def test_other_text_gives_the_same_graph(spark, save, tmp_path, every_file_is_large, parts):
    for number, part in enumerate(parts):
        save(part, f"part-{number}" + ".gz" * (part[:1] == b"\x1f"))
    assert_same(on_executors(tmp_path, spark), read(tmp_path))
    assert_same(on_executors(tmp_path.as_uri(), spark), read(tmp_path))


@pytest.mark.slow
def test_partitioned_parquet_keeps_its_ids(spark, tmp_path, every_file_is_large):
    parquet.write_to_dataset(pa.table({"user": [1, 1, 2], "item": ["007", "7", "7"]}), tmp_path, ["item"])
    for source in tmp_path, tmp_path.as_uri():
        assert_same(on_executors(source, spark), read(tmp_path))


@pytest.mark.slow
def test_a_delta_table_is_read_with_or_without_the_jars(spark, tmp_path, every_file_is_large):
    write_deltalake(tmp_path, pa.table({"user": [1, 1], "item": ["old", "older"]}))
    write_deltalake(tmp_path, pa.table({"user": [1, 1], "item": ["a", "b"]}), mode="overwrite")
    assert pairs_of(read_edges(tmp_path, ReadOptions(), spark)) == written("1:a 1:b")


@pytest.mark.slow
def test_a_catalog_table(spark):
    spark.createDataFrame(ROWS, SCHEMA).write.saveAsTable("readers_ratings")
    try:
        assert pairs_of(on_executors("default.readers_ratings", spark, min_rating=3.3)) == LIKED
    finally:
        spark.sql("DROP TABLE readers_ratings")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((None, "z", 4.0), r"\(null, 'z', '4.0'\).* user id is missing"),
        ((1, "z", None), "the rating is missing"),
    ],
)
def test_a_bad_row_is_shown_or_skipped(spark, row, cause):
    frame = spark.createDataFrame([*ROWS, row], SCHEMA)
    with pytest.raises(InputError, match=cause):
        on_executors(frame, spark, min_rating=3.3)
    skipping = on_executors(frame, spark, min_rating=3.3, skip_bad_rows=True)
    assert (pairs_of(skipping), skipping.summary.rows_skipped, skipping.summary.rows_read) == (LIKED, 1, 7)


@pytest.mark.slow
@pytest.mark.parametrize("line", ["4;5;6;7", "4;;5", "4;5;good"])
def test_the_driver_names_the_line_of_a_fault(spark, save, every_file_is_large, line):
    with pytest.raises(InputError, match="line 10"):
        read_edges(save(f"{TEXT}{line}\n"), ReadOptions(min_rating=1), spark)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "encoding"),
    [(TEXT.encode("cp1252"), "windows-1252"), (TEXT.encode("utf-16"), None), (TEXT + '3;"a\nb";1\n', None)],
)
def test_the_driver_takes_over_irregular_text(spark, save, every_file_is_large, content, encoding):
    ours = read_edges(save(content), ReadOptions(encoding=encoding), spark)
    assert_same(ours, read(save(content), encoding=encoding))
    assert "The driver read it" in ours.summary.note


@pytest.mark.slow
def test_a_ragged_remote_line_is_shown_or_skipped(spark, save):
    address = save(TEXT + "4;5\n4;5;6;7\n").as_uri()
    with pytest.raises(InputError, match="the line '4;5;6;7'"):
        on_executors(address, spark)
    edges = on_executors(address, spark, skip_bad_rows=True)
    assert edges.summary.rows_skipped == 1
    assert ("4", "5") in pairs_of(edges)


@pytest.mark.slow
def test_rows_may_omit_their_last_fields(spark, save, every_file_is_large):
    path = save("user,item,remark\n" + "".join(f"{user},a\n{user},b,x\n" for user in range(20)))
    ours = on_executors(path, spark)
    assert_same(ours, read(path))
    assert "fewer fields than the header" in ours.summary.note


@pytest.mark.slow
def test_frames_without_an_edge_are_refused(spark):
    frame = spark.createDataFrame(ROWS, SCHEMA)
    with pytest.raises(InputError, match="has no edge"):
        on_executors(frame.limit(0), spark)
    with pytest.raises(InputError, match="highest rating in column 'rating' is 5"):
        on_executors(frame, spark, min_rating=6)


@pytest.mark.slow
def test_baskets_and_labels_from_frames(spark):
    baskets = spark.createDataFrame([(7, ["a", "b"]), (8, ["a"])], "id int, items array<string>")
    assert pairs_of(on_executors(baskets, spark, layout="adjacency")) == written("7:a 7:b 8:a")
    titles = spark.createDataFrame([("b", "Up")], "item string, title string")
    assert read_labels(titles, pa.array(["a", "b"])).to_pylist() == [None, "Up"]


def test_the_head_is_found_in_the_first_file_without_input_file_name(spark, save, tmp_path, monkeypatch):
    """Unity Catalog refuses that function. Spark starts with the largest file, which here has no header."""
    monkeypatch.delattr("pyspark.sql.functions.input_file_name")
    save("", "my é 100% data/part 0.csv")
    save("item,user\na,1\n", "my é 100% data/part 1.csv")
    save("b,1\nb,2\nc,2\nc,3\nd,3\n", "my é 100% data/part 2.csv")
    monkeypatch.setattr("fdsmlib.readers.spark.sources.LARGE_BYTES", 0)
    found = on_executors(f"file://{tmp_path}/my é 100% data", spark)
    assert pairs_of(found) == written("1:a 1:b 2:b 2:c 3:c 3:d")


@pytest.mark.slow
def test_semicolons_make_a_point_doubtful_in_every_chunk(spark, save):
    address = save("user;item;rating\n1;a;1.500\n1;b;12\n2;a;3\n").as_uri()
    with pytest.raises(InputError, match="may have a thousands separator"):
        on_executors(address, spark, min_rating=2, where=["user > 0"])
