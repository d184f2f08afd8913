"""Blocks that come out of a DataFrame's shuffle, for a result that grows with the number of pairs.

Without RDDs, the engine's usual blocks lie on the driver. The driver never sees the pieces of these. Each use
shuffles them again, unless they come from a `regroup`, which keeps them on the executors.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fdsmlib.engines import frame_shuffle
from fdsmlib.engines.blocks import ListedBlocks, Step, apply_steps
from fdsmlib.engines.interface import Blocks, BlockT, Engine, ResultT, SharedT, TaskT, ValueT, deal
from fdsmlib.engines.spilling import regroup_on_disk
from fdsmlib.store import slices

if TYPE_CHECKING:
    from pyspark.sql import DataFrame
    from pyspark.sql.types import StructType

_TASKS_PER_WORKER = 4
_Pieces = Iterator[tuple[int, Any]]
"""The pieces of one block, each with the number of its source."""


def regroup_once(
    engine: Engine,
    sources: Sequence[TaskT],
    split: Callable[[SharedT, TaskT], list[ValueT]],
    build: Callable[[SharedT, int, list[ValueT]], ResultT],
    state: SharedT,
    count: int,
) -> Blocks[ResultT]:
    """Do what `Blocks.regroup` does to small ``sources``, and keep the pieces off the driver."""
    blocks = engine.spread(sources)
    if engine.session is None or not isinstance(blocks, ListedBlocks) or len(sources) < 2:
        return regroup_on_disk(engine, blocks, split, build, state, count)
    hands = deal(list(enumerate(sources)), _TASKS_PER_WORKER * engine.workers)

    def produce(hand: int) -> Iterator[tuple[int, tuple[int, ValueT]]]:
        for origin, source in hands[hand]:
            yield from ((key, (origin, piece)) for key, piece in enumerate(split(state, source)))

    arrived = frame_shuffle.arrivals(engine.session, produce, len(hands), count)
    return _ShuffledBlocks(engine, range(count), ((partial(_built, build), state),), arrived=arrived)


def _built(
    build: Callable[[SharedT, int, list[ValueT]], ResultT], state: SharedT, arrived: tuple[int, _Pieces]
) -> ResultT:
    return build(state, arrived[0], [piece for _, piece in sorted(arrived[1], key=itemgetter(0))])


def _only_value(_state: None, arrived: tuple[int, Iterator[BlockT]]) -> BlockT:
    return next(arrived[1])


@dataclass(frozen=True, kw_only=True)
class _ShuffledBlocks(ListedBlocks[BlockT]):
    """The first of the ``steps`` makes a block from its number and the values that ``arrived`` for it."""

    arrived: DataFrame

    def map(self, work: Callable[[Any, BlockT], ResultT], state: object = None) -> list[ResultT]:
        return list(self.then(work, state).stream())

    def then(self, work: Callable[[Any, BlockT], ResultT], state: object = None) -> Blocks[ResultT]:
        later: _ShuffledBlocks[Any] = replace(self, steps=(*self.steps, (work, state)))
        return later

    def regroup(
        self,
        split: Callable[[SharedT, BlockT], list[ValueT]],
        build: Callable[[SharedT, int, list[ValueT]], ResultT],
        state: SharedT,
        count: int,
    ) -> Blocks[ResultT]:
        def routed(origin: int, block: BlockT) -> Iterator[pa.RecordBatch]:
            pieces = ((key, (origin, piece)) for key, piece in enumerate(split(state, block)))
            return slices.routed(slices.cut(origin, pieces), count)

        arrived = frame_shuffle.by_key(self._kept()._rows(routed, slices.ROUTED_SCHEMA), count)
        steps = ((partial(_built, build), state),)
        return _ShuffledBlocks[ResultT](self.engine, range(count), steps, arrived=arrived)._kept()

    def _kept(self) -> _ShuffledBlocks[BlockT]:
        """Compute the blocks now, and keep them on the executors for as long as something refers to them.

        A cache would not do. Its plan would still hold the state of all earlier steps, which every later task
        would receive, and Spark Connect does not always find a cached plan with Python functions again.
        """
        from pyspark.errors import PySparkException

        from fdsmlib.engines.task_errors import errors_of_tasks

        # Serverless compute and Spark Connect 3.5 have no checkpoints. There, each use repeats the shuffles.
        with suppress(PySparkException), errors_of_tasks():
            return replace(self, steps=((_only_value, None),), arrived=self._sliced().localCheckpoint())
        return self

    def _sliced(self) -> DataFrame:
        """Return the blocks as rows of `slices.SCHEMA`, with their numbers for keys."""
        return self._rows(lambda key, block: slices.cut(key, [(key, block)]), slices.SCHEMA)

    def stream(self) -> Iterator[BlockT]:
        from fdsmlib.engines.task_errors import errors_of_tasks

        frame, early, due = self._sliced(), {}, 0
        with errors_of_tasks():
            for key, rows in groupby(frame.select("key", "bytes").toLocalIterator(), itemgetter(0)):
                # The partitions come in order, unless the platform routes the keys in another way.
                early[key] = pickle.loads(b"".join(row[1] for row in rows))
                while due in early:
                    yield early.pop(due)
                    due += 1

    def frame(self, schema: pa.Schema) -> DataFrame:
        from pyspark.sql.pandas.types import from_arrow_schema

        return self._rows(lambda _key, table: table.to_batches(), from_arrow_schema(schema))

    def _rows(
        self, encode: Callable[[int, Any], Iterable[pa.RecordBatch]], schema: StructType | str
    ) -> DataFrame:
        # The closure is pickled, so it must not refer to self, whose engine holds the session.
        steps: tuple[Step, ...] = self.steps

        def rows_of(key: int, pieces: _Pieces) -> Iterable[pa.RecordBatch]:
            return encode(key, apply_steps(steps, (key, pieces)))

        return frame_shuffle.consumed(self.arrived, rows_of, schema)
