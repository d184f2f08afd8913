"""Find the pairs that fall furthest below chance.

They come from ``null_stats``, because ``scores`` has neither the weak pairs nor those that never meet.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.model import NullModel, on_span
from fdsmlib.assessment.null.null_stats import Columns, pairs_of_cells, take
from fdsmlib.assessment.null.statistics import Statistics, read_block
from fdsmlib.assessment.records.stages import BackboneFound
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine

CANDIDATES = 100
_HIGHEST_Z = -2.0
Lowest = list[tuple[float, int]]
"""The z-score and the block of the lowest cells, in ascending order."""


def lowest_cells(cells: Columns, expected: np.ndarray, std: np.ndarray, block: int) -> Lowest:
    """Return a block's lowest cells among those that lie at least two standard deviations below chance."""
    z = _low_z(cells, expected, std)
    return [(value, block) for value in np.sort(z[z < 0])[:CANDIDATES].tolist()]


def _low_z(cells: Columns, expected: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Return the z-score of each low cell that has pairs, and 0 for every other cell."""
    excess = cells["cooc"] - expected
    is_low = (excess <= _HIGHEST_Z * std) & (std > 0) & (cells["pairs"] > 0)
    return np.divide(excess, std, out=np.zeros(len(std)), where=is_low)


def read_avoiding(run: StoredRun, engine: Engine, lowest: Lowest) -> Columns:
    """Return the pairs of the ``lowest`` cells by rising ``z``, with their lower tail as ``p_low``."""
    found = [_no_pairs()]
    if lowest:
        name = partial(_name_pairs, run.null_stats(), run.focus, lowest[-1][0], run.backbone.counted_only)
        spans = run.model.spans_of({block for _, block in lowest})
        found += engine.map(partial(on_span, name), run.model, spans)
    return pairs.ranked(pairs.joined(*found), CANDIDATES, "z", -1)


def threshold(found: BackboneFound) -> float:
    """Return the p-value at or below which a pair passed the backbone's correction."""
    passed, tests = max(found.pairs + found.too_weak, 1), found.tests
    divisor = {"bh": tests / passed, "holm": tests - passed + 1, "bonferroni": tests, "none": 1}
    return found.alpha / divisor[found.correction]


def _no_pairs() -> Columns:
    return pairs.no_pairs() | {"z": np.empty(0), "p_low": np.empty(0)}


def _name_pairs(
    stats: Statistics, focus: Focus | None, highest: float, counted_only: bool, model: NullModel, block: int
) -> Columns:
    cells, estimator, found = read_block(model, stats, block), model.estimator, _no_pairs()
    if focus:
        cells["pairs"] = estimator.focused_pairs(model, block, cells, focus)
    z = _low_z(cells, *estimator.mean_and_std(model, cells))
    is_low, tails = z <= highest, np.ones(len(z))
    low = take(cells, is_low)
    tails[is_low] = estimator.p_value(model, low, -1) if counted_only else estimator.tail_p(model, low, -1)[0]
    for a, b, cell in pairs_of_cells(model, block, cells, int(low["cooc"].min()), focus):
        chosen = np.flatnonzero(is_low[cell])
        first, second = np.sort([model.id_order[a[chosen]], model.id_order[b[chosen]]], axis=0)
        chosen = chosen[np.lexsort((second, first, z[cell[chosen]]))[:CANDIDATES]]
        if not len(chosen):
            continue
        a, b, cell = a[chosen], b[chosen], cell[chosen]
        in_order = model.id_order[a] < model.id_order[b]
        rows = scores.table_as_listed(model, cells, np.where(in_order, a, b), np.where(in_order, b, a), cell)
        more = pairs.from_rows(model, rows) | {"z": z[cell], "p_low": tails[cell]}
        found = pairs.ranked(pairs.joined(found, more), CANDIDATES, "z", -1)
    return found
