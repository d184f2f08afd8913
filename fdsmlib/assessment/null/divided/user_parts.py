"""Regroup the table ``edges`` into files of whole users, whatever its own files and order are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import add

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.divided import list_files
from fdsmlib.engines import Engine, heartbeat
from fdsmlib.graph import Graph, Outline, grouped
from fdsmlib.kernels.summed_lists import Lists, copy_lists
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import Snapshot

_COLUMNS = ("user_index", "item_index")
_MOST_EDGES, _FEWEST_EDGES = 1 << 21, 1 << 12
_PARTS_PER_WORKER = 4
_MOST_NEIGHBOURS = 1024


@dataclass(frozen=True)
class _Job:
    folder: Place
    n_users: int
    n_items: int
    n_parts: int

    def part_of(self, users: np.ndarray) -> np.ndarray:
        """Deal out short runs of users, since the degree often goes with the id."""
        run = min(max(self.n_users // (64 * self.n_parts), 1), _MOST_NEIGHBOURS)
        return users // run % self.n_parts


def write_parts(
    engine: Engine, edges: Snapshot, n_users: int, item_degrees: np.ndarray, folder: Place
) -> tuple[list[Place], Outline]:
    """Write the parts into ``folder`` and check them. Return them, and the graph's outline."""
    n_edges, n_items = int(item_degrees.sum()), len(item_degrees)
    job = _Job(folder, n_users, n_items, count_parts(engine, n_edges))
    engine.shuffle(_by_part, _write_part, job, edges.parts(), job.n_parts)
    parts = list(list_files.finished(folder).values())
    edges.check(len(parts) > 0, "it has no rows")
    outline = engine.reduce(_outlines, add, lambda _n_items, _key, total: total, n_items, parts)[0]
    edges.check(
        np.array_equal(outline.item_degrees, item_degrees) and np.all(np.diff(item_degrees) <= 0),
        "its edges do not give the degrees in the table 'items'",
    )
    edges.check(item_degrees.min() > 0 and outline.n_users == n_users, "a user or an item has no edge")
    return parts, outline


def count_parts(engine: Engine, n_edges: int) -> int:
    """Return the number of parts that keeps the workers busy, and each part small."""
    return max(-(-n_edges // _MOST_EDGES), min(_PARTS_PER_WORKER * engine.workers, n_edges // _FEWEST_EDGES))


def checked_edges(
    edges: Snapshot, n_users: int, n_items: int, more: Sequence[str] = ()
) -> Iterator[list[np.ndarray]]:
    """Yield batches of the edges as keys, followed by ``more`` of their columns.

    A key has the user in its upper 32 bits, and the item in its lower ones.
    """
    for batch in filter(len, edges.batches([*_COLUMNS, *more])):
        heartbeat()
        for name in batch.schema.names:
            edges.check(not batch[name].null_count, f"its column {name!r} has null values")
        users, items, *others = (to_numpy(column.cast(pa.int64())) for column in batch.columns)
        edges.check(users.min() >= 0 and users.max() < n_users, "it names a user that the run lacks")
        edges.check(items.min() >= 0 and items.max() < n_items, "it names an item that the run lacks")
        yield [users << 32 | items, *others]


def _by_part(job: _Job, edges: Snapshot) -> Iterator[tuple[int, np.ndarray]]:
    for (keys,) in checked_edges(edges, job.n_users, job.n_items):
        yield from ((part, keys[rows]) for part, rows in grouped(job.part_of(keys >> 32)))


def _write_part(job: _Job, part: int, pieces: Iterator[np.ndarray]) -> None:
    keys = np.concatenate(list(pieces))
    keys.sort(kind="stable")
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.flatnonzero(np.diff(keys >> 32, prepend=-1, append=-1))
    list_files.write(job.folder, part, [Lists(np.diff(starts), keys.astype(np.uint32))])


def _outlines(n_items: int, parts: list[Place]) -> Iterator[tuple[int, Outline]]:
    for part in parts:
        heartbeat()
        yield 0, outline_of(list_files.read(part), n_items)


def outline_of(users: Lists, n_items: int) -> Outline:
    return Outline.of(Graph(users.starts(), users.words.view(np.int32), n_items))


def chosen_lists(users: Lists, starts: np.ndarray, chosen: np.ndarray) -> Lists:
    """Return the users with these numbers. ``starts`` is ``users.starts()``."""
    lengths = users.lengths[chosen]
    words = np.empty(int(lengths.sum(dtype=np.int64)), np.uint32)
    copy_lists(starts, users.words, chosen, words)
    return Lists(lengths, words)


def users_from_degree(engine: Engine, parts: Sequence[Place], least: int) -> Lists:
    """Collect the users that have at least this degree. The caller knows that they are few."""
    return Lists.joined(engine.map(partial(_users_from_degree, least), None, parts))


def _users_from_degree(least: int, _shared: None, part: Place) -> Lists:
    users = list_files.read(part)
    return chosen_lists(users, users.starts(), np.flatnonzero(users.lengths >= least))
