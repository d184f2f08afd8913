"""The estimators by name. The option ``estimator`` in ``settings/assessment.py`` offers these, and auto."""

from fdsmlib.assessment.null.estimators.analytic import AnalyticEstimator
from fdsmlib.assessment.null.estimators.interface import Estimator
from fdsmlib.assessment.null.estimators.pairwise import PairwiseEstimator
from fdsmlib.assessment.null.estimators.pooled import PooledEstimator
from fdsmlib.assessment.null.estimators.stratified import (
    StratifiedAnalyticEstimator,
    StratifiedPooledEstimator,
)
from fdsmlib.graph import Degrees

ESTIMATORS: dict[str, Estimator] = {
    estimator.name: estimator for estimator in (PooledEstimator(), PairwiseEstimator(), AnalyticEstimator())
}
_WITH_STRATA = ESTIMATORS | {
    estimator.name: estimator for estimator in (StratifiedPooledEstimator(), StratifiedAnalyticEstimator())
}


def estimator_for(name: str, graph: Degrees) -> Estimator:
    """Return the estimator of this name in the form that the graph needs."""
    return (ESTIMATORS if graph.strata is None else _WITH_STRATA)[name]
