"""Calls from several threads give what they give one after another."""

import logging
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest

import fdsmlib
from fdsmlib.concurrency import catching_warnings
from fdsmlib.engines.progress import progress
from fdsmlib.log import log
from fdsmlib.recommend.null_means import _warnings_only
from tests.graphs import assert_same_tables, edges_of, skewed
from tests.test_forks import run_script

GROUPED = [(user, 4 * (user % 5) + item) for user in range(60) for item in range(4) if (user + item) % 7]
OPTIONS = {"samples": 200, "report": False, "master": "none", "quiet": True}


@pytest.fixture(autouse=True)
def _frequent_switches():
    former = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    yield
    sys.setswitchinterval(former)


def together(calls):
    start = threading.Barrier(len(calls))

    def call(work):
        start.wait()
        return work()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(call, calls))


def assert_as_in_series(calls):
    # The threads come first, so that they find nothing cached.
    for found, call in zip(together(calls * 2), calls * 2, strict=True):
        expected = call()
        assert found.equals(expected) if isinstance(found, pd.DataFrame) else found == expected


def questions(run):
    return [
        *(partial(run.similar, item) for item in (0, 5)),
        lambda: run.explain(0, 1).text,
        run.scores,
        run.partners,
    ]


def test_questions_to_two_runs():
    runs = [fdsmlib.assess(edges, **OPTIONS) for edges in (GROUPED, edges_of(skewed(60, 40)))]
    assert_as_in_series([*questions(runs[0]), *questions(runs[1])])


def test_writers_of_one_run_take_turns_and_each_gets_its_own_result():
    run = fdsmlib.assess(GROUPED, **OPTIONS)
    other = fdsmlib.open_run(run.path)
    backbones = [partial(run.backbone, 0.05), partial(other.backbone, 1e-30)]
    assert len({len(backbone()) for backbone in backbones}) == 2
    assert_as_in_series([*backbones, run.report, *questions(run)])


def test_runs_are_made_side_by_side_and_in_one_folder(tmp_path):
    jobs = [("a", 1), ("b", 2), ("shared", 1), ("shared", 1)]
    together([partial(fdsmlib.assess, GROUPED, tmp_path / name, seed=seed, **OPTIONS) for name, seed in jobs])
    assert_same_tables(tmp_path / "a", tmp_path / "shared")
    assert_same_tables(tmp_path / "b", fdsmlib.assess(GROUPED, seed=2, **OPTIONS).path)


def test_a_model_is_saved_by_two_threads(tmp_path):
    model = fdsmlib.recommend.fit(GROUPED, "popularity")
    together([partial(model.save, tmp_path)] * 2)
    assert fdsmlib.recommend.load(tmp_path).top().equals(model.top())


@pytest.mark.slow
def test_the_other_methods():
    model, run = fdsmlib.recommend.fit(GROUPED, "cosine"), fdsmlib.assess(GROUPED, **OPTIONS)
    paths = fdsmlib.metapath.Network({"user:item": GROUPED})
    assert_as_in_series(
        [
            run.groups,
            model.top,
            partial(model.predict, GROUPED),
            partial(model.similar, 0),
            *(lambda name=name: fdsmlib.recommend.fit(GROUPED, name).top() for name in ("bpr", "fdsm")),
            partial(fdsmlib.network.pagerank, GROUPED),
            partial(fdsmlib.network.components, GROUPED),
            partial(paths.relevance, "item-user-item"),
            partial(paths.clusters, "user-item-user", 5),
            lambda: list(fdsmlib.null_test(GROUPED, lambda matrix: matrix[:9, :9].sum(), n=20).values),
        ]
    )


def overlap(block):
    """Let a second thread enter the block after the first, and leave it after the first, if it may."""
    entered, left = threading.Event(), threading.Event()

    def second():
        with block():
            entered.set()
            left.wait()

    thread = threading.Thread(target=second)
    with block():
        thread.start()
        entered.wait(0.2)
    left.set()
    thread.join()


def test_progress_bars_give_the_streams_back(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    streams = sys.stdout, sys.stderr
    overlap(partial(progress, "Sampling", 10, quiet=False))
    assert (sys.stdout, sys.stderr) == streams


def test_the_filters_of_warnings_are_given_back():
    filters = list(warnings.filters)
    overlap(catching_warnings)
    assert warnings.filters == filters


def test_a_fit_hides_no_notes_of_other_threads(caplog):
    with caplog.at_level(logging.INFO, "fdsmlib"), _warnings_only():
        log.info("own")
        together([partial(log.info, "other")])
    assert caplog.messages == ["other"]


def test_threads_import_the_public_names_in_turn():
    run_script(
        """
        inside, overlaps = [], []

        def imported(name):
            inside.append(name)
            threading.Event().wait(0.05)
            overlaps.append(len(inside) > 1)
            inside.remove(name)

        fdsmlib._imported = imported
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda name: getattr(fdsmlib, name), ["assess", "inspect", "network"]))
        assert overlaps == [False] * 3
        """
    )


@pytest.mark.slow
def test_the_first_calls_of_a_program_may_come_from_threads(in_process):
    run_script(
        """
        edges = [(user, item) for user in range(40) for item in range(user % 2, 8, 2)]
        calls = [
            lambda: fdsmlib.open_run(path).similar(3),
            lambda: fdsmlib.open_run(path).scores(),
            lambda: fdsmlib.assess(edges, samples=20).plot("strongest"),
            lambda: fdsmlib.assess(edges, samples=20).report(),
            lambda: fdsmlib.inspect(edges),
            lambda: fdsmlib.network.components(edges),
            lambda: fdsmlib.recommend.fit(edges, "popularity").top(),
            lambda: fdsmlib.metapath.Network({"user:item": edges}),
        ]
        with ThreadPoolExecutor(len(calls)) as pool:
            list(pool.map(lambda call: call(), calls))
        """,
        in_process,
    )


@pytest.mark.slow
@pytest.mark.usefixtures("java")
def test_no_thread_stops_the_spark_session_of_another():
    run_script(
        """
        from pyspark.sql import SparkSession
        from fdsmlib.engines import open_engine
        from fdsmlib.settings.shared import EngineSettings

        def add(jobs):
            with open_engine(EngineSettings(master="local[1]")) as engine:
                return [engine.map(max, 1, [0, 2]) for _ in range(jobs)][-1]

        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(add, [1, 3])) == [[1, 2]] * 2
            spark = SparkSession.builder.master("local[1]").getOrCreate()
            assert list(pool.map(add, [1, 1])) == [[1, 2]] * 2
        assert spark.range(3).count() == 3

        edges = [(1, 2), (2, 3)]
        with fork.Pool(1) as pool:
            assert len(pool.apply(fdsmlib.network.components, (edges,))) == 3
            assert_refused(pool.apply, fdsmlib.network.components, (edges,), {"master": "local[1]"})
        assert spark.range(3).count() == 3
        """
    )
