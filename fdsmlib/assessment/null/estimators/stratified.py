"""What the pooled and the analytic estimator become in a graph with strata.

There, two items of one degree are no longer alike, since their users may lie in different strata. So each
pair gets a cell of its own.
"""

from fdsmlib.assessment.null.estimators.analytic import ComputingEstimator
from fdsmlib.assessment.null.estimators.by_pair import PairEstimator
from fdsmlib.assessment.null.estimators.pairwise import PairwiseEstimator
from fdsmlib.graph import Degrees

_MOST_LISTED_PAIRS = 20_000_000
"""With more pairs than this, those that share no user get no cell."""


def _least_cooc(graph: Degrees) -> int:
    return int(graph.n_items * (graph.n_items - 1) // 2 > _MOST_LISTED_PAIRS)


class StratifiedPooledEstimator(PairwiseEstimator):
    name = "pooled"
    drops_rare_pairs = False

    def least_cooc(self, graph: Degrees, min_cooc: int) -> int:
        return _least_cooc(graph)


class StratifiedAnalyticEstimator(ComputingEstimator, PairEstimator):
    def least_cooc(self, graph: Degrees, min_cooc: int) -> int:
        return _least_cooc(graph)
