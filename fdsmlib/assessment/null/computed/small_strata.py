"""Sample the strata in which the saddlepoint cannot be trusted, apart from the rest of the graph.

Within a stratum a pair's distribution depends only on its two degrees, so a few items of each degree are
counted. The random stream is fixed, so the result follows from the graph alone, as the computed null must.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import uint64

from fdsmlib.assessment.null.chains import Purpose, new_chain
from fdsmlib.assessment.null.computed.distribution import ComputedNull
from fdsmlib.assessment.null.computed.parts import free_parts
from fdsmlib.assessment.null.computed.tabulated import TabulatedNull, moments, row_of
from fdsmlib.assessment.null.distributions import Histogram
from fdsmlib.graph import Graph
from fdsmlib.kernels.bits import popcount
from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.rng import stream

MOST_USERS = 512
_MOST_CELLS = 1 << 22
"""The entries of all tables together."""
_REPRESENTATIVES = 4
_BURN_IN, _GAP = 300, 3
FEWEST_SAMPLES, _MOST_SAMPLES = 4000, 16_000
_USUAL_WORK, _MOST_WORK = 5 * 10**8, 6 * 10**9
"""The edges that are moved and the words that are counted in all samples. Each takes about a nanosecond."""
_MOST_DRIFT = 0.25
"""How far a pair's means in the two halves of the chain may be apart, in standard deviations."""


@dataclass(frozen=True, eq=False)
class Subgraph:
    """The edges of one stratum. Its items are numbered from 0, by falling degree."""

    user_degrees: np.ndarray
    items: np.ndarray

    @classmethod
    def of(cls, user_degrees: np.ndarray, items: np.ndarray) -> Subgraph:
        _, numbers, degrees = np.unique(items, return_inverse=True, return_counts=True)
        return cls(user_degrees, np.argsort(np.argsort(-degrees, kind="stable"))[numbers])

    @cached_property
    def sides(self) -> tuple[Histogram, Histogram]:
        return Histogram.of(self.user_degrees), Histogram.of(np.bincount(self.items))

    @cached_property
    def outline(self) -> TabulatedNull:
        return TabulatedNull.outlined(*self.sides)

    def exact_null(self) -> ComputedNull | TabulatedNull | None:
        """Return the null if it has a closed form: with two users, or if no co-occurrence can change."""
        if len(self.user_degrees) == 2:
            return self.outline
        return ComputedNull(*self.sides) if all(part.is_fixed for part in free_parts(*self.sides)) else None

    @cached_property
    def counted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two items of each pair that is counted, and the pair's row in `outline`."""
        counts = self.sides[1].counts[::-1]
        classes = np.repeat(np.arange(len(counts), 0, -1), counts)
        firsts = np.repeat(np.cumsum(counts) - counts, counts)
        chosen = np.flatnonzero(np.arange(len(classes)) - firsts < _REPRESENTATIVES)
        b, a = (chosen[side] for side in np.triu_indices(len(chosen), 1))
        return a, b, row_of(classes[a], classes[b], len(counts) + 1)


