"""The analytic estimator, which computes each pair's null distribution and draws no random graphs.

Its ``null_stats`` has the cells of a pooled run, and nulls where that run has its counts.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.computed import reliability
from fdsmlib.assessment.null.estimators.by_degree import DegreeEstimator
from fdsmlib.assessment.null.estimators.interface import Estimator, Source
from fdsmlib.assessment.null.estimators.sampled import SampledEstimator
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.null.sample_store import SampleStore
from fdsmlib.assessment.records.plan import ANALYTIC, Plan
from fdsmlib.assessment.records.stages import Counted, Sampled, SignificanceTest
from fdsmlib.settings import Settings

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel


class ComputingEstimator(Estimator):
    """Provides the statistics. A subclass provides the cells."""

    name = ANALYTIC
    statistics: ClassVar[Mapping[str, pa.DataType]] = {}
    blank_columns = SampledEstimator.statistics
    mean_columns = moment_columns = ("degree_a", "degree_b")

    def describe(self, plan: Plan, user_noun: str) -> str:
        return (
            "No random graphs were drawn. Each pair's null distribution was computed from the degrees: "
            f"every {user_noun} keeps its degree (conditional Poisson sampling; Chen, Dempster and Liu "
            "1994), and a saddlepoint approximation conditions on the degrees of the pair."
        )

    def task_bytes(self, n_items: int, n_edges: int) -> int:
        # Scoring holds the best partners of each item.
        return 12 * min(100 * n_items, 4 * n_edges)

    def is_filled(self, model: NullModel, settings: Settings, found: Sampled | None) -> bool:
        return found is not None

    def fill(
        self,
        folder: SampleStore,
        model: NullModel,
        budget: Budget,
        counted: Counted,
        settings: Settings,
        former: Sampled | None,
    ) -> Sampled:
        error = round(reliability.judge(model.degrees).sum_error, 9)
        return Sampled(0, budget.engine.name, None, None, sum_error=error, computed_share=1.0)

    def statistics_fit(self, model: NullModel, cells: Columns, samples: int) -> bool:
        return "degree_a" not in cells or bool(np.all(cells["cooc"] <= cells["degree_a"]))

    def mean(self, model: NullModel, cells: Columns) -> np.ndarray:
        return self.mean_and_std(model, cells)[0]

    def mean_and_std(self, model: NullModel, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        mean, std = model.computed_null.mean_and_std(*model.computed_null.keys_of(cells))
        return mean, std

    def p_value(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        return self.p_columns(model, cells)["p_value" if way > 0 else "p_lower"]

    def p_columns(self, model: NullModel, cells: Columns) -> Columns:
        upper, lower = model.computed_null.tails(*model.computed_null.keys_of(cells), cells["cooc"])
        return {"p_value": upper, "p_lower": lower, "p_tail": upper, "p_tail_lower": lower}

    def smooth_p(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        return self.p_value(model, cells, way)

    def tail_p(self, model: NullModel, cells: Columns, way: int) -> tuple[np.ndarray, np.ndarray]:
        return self.p_value(model, cells, way), np.full(len(cells["cooc"]), Source.COMPUTED, np.int8)

    def tested_tails(self, model: NullModel, cells: Columns, test: SignificanceTest) -> Columns:
        keys = *model.computed_null.keys_of(cells), cells["cooc"]
        p, sign = model.computed_null.small_tails(*keys, test.alpha, test.signed)
        return {"p": p, "sign": sign, "source": np.full(len(p), Source.COMPUTED, np.int8)}


class AnalyticEstimator(ComputingEstimator, DegreeEstimator):
    pass
