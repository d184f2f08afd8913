"""The sampler of John's thesis (2015). One step is one attempt to exchange the items of two edges."""

from __future__ import annotations

import math

from fdsmlib.assessment.null.samplers.interface import Chain, Sampler
from fdsmlib.graph import Graph


class SwapSampler(Sampler):
    name = "swap"
    step_noun = "swap"
    description = "single edge swaps"

    def new_chain(self, graph: Graph, in_groups: bool = False) -> Chain:
        from fdsmlib.kernels.swap import Swap

        return Swap(graph)

    def chain_bytes(self, graph: Graph) -> int:
        from fdsmlib.kernels.swap import table_words

        words, _ = table_words(graph.n_users, graph.n_items, graph.n_edges)
        return (12 if graph.strata is None else 20) * graph.n_edges + 8 * words

    def step_seconds(self, graph: Graph, in_groups: bool = False) -> float:
        return 20 / 1e9

    def steps_per_pass(self, graph: Graph) -> int:
        return (graph.n_edges + 1) // 2

    def thesis_steps(self, graph: Graph) -> int:
        return math.ceil(graph.n_edges * math.log(graph.n_edges))

    def fewest_steps(self, graph: Graph) -> int:
        return math.ceil(graph.n_users * math.log(graph.n_users))

    def refusal(self, graph: Graph) -> str | None:
        if graph.n_edges >= 2**32:
            return "The swap sampler takes fewer than 2³² edges. Use --sampler curveball."
        return None
