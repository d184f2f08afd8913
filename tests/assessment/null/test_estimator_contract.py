"""What every registered estimator must do. A new estimator is tested here without any change to this file."""

import html
import itertools
from dataclasses import replace

import numpy as np
import pytest

import fdsmlib
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.null.estimators.interface import Source
from fdsmlib.assessment.null.estimators.registry import ESTIMATORS
from fdsmlib.assessment.null.null_stats import take
from fdsmlib.assessment.null.statistics import read_block
from fdsmlib.assessment.results.lookup import cells_of, cooccurrences
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.settings.assessment import OPTIONS
from tests import naive
from tests.graphs import edges_of, matrix_of, skewed


@pytest.fixture(scope="module", params=list(ESTIMATORS))
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_PAIRS_PER_BLOCK", 200)
        fdsmlib.assess(edges_of(skewed(300, 40)), folder, estimator=request.param, min_cooc=0, samples=1000)
    stored = StoredRun(RunFolder(folder))
    assert stored.plan.n_blocks > 1
    return stored


@pytest.fixture(scope="module")
def blocks(run):
    return [read_block(run.model, run.null_stats(), block) for block in range(run.plan.n_blocks)]


def test_the_option_offers_exactly_the_registered_estimators():
    assert OPTIONS["estimator"].kind.placeholder.split("|") == [*ESTIMATORS, "auto"]


def test_every_pair_has_one_cell_with_its_degrees_and_its_cooccurrence(run, blocks):
    model, seen = run.model, []
    observed = naive.cooccurrences(matrix_of(run.graph, run.graph.items))
    for block, cells in enumerate(blocks):
        assert np.count_nonzero(cells["cooc"]) <= model.estimator.most_cells(model)
        a, b, cell = np.concatenate(list(model.estimator.pairs_of_cells(model, block, cells, 0)), axis=1)
        assert np.array_equal(cells["cooc"][cell], observed[a, b])
        assert np.array_equal(cells["degree_a"][cell], observed[a, a])
        assert np.array_equal(cells["degree_b"][cell], observed[b, b])
        assert np.array_equal(cells["pairs"], np.bincount(cell, minlength=len(cells["pairs"])))
        seen += zip(b.tolist(), a.tolist(), strict=True)
    assert sorted(seen) == list(itertools.combinations(range(run.graph.n_items), 2))


def test_a_look_up_finds_the_cells_of_one_item(run):
    others = np.delete(np.arange(run.graph.n_items), 7)
    coocs, degrees = cooccurrences(run, 7)[others], run.graph.item_degrees
    cells = cells_of(run, 7, others, coocs)
    assert np.array_equal(cells["cooc"], coocs)
    assert np.array_equal(cells["degree_a"], np.minimum(degrees[7], degrees[others]))
    assert np.array_equal(cells["degree_b"], np.maximum(degrees[7], degrees[others]))


def test_the_expected_cooccurrences_add_up_to_the_total_that_every_graph_has(run, blocks):
    model, degrees = run.model, run.graph.user_degrees
    total = sum(cells["pairs"] @ model.estimator.mean(model, cells) for cells in blocks)
    assert total == pytest.approx((degrees * (degrees - 1) // 2).sum(), rel=0.005)


def test_the_moments_need_only_the_declared_columns(run, blocks):
    model, estimator, cells = run.model, run.model.estimator, blocks[-1]
    keys = {name: column for name, column in cells.items() if name not in estimator.statistics}
    mean = estimator.mean(model, keys | {name: cells[name] for name in estimator.mean_columns})
    same, std = estimator.mean_and_std(model, keys | {name: cells[name] for name in estimator.moment_columns})
    assert np.array_equal(mean, same)
    assert np.all(std >= 0)


def test_the_tails_are_probabilities_that_cover_all_values(run, blocks):
    model, estimator = run.model, run.model.estimator
    for cells in blocks:
        assert np.all(estimator.p_value(model, cells, 1) + estimator.p_value(model, cells, -1) >= 1 - 1e-9)
        for way in (1, -1):
            tails, sources = estimator.tail_p(model, cells, way)
            assert np.all((tails > 0) & (tails <= 1))
            counted, smooth = estimator.p_value(model, cells, way), estimator.smooth_p(model, cells, way)
            assert np.array_equal(tails, np.where(sources == Source.COUNTED, counted, smooth))


def test_damaged_cells_statistics_and_plans_are_noticed(run, blocks):
    model, estimator, last = run.model, run.model.estimator, len(blocks) - 1
    cells = blocks[last]
    assert not estimator.cells_fit(model, last, take(cells, np.arange(len(cells["cooc"]))[::-1]))
    assert not estimator.statistics_fit(model, cells | {"cooc": cells["degree_a"] + 1}, run.samples())
    for name in estimator.statistics:
        assert not estimator.statistics_fit(model, cells | {name: -1 - cells[name]}, run.samples())
    assert plan.fits(run.plan, run.graph)
    assert not plan.fits(replace(run.plan, blocks=run.plan.blocks[:-1]), run.graph)
    assert not plan.fits(replace(run.plan, estimator="unknown"), run.graph)


def test_the_table_is_filled_and_the_report_describes_the_estimator(run):
    estimator = run.model.estimator
    assert estimator.is_filled(run.model, run.settings, run.stages.sample)
    assert not estimator.is_filled(run.model, run.settings, None)
    assert estimator.task_bytes(run.graph.n_items, run.graph.n_edges) > 0
    page = (run.folder.place / "report.html").read_bytes().decode()
    assert estimator.describe(run.plan, "user") in html.unescape(page)


def test_a_run_with_an_estimator_from_a_later_release_is_refused(fdsm, tmp_path):
    fdsmlib.assess(edges_of(skewed(30, 10)), tmp_path, samples=5, report=False)
    stored = StoredRun(RunFolder(tmp_path))
    stored.record.settings = stored.record.settings.updated({"estimator": "unknown"})
    stored.folder.write("run", stored.record.to_table())
    refused = fdsm("score", tmp_path)
    assert refused.code != 0
    assert "Upgrade fdsmlib" in " ".join(refused.err.split())
