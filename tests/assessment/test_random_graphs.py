from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse, stats

import fdsmlib
from tests import naive
from tests.graphs import edges_of, rows, skewed

MATRIX = rows("01110", "11001", "00110", "01010", "00010", "10000")


def checkerboards(matrix):
    coocs = naive.cooccurrences(matrix)
    apart = np.diag(coocs)[:, None] - coocs
    return (apart * apart.T).sum() / 2


def test_random_graphs_are_uniform_and_independent():
    matrix = rows("011", "010", "100")
    drawn = [graph.tobytes() for graph in fdsmlib.random_graphs(edges_of(matrix), 5000, form="dense")]
    assert set(drawn) == {graph.tobytes() for graph in naive.all_graphs(matrix)}
    successive = Counter(zip(drawn[::2], drawn[1::2], strict=True))
    assert len(successive) == 25
    assert stats.chisquare(list(successive.values())).pvalue > 1e-4


def test_all_forms_give_the_same_graphs_with_the_inputs_ids():
    matrix = skewed(30, 20)
    forms = [
        list(fdsmlib.random_graphs(edges_of(matrix), 3, 7, form=form))
        for form in ("edges", "dense", "sparse")
    ]
    for edges, dense, held in zip(*forms, strict=True):
        assert edges.equals(edges_of(dense).to_pandas())
        assert np.array_equal(held.toarray(), dense)
        assert all(np.array_equal(dense.sum(axis), matrix.sum(axis)) for axis in (0, 1))
    assert not np.array_equal(forms[1][0], forms[1][1])


def test_a_statistic_agrees_with_enumeration_on_any_number_of_workers():
    exact, n = np.array([checkerboards(graph) for graph in naive.all_graphs(MATRIX)]), 4000
    test = fdsmlib.null_test(edges_of(MATRIX), checkerboards, n, workers=3)
    assert test.observed == checkerboards(MATRIX)
    assert test.expected == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(n))
    assert test.z_score == pytest.approx((test.observed - test.values.mean()) / test.values.std(ddof=1))
    for found, p in (
        (test.p_value, np.mean(exact >= test.observed)),
        (test.p_lower, np.mean(exact <= test.observed)),
    ):
        assert found == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / n) + 1 / n)
    alone = fdsmlib.random_graphs(edges_of(MATRIX), 50, form="dense")
    assert list(map(checkerboards, alone)) == list(test.values[:50])


def test_a_statistic_that_the_degrees_fix_is_never_significant():
    observed = skewed(300, 20)
    weights = np.random.default_rng(0).random(observed.shape[1])
    test = fdsmlib.null_test(edges_of(observed), lambda matrix: (matrix * weights).sum(), 50)
    assert (test.p_value, test.p_lower, test.std, test.z_score) == (1, 1, 0, 0)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"statistic": lambda matrix: matrix}, "one finite number"),
        ({"statistic": lambda matrix: float("nan")}, "one finite number"),
        ({"statistic": len, "n": 0}, "n must be"),
        ({"statistic": len, "form": "dens"}, "Did you mean 'dense'"),
        ({"statistic": len, "samplr": "swap"}, "Did you mean 'sampler'"),
    ],
)
def test_bad_arguments_are_named(options, said):
    with pytest.raises(fdsmlib.InputError, match=said):
        fdsmlib.null_test(edges_of(MATRIX), **options)


SITES = pd.DataFrame(
    rows("00110", "00000", "10011", "10100", "00011", "00101", "00000"),
    pd.Index(["z", "empty", "m", "b10", "b2", "a", "last"], name="site"),
    pd.Index(["wren", "dodo", "owl", "crow", "tit"], name="bird"),
)


def passed_as(kind, folder):
    if kind == "csv":
        SITES.to_csv(folder / "sites.csv")
    elif kind == "mtx":
        io.mmwrite(folder / "sites.mtx", sparse.coo_array(SITES.to_numpy()))
    held = {"array": SITES.to_numpy(), "sparse": sparse.csr_array(SITES.to_numpy()), "frame": SITES}
    return held.get(kind, folder / f"sites.{kind}")


@pytest.mark.parametrize("project", ["items", "users"])
@pytest.mark.parametrize("kind", ["array", "sparse", "frame", "csv", "mtx"])
def test_a_matrix_keeps_its_shape_and_order(kind, project, tmp_path):
    source, options = passed_as(kind, tmp_path), {"layout": "matrix", "project": project, "steps": 20}
    traits = np.random.default_rng(0).random(SITES.shape)
    test = fdsmlib.null_test(source, lambda matrix: (matrix * traits).sum(), 5, **options)
    assert test.observed == (SITES.to_numpy() * traits).sum()
    forms = (fdsmlib.random_graphs(source, 5, form=form, **options) for form in ("sparse", "frame", "edges"))
    for value, held, frame, edges in zip(test.values, *forms, strict=True):
        assert np.array_equal(held.toarray(), frame)
        assert (frame.to_numpy() * traits).sum() == value
        assert all(np.array_equal(frame.sum(axis=axis), SITES.sum(axis=axis)) for axis in (0, 1))
        assert all(frame.loc[user, item] for user, item in edges.to_numpy())
        if kind in ("frame", "csv"):
            assert (list(frame.index), list(frame.columns)) == (list(SITES.index), list(SITES.columns))


def observed_frame(source, **options):
    seen = []
    fdsmlib.null_test(source, lambda frame: seen.append(frame) or 0, 1, form="frame", steps=1, **options)
    return seen[0]


@pytest.mark.parametrize(
    "frame",
    [
        SITES,
        SITES.reset_index(drop=True),
        SITES.set_axis([70, 3, 10, 9, 8, 1, 2]).set_axis([5, 4, 30, 2, 1], axis=1),
        SITES.set_axis(pd.date_range("2020-01-01", periods=7)[::-1]),
    ],
)
def test_a_frame_keeps_its_own_index_and_columns(frame):
    pd.testing.assert_frame_equal(observed_frame(frame, layout="matrix"), frame)


def test_a_matrix_loses_only_what_is_no_part_of_it():
    shaped = observed_frame(SITES.reset_index(), layout="matrix", where="site != m", drop_columns=["owl"])
    assert shaped.equals(SITES.drop(index="m", columns="owl"))
    numbered = observed_frame(SITES.to_numpy(), layout="matrix", drop_columns=["3"])
    assert np.array_equal(numbered, SITES.drop(columns="crow"))
    assert list(numbered) == [0, 1, 2, 4]
    assert observed_frame(SITES, layout="matrix", max_user_degree=2).equals(
        SITES.mul(SITES.index != "m", axis=0)
    )


def test_strata_follow_the_rows_of_a_matrix():
    kinds = np.array(["wet", "dry", "dry", "wet", "dry", "wet", "wet"])
    for source, strata in (
        (SITES.assign(kind=kinds), {"strata_col": "kind"}),
        (SITES.to_numpy(), {"strata": dict(enumerate(kinds.tolist()))}),
    ):
        for graph in fdsmlib.random_graphs(source, 10, form="dense", layout="matrix", steps=20, **strata):
            assert np.array_equal(graph[kinds == "wet"].sum(axis=0), SITES[kinds == "wet"].sum())


@pytest.mark.parametrize("project", ["items", "users"])
def test_a_list_of_edges_is_sorted_by_id(project):
    edges = pd.DataFrame({"user": [10, 10, 9, 2], "item": ["b", "a9", "a10", "b"]})
    frame = observed_frame(edges, project=project)
    assert (list(frame.index), list(frame)) == ([2, 9, 10], ["a10", "a9", "b"])
    assert np.array_equal(frame, rows("001", "100", "011"))
