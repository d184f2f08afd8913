"""Another tool may change a run's tables. A legal change keeps the answers, and any other is refused."""

import shutil
import uuid

import numpy as np
import pyarrow as pa
import pytest
from deltalake import DeltaTable, Field, write_deltalake

import fdsmlib
from fdsmlib.assessment.null import plan
from tests.graphs import assert_same_tables, edges_of, read_delta, skewed, write_csv
from tests.store import logs

MATRIX = skewed(60, 40)
OPTIONS = {"samples": 20, "truth": [(0, 1), (2, 3)], "report": False, "master": "none"}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_PAIRS_PER_BLOCK", 200)
        for estimator in ("pooled", "pairwise"):
            fdsmlib.assess(edges_of(MATRIX), folder / estimator, estimator=estimator, **OPTIONS)
            longer = shutil.copytree(folder / estimator, folder / f"{estimator}-longer")
            fdsmlib.open_run(longer).sample(30)
    return folder


@pytest.fixture
def copy(originals, tmp_path):
    return lambda estimator="pooled": shutil.copytree(originals / estimator, tmp_path / "run")


def random_prefixes(table):
    logs.move_files(table, lambda _: uuid.uuid4().hex[:2])


def misleading_paths(table):
    logs.move_files(table, lambda _: "block=0")


def shuffled(table):
    logs.rewrite(table, lambda rows: rows.sample(frac=1, random_state=0))


def split_compacted_and_vacuumed(table):
    rows = read_delta(table.parent, table.name)
    write_deltalake(table, rows.take(list(range(0, len(rows), 2))), mode="overwrite")
    if len(rows) > 1:
        write_deltalake(table, rows.take(list(range(1, len(rows), 2))), mode="append")
    stored = DeltaTable(table)
    stored.optimize.compact()
    stored.create_checkpoint()
    stored.vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False)
    for commit in logs.commits(table)[:2]:
        commit.unlink()


def with_a_new_column(table):
    DeltaTable(table).alter.add_columns([Field("comment", "string")])


@pytest.mark.parametrize(
    ("estimator", "change"),
    [
        ("pooled", random_prefixes),
        ("pairwise", random_prefixes),
        ("pooled", misleading_paths),
        ("pooled", shuffled),
        ("pairwise", shuffled),
        ("pooled", split_compacted_and_vacuumed),
        ("pooled", with_a_new_column),
    ],
)
def test_a_legal_rewrite_of_every_table_changes_no_answer(fdsm, originals, copy, estimator, change):
    folder = copy(estimator)
    assert read_delta(folder, "null_stats")["block"].to_numpy().max() > 1
    for log in list(folder.glob("*/_delta_log")):
        change(log.parent)
    assert fdsmlib.open_run(folder).similar(3).equals(fdsmlib.open_run(originals / estimator).similar(3))
    assert fdsm("score", folder, "--top-k", 1000).code == 0
    assert_same_tables(folder, originals / estimator, ["scores"])
    fdsmlib.open_run(folder).sample(30)
    assert_same_tables(folder, originals / f"{estimator}-longer")


def test_a_spark_frame_takes_its_blocks_from_the_log(spark, originals, copy):
    folder = copy()
    for name in ("null_stats", "scores"):
        misleading_paths(folder / name)
    run, expected = fdsmlib.open_run(folder, spark), read_delta(originals / "pooled", "null_stats")
    found = run.table("null_stats").orderBy("block", "cell").collect()
    assert [row.asDict() for row in found] == expected.to_pylist()
    assert run.scores().count() == len(read_delta(folder, "scores"))


@pytest.mark.parametrize("feature", ["typeWidening", "catalogManaged", "notYetInvented"])
def test_a_feature_that_cannot_be_read_is_refused_by_name(fdsm, copy, feature):
    folder = copy()
    logs.set_properties(folder / "null_stats", {"delta.enableInCommitTimestamps": "true"})
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    logs.append_commit(
        folder / "null_stats",
        {
            "protocol": protocol
            | {"readerFeatures": [feature], "writerFeatures": [feature, "inCommitTimestamp"]}
        },
    )
    for command in (["status"], ["score", "--top-k", 3], ["similar", "3"], ["sample", "--samples", 30]):
        code, _, err = fdsm(command[0], folder, *command[1:])
        assert (code, err.count("Error")) == (2, 1)
        assert f"null_stats uses the Delta feature {feature}, which fdsmlib cannot read" in err


@pytest.mark.parametrize("feature", ["rowTracking", "appendOnly"])
def test_a_feature_that_cannot_be_written_is_refused_before_anything_is_lost(fdsm, copy, feature):
    folder = copy()
    before = fdsm("export", folder, "scores")
    protocol = {"minReaderVersion": 1, "minWriterVersion": 7, "writerFeatures": [feature, "domainMetadata"]}
    logs.append_commit(folder / "scores", {"protocol": protocol})
    if feature == "appendOnly":
        logs.set_properties(folder / "scores", {"delta.appendOnly": "true"})
    code, _, err = fdsm("score", folder, "--top-k", 3)
    assert code == 2
    assert f"scores uses the Delta feature {feature}" in err
    assert fdsm("export", folder, "scores") == before


