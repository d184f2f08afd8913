"""`Baskets`, the packed form in which edges pass through Spark, and how they are cut by ranges of users.

Here users and items are the graph's, so they are swapped if pairs of the input's users are wanted.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from fdsmlib.graph import Graph
from fdsmlib.readers.buffers import from_indices, from_numpy, to_numpy
from fdsmlib.readers.columns.ids import Coded, as_integers, id_order
from fdsmlib.readers.columns.spelling import are_plain_integers, without_case
from fdsmlib.readers.columns.voting import case_folded

_MERGED_FROM = 4_000_000
_SAMPLED_IDS, _MOST_SAMPLED_IDS = 500, 400_000


@dataclass(frozen=True)
class Baskets:
    """Some users, each with numbered items.

    Attributes
    ----------
    ids, degrees, items
        Each user has the next ``degrees`` entries of ``items``. A user whose rows were all filtered has none.
    votes
        Until spellings are merged for ``--fold-case``, two rows of counts: the rows that have each id, and
        those of them that were not skipped.
    units
        In the finished parts of a graph with units, the name of each user's unit, or null.
    """

    ids: pa.Array
    degrees: np.ndarray
    items: np.ndarray
    votes: np.ndarray | None = None
    units: pa.Array | None = None

    @classmethod
    def of_edges(cls, users: Coded, items: np.ndarray, votes: np.ndarray | None = None) -> Baskets:
        """Group edges by user, with each user's items ascending and without repeats."""
        graph = Graph.from_edges(users.codes, items, len(users.values), 0)
        return cls(users.values, graph.user_degrees.astype(np.int32), graph.items, votes)

    @classmethod
    def joined(cls, pieces: Sequence[Baskets]) -> Baskets:
        """Put pieces end to end. A user who is in several is then listed several times."""
        votes = [piece.votes for piece in pieces if piece.votes is not None]
        return cls(
            pa.concat_arrays([piece.ids for piece in pieces]),
            np.concatenate([piece.degrees for piece in pieces]),
            np.concatenate([piece.items for piece in pieces]),
            np.hstack(votes) if votes else None,
        )

    @classmethod
    def merged(cls, pieces: Iterable[Baskets]) -> Baskets:
        """Merge the pieces as they arrive, so that edges which many of them repeat do not pile up."""
        held: list[Baskets] = []
        size, limit = 0, _MERGED_FROM
        for piece in pieces:
            if size > limit:
                held = [cls.joined(held)._by_id()]
                size, limit = held[0].size, max(limit, 2 * held[0].size)
            held.append(piece)
            size += piece.size
        whole = cls.joined(held)
        del held
        return whole._by_id()

    @property
    def size(self) -> int:
        return len(self.ids) + len(self.items)

    def edge_users(self) -> Coded:
        return Coded(np.repeat(np.arange(len(self.ids), dtype=np.int32), self.degrees), self.ids)

    def graph(self, n_items: int) -> Graph:
        return Graph(np.append(0, np.cumsum(self.degrees, dtype=np.int64)), self.items, n_items)

    def take(self, users: np.ndarray) -> Baskets:
        if np.array_equal(users, np.arange(len(self.ids))):
            return self
        lists = pa.LargeListArray.from_arrays(from_numpy(self.graph(0).starts), from_numpy(self.items))
        items = to_numpy(lists.take(from_numpy(users)).flatten(), np.int32)
        votes = None if self.votes is None else self.votes[:, users]
        return Baskets(self.ids.take(from_numpy(users)), self.degrees[users], items, votes)

    def where(self, is_kept: np.ndarray) -> Baskets:
        return self.take(np.flatnonzero(is_kept))

    def case_folded(self) -> Baskets:
        """Merge the spellings of each user, which must all be here, and drop the users of skipped rows."""
        if self.votes is None:
            return self
        spellings = Coded(np.arange(len(self.ids), dtype=np.int32), self.ids)
        merged = self._by(case_folded(spellings, self.votes[0]))
        assert merged.votes is not None
        return replace(merged, votes=None).where(merged.votes[1] > 0)

    def _by_id(self) -> Baskets:
        if (numbers := as_integers(self.ids)) is not None:
            distinct, codes = np.unique(numbers, return_inverse=True)
            return self._by(Coded(codes.astype(np.int32), from_numpy(distinct).cast(pa.string())))
        encoded = self.ids.dictionary_encode()
        return self._by(Coded(from_indices(encoded.indices), encoded.dictionary))

    def _by(self, users: Coded) -> Baskets:
        """Merge the entries that have the same value in ``users``."""
        votes = None
        if self.votes is not None:
            votes = np.array(
                [np.bincount(users.codes, row, len(users.values)) for row in self.votes], np.int64
            )
        return Baskets.of_edges(Coded(np.repeat(users.codes, self.degrees), users.values), self.items, votes)


