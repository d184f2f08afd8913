"""Correct p-values for multiple testing, when they lie in blocks on the workers.

Usually the driver gathers the distinct p-values that can pass, and adjusts them. If those are too many, they
are cut into ranges. A task adjusts each range, and the driver passes on only one number between ranges: the
running minimum of Benjamini and Hochberg, or the running maximum of Holm.
"""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple, Protocol

import numpy as np

from fdsmlib.assessment.null.blocks import cut_rows
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.engines.interface import deal
from fdsmlib.kernels.tally import add_sparse
from fdsmlib.store.place import Place

Tally = tuple[np.ndarray, np.ndarray]
"""Ascending p-values, and the number of pairs that have each.

A p-value is kept as the integer with the same bits, because such integers sort just as positive floats do.
"""
PValues = tuple[np.ndarray, np.ndarray]
"""P-values in any order, and the number of pairs that have each."""
DROPPED_BITS = 48
"""Dropping these low bits of a p-value gives its bin in the coarse histogram."""
_VALUES_PER_RANGE = 1 << 20
_TASKS_PER_WORKER = 4


def adjust(p: np.ndarray, pairs: np.ndarray, tests: int, correction: str, before: int = 0) -> np.ndarray:
    """Return the adjusted p-values (q-values) for the smallest p-values in a family of so many ``tests``.

    ``p`` holds distinct values in ascending order, and ``pairs`` says how many tests have each of them.
    ``before`` is the number of tests with a smaller p-value that are left out.
    """
    ranks = before + np.cumsum(pairs)
    if correction == "bh":
        p = np.minimum.accumulate((p * (tests / ranks))[::-1])[::-1]
    elif correction == "holm":
        p = np.maximum.accumulate(p * (tests - ranks + pairs))
    elif correction == "bonferroni":
        p = p * tests
    return np.minimum(p, 1)


def passing_bound(bins: np.ndarray, pairs: np.ndarray, tests: int, alpha: float) -> int:
    """Return, as bits, a bound below which every p-value that can pass lies, given the coarse histogram.

    Whatever passes another correction also passes Benjamini-Hochberg, so its bound serves for all.
    """
    reachable = bins[(bins << DROPPED_BITS).view(np.float64) <= alpha * np.cumsum(pairs) / tests]
    return (int(reachable.max(initial=0)) + 1) << DROPPED_BITS


def tally(keys: np.ndarray, pairs: np.ndarray) -> Tally:
    keys, which = np.unique(keys, return_inverse=True)
    return keys, np.bincount(which, pairs, len(keys)).astype(np.int64)


def merge(one: Tally, other: Tally) -> Tally:
    return add_sparse(*one, *other)


@dataclass(frozen=True)
class Histogram:
    """The coarse bins of the p-values up to a test's level. Those of several blocks add up with ``+``."""

    bins: np.ndarray
    pairs: np.ndarray
    values: np.ndarray
    """How many pairs each bin has, and how many p-values stand for them."""

    @classmethod
    def of(cls, p: np.ndarray, pairs: np.ndarray, alpha: float) -> Histogram:
        small = p <= alpha
        bins, which, values = np.unique(p[small].view(np.int64) >> DROPPED_BITS, False, True, True)
        return cls(bins, np.bincount(which, pairs[small], len(bins)).astype(np.int64), values)

    def __add__(self, other: Histogram) -> Histogram:
        bins, pairs = add_sparse(self.bins, self.pairs, other.bins, other.pairs)
        return Histogram(bins, pairs, add_sparse(self.bins, self.values, other.bins, other.values)[1])


class Level(Protocol):
    @property
    def alpha(self) -> float: ...
    @property
    def correction(self) -> str: ...


def correct(
    engine: Engine,
    p_of: Callable[[int], PValues],
    blocks: Sequence[int],
    tests: int,
    level: Level,
    scratch: Place,
    histogram: Histogram | None = None,
) -> Passed:
    """Correct for so many ``tests`` the p-values that ``p_of`` gives for each block, on a worker.

    Any other tests are taken to have larger p-values. ``histogram`` saves a pass if the caller has it.
    """
    found = histogram or reduce(add, engine.map(partial(_histogram, level.alpha), p_of, blocks))
    if level.correction == "none":
        return Passed(int(found.pairs.sum()), None, {}, level.alpha)
    bound = passing_bound(found.bins, found.pairs, tests, level.alpha)
    family = Family(partial(_tally_below, p_of, bound), blocks, tests, level.correction, level.alpha)
    ranges = cut_ranges(found.bins, found.pairs, found.values, bound)
    return passing_by_range(engine, family, ranges, scratch) if len(ranges) > 1 else passing(engine, family)


def _histogram(alpha: float, p_of: Callable[[int], PValues], block: int) -> Histogram:
    return Histogram.of(*p_of(block), alpha)


def _tally_below(p_of: Callable[[int], PValues], below: int, block: int) -> Tally:
    p, pairs = p_of(block)
    bits = p.view(np.int64)
    heartbeat()
    return tally(bits[bits < below], pairs[bits < below])


@dataclass(frozen=True)
class Family:
    """The tests that are corrected together."""

    tally_of: Callable[[int], Tally]
    """Gives a block's p-values below the `passing_bound`. It is called on a worker."""
    blocks: Sequence[int]
    tests: int
    correction: str
    alpha: float


