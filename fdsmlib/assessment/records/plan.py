"""The sampling plan: the parameters that make a run reproducible.

The plan follows from the graph and the statistical settings alone. It never depends on timing, the
processor, the engine or the memory budget.
"""

from dataclasses import dataclass

ANALYTIC = "analytic"
"""The name of the estimator that draws no samples."""
POOLED = "pooled"
"""The name of the estimator that draws samples unless another is named."""
USUAL_CHAINS = 20
"""The chains that every automatic run has at least. A chain is one task."""


@dataclass(frozen=True)
class Plan:
    estimator: str
    sampler: str
    seed: int
    burn_in: int
    """The steps that a chain takes before its first sample."""
    gap: int
    """The steps between two samples of a chain."""
    chain_length: int
    """The samples that one chain gives."""
    min_samples: int
    """The samples that an automatic run draws before it may stop."""
    min_cooc: int
    """The least co-occurrence that a pair needs to have statistics. It is 0 if every pair has them."""
    representatives: list[int]
    """How many items of each degree a sample counts, from the highest degree down. Empty if it counts all."""
    blocks: list[int]
    """The first item of each block of rows, followed by the number of items."""
    random_representatives: bool = False
    """Whether the representatives are drawn at random. In format 1 they are the first ids of each degree."""
    computed_tail: bool = False
    """Whether ``p_tail`` comes from the computed null. It never does in format 1."""
    in_groups: bool = False
    """Whether the sampler's users trade in groups, and not in pairs. They never do in format 1."""
    chains: int = 0
    """How many chains an automatic run adds at a time. It is 0 unless ``--chains`` raised their number."""
    heavy_tail: bool = False
    """Whether a fitted tail is the heavy one of ``kernels.tails``. It never is in formats 1 and 2."""
    small_strata: bool = False
    """Whether the results rest on exact or sampled nulls of small strata. Format 2 has the saddlepoint's."""

    @property
    def draws_samples(self) -> bool:
        return self.estimator != ANALYTIC

    @property
    def n_blocks(self) -> int:
        return len(self.blocks) - 1