def samples_for(strata: Sequence[Subgraph]) -> int:
    """Return how many samples these strata get, or 0 if they are too large to be sampled apart."""
    users = [len(stratum.user_degrees) for stratum in strata]
    cells = sum(len(own.sides[1].degrees) ** 2 * int(own.sides[1].degrees[-1]) // 2 for own in strata)
    if max(users) > MOST_USERS or cells > _MOST_CELLS:
        return 0
    moved = (_GAP + 1) * sum(len(stratum.items) for stratum in strata) + 8 * _GAP * sum(users)
    work = moved + sum(len(stratum.counted[0]) for stratum in strata) * (1 + _words(max(users)))
    samples = min(max(_USUAL_WORK // work, FEWEST_SAMPLES), _MOST_SAMPLES)
    return samples if samples * work <= _MOST_WORK else 0


def sampled_nulls(
    strata: Sequence[Subgraph], shapes: Sequence[ComputedNull | None], samples: int
) -> list[TabulatedNull] | None:
    """Return each stratum's null, or None if the chain has not mixed.

    The tails beyond the reach of the samples follow the stratum's entry in ``shapes``, or else its outline.
    """
    nulls = []
    for stratum, shape, halves in zip(strata, shapes, _sample(strata, samples), strict=True):
        if _has_drifted(halves):
            return None
        smooth = stratum.outline
        if shape is not None:
            smooth = smooth.shaped_like(shape, np.unique(stratum.counted[2]))
        nulls.append(smooth.corrected_by(halves.sum(axis=0)))
    return nulls


def _has_drifted(halves: np.ndarray) -> bool:
    n = np.maximum(halves[0].sum(axis=1, keepdims=True), 1)
    (first, first_variance), (second, second_variance) = (moments(half / n) for half in halves)
    # A rare event lasts for several samples, so some dozens of observations may all lie in one half.
    allowed = _MOST_DRIFT * np.sqrt((first_variance + second_variance) / 2) + 50 / n
    return bool(np.any(np.abs(first - second) > allowed))


def _words(users: int) -> int:
    return -(-users // 64)


def _sample(strata: Sequence[Subgraph], samples: int) -> list[np.ndarray]:
    """Return each stratum's counts, indexed by the half of the chain and then like its table."""
    sizes, n_items, n_cells = np.array(
        [(len(own.user_degrees), own.sides[1].total, own.outline.table.size) for own in strata]
    ).T
    user_starts, item_starts, cell_starts = (np.append(0, np.cumsum(n)) for n in (sizes, n_items, n_cells))
    degrees = np.concatenate([own.user_degrees for own in strata])
    numbers = np.repeat(np.arange(len(strata), dtype=np.int32), sizes)
    users = np.repeat(np.arange(len(degrees)), degrees)
    edges = Graph.from_edges(
        users, np.concatenate([own.items for own in strata]), len(degrees), n_items.max()
    )
    graph = Graph(edges.starts, edges.items, int(n_items.max()), numbers)

    a, b, cells = np.hstack(
        [
            np.array(own.counted) * [[1], [1], [own.outline.table.shape[1]]] + [[item], [item], [cell]]
            for own, item, cell in zip(strata, item_starts, cell_starts, strict=False)
        ]
    )
    # Slot 0 takes the edges of the items that are not counted.
    slots, chosen = np.zeros(item_starts[-1], np.uint32), np.union1d(a, b)
    slots[chosen] = 1 + np.arange(len(chosen))
    pairs = np.column_stack([slots[a], slots[b], cells.astype(np.uint32)])
    places = np.column_stack([item_starts[numbers], np.arange(len(degrees)) - user_starts[numbers]])
    bits = np.zeros((len(chosen) + 1, _words(sizes.max())), np.uint64)
    counts = np.zeros((2, cell_starts[-1]), np.int64)

    chain = new_chain(graph, "curveball", in_groups=False)
    chain.restart(stream(0, Purpose.SMALL_STRATA))
    chain.advance(_BURN_IN)
    for half in counts:
        for _ in range(samples // 2):
            chain.advance(_GAP)
            _count(graph.starts, chain.items(), places, slots, pairs, bits, half)
    blocks = np.split(counts, cell_starts[1:-1], axis=1)
    return [block.reshape(2, *own.outline.table.shape) for block, own in zip(blocks, strata, strict=True)]


@kernel
def _count(
    starts: np.ndarray,
    items: np.ndarray,
    places: np.ndarray,
    slots: np.ndarray,
    pairs: np.ndarray,
    bits: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add the co-occurrences of one graph to ``counts``. ``bits`` is room for the users of each slot.

    ``places`` has, for each user, the first entry of its stratum in ``slots``, and its number within the
    stratum. ``pairs`` has two slots, and the entry of ``counts`` for a co-occurrence of 0.
    """
    for slot in range(len(bits)):
        for word in range(bits.shape[1]):
            bits[slot, word] = 0
    for user in range(len(places)):
        first, own_word = uint64(places[user, 0]), uint64(places[user, 1] >> 6)
        bit = uint64(1) << uint64(places[user, 1] & 63)
        for edge in range(starts[user], starts[user + 1]):
            bits[slots[first + uint64(items[uint64(edge)])], own_word] |= bit
    for pair in range(len(pairs)):
        at = uint64(pairs[pair, 2])
        for word in range(bits.shape[1]):
            at += uint64(popcount(bits[pairs[pair, 0], word] & bits[pairs[pair, 1], word]))
        counts[at] += 1
