"""Keyed values in a list on the driver.

They are used in process, under Spark Connect (which has no RDDs), and whenever there is only one block.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fdsmlib.engines.blocks import Blocks
from fdsmlib.engines.frame_values import FrameValues, collect
from fdsmlib.engines.interface import BlockT, Engine, heartbeat
from fdsmlib.engines.keyed import Entries, KeyedValues, Pipe, by_key, in_order

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_Steps = tuple[tuple[Pipe, object], ...]


@dataclass(frozen=True)
class ListedValues(KeyedValues):
    """Each of the ``entries`` is a task of the ``engine``, which applies the ``steps`` to it."""

    engine: Engine
    entries: Sequence[tuple[int, Any]]
    steps: _Steps = ()

    def piped(self, pipe: Pipe, state: object) -> ListedValues:
        return replace(self, steps=(*self.steps, (pipe, state)))

    def shuffled(self, n_tasks: int) -> ListedValues:
        return ListedValues(self.engine, by_key(self.collect()))

    def kept(self) -> KeyedValues:
        return self.engine.spread(in_order(self.collect()), keep=True).values

    def collect(self) -> Entries:
        return self._run(self.entries)

    def stream(self) -> Entries:
        at_a_time = 2 * self.engine.workers
        for first in range(0, len(self.entries), at_a_time):
            yield from self._run(self.entries[first : first + at_a_time])

    def frame(self, schema: pa.Schema) -> DataFrame:
        session = self.engine.session
        assert session is not None, "Only a Spark engine can make a DataFrame."
        entries = FrameValues.of(session, self.entries, self.engine.workers)
        return entries.flat_map(lambda steps, _, entry: _applied(steps, entry), self.steps).frame(schema)

    def _run(self, entries: Sequence[tuple[int, Any]]) -> Entries:
        # A single value is computed on the driver. There is nothing to parallelise, and a small graph may
        # need thousands of rounds, each of which would pay for starting a job.
        if len(self.entries) == 1 or not self.steps:
            return chain.from_iterable(_applied(self.steps, entry) for entry in entries)
        return chain.from_iterable(self.engine.map(_applied, self.steps, entries))


def listed_blocks(engine: Engine, blocks: Sequence[BlockT]) -> Blocks[BlockT]:
    return Blocks(ListedValues(engine, list(enumerate(blocks))), len(blocks))


def collected_block(engine: Engine, frame: DataFrame) -> Blocks[list[pa.RecordBatch]]:
    """Collect a Spark DataFrame on the driver, as a single block."""
    return listed_blocks(engine, [collect(frame).to_batches()])


def _applied(steps: _Steps, entry: tuple[int, Any]) -> list[tuple[int, Any]]:
    entries: Entries = [entry]
    for pipe, state in steps:
        entries = pipe(state, map(_with_heartbeat, entries))
    return list(entries)


def _with_heartbeat(entry: tuple[int, Any]) -> tuple[int, Any]:
    heartbeat()
    return entry
