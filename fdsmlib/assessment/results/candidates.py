"""The first test of every pair, cell by cell, and the few cells that could be significant."""

from __future__ import annotations

import uuid
from dataclasses import dataclass

import numpy as np

from fdsmlib.assessment.null.estimators.computed import ComputedEstimates
from fdsmlib.assessment.null.estimators.interface import Source
from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.hypotheses.registry import NULLS
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.records.stages import SignificanceTest
from fdsmlib.assessment.results.confirming import above, below
from fdsmlib.assessment.results.correction import Histogram, PValues
from fdsmlib.engines import heartbeat
from fdsmlib.store.place import Place

CANDIDATE = np.dtype(
    [(name, "f8") for name in ("p", "textbook", "fisher")]
    + [("pairs", "i8"), ("cell", "i4"), ("sign", "i1"), ("source", "i1"), ("unreached", "?")]
)
"""A cell whose p-value is at most the test's level, or that no sample has reached.

``p`` is what the correction sees, and ``textbook`` is that without Fisher's test. ``fisher`` may be NaN.
"""


@dataclass(frozen=True)
class Candidates:
    """A block's candidates, which lie in a scratch file."""

    file: Place
    histogram: Histogram
    textbook: Histogram
    has_fisher: bool
    """Whether Fisher's test has raised any p-value."""
    below: float
    """The smallest p-value of a cell below chance."""
    reach: np.ndarray
    """The block's `below.reach_levels`, if its pairs below chance get a second test."""


@dataclass(frozen=True)
class FirstTest:
    stats: Statistics
    test: SignificanceTest
    focus: Focus | None
    margins: above.Margins | None
    """What Fisher's test needs, or None if it is not made."""

    @classmethod
    def of(
        cls, model: NullModel, stats: Statistics, test: SignificanceTest, focus: Focus | None
    ) -> FirstTest:
        has_fisher = test.confirm and test.tests_above and not NULLS[model.plan.null].is_fishers_test
        return cls(stats, test, focus, above.Margins.of(model.degrees) if has_fisher else None)

    def cells(self, model: NullModel, block: int) -> Columns:
        """Return the block's cells that have tested pairs, with their numbers as ``cell``."""
        cells = read_block(model, self.stats, block)
        cells["cell"] = np.arange(len(cells["cooc"]), dtype=np.int32)
        if self.focus:
            cells["pairs"] = model.grouping.focused_pairs(block, cells, self.focus)
        return cells if cells["pairs"].all() else take(cells, np.flatnonzero(cells["pairs"]))

    def candidates(self, model: NullModel, cells: Columns) -> np.ndarray:
        test, tested = self.test, model.estimates.tested_tails(cells, self.test)
        p = np.minimum(1, test.sides * tested["p"])
        chosen = np.flatnonzero((p <= test.alpha) | tested["unreached"])
        found = np.empty(len(chosen), CANDIDATE)
        for name, column in (tested | {"p": p, "textbook": p}).items():
            found[name] = column[chosen]
        found["cell"], found["pairs"], found["fisher"] = cells["cell"][chosen], cells["pairs"][chosen], np.nan
        if self.margins is not None and len(high := np.flatnonzero(found["sign"] > 0)):
            own = take(cells, chosen[high])
            expected = _expected(model, own, found["source"][high])
            found["fisher"][high] = above.second_tails(model, self.margins, own, expected)
            found["p"] = np.fmax(found["p"], np.minimum(test.sides * found["fisher"], 1))
        return found

    def save(self, scratch: Place, model: NullModel, block: int) -> Candidates:
        cells = self.cells(model, block)
        found, file, reach = self.candidates(model, cells), scratch / uuid.uuid4().hex, np.zeros(1)
        file.write_bytes(found.tobytes())
        if self.test.confirm and self.test.tests_below:
            reach = below.reach_levels(*model.estimates.mean_and_std(cells), cells["pairs"])
        heartbeat(1)
        histogram = textbook = Histogram.of(found["p"], found["pairs"], self.test.alpha)
        if has_fisher := bool(np.any(found["p"] > found["textbook"])):
            textbook = Histogram.of(found["textbook"], found["pairs"], self.test.alpha)
        lowest = float(found["p"][found["sign"] < 0].min(initial=np.inf))
        return Candidates(file, histogram, textbook, has_fisher, lowest, reach)


def read_candidates(file: Place) -> np.ndarray:
    return np.frombuffer(file.read_bytes(), CANDIDATE)


def p_values(files: list[Place], column: str, block: int) -> PValues:
    found = read_candidates(files[block])
    return found[column], found["pairs"]


def _expected(model: NullModel, cells: Columns, sources: np.ndarray) -> np.ndarray:
    """Return the mean that goes with each cell's tail. A computed one does not depend on the seed."""
    expected = model.estimates.mean(cells)
    if model.plan.draws_samples and (is_computed := sources == Source.COMPUTED).any():
        expected[is_computed] = ComputedEstimates(model.computed_null).mean(take(cells, is_computed))
    return expected
