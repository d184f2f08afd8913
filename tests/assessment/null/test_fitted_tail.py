"""A fitted tail against the exact count of all graphs. It may err on the large side, but not far below."""

import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import fdsmlib
from fdsmlib.assessment import stages
from fdsmlib.assessment.null.estimators.interface import COUNTED_FROM
from fdsmlib.kernels.tails import fitted_tails, log_factorials
from tests import naive
from tests.assessment.null import enumeration, shapes
from tests.assessment.test_strata import lines
from tests.graphs import rows

SAMPLES = 20_000
"""What a default run draws for graphs of this size."""
FACTOR = 10
"""The error that is allowed. At a tail of 10⁻⁶ it is half a unit of z."""


def exact_chances(matrix):
    """Return the exact distribution for each two degrees."""
    degrees, found = sorted(matrix.sum(axis=0).tolist()), {}
    for a, b in sorted(set(itertools.combinations(degrees, 2))):
        others = [*degrees]
        others.remove(a), others.remove(b)
        found[a, b] = enumeration.chances(matrix.sum(axis=1), a, b, others)
    return found


def generated(shape, seed, *size):
    matrix = shape(np.random.default_rng(seed), *size)
    return matrix[matrix.any(axis=1)][:, matrix.any(axis=0)]


def errors(matrix):
    """Return fitted / exact, with a row for the light and the heavy tail, from 10⁻¹² up to what is counted.

    The matrix stands alone, and as each of five strata. The moments are those of independent samples.
    """
    rng, found = np.random.default_rng(0), [np.empty((2, 0))]
    for ((a, b), one), strata in itertools.product(exact_chances(matrix).items(), (1, 5)):
        chances = reduce(np.convolve, [one] * strata)
        x, counts = np.arange(len(chances), dtype=np.int32), rng.multinomial(SAMPLES, chances / chances.sum())
        mean = counts @ x / SAMPLES
        std = np.sqrt(counts @ (x - mean) ** 2 / SAMPLES)
        null = np.int32(strata * a), np.int32(strata * b), mean, std, np.ptp(x[counts > 0]) == 1
        fit = log_factorials(strata * len(matrix)), *(np.full(len(x), value) for value in null), x
        for way, exact in ((1, chances[::-1].cumsum()[::-1]), (-1, chances.cumsum())):
            tails = np.array(
                [fitted_tails(*fit, way, heavy, heavy and strata > 1) for heavy in (False, True)]
            )
            used = (exact > 1e-12) & (exact < COUNTED_FROM / SAMPLES) & ~np.isnan(tails[0])
            found.append(tails[:, used] / exact[used])
    return np.hstack(found)


def with_full_users():
    """Ten users have all five items, so no overlap is below ten, and the others seldom add to it."""
    return generated(shapes.two_kinds_of_user, 56, 50, 5)


def test_the_count_agrees_with_a_list_of_all_graphs():
    matrix = rows("1110", "1100", "0101", "1011", "1000")
    coocs = naive.cooccurrences(naive.all_graphs(matrix))[:, 0, 1]
    assert exact_chances(matrix)[3, 4] == pytest.approx(np.bincount(coocs, minlength=4) / len(coocs))


def test_an_overlap_just_above_its_floor_needs_the_heavy_tail():
    light, heavy = errors(with_full_users())
    assert light.min() < 1e-3
    assert heavy.min() > 1 / FACTOR


@pytest.mark.slow
def test_a_search_over_all_shapes():
    sizes = [(8, 12), (12, 7), (20, 5), (40, 4), (5, 25)]
    cases = itertools.product(shapes.SHAPES, range(3), sizes)
    matrices = [with_full_users(), *(generated(shape, seed, *size) for shape, seed, size in cases)]
    found = np.hstack([errors(matrix) for matrix in matrices])
    print(found.shape[1], "tails:", np.quantile(found, [0, 0.01, 0.5, 0.9, 0.99, 1], axis=1).T)
    assert found[1].min() > 1 / FACTOR
    assert np.quantile(found[1], 0.9) < FACTOR


@pytest.mark.parametrize("strata", [1, 3])
def test_a_new_run_has_the_heavy_tail_and_an_older_one_keeps_its_own(strata, monkeypatch):
    matrix = rows(*["11111"] * 10, *["11000"] * 4, *["00110"] * 2, *["00100", "00010"] * 2, *["00001"] * 5)
    exact, make_plan, found = exact_chances(matrix)[14, 14][14] ** strata, stages.make_plan, []
    options = {"strata_col": "kind"} if strata > 1 else {}
    for older in ({}, {"heavy_tail": False}):
        changes = {"computed_tail": False, **older}
        monkeypatch.setattr(stages, "make_plan", lambda *given, c=changes: replace(make_plan(*given), **c))
        edges = lines([matrix] * strata).iloc[:, : 2 + len(options)]
        # With many more samples, the counts would refute the older fit and take its place.
        run = fdsmlib.assess(edges, samples=2000, report=False, **options)
        found.append(run.explain(0, 1).scores["p_tail"] / exact)
    assert found[1] < 1 / FACTOR < found[0]
