"""What the pooled and the analytic estimator become in a graph with strata.

There, two items of one degree are no longer alike, since their users may lie in different strata. So each
pair gets a cell of its own.
"""

from fdsmlib.assessment.null.computed.small_strata import FEWEST_SAMPLES
from fdsmlib.assessment.null.estimators.analytic import ComputingEstimator
from fdsmlib.assessment.null.estimators.by_pair import PairEstimator
from fdsmlib.assessment.null.estimators.pairwise import PairwiseEstimator
from fdsmlib.assessment.records.plan import Plan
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
    def describe(self, plan: Plan, user_noun: str) -> str:
        return (
            "Each pair's null distribution is the convolution of those within the strata. They were computed "
            f"from the degrees: every {user_noun} keeps its degree (conditional Poisson sampling; Chen, "
            "Dempster and Liu 1994), and a saddlepoint approximation conditions on the degrees of the pair. "
            "In any stratum outside the limits of that method they were exact, or else counted in at least "
            f"{FEWEST_SAMPLES:,} random graphs of that stratum, with a smooth tail beyond the counts."
        )

    def least_cooc(self, graph: Degrees, min_cooc: int) -> int:
        return _least_cooc(graph)
