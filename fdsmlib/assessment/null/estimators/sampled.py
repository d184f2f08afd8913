"""The base class of the estimators that get their statistics from random graphs.

Every statistic is a 64-bit count that adds up over the samples, so the order of the samples changes nothing.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null import moments, totals
from fdsmlib.assessment.null.computed.grid import factorial_tables
from fdsmlib.assessment.null.estimators.interface import Estimator, Source
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.assessment.null.null_stats import Columns, Layout, take
from fdsmlib.assessment.null.sample_store import SampleStore
from fdsmlib.assessment.null.sampling import Sampling
from fdsmlib.assessment.records.stages import Counted, Sampled, SignificanceTest
from fdsmlib.engines.progress import progress
from fdsmlib.errors import InputError
from fdsmlib.kernels.tails import fitted_tails
from fdsmlib.kernels.tally import add_to_cells
from fdsmlib.settings import Settings

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel

COUNTED_FROM = 100
"""A counted p-value is trusted from this many observations in the tail. Its relative error is then 10%."""
_FITS_AT_A_TIME = 1 << 17
"""Each fit takes a few hundred bytes while it is computed."""
_CEILING_OVER_FLOOR = 5
_ALLOWED_ERROR = 0.05
"""How far the computed mean may be from the true one, in standard deviations."""
_STANDARD_ERRORS = 6


class SampledEstimator(Estimator):
    """A subclass says what the groups are, and which kernel adds a random graph to their totals."""

    statistics: ClassVar[Mapping[str, pa.DataType]] = dict.fromkeys(
        ("observations", "sum", "sum_squares", "p_count", "p_lower_count"), pa.int64()
    )
    mean_columns = ("observations", "sum")
    moment_columns = ("observations", "sum", "sum_squares")
    bytes_per_cell: ClassVar[int]
    """The memory that a task needs for each cell that it tallies: its totals and its layout."""
    tally_columns: ClassVar[tuple[str, ...]]
    """The columns that `layout` and `tally_kernel` read."""

    @abstractmethod
    def layout(self, model: NullModel, block: int, cells: Columns) -> Layout:
        """Return where the block's groups and cells lie."""

    @abstractmethod
    def tally_kernel(
        self, model: NullModel, cells: Columns, layout: Layout
    ) -> tuple[Callable[..., object], tuple[np.ndarray, ...]]:
        """Return the kernel that adds one random graph to a block's totals, and the ``arrays`` that it needs.

        It is called as ``kernel(index, first_row, row_starts, *arrays, values, totals)``.
        """

    @abstractmethod
    def most_samples(self, model: NullModel) -> int:
        """Return the number of samples up to which no 64-bit sum of squares can overflow."""

    def add_totals(
        self, model: NullModel, cells: Columns, layout: Layout, tallied: np.ndarray, samples: int
    ) -> None:
        """Add to ``cells`` the totals that the kernel ``tallied`` over so many samples."""
        firsts = layout.cell_starts[:-1]
        per_sample = self.observations_per_sample(model, cells["degree_a"][firsts], cells["degree_b"][firsts])
        counts = (cells[name] for name in self.statistics)
        add_to_cells(tallied, layout.cell_starts, layout.values, samples * per_sample, *counts)

    def is_filled(self, model: NullModel, settings: Settings, found: Sampled | None) -> bool:
        if isinstance(settings.samples, int):
            most = self.most_samples(model)
            if settings.samples > most:
                raise InputError(
                    f"A 64-bit sum could overflow after {most:,} samples of this graph. Lower --samples."
                )
            return found is not None and found.samples == settings.samples
        if found is None:
            return False
        is_precise = found.precision is not None and found.precision < settings.precision
        return found.samples >= (model.plan.min_samples if is_precise else self._ceiling(model, settings))

    def fill(
        self,
        folder: SampleStore,
        model: NullModel,
        budget: Budget,
        counted: Counted,
        settings: Settings,
        former: Sampled | None,
    ) -> Sampled:
        job = Sampling(folder, model, budget, counted, settings.quiet, former.samples if former else None)
        if isinstance(settings.samples, int):
            job.extend(settings.samples)
        else:
            job.until_precise(settings.precision, self._ceiling(model, settings))
        judged = job.judge()
        with progress("Checking", model.plan.n_blocks, settings.quiet):
            sums = totals.add_up(budget.engine, model, job.statistics())
        return Sampled(job.samples, budget.engine.name, judged.precision, judged.chains_agree, **asdict(sums))

    def _ceiling(self, model: NullModel, settings: Settings) -> int:
        """Return the number of samples at which an automatic run stops, even if it is not yet precise."""
        asked = settings.max_samples or _CEILING_OVER_FLOOR * model.plan.min_samples
        return min(asked, self.most_samples(model))

    def statistics_fit(self, model: NullModel, cells: Columns, samples: int) -> bool:
        if "degree_a" not in cells or "degree_b" not in cells:
            # Only a tally reads so few columns, and it merely compares values with the co-occurrences.
            return True
        degree_a, degree_b = cells["degree_a"], cells["degree_b"]
        # Items are numbered by falling degree, so a, the later item, has the lower degree.
        most = degree_a
        observations = samples * self.observations_per_sample(model, degree_a, degree_b)
        if not _within(cells["cooc"], 0, most):
            return False
        if "observations" in cells and not np.array_equal(cells["observations"], observations):
            return False
        if "sum" in cells:
            total, least = cells["sum"], np.maximum(degree_b - (model.degrees.n_users - degree_a), 0)
            if not _within(total, least * observations, most * observations):
                return False
            if "sum_squares" in cells and not _within(cells["sum_squares"], total, most * total):
                return False
        return all(
            _within(cells[name], 0, observations) for name in ("p_count", "p_lower_count") if name in cells
        )

    def mean(self, model: NullModel, cells: Columns) -> np.ndarray:
        return cells["sum"] / cells["observations"]

    def mean_and_std(self, model: NullModel, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        return moments.mean_and_std(cells["observations"], cells["sum"], cells["sum_squares"])

    def p_value(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        return (_in_tail(cells, way) + 1) / (cells["observations"] + 1)

    def p_columns(self, model: NullModel, cells: Columns) -> Columns:
        agrees = self.agrees_with_computed(model, cells)
        tails = np.array([self._counted_or_fitted(model, cells, way, ~agrees)[0] for way in (1, -1)])
        if agrees.any():
            tails[:, agrees] = model.computed_null.tails(*_keys(model, cells, agrees))
        upper, lower = self.p_value(model, cells, 1), self.p_value(model, cells, -1)
        return {"p_value": upper, "p_lower": lower, "p_tail": tails[0], "p_tail_lower": tails[1]}

    def agrees_with_computed(self, model: NullModel, cells: Columns) -> np.ndarray:
        """Mark the cells whose sampled mean and variance are those of the computed null, within their noise.

        The limits are wide, because the tail of a cell that crossed them by chance would depend on the seed.
        They count each random graph once, since the observations within one are correlated.
        """
        if model.computed is None:
            return np.zeros(len(cells["cooc"]), bool)
        degree_a, degree_b, observations = cells["degree_a"], cells["degree_b"], cells["observations"]
        mean, std = model.computed.mean_and_std(*model.computed.keys_of(cells))
        sampled_mean, sampled_std = self.mean_and_std(model, cells)
        noise = _STANDARD_ERRORS * np.sqrt(
            self.observations_per_sample(model, degree_a, degree_b) / observations
        )
        # Where pairs hardly ever meet, a few observations make up the whole mean.
        few = 2 * _STANDARD_ERRORS / observations
        return (np.abs(sampled_mean - mean) <= (_ALLOWED_ERROR + noise) * std + few) & (
            np.abs(sampled_std**2 - std**2)
            <= 2 * _ALLOWED_ERROR * std**2 + noise * std * np.hypot(1, 2 * std) + few
        )

    def fitted_p(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        """Return the tail of a distribution with the sampled mean and variance. NaN means that none fits."""
        sums = cells["observations"], cells["sum"], cells["sum_squares"]
        # x² equals x only for 0 and 1, so these groups saw no values but the mean's floor and the next one.
        two_valued = np.equal(*moments.about_floor(*sums))
        mean, std = moments.mean_and_std(*sums)
        table = factorial_tables(model.degrees.n_users)[0]
        degrees = cells["degree_a"], cells["degree_b"]
        heavy = model.plan.heavy_tail
        binomial = heavy and model.degrees.strata is not None
        return fitted_tails(table, *degrees, mean, std, two_valued, cells["cooc"], way, heavy, binomial)

    def smooth_p(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        tails, sources = self.tail_p(model, cells, way)
        return np.where(sources == Source.COMPUTED, tails, self.fitted_p(model, cells, way))

    def tail_p(self, model: NullModel, cells: Columns, way: int) -> tuple[np.ndarray, np.ndarray]:
        agrees = self.agrees_with_computed(model, cells)
        tails, sources = self._counted_or_fitted(model, cells, way, ~agrees)
        if agrees.any():
            upper, lower = model.computed_null.tails(*_keys(model, cells, agrees))
            tails[agrees], sources[agrees] = upper if way > 0 else lower, Source.COMPUTED
        return tails, sources

    def tested_tails(self, model: NullModel, cells: Columns, test: SignificanceTest) -> Columns:
        is_low = test.signed & (cells["p_lower_count"] < cells["p_count"])
        agrees = self.agrees_with_computed(model, cells) & (not test.counted_only)
        wanted = ~agrees & (cells["pairs"] > 0) & (not test.counted_only)
        upper, lower = (
            self._counted_or_fitted(model, cells, *side)
            for side in ((1, wanted & ~is_low), (-1, wanted & is_low))
        )
        p, source = (np.where(is_low, low, high) for low, high in zip(lower, upper, strict=True))
        sign = np.where(is_low, -1, 1).astype(np.int8)
        if agrees.any():
            p[agrees], sign[agrees] = model.computed_null.small_tails(
                *_keys(model, cells, agrees), test.alpha, test.signed
            )
            source[agrees] = Source.COMPUTED
        return {"p": p, "sign": sign, "source": source}

    def _counted_or_fitted(
        self, model: NullModel, cells: Columns, way: int, wanted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the tails and their sources. Fits are slow, so only the ``wanted`` cells get one."""
        tails, sources = self.p_value(model, cells, way), np.full(len(wanted), Source.COUNTED, np.int8)
        rare = np.flatnonzero((_in_tail(cells, way) < COUNTED_FROM) & wanted)
        for first in range(0, len(rare), _FITS_AT_A_TIME):
            portion = rare[first : first + _FITS_AT_A_TIME]
            fits = self.fitted_p(model, take(cells, portion), way)
            # The root of a count has a standard error of 0.5. A fit that lies three of those below is wrong.
            expected = fits * cells["observations"][portion]
            holds = np.sqrt(expected) >= np.sqrt(_in_tail(cells, way)[portion]) - 1.5
            tails[portion[holds]], sources[portion[holds]] = fits[holds], Source.FITTED
        return tails, sources

    def ranking_p(self, model: NullModel, cells: Columns) -> np.ndarray:
        # The + 1 in `p_value` would give each group another smallest value, and so favour some degrees.
        return cells["p_count"] / cells["observations"]

    def is_unreached(self, cells: Columns, way: int) -> np.ndarray:
        return _in_tail(cells, way) == 0


def _keys(model: NullModel, cells: Columns, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    a, b = model.computed_null.keys_of(cells)
    return a[chosen], b[chosen], cells["cooc"][chosen]


def _in_tail(cells: Columns, way: int) -> np.ndarray:
    return cells["p_count" if way > 0 else "p_lower_count"]


def _within(values: np.ndarray, least: np.ndarray | int, most: np.ndarray) -> bool:
    return bool(np.all(values >= least) and np.all(values <= most))