def test_a_table_that_is_partitioned_otherwise_is_not_overwritten_with_wrong_files(fdsm, tmp_path):
    write_deltalake(tmp_path / "out", pa.table({"id": ["a"], "x": [1]}), partition_by=["id"])
    source = write_csv(MATRIX, tmp_path / "edges.csv")
    code, _, err = fdsm("graph", "pagerank", source, "--out", tmp_path / "out", "--overwrite")
    assert code == 2
    assert "is partitioned by id" in err
    assert read_delta(tmp_path, "out").to_pydict() == {"id": ["a"], "x": [1]}


def test_statistics_that_lost_their_sample_count_are_not_added_to(fdsm, copy):
    folder = copy()
    rows = read_delta(folder, "null_stats")
    shutil.rmtree(folder / "null_stats")
    write_deltalake(folder / "null_stats", rows, partition_by=["block"])
    code, _, err = fdsm("sample", folder, "--samples", 30)
    assert code == 2
    assert "lost the transaction that counts the samples" in err


def with_value(column, value):
    def change(rows):
        rows[column] = rows[column].astype(object)
        rows.loc[np.random.default_rng(0).integers(len(rows)), column] = value
        return rows

    return pytest.param(change, id=f"{column}={value}")


ROW_CHANGES = [
    pytest.param(lambda rows: rows.iloc[1:], id="a row less"),
    pytest.param(lambda rows: rows.iloc[[0, *range(len(rows))]], id="a row twice"),
    pytest.param(lambda rows: rows.iloc[:0], id="no rows"),
]
FAR = 2_000_000_000
STATISTICS = [
    *ROW_CHANGES,
    *(with_value(name, FAR) for name in ("block", "cell", "degree_a", "degree_b", "cooc", "observations")),
    *(with_value(name, 2**60) for name in ("sum", "sum_squares", "p_count")),
    *(with_value(name, value) for name in ("cooc", "sum") for value in (-1, None)),
]
PAIRS = [with_value(name, value) for name in ("index_a", "index_b") for value in (FAR, -1)]


def cases(estimator, table, changes):
    return [
        pytest.param(estimator, table, *change.values, id=f"{estimator} {table} {change.id}")
        for change in changes
    ]


@pytest.mark.parametrize(
    ("estimator", "table", "change"),
    [
        *cases("pooled", "null_stats", STATISTICS),
        *cases("pairwise", "null_stats", [*STATISTICS, *PAIRS]),
        *cases("pooled", "edges", [ROW_CHANGES[0], ROW_CHANGES[2]]),
        *cases(
            "pooled",
            "edges",
            [with_value(name, value) for name in ("user_index", "item_index") for value in (FAR, -1, None)],
        ),
        *cases("pooled", "items", [*ROW_CHANGES, with_value("id_order", FAR), with_value("index", -1)]),
        *cases("pooled", "truth", [with_value("item_index", FAR), ROW_CHANGES[2]]),
        *cases("pooled", "chain_stats", [pytest.param(lambda rows: rows.assign(slot=FAR), id="slots")]),
    ],
)
def test_changed_content_is_refused_before_a_kernel_sees_it(fdsm, copy, estimator, table, change):
    folder = copy(estimator)
    if table == "truth":
        fdsm("sample", folder, "--samples", 30)
    logs.rewrite(folder / table, change)
    command = {"truth": ["evaluate"], "chain_stats": ["sample", "--samples", 30]}.get(
        table, ["score", "--top-k", 3]
    )
    code, _, err = fdsm(command[0], folder, *command[1:])
    assert code == 2
    assert f"{table} is damaged" in err


def test_a_plan_that_does_not_fit_the_graph_is_refused(fdsm, copy):
    folder = copy()
    logs.rewrite(
        folder / "run",
        lambda rows: rows.assign(plan=rows["plan"].str.replace('"blocks": [0', '"blocks": [-9', regex=False)),
    )
    assert "sampling plan does not fit the graph" in fdsm("similar", folder, 3, "--avoid").err


def test_scores_of_an_unknown_item_are_refused_by_the_report(fdsm, copy):
    folder = copy()
    logs.rewrite(folder / "scores", lambda rows: rows.assign(item_b="stranger"))
    code, _, err = fdsm("report", folder)
    assert code == 2
    assert "name an item that the run lacks" in err


@pytest.mark.parametrize(
    ("model", "table", "change"),
    [
        ("cosine", "neighbours", lambda rows: rows.assign(partner_index=FAR)),
        ("cosine", "ratings", lambda rows: rows.assign(item_index=-1)),
        ("bpr", "items", lambda rows: rows.iloc[1:]),
        ("bpr", "users", lambda rows: rows.assign(factors=[factors[:1] for factors in rows["factors"]])),
    ],
)
def test_a_changed_model_is_refused_before_a_kernel_sees_it(tmp_path, model, table, change):
    fdsmlib.recommend.fit(edges_of(MATRIX), model, tmp_path)
    logs.rewrite(tmp_path / table, change)
    with pytest.raises(fdsmlib.InputError, match=f"{table} is damaged"):
        fdsmlib.recommend.load(tmp_path)
