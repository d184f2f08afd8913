"""What every registered sampler must do. A new sampler is tested here without any change to this file."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import fdsmlib
from fdsmlib.assessment.null.samplers.registry import SAMPLERS, step_name, steps_text
from fdsmlib.kernels.rng import stream
from fdsmlib.settings.assessment import OPTIONS
from tests import naive
from tests.graphs import by_falling_degree, edges_of, graph_of, matrix_of, rows, skewed

MATRIX = by_falling_degree(skewed(50, 40))


@pytest.fixture(params=SAMPLERS.values(), ids=list(SAMPLERS))
def sampler(request):
    return request.param


def drawn(chain, graph, seed, *portions):
    chain.restart(stream(seed))
    for steps in portions:
        chain.advance(steps)
    return matrix_of(graph, chain.items())


def test_the_option_offers_exactly_the_registered_samplers():
    assert OPTIONS["sampler"].kind.placeholder.split("|") == list(SAMPLERS)


def test_a_chain_keeps_the_degrees_and_depends_only_on_its_stream(sampler):
    graph = graph_of(MATRIX)
    chain, steps = sampler.new_chain(graph), sampler.thesis_steps(graph)
    first = drawn(chain, graph, 1, steps)
    assert first.max() == 1
    assert np.array_equal(first.sum(axis=0), MATRIX.sum(axis=0))
    assert not np.array_equal(first, drawn(chain, graph, 2, steps))
    assert np.array_equal(first, drawn(chain, graph, 1, 1, 0, steps - 1))
    assert np.array_equal(drawn(chain, graph, 1), MATRIX)


def test_every_graph_is_equally_likely(sampler):
    matrix = rows("1110", "1100", "1001", "0100", "1000")
    graph = graph_of(matrix)
    chain, steps = sampler.new_chain(graph), 50 * sampler.steps_per_pass(graph)
    seen = Counter(drawn(chain, graph, seed, steps).tobytes() for seed in range(4000))
    assert set(seen) == {possible.tobytes() for possible in naive.all_graphs(matrix)}
    assert stats.chisquare(list(seen.values())).pvalue > 1e-4


def test_its_estimates_and_words_are_usable(sampler):
    graph = graph_of(MATRIX)
    assert sampler.refusal(graph) is None
    assert 1 <= sampler.fewest_steps(graph) <= sampler.thesis_steps(graph)
    passes = sampler.thesis_steps(graph) / sampler.steps_per_pass(graph)
    assert passes == pytest.approx(2 * np.log(graph.n_edges), abs=1)
    assert sampler.step_seconds(graph) > 0
    assert sampler.chain_bytes(graph) >= graph.items.nbytes
    assert all(citation in sampler.description for citation in sampler.references)
    assert steps_text(2, sampler.name) == f"2 {step_name(sampler.name)}" == f"2 {sampler.step_noun}s"


def test_a_whole_run_uses_it_and_the_report_describes_it(sampler, tmp_path):
    run = fdsmlib.assess(edges_of(MATRIX), tmp_path, sampler=sampler.name, samples=20)
    assert (run.status()["sampler"], run.status()["samples"]) == (sampler.name, 20)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sampler.description in page
    assert all(reference in page for reference in sampler.references.values())


def test_the_steps_of_a_sampler_from_a_later_release_still_have_a_name():
    assert steps_text(2, "unknown") == "2 steps"