@dataclass(frozen=True)
class Passed:
    """The tests that pass."""

    pairs: int
    values: np.ndarray | None
    """A row of the ascending p-values that pass, and a row of their q-values. None without a correction."""
    files: Mapping[int, Place]
    """For a block that is listed here, the file that holds its own ``values``."""
    largest: float
    """A p-value passes if it is at most this."""

    def adjusted(self, block: int, p: np.ndarray) -> np.ndarray:
        """Return the q-values for some p-values of a block. Those that do not pass get 1."""
        if self.values is None:
            return p
        values = pickle.loads(self.files[block].read_bytes()) if block in self.files else self.values
        return np.append(values[1], 1.0)[np.searchsorted(values[0], p)]


def passing(engine: Engine, family: Family) -> Passed:
    """Adjust the family's p-values on the driver."""
    bits, pairs = engine.reduce(_tallies, merge, lambda _family, _key, total: total, family, family.blocks)[0]
    q = adjust(bits.view(np.float64), pairs, family.tests, family.correction)
    passes = q <= family.alpha
    values = np.stack([bits.view(np.float64)[passes], q[passes]])
    return Passed(int(pairs[passes].sum()), values, {}, float(values[0].max(initial=0)))


def _tallies(family: Family, blocks: list[int]) -> Iterator[tuple[int, Tally]]:
    return ((0, family.tally_of(block)) for block in blocks)


class Range(NamedTuple):
    first_bits: int
    pairs_before: int


def cut_ranges(bins: np.ndarray, pairs: np.ndarray, values: np.ndarray, bound: int) -> list[Range]:
    """Cut the p-values below ``bound``, given how many pairs and how many values each coarse bin has."""
    firsts = cut_rows(values[bins << DROPPED_BITS < bound], _VALUES_PER_RANGE)[:-1]
    return list(
        map(Range, (bins[firsts] << DROPPED_BITS).tolist(), (np.cumsum(pairs) - pairs)[firsts].tolist())
    )


def passing_by_range(engine: Engine, family: Family, ranges: Sequence[Range], scratch: Place) -> Passed:
    """Adjust the family's p-values on the workers, which leave them in files of the ``scratch`` folder."""
    job, tasks = _Job(family, ranges, scratch), _TASKS_PER_WORKER * engine.workers
    adjusted = engine.shuffle(_by_range, _adjust_range, job, deal(family.blocks, tasks), len(ranges))
    files, lowest, highest = zip(*(adjusted[key] for key in sorted(adjusted)), strict=True)
    floors, ceilings = np.zeros(len(files)), np.ones(len(files))
    if family.correction == "bh":
        ceilings[:-1] = np.minimum.accumulate(lowest[:0:-1])[::-1]
    elif family.correction == "holm":
        floors[1:] = np.maximum.accumulate(highest[:-1])
    limited = list(zip(files, floors.tolist(), ceilings.tolist(), strict=True))
    saved = engine.shuffle(_by_block, _save_block, job, limited, tasks)
    files_of_blocks = {block: file for block, (file, _, _) in saved.items()}
    pairs, largest = sum(own[1] for own in saved.values()), max((own[2] for own in saved.values()), default=0)
    return Passed(pairs, np.empty((2, 0)), files_of_blocks, largest)


@dataclass(frozen=True)
class _Job:
    family: Family
    ranges: Sequence[Range]
    scratch: Place

    def save(self, content: object) -> Place:
        file = self.scratch / uuid.uuid4().hex
        file.write_bytes(pickle.dumps(content))
        return file


class _Piece(NamedTuple):
    """The p-values of one block within one range."""

    block: int
    bits: np.ndarray
    pairs: np.ndarray


def _by_range(job: _Job, blocks: list[int]) -> Iterator[tuple[int, _Piece]]:
    for block in blocks:
        bits, pairs = job.family.tally_of(block)
        ends = [*np.searchsorted(bits, [own.first_bits for own in job.ranges]), len(bits)]
        for key, (first, stop) in enumerate(pairwise(ends)):
            if first < stop:
                yield key, _Piece(block, bits[first:stop], pairs[first:stop])


def _adjust_range(job: _Job, key: int, arriving: Iterator[_Piece]) -> tuple[Place, float, float]:
    """Save the pieces with q-values computed from this range only. Also return the lowest and the highest."""
    pieces, family = list(arriving), job.family
    bits, pairs = tally(
        np.concatenate([own.bits for own in pieces]), np.concatenate([own.pairs for own in pieces])
    )
    q = adjust(bits.view(np.float64), pairs, family.tests, family.correction, job.ranges[key].pairs_before)
    return job.save([(piece, q[np.searchsorted(bits, piece.bits)]) for piece in pieces]), q[0], q[-1]


def _by_block(job: _Job, task: tuple[Place, float, float]) -> Iterator[tuple[int, tuple[np.ndarray, int]]]:
    file, floor, ceiling = task
    for piece, own_q in pickle.loads(file.read_bytes()):
        q = own_q.clip(floor, ceiling)
        if (passes := q <= job.family.alpha).any():
            values = np.stack([piece.bits.view(np.float64)[passes], q[passes]])
            yield piece.block, (values, int(piece.pairs[passes].sum()))


def _save_block(
    job: _Job, _block: int, arriving: Iterator[tuple[np.ndarray, int]]
) -> tuple[Place, int, float]:
    pieces, pairs = zip(*sorted(arriving, key=lambda piece: piece[0][0, 0]), strict=True)
    return job.save(np.concatenate(pieces, axis=1)), sum(pairs), float(pieces[-1][0, -1])
