"""What the rest of the package may ask of an estimator. The module ``null_stats`` explains groups and cells.

Several methods take ``way``, which is 1 for the upper tail, P(X ≥ cooc), and −1 for the lower, P(X ≤ cooc).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.assessment.null.null_stats import Columns, PairsAndCells
from fdsmlib.assessment.null.sample_store import SampleStore
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.assessment.records.stages import Counted, Sampled, SignificanceTest
from fdsmlib.graph import Degrees
from fdsmlib.settings import Settings

if TYPE_CHECKING:
    from fdsmlib.assessment.null.model import NullModel


class Source(IntEnum):
    """Where a tail probability comes from."""

    COUNTED = 0
    FITTED = 1
    COMPUTED = 2


class Estimator(ABC):
    """One way to find the null distribution of every pair. It has no state, so tasks can share it."""

    name: ClassVar[str]
    """The value of ``--estimator``. It is stored with each run, so it must never change."""
    group_columns: ClassVar[tuple[str, str]]
    """The two columns that identify a group. The first belongs to the item a, and the second to b."""
    statistics: ClassVar[Mapping[str, pa.DataType]]
    """The columns of ``null_stats`` that the estimator fills, with their types."""
    blank_columns: ClassVar[Mapping[str, pa.DataType]] = {}
    """Further columns of ``null_stats``, which are always null."""
    mean_columns: ClassVar[tuple[str, ...]]
    """The columns that `mean` reads. A job that needs no more reads only these from the table."""
    moment_columns: ClassVar[tuple[str, ...]]
    """The columns that `mean_and_std` reads."""
    drops_rare_pairs: ClassVar[bool] = False
    """Whether pairs below ``--min-cooc`` get no cell. If so, that option becomes part of the plan."""

    # Planning

    @abstractmethod
    def describe(self, plan: Plan, user_noun: str) -> str:
        """Return a sentence for a methods section. ``user_noun`` is the report's word for one user."""

    @abstractmethod
    def task_bytes(self, n_items: int, n_edges: int) -> int:
        """Estimate, for sizing a cluster, the memory in which a task could fill all blocks at once."""

    def disk_bytes(self, graph: Degrees, min_cooc: int) -> int:
        """Estimate the size of one version of ``null_stats``. Return 0 if it is too small to check."""
        return 0

    @abstractmethod
    def choose_blocks(self, graph: Degrees, min_cooc: int, pairs_per_block: int) -> list[int]:
        """Return `Plan.blocks`."""

    def least_cooc(self, graph: Degrees, min_cooc: int) -> int:
        """Return `Plan.min_cooc`, given ``--min-cooc``."""
        return min_cooc if self.drops_rare_pairs else 0

    def choose_representatives(self, graph: Degrees) -> list[int]:
        """Return `Plan.representatives`."""
        return []

    def plan_fits(self, plan: Plan, graph: Degrees) -> bool:
        """Say whether this estimator can work with a stored plan's blocks and representatives."""
        return not plan.representatives

    # The cells

    @abstractmethod
    def most_cells(self, model: NullModel) -> int:
        """Estimate the cells of the largest block, for the memory check before the observed graph is counted.

        The result must be at least the number of that block's cells whose co-occurrence is above 0.
        """

    @abstractmethod
    def observed_cells(self, model: NullModel, block: int) -> Columns:
        """Count the block's observed pairs, and return every column of its cells except the statistics."""

    @abstractmethod
    def cells_fit(self, model: NullModel, block: int, cells: Columns) -> bool:
        """Say whether a stored block's key columns are in order and safe for the kernels to index by."""

    @abstractmethod
    def pairs_of_cells(
        self, model: NullModel, block: int, cells: Columns, min_cooc: int
    ) -> Iterator[PairsAndCells]:
        """Yield, in portions, the block's pairs that share ``min_cooc`` users or more, with their cells."""

    @abstractmethod
    def focused_pairs(self, model: NullModel, block: int, cells: Columns, focus: Focus) -> np.ndarray:
        """Return the number of each cell's pairs that ``focus`` has."""

    @abstractmethod
    def item_keys(self, model: NullModel) -> np.ndarray:
        """Return the value that stands for each item in the ``group_columns``."""

    # Filling the table

    @abstractmethod
    def is_filled(self, model: NullModel, settings: Settings, found: Sampled | None) -> bool:
        """Say whether the stored statistics, which ``found`` describes, are all that the settings ask for.

        This is called before any work starts, so it also raises InputError for what can never be met.
        """

    @abstractmethod
    def fill(
        self,
        folder: SampleStore,
        model: NullModel,
        budget: Budget,
        counted: Counted,
        settings: Settings,
        former: Sampled | None,
    ) -> Sampled:
        """Commit the statistics to ``null_stats``, whose cells already exist, and say how exact they are.

        ``former`` is what the last finished call returned. A call that was killed must be safe to repeat.
        """

    @abstractmethod
    def statistics_fit(self, model: NullModel, cells: Columns, samples: int) -> bool:
        """Say whether the stored statistics are possible. ``cells`` may hold only some of the columns."""

    def observations_per_sample(
        self, model: NullModel, degree_a: np.ndarray, degree_b: np.ndarray
    ) -> np.ndarray:
        """Return how many observations one random graph gives to each of the groups with these degrees."""
        return np.ones(len(degree_a), np.int64)

    # The null distribution of each cell

    @abstractmethod
    def mean(self, model: NullModel, cells: Columns) -> np.ndarray:
        """Return the co-occurrence that is expected by chance."""

    @abstractmethod
    def mean_and_std(self, model: NullModel, cells: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected co-occurrence and its standard deviation."""

    @abstractmethod
    def p_value(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        """Return the column ``p_value`` or ``p_lower``."""

    @abstractmethod
    def p_columns(self, model: NullModel, cells: Columns) -> Columns:
        """Return the columns ``p_value``, ``p_lower``, ``p_tail`` and ``p_tail_lower``."""

    @abstractmethod
    def smooth_p(self, model: NullModel, cells: Columns, way: int) -> np.ndarray:
        """Return the computed or else the fitted tail at any ``cooc``. NaN means that there is neither."""

    @abstractmethod
    def tail_p(self, model: NullModel, cells: Columns, way: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the best estimate of the tail, and the `Source` of each value."""

    @abstractmethod
    def tested_tails(self, model: NullModel, cells: Columns, test: SignificanceTest) -> Columns:
        """Return the side on which each cell is tested (``sign``), its tail there (``p``) and its ``source``.

        A tail above the test's level need not be exact.
        """

    def ranking_p(self, model: NullModel, cells: Columns) -> np.ndarray:
        """Return the upper tail by which the thesis's ranking, ``fdsm``, orders the pairs."""
        return self.p_value(model, cells, 1)

    def is_unreached(self, cells: Columns, way: int) -> np.ndarray:
        """Return a mask of the cells whose `p_value` is only a bound, which more samples would lower."""
        return np.zeros(len(cells["cooc"]), bool)
