"""The backbone leaves out the tails of pairs near their mean. None of those may reach the level."""

from types import SimpleNamespace

import numpy as np
import pytest

from fdsmlib.assessment.null.estimators.computed import ComputedEstimates
from fdsmlib.assessment.null.hypotheses.registry import NULLS
from tests.graphs import by_falling_degree, graph_of, skewed


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("shape", [(400, 60, 0.02), (150, 40, 0.3), (300, 30, 0.7)])
def test_no_tail_that_is_left_out_reaches_the_level(null, shape):
    graph = graph_of(by_falling_degree(skewed(*shape)))
    estimates, degrees = ComputedEstimates(NULLS[null].judge(graph).null), np.unique(graph.item_degrees)
    rows = [(a, b, cooc) for a in degrees for b in degrees[degrees > a] for cooc in range(a + 1)]
    cells = dict(zip(("degree_a", "degree_b", "cooc"), np.array(rows).T.copy(), strict=True))
    left_out = 0
    for avoid, tails in enumerate(estimates.both_tails(cells)):
        for alpha in (0.001, 0.04, 0.05, 0.09, 0.2):
            test = SimpleNamespace(alpha=alpha, signed=False, avoid=bool(avoid))
            found, passes = estimates.tested_tails(cells, test)["p"], tails <= alpha
            assert np.array_equal(found[passes], tails[passes])
            left_out += np.count_nonzero(found > tails)
    assert left_out
