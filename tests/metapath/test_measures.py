import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdsmlib
from fdsmlib.metapath import Network, multiplying, order
from fdsmlib.sparse import Matrix
from tests import naive_metapath as naive
from tests.graphs import read_delta
from tests.metapath.networks import dense, frames, random_matrices, steps_of

ROUND_TRIPS = ["APA", "CPAPC", "APCPA", "AP>P<PA", "PAPCPAP"]
OTHERS = ["AP", "APC", "PP", "APPC", "CP<PA", "AP~PA", "APCP", "APAPCP"]
MEASURES = ["avgsim", "pcrw", "hetesim", "count"]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(multiplying, "_MOST_BLOCK_BYTES", 30_000)


def test_the_papers_example_gives_two_thirds():
    wrote = [("Mike", "P1"), ("Mike", "P2"), ("Mike", "P3"), ("Ann", "P3"), ("Ann", "P4")]
    about = [("P1", "DM"), ("P2", "DM"), ("P3", "IR"), ("P4", "DM")]
    found = Network({"A:P": wrote, "P:S": about}).relevance("APS", source="Mike").set_index("target")
    assert found.score["DM"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("measure", [*MEASURES, "pathsim"])
@given(st.data(), st.integers(0, 10**6), st.booleans(), st.sampled_from([0.03, 0.1, 0.6]))
def test_measures_equal_dense_ones(measure, data, seed, weighted, density):
    path = data.draw(st.sampled_from(ROUND_TRIPS if measure == "pathsim" else ROUND_TRIPS + OTHERS))
    matrices = random_matrices(seed, weighted, density)
    found = Network(frames(matrices)).relevance(path, measure, top_k=0)
    assert dense(found, path) == pytest.approx(getattr(naive, measure)(steps_of(matrices, path)), rel=1e-12)
    assert (found.score > 0).all()


@pytest.mark.parametrize(("path", "back"), [("APC", "CPA"), ("AP>PC", "CP<PA"), ("APCP", "PCPA")])
def test_avgsim_along_the_reverse_is_the_transpose(path, back):
    network = Network(frames(random_matrices(1, density=0.3)))
    there = dense(network.relevance(path), path)
    assert there.any()
    assert there == pytest.approx(dense(network.relevance(back), back).T, rel=1e-12)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("measure", [*MEASURES, "pathsim"])
def test_top_k_and_a_few_sources_are_part_of_the_whole_with_ties_by_id(measure):
    matrices = random_matrices(2, weighted=False, density=0.2)
    network, scores = Network(frames(matrices)), getattr(naive, measure)(steps_of(matrices, "APCPA"))
    ranked = {
        a: [b for b in np.argsort(-row.round(9), kind="stable")[:3] if row[b]] for a, row in enumerate(scores)
    }
    found = network.relevance("APCPA", measure, top_k=3)
    assert found.groupby("source").target.agg(list).to_dict() == {
        a: best for a, best in ranked.items() if best
    }
    asked = found.source.unique()[[5, 1]]
    few = network.relevance("APCPA", measure, top_k=3, source=asked)
    pd.testing.assert_frame_equal(few, found.set_index("source").loc[asked].reset_index())


def test_a_few_sources_multiply_vectors_only(monkeypatch):
    heights = []
    for name in ("product", "best_of_product"):
        real = getattr(multiplying, name)
        monkeypatch.setattr(
            multiplying, name, lambda left, *rest, real=real: heights.append(left.height) or real(left, *rest)
        )
    Network(frames(random_matrices(3))).relevance("APCPA", source=0)
    assert heights == [1, 1, 1]


def sparse(matrix):
    rows, columns = np.nonzero(matrix)
    return Matrix.of(rows, columns, matrix[rows, columns].astype(float), matrix.shape)


def test_the_order_follows_the_non_zeros_where_dimensions_say_nothing():
    rng = np.random.default_rng(0)
    full, thin, single = (sparse(rng.random((200, 200)) < share) for share in (0.5, 0.05, 0.0002))
    assert order.best_order([full, thin, single], 1 << 30) == [(1, 2)]
    assert order.best_order([single, thin, full], 1 << 30) == [1, 2]
    assert order.best_order([full, thin, single], 10) == [1, 2]


def test_non_zeros_are_estimated_within_their_standard_error():
    rng = np.random.default_rng(0)
    factors = [rng.random((300, 300)) < 0.02 * rng.lognormal(0, 1, (300, 1)) for _ in range(3)]
    in_rows, _ = order.estimate_non_zeros([*map(sparse, factors)])
    for first, last in itertools.combinations_with_replacement(range(3), 2):
        exact = naive.count(factors[first : last + 1]).sum()
        assert in_rows[first, last].sum() == pytest.approx(exact, rel=3 / np.sqrt(order._KEYS - 2))


@pytest.mark.slow
@pytest.mark.parametrize("route", ["broadcast", "join"])
def test_spark_gives_the_same_bits(spark, monkeypatch, tmp_path, route):
    relations = frames(random_matrices(4, density=0.3))
    monkeypatch.setattr(multiplying, "_LEAST_SHARED_WORK", 0)
    monkeypatch.setattr(multiplying, "_MOST_BROADCAST", 1000 if route == "join" else 1 << 20)
    local, on_spark = Network(relations, master="none"), Network(relations)
    for path, measure in ("APPC", "avgsim"), ("APA", "pathsim"):
        assert on_spark.relevance(path, measure, top_k=3).equals(local.relevance(path, measure, top_k=3))
    on_spark.relevance("APA", out=tmp_path / "spark")
    local.relevance("APA", out=tmp_path / "local")
    assert read_delta(tmp_path, "spark").equals(read_delta(tmp_path, "local"))


def test_spark_frames_in_give_spark_frames_out(spark, monkeypatch):
    monkeypatch.setattr(multiplying, "_LEAST_SHARED_WORK", 0)
    relations = {"P:A": frames(random_matrices(5))["P:A"]}
    found = Network({"P:A": spark.createDataFrame(relations["P:A"])}).relevance("APA")
    expected = Network(relations, master="none").relevance("APA")
    assert sorted(map(tuple, found.collect())) == sorted(expected.itertuples(index=False, name=None))


def two_fields():
    rng, papers = np.random.default_rng(0), np.arange(400)
    authors = rng.integers(40, size=400) + 40 * ((papers % 2 == 1) ^ (rng.random(400) < 0.03))
    return {
        "paper:author": pd.DataFrame({"author": authors, "paper": papers}),
        "paper:venue": [*zip(papers, papers % 8, strict=True), (999, 8)],
    }


def test_clusters_are_the_planted_fields():
    found = Network(two_fields()).clusters("venue-paper-author-paper-venue", 2)
    assert found.label[:8].tolist() == [0, 1] * 4
    assert found.label.isna().tolist() == [False] * 8 + [True]


def test_the_ends_of_a_path_are_assessed_as_their_edges_would_be():
    relations = two_fields()
    edges = (
        relations["paper:author"]
        .assign(item=lambda frame: frame.paper % 8)
        .rename(columns={"author": "user"})
    )
    found = Network(relations).assess("author-paper-venue", samples=200).scores()
    assert found.equals(fdsmlib.assess(edges, samples=200).scores())
    assert ((found.item_a - found.item_b) % 2 == 0).tolist() == (found.z_score > 0).tolist()
