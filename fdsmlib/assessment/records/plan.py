"""The sampling plan: the parameters that make a run reproducible.

The plan follows from the graph and the statistical settings alone. It never depends on timing, the
processor, the engine or the memory budget.
"""

from dataclasses import dataclass

USUAL_CHAINS = 20
"""The chains that every automatic run has at least. A chain is one task."""


@dataclass(frozen=True)
class Plan:
    null: str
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
    """The samples that an automatic run draws before it may stop. It is 0 if the null is computed."""
    min_cooc: int
    """The least co-occurrence that a pair needs to have statistics. It is 0 if every pair has them."""
    representatives: list[int]
    """How many items of each degree a sample counts, from the highest degree down. Empty if it counts all."""
    blocks: list[int]
    """The first item of each block of rows, followed by the number of items."""
    computed_tail: bool
    """Whether ``p_tail`` may come from the computed null. A sampled run uses it only where it is accurate."""
    in_groups: bool
    """Whether the sampler's users trade in groups, and not in pairs. The steps were measured for that."""
    chains: int
    """How many chains an automatic run adds at a time. It is 0 unless ``--chains`` raised their number."""
    heavy_tail: bool = True
    """Whether a fitted tail is the heavy one of ``kernels.tails``."""
    small_strata: bool = True
    """Whether the stored results rest on exact or sampled nulls of small strata, as they should."""

    @property
    def draws_samples(self) -> bool:
        return self.min_samples > 0

    @property
    def n_blocks(self) -> int:
        return len(self.blocks) - 1