@dataclass(frozen=True)
class IdSample:
    """Users' ids, each with a weight: the number of edges and ids that it stands for.

    ``are_numbers`` says whether all users with an edge, sampled or not, have plain integers for ids.
    """

    ids: pa.Array
    weights: np.ndarray
    are_numbers: bool

    @classmethod
    def of(cls, baskets: Baskets) -> IdSample:
        are_numbers = bool(are_plain_integers(baskets.ids)[baskets.degrees > 0].all())
        return cls(baskets.ids, baskets.degrees + 1.0, are_numbers)._thinned(_SAMPLED_IDS)

    def __add__(self, other: IdSample) -> IdSample:
        ids, weights = pa.concat_arrays([self.ids, other.ids]), np.append(self.weights, other.weights)
        both = IdSample(ids, weights, self.are_numbers and other.are_numbers)
        return both._thinned(_MOST_SAMPLED_IDS // 2) if len(ids) > _MOST_SAMPLED_IDS else both

    def _thinned(self, count: int) -> IdSample:
        if len(self.ids) <= count:
            return self
        ends = np.cumsum(self.weights)
        # A random place in each step, since every chunk of a regular input might give the same ids otherwise.
        places = (np.arange(count) + np.random.default_rng(int(ends[-1])).random(count)) * (ends[-1] / count)
        chosen, times = np.unique(np.searchsorted(ends[:-1], places), return_counts=True)
        return IdSample(self.ids.take(from_numpy(chosen)), times * (ends[-1] / count), self.are_numbers)


@dataclass(frozen=True)
class Ranges:
    """Ranges of users' ids in the order of `id_order`. Each but the first starts at one of the ``bounds``.

    With ``ignores_case``, all spellings of an id fall into one range.
    """

    bounds: pa.Array
    as_numbers: bool
    ignores_case: bool

    @classmethod
    def of(cls, sample: IdSample, count: int, ignores_case: bool = False) -> Ranges:
        """Return at most ``count`` ranges with about equally many edges. A user is never divided."""
        keys = without_case(sample.ids) if ignores_case else sample.ids
        as_numbers = sample.are_numbers and not ignores_case
        order = id_order(keys, as_numbers)
        ends = np.cumsum(sample.weights[order])
        firsts = np.searchsorted(ends[:-1], np.arange(1, count) * (ends[-1] / count))
        return cls(keys.take(from_numpy(order[firsts])).unique(), as_numbers, ignores_case)

    def __len__(self) -> int:
        return len(self.bounds) + 1

    def cut(self, baskets: Baskets) -> Iterator[tuple[int, Baskets]]:
        """Yield the number and the users of each range that has any."""
        keys = without_case(baskets.ids) if self.ignores_case else baskets.ids
        order = id_order(keys, self.as_numbers)

        def place(key: pa.Scalar) -> tuple[int, bytes]:
            text = key.as_py().encode()
            return len(text) if self.as_numbers else 0, text

        cuts = [
            bisect_left(order, place(bound), key=lambda at: place(keys[int(at)])) for bound in self.bounds
        ]
        baskets = baskets.take(order)
        starts = baskets.graph(0).starts
        for number, (first, end) in enumerate(pairwise([0, *cuts, len(keys)])):
            if first < end:
                # Pickling a slice of an Arrow array would write all of its buffers.
                ids = pa.concat_arrays([baskets.ids[first:end]])
                votes = None if baskets.votes is None else baskets.votes[:, first:end]
                items = baskets.items[starts[first] : starts[end]]
                yield number, Baskets(ids, baskets.degrees[first:end], items, votes)
