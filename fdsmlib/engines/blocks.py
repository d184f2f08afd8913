"""Blocks that are held in a list on the driver.

They are used in process, under Spark Connect (which has no RDDs), and whenever there is only one block.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fdsmlib.engines.interface import Blocks, BlockT, Engine, OtherT, ResultT, SharedT, ValueT, heartbeat
from fdsmlib.readers.sources.frames import collect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Step = tuple[Callable[[Any, Any], object], object]
"""A function of (state, block), and its state. The types differ from one step of a chain to the next."""


@dataclass(frozen=True)
class ListedBlocks(Blocks[BlockT]):
    """Blocks in a list. ``BlockT`` is the type of a block after all the steps."""

    engine: Engine
    blocks: Sequence[object]
    steps: tuple[Step, ...] = ()
    """The lazy steps that are still to be applied to each block, in order."""

    @staticmethod
    def of_frame(engine: Engine, frame: DataFrame) -> ListedBlocks[list[pa.RecordBatch]]:
        """Collect a Spark DataFrame on the driver, as a single block."""
        return ListedBlocks(engine, [pa.table(collect(frame), frame.columns).to_batches()])

    def __len__(self) -> int:
        return len(self.blocks)

    def map(self, work: Callable[[Any, BlockT], ResultT], state: object = None) -> list[ResultT]:
        return self._run((*self.steps, (work, state)), self.blocks)

    def then(self, work: Callable[[Any, BlockT], ResultT], state: object = None) -> Blocks[ResultT]:
        return ListedBlocks(self.engine, self.blocks, (*self.steps, (work, state)))

    def join(
        self,
        others: Sequence[OtherT],
        pair: Callable[[BlockT, OtherT], ValueT],
        merge: Callable[[list[ValueT]], ResultT],
    ) -> Blocks[ResultT]:
        return self.then(partial(_pair_with_each, pair, merge), others)

    def regroup(
        self,
        split: Callable[[SharedT, BlockT], list[ValueT]],
        build: Callable[[SharedT, int, list[ValueT]], ResultT],
        state: SharedT,
        count: int,
    ) -> Blocks[ResultT]:
        pieces_by_block = self.map(split, state)
        groups = [(number, [pieces[number] for pieces in pieces_by_block]) for number in range(count)]
        build_step: Step = (lambda state, group: build(state, *group), state)
        return self.engine.spread(self._run((build_step,), groups), keep=True)

    def stream(self) -> Iterator[BlockT]:
        at_a_time = 2 * self.engine.workers
        for first in range(0, len(self), at_a_time):
            yield from self._run(self.steps, self.blocks[first : first + at_a_time])

    def frame(self, schema: pa.Schema) -> DataFrame:
        from pyspark.sql.pandas.types import from_arrow_schema

        # The closure is pickled, so it must not refer to self, whose engine holds the session.
        steps, blocks = self.steps, self.blocks

        def compute(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                for number in batch["id"].to_pylist():
                    table: pa.Table = apply_steps(steps, blocks[number])
                    yield from table.to_batches()

        session = self.engine.session
        assert session is not None, "Only a Spark engine can make a DataFrame."
        partitions = max(min(len(self), self.engine.workers), 1)
        return session.range(0, len(self), 1, partitions).mapInArrow(compute, from_arrow_schema(schema))

    def _run(self, steps: tuple[Step, ...], blocks: Sequence[object]) -> list[Any]:
        # A single block is computed on the driver. There is nothing to parallelise, and a small graph may
        # need thousands of rounds, each of which would pay for starting a job.
        if len(blocks) == len(self) == 1 or not steps:
            return [apply_steps(steps, block) for block in blocks]
        return self.engine.map(apply_steps, steps, blocks)


def apply_steps(steps: tuple[Step, ...], block: object) -> Any:
    for work, state in steps:
        heartbeat()
        block = work(state, block)
    return block


def _pair_with_each(
    pair: Callable[[BlockT, OtherT], ValueT],
    merge: Callable[[list[ValueT]], ResultT],
    others: Sequence[OtherT],
    block: BlockT,
) -> ResultT:
    return merge([pair(block, other) for other in others])
