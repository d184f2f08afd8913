"""Make the sampling plan of a graph, and check a stored plan against its graph."""

from __future__ import annotations

import math

import numpy as np

from fdsmlib.assessment.null.computed import reliability
from fdsmlib.assessment.null.estimators.registry import ESTIMATORS, estimator_for
from fdsmlib.assessment.null.samplers.registry import SAMPLERS
from fdsmlib.assessment.records.plan import ANALYTIC, USUAL_CHAINS, Plan
from fdsmlib.graph import Degrees, Graph
from fdsmlib.settings import Settings

_PAIRS_PER_BLOCK = 1 << 20
_FLOORS = (
    (10**3, 40, 500),
    (10**4, 40, 200),
    (10**5, 40, 50),
    (10**6, 40, 25),
    (10**7, USUAL_CHAINS, 20),
    (math.inf, USUAL_CHAINS, 12),
)
"""The least that an automatic run draws, as (up to so many edges, chains, samples in each chain)."""


def make_plan(graph: Degrees, settings: Settings, burn_in: int, gap: int) -> Plan:
    """Return the plan for chains that take ``burn_in`` steps at first, and ``gap`` steps between samples."""
    estimator = estimator_for(settings.estimator, graph)
    min_cooc = estimator.least_cooc(graph, settings.min_cooc)
    chains, length = next(floor for edges, *floor in _FLOORS if graph.n_edges <= edges)
    is_analytic = estimator.name == ANALYTIC
    raised = settings.chains if settings.chains and settings.chains > chains and not is_analytic else 0
    if raised:
        # A chain needs two halves, because they are compared to see whether it has mixed.
        chains, length = raised, max(-(-chains * length // raised), 2)
    length = 1 if graph.is_unique() else length
    in_groups = (
        isinstance(graph, Graph) and not is_analytic and SAMPLERS[settings.sampler].suits_groups(graph)
    )
    return Plan(
        estimator=settings.estimator,
        sampler=settings.sampler,
        seed=settings.seed,
        burn_in=burn_in,
        gap=gap,
        chain_length=length,
        min_samples=0 if is_analytic else chains * length,
        min_cooc=min_cooc,
        representatives=estimator.choose_representatives(graph),
        blocks=estimator.choose_blocks(graph, min_cooc, _PAIRS_PER_BLOCK),
        random_representatives=True,
        computed_tail=is_analytic or reliability.doubt(graph) is None,
        in_groups=in_groups,
        chains=raised,
        heavy_tail=True,
        small_strata=True,
    )


def fits(plan: Plan, graph: Degrees) -> bool:
    """Say whether a stored plan is one that this version can follow on this graph."""
    if plan.estimator not in ESTIMATORS or plan.sampler not in SAMPLERS:
        return False
    blocks = np.array(plan.blocks)
    if len(blocks) < 2 or blocks[0] != 0 or blocks[-1] != graph.n_items or np.any(np.diff(blocks) <= 0):
        return False
    return estimator_for(plan.estimator, graph).plan_fits(plan, graph)
