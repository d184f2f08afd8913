"""The curveball sampler. One step is a round, in which all users trade items in pairs or in groups."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from fdsmlib.assessment.null.samplers.interface import Chain, Sampler
from fdsmlib.graph import Graph

_FEWEST_USERS = 1000
_MOST_CLASHES = 0.125
_MOST_HEAD_ITEMS = 48


class CurveballSampler(Sampler):
    name = "curveball"
    step_noun = "round"
    description = (
        "the curveball algorithm (Strona et al. 2014), pairing nodes of similar degree in most rounds"
    )
    references: ClassVar[Mapping[str, str]] = {
        "Strona et al. 2014": "Strona, G., Nappo, D., Boccacci, F., Fattorini, S. and San-Miguel-Ayanz, J. "
        "(2014). A fast and unbiased procedure to randomize ecological binary matrices with fixed row and "
        "column totals. Nature Communications 5, 4114."
    }

    def new_chain(self, graph: Graph, in_groups: bool = False) -> Chain:
        from fdsmlib.kernels.curveball import Curveball
        from fdsmlib.kernels.group_trades import GroupTrades

        return GroupTrades(graph) if in_groups else Curveball(graph)

    def suits_groups(self, graph: Graph) -> bool:
        """Pairs are better if many exchanges would be refused, or if they trade many items as bits."""
        from fdsmlib.kernels.curveball import head_words

        in_heads = int(graph.item_degrees[: 64 * head_words(graph)].sum())
        if graph.n_users < _FEWEST_USERS or in_heads > _MOST_HEAD_ITEMS * graph.n_users:
            return False
        if graph.strata is None:
            clashes = _clashes(graph.user_degrees, graph.item_degrees)
        else:
            clashes = sum(
                _clashes(degrees, np.unique(items, return_counts=True)[1])
                for degrees, items in graph.by_stratum()
            )
        # The last digit may differ between processors. Rounding keeps it from deciding anything.
        return round(clashes / graph.n_edges, 6) <= _MOST_CLASHES

    def describe(self, in_groups: bool) -> str:
        if not in_groups:
            return self.description
        return (
            "a variant of the curveball algorithm (Strona et al. 2014), in which random groups of 64 nodes "
            "shuffle their edges and refuse any exchange that would repeat one"
        )

    def chain_bytes(self, graph: Graph) -> int:
        # The most popular items are kept as bits, and each 8-byte word of those stands for 0.4 edges or more.
        bits = min(20 * graph.n_edges, graph.n_users * graph.n_items // 8)
        return 8 * graph.n_edges + bits + 36 * graph.n_users + 8 * graph.n_items

    def step_seconds(self, graph: Graph, in_groups: bool = False) -> float:
        return (8 if in_groups else 1.5) * graph.n_edges / 1e9

    def steps_per_pass(self, graph: Graph) -> int:
        return 1

    def thesis_steps(self, graph: Graph) -> int:
        return math.ceil(2 * math.log(graph.n_edges))

    def thesis_note(self, steps: int) -> str:
        return f"--steps thesis is 2 ln m = {steps} rounds here: they touch an edge as often as m ln m swaps."


def _clashes(user_degrees: np.ndarray, item_degrees: np.ndarray) -> float:
    """Estimate how many edges, if each were offered to the user of a random edge, that user has already."""
    edges = int(user_degrees.sum())
    by_user, by_item = (np.bincount(degrees, degrees) for degrees in (user_degrees, item_degrees))
    of_items = np.flatnonzero(by_item)
    clashes = (
        by_user[k] * np.sum(by_item[of_items] * k * of_items / (edges + k * of_items))
        for k in np.flatnonzero(by_user)
    )
    return float(sum(clashes)) / max(edges, 1)
