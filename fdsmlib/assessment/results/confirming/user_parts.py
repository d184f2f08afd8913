"""Give a task all users of a run, in parts that fit its memory and never split a unit."""

from __future__ import annotations

import io
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fdsmlib.assessment.null.divided.user_parts import checked_edges, count_parts
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.graph import Graph, grouped
from fdsmlib.store.place import Place
from fdsmlib.store.snapshot import Snapshot


@dataclass(frozen=True)
class Users:
    """Where a run's users are stored."""

    edges: Snapshot
    has_units: bool

    @classmethod
    def of(cls, run: StoredRun) -> Users:
        return cls(run.snapshot("edges"), run.record.input.units > 0)

    def in_parts(self, engine: Engine, model: NullModel, scratch: Place) -> list[Place]:
        """Write a divided graph's parts to files in ``scratch``. A graph that tasks hold whole needs none."""
        graph = model.degrees
        if isinstance(graph, Graph):
            return []
        job = _Job(scratch, graph.n_users, graph.n_items, count_parts(engine, graph.n_edges), self.has_units)
        files = engine.shuffle(_by_part, _write_part, job, self.edges.parts(), job.n_parts)
        return [files[part] for part in sorted(files)]


def read_parts(model: NullModel, files: list[Place]) -> Iterator[Graph]:
    """Yield the parts, given what `Users.in_parts` returned. Their items keep the graph's numbers."""
    if isinstance(model.degrees, Graph):
        yield model.degrees
    for file in files:
        with np.load(io.BytesIO(file.read_bytes())) as stored:
            yield Graph(stored["starts"], stored["items"], model.degrees.n_items, units=stored["units"])


@dataclass(frozen=True)
class _Job:
    scratch: Place
    n_users: int
    n_items: int
    n_parts: int
    has_units: bool


def _by_part(job: _Job, edges: Snapshot) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a row of edges as `checked_edges` gives them and, if there are units, a row of those."""
    for keys, *units in checked_edges(edges, job.n_users, job.n_items, ["unit_key"] * job.has_units):
        columns, owners = np.stack([keys, *units]), units[0] if units else keys >> 32
        yield from ((part, columns[:, rows]) for part, rows in grouped(owners % job.n_parts))


def _write_part(job: _Job, _part: int, pieces: Iterator[np.ndarray]) -> Place:
    columns = np.concatenate(list(pieces), axis=1)
    columns = columns[:, np.argsort(columns[0], kind="stable")]
    starts = np.flatnonzero(np.diff(columns[0] >> 32, prepend=-1, append=-1))
    units = np.unique(columns[-1, starts[:-1]], return_inverse=True)[1].astype(np.int32)
    content, file = io.BytesIO(), job.scratch / uuid.uuid4().hex
    np.savez(content, starts=starts, items=columns[0].astype(np.int32), units=units)
    file.write_bytes(content.getvalue())
    return file
