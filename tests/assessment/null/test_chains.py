"""The plan decides the chains and the kind of trade, and a stored run keeps both."""

from dataclasses import replace

import numpy as np
import pytest

import fdsmlib
from fdsmlib.assessment import stages
from fdsmlib.assessment.null import tallying
from fdsmlib.assessment.null.plan import make_plan
from fdsmlib.assessment.null.samplers.registry import SAMPLERS
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.settings import Settings
from tests.graphs import assert_same_tables, by_falling_degree, edges_of, graph_of, skewed

SMALL = skewed(60, 30)
SPARSE = by_falling_degree(skewed(1600, 200, density=0.02))


def plan_of(folder):
    return StoredRun(RunFolder(folder)).plan


@pytest.mark.parametrize(("chains", "length"), [(None, 500), (3, 500), (200, 100), (300, 67), (50_000, 2)])
def test_more_chains_are_shorter_and_draw_no_fewer_samples(chains, length):
    plan = make_plan(graph_of(by_falling_degree(SMALL)), Settings(estimator="pooled", chains=chains), 8, 1)
    assert (plan.chain_length, plan.min_samples) == (length, max(chains or 0, 40) * length)


def test_each_of_many_workers_gets_a_chain_in_every_wave(tmp_path, monkeypatch):
    hands, produce = [], tallying.Pass.produce
    monkeypatch.setattr(tallying.Pass, "produce", lambda *given: hands.append(given[2]) or produce(*given))
    monkeypatch.setattr("fdsmlib.assessment.null.sampling._SECONDS_WORTH_THREADS", 0)
    monkeypatch.setattr("fdsmlib.assessment.null.plan._FLOORS", [(np.inf, 20, 4)])
    options = {"chains": 48, "precision": 1e-6, "max_samples": 192, "report": False, "memory": "64G"}
    many = fdsmlib.assess(edges_of(SMALL), tmp_path / "many", workers=48, **options)
    assert sorted(hands) == [[(chain, 0, 2)] for chain in range(96)]
    one = fdsmlib.assess(edges_of(SMALL), tmp_path / "one", workers=1, **options)
    assert_same_tables(many.path, one.path)


@pytest.mark.parametrize("first", [None, 100])
def test_a_run_keeps_its_chains_until_it_is_overwritten(tmp_path, monkeypatch, first):
    def assess(**options):
        return fdsmlib.assess(edges_of(SMALL), tmp_path, samples=10, report=False, **options)

    assess(chains=first)
    stored = plan_of(tmp_path)
    assess()
    with pytest.raises(fdsmlib.InputError, match=f"chains= was {first or 'unset'} and is now 200"):
        assess(chains=200)
    with monkeypatch.context() as submitted:
        submitted.setenv("PYSPARK_GATEWAY_PORT", "0")
        assess(chains=200, master="none")
    assert plan_of(tmp_path) == stored
    assess(chains=200, overwrite=True)
    assert plan_of(tmp_path).chains == 200


def test_only_a_large_sparse_graph_trades_in_groups():
    suits = SAMPLERS["curveball"].suits_groups
    assert suits(graph_of(SPARSE))
    assert not suits(graph_of(by_falling_degree(SPARSE[:900, SPARSE[:900].any(axis=0)])))
    assert not suits(graph_of(by_falling_degree(skewed(1200, 30, density=0.5))))
    assert not SAMPLERS["swap"].suits_groups(graph_of(SPARSE))


def test_a_sparse_graph_is_extended_by_the_trade_that_its_plan_names(tmp_path, monkeypatch):
    options = {"steps": 20, "report": False}
    in_groups = fdsmlib.assess(edges_of(SPARSE), tmp_path / "groups", samples=30, **options)
    assert plan_of(in_groups.path).in_groups
    assert "groups of 64" in in_groups.report().read_text(encoding="utf-8")
    with monkeypatch.context() as earlier:
        earlier.setattr(stages, "make_plan", lambda *given: replace(make_plan(*given), in_groups=False))
        stored = fdsmlib.assess(edges_of(SPARSE), tmp_path / "stored", samples=10, **options)
        earlier.setattr(type(SAMPLERS["curveball"]), "suits_groups", lambda *_: False)
        unbroken = fdsmlib.assess(edges_of(SPARSE), tmp_path / "unbroken", samples=30, **options)
    assert stored.sample(30).table("null_stats").equals(unbroken.table("null_stats"))
    assert not stored.table("null_stats").equals(in_groups.table("null_stats"))
