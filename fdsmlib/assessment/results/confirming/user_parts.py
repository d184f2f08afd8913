"""Give a task all users of a run, in parts that fit its memory and never split a unit."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from dataclasses import dataclass

from fdsmlib.assessment.null.divided.user_parts import read_part, regroup
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.engines import Engine
from fdsmlib.graph import Graph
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
        graph, folder = model.degrees, scratch / uuid.uuid4().hex
        if isinstance(graph, Graph):
            return []
        units = "unit_key" if self.has_units else "user_index"
        return regroup(engine, self.edges, graph.n_users, graph.item_degrees, folder, units)


def read_parts(model: NullModel, files: list[Place]) -> Iterator[Graph]:
    """Yield the parts, given what `Users.in_parts` returned. Their items keep the graph's numbers."""
    if isinstance(model.degrees, Graph):
        yield model.degrees
    for file in files:
        yield read_part(file, model.degrees.n_items, has_units=True)
