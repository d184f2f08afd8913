"""Readers are safe while a writer works, and the files that they need are removed in the end."""

import json
import subprocess
import sys

import pyarrow as pa
import pytest

import fdsmlib
from fdsmlib.assessment.opening import from_stored
from fdsmlib.assessment.results import lookup, stored_lists
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.locked_folder import locked
from fdsmlib.store.snapshot import Snapshot
from tests.deploy.machines import CHECKOUT
from tests.graphs import edges_of, read_delta, skewed, write_csv
from tests.store import logs

MATRIX = skewed(60, 40)
EDGES = edges_of(MATRIX)
OPTIONS = {"report": False, "master": "none"}


@pytest.fixture
def run(tmp_path):
    return fdsmlib.assess(EDGES, tmp_path / "run", samples=20, **OPTIONS)


@pytest.mark.slow
def test_every_reader_succeeds_while_another_process_samples_and_scores(fdsm, tmp_path):
    folder = tmp_path / "run"
    command = ["run", write_csv(MATRIX, tmp_path / "edges.csv"), "--out", folder, "--no-report", "--samples"]
    assert fdsm(*command, 1000).code == 0
    pairs, cells = len(read_delta(folder, "scores")), len(read_delta(folder, "null_stats"))
    writing = [sys.executable, "-m", "tests.faults", "none", *map(str, command), "60000", "--quiet"]
    seen = set()
    with subprocess.Popen(
        writing, cwd=CHECKOUT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as writer:
        while writer.poll() is None:
            seen.add(json.loads(fdsm("status", folder, "--json").out)["samples"])
            assert fdsm("export", folder, "scores").out.count("\n") == pairs + 1
            assert fdsm("export", folder, "null_stats").out.count("\n") == cells + 1
            assert fdsm("similar", folder, 3).code == fdsm("explain", folder, 3, 4).code == 0
    assert writer.returncode == 0
    assert len(seen) > 2


def test_spark_frames_keep_their_rows_through_sampling_and_overwriting(spark, run):
    stored = fdsmlib.open_run(run.path, spark)
    totals = {
        name: sum(read_delta(run.path, name)["p_count"].to_pylist()) for name in ("scores", "null_stats")
    }
    frames = {name: stored.table(name) for name in totals}
    run.sample(40)
    fdsmlib.assess(edges_of(MATRIX[:30]), run.path, samples=5, overwrite=True, **OPTIONS)
    assert {name: frame.groupBy().sum("p_count").first()[0] for name, frame in frames.items()} == totals


@pytest.mark.usefixtures("short_waves")
def test_a_long_run_keeps_the_finished_version_and_two_waves(run):
    finished = RunFolder(run.path).table("null_stats").snapshot()
    rows = finished.read()
    run.sample(10_000)
    assert len(logs.commits(run.path / "null_stats")) > 10
    for name in ("null_stats", "chain_stats"):
        assert len(list((run.path / name).rglob("*.parquet"))) <= 1 + 1 + 2
    assert finished.read() == rows


@pytest.mark.usefixtures("short_waves", "small_blocks")
def test_a_slow_export_outlives_the_removal_of_its_files(tmp_path):
    run = fdsmlib.assess(EDGES, tmp_path, samples=20, **OPTIONS)
    snapshot = RunFolder(tmp_path).table("null_stats").snapshot()
    rows, stream = snapshot.read(), snapshot.batches()
    first = next(stream)
    run.sample(40).vacuum()
    assert len(snapshot.files) > 1
    assert pa.Table.from_batches([first, *stream]) == rows
    with pytest.raises(fdsmlib.InputError, match=r"Another process replaced .* Read it again"):
        snapshot.read()


def once_before(monkeypatch, owner, name, interfere):
    """Let another writer work just before the first call of a function."""
    original = getattr(owner, name)

    def call(*arguments):
        monkeypatch.setattr(owner, name, original)
        interfere()
        return original(*arguments)

    monkeypatch.setattr(owner, name, call)


@pytest.mark.parametrize(
    ("owner", "step", "top_k"),
    [(lookup, "read_block", 0), (stored_lists, "_rows_of", 10), (Snapshot, "take", 10)],
)
def test_a_look_up_starts_again_when_its_files_are_removed(run, monkeypatch, owner, step, top_k):
    once_before(monkeypatch, owner, step, lambda: fdsmlib.open_run(run.path).sample(40).vacuum())
    found = run.similar(3, top_k)
    assert run.status()["samples"] == 40
    assert found.equals(run.similar(3, top_k))


@pytest.mark.parametrize(
    "other", [{"edges": edges_of(MATRIX[:30])}, {"edges": EDGES, "estimator": "pairwise"}]
)
@pytest.mark.parametrize(
    ("owner", "step", "top_k"), [(lookup, "cells_of", 0), (stored_lists, "read_lists", 10)]
)
def test_a_look_up_never_mixes_a_run_with_the_one_that_overwrites_it(
    run, monkeypatch, other, owner, step, top_k
):
    options = OPTIONS | other | {"out": run.path, "samples": 20, "overwrite": True}
    before = run.similar(3, top_k)
    once_before(monkeypatch, owner, step, lambda: fdsmlib.assess(**options))
    found = run.similar(3, top_k)
    assert not found.equals(before)
    assert found.equals(fdsmlib.open_run(run.path).similar(3, top_k))


def test_the_evaluation_of_a_former_truth_is_not_given_out(fdsm, run):
    run.evaluate([(0, 1)])
    with from_stored(RunFolder(run.path), {"truth": [(2, 3)]}) as stages:
        stages.ingest()
    assert "has no table 'evaluation' yet" in fdsm("export", run.path, "evaluation").err


def test_replaced_files_are_removed_by_the_first_writer_after_24_hours(fdsm, run):
    run.sample(40)
    replaced = logs.unused_files(run.path)
    assert {path.relative_to(run.path).parts[0] for path in replaced} >= {"run", "null_stats", "scores"}
    logs.age(run.path, 23)
    fdsm("score", run.path)
    assert logs.unused_files(run.path) == replaced
    logs.age(run.path, 2)
    # The scores are old too, but they are replaced only now.
    fdsm("score", run.path, "--top-k", 2)
    left = logs.unused_files(run.path)
    assert not left & replaced
    assert any(path.parent.name == "scores" for path in left)


def test_a_tables_own_retention_time_is_kept(fdsm, run):
    logs.set_properties(run.path / "scores", {"delta.deletedFileRetentionDuration": "interval 2 days"})
    run.sample(40)
    for tables in ({"scores"}, set()):
        logs.age(run.path, 25)
        fdsm("score", run.path)
        assert {path.relative_to(run.path).parts[0] for path in logs.unused_files(run.path)} == tables


def test_vacuum_frees_the_space_at_once_and_changes_no_row(fdsm, run):
    run.backbone()
    fdsmlib.assess(EDGES, run.path, samples=30, seed=1, overwrite=True, **OPTIONS)
    assert "has no table 'backbone' yet" in fdsm("export", run.path, "backbone").err
    users_file = run.path / "scores" / "my notes.parquet"
    users_file.write_bytes(b"mine")
    before, unused = fdsm("export", run.path, "scores"), logs.unused_files(run.path) - {users_file}
    size = sum(path.stat().st_size for path in unused)
    code, _, err = fdsm("vacuum", run.path)
    assert code == 0
    assert int(err.split()[1].replace(",", "")) >= size > 0
    assert logs.unused_files(run.path) == {users_file}
    assert not (run.path / "backbone").exists()
    assert fdsm("export", run.path, "scores") == before
    assert run.vacuum() == 0


def test_vacuum_refuses_a_folder_without_a_run_and_a_run_that_is_being_written(fdsm, run, tmp_path):
    assert "There is no run" in fdsm("vacuum", tmp_path / "nothing").err
    assert not (tmp_path / "nothing").exists()
    with locked(RunFolder(run.path)):
        assert "Another process is writing" in fdsm("vacuum", run.path).err


def test_vacuum_frees_the_files_of_a_replaced_model(fdsm, tmp_path):
    fdsmlib.recommend.fit(EDGES, "popularity", tmp_path)
    expected = fdsmlib.recommend.fit(EDGES, "cosine", tmp_path, overwrite=True).top()
    assert logs.unused_files(tmp_path)
    assert fdsm("vacuum", tmp_path).code == 0
    assert not logs.unused_files(tmp_path)
    assert fdsmlib.recommend.load(tmp_path).top().equals(expected)
