"""The Spark engine that uses only DataFrames.

Spark Connect has no RDDs and no broadcast variables, and Databricks' standard and serverless compute are
built on it. Databricks' dedicated compute has both, but its RDD tasks cannot open a Unity Catalog volume. In
all these places, a job is a ``mapInArrow`` over a range of worker numbers, and each task reads the shared
data from a file in the run's storage.
"""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import TYPE_CHECKING, Any, Generic

import pyarrow as pa
from pyspark import cloudpickle

from fdsmlib.engines import frame_shuffle
from fdsmlib.engines.blocks import ListedBlocks
from fdsmlib.engines.capacity import Capacity
from fdsmlib.engines.interface import Blocks, BlockT, ResultT, SharedT, TaskT, ValueT, deal
from fdsmlib.engines.mapped_arrays import Mapped
from fdsmlib.engines.spark_tasks import SparkTasks
from fdsmlib.store.place import Place

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class _Parcel(Generic[SharedT]):
    """The pickled shared data, or the file that holds it."""

    content: bytes | Place

    def open(self) -> SharedT:
        return _unpickled(self.content)


@lru_cache(maxsize=1)
def _unpickled(content: bytes | Place) -> Any:
    """Load the shared data. It is cached so that a worker which runs several tasks loads it only once."""
    return pickle.loads(content if isinstance(content, bytes) else content.read_bytes())


class FrameEngine(SparkTasks):
    """Implements `Engine` without RDDs."""

    def __init__(
        self, session: SparkSession, capacity: Capacity, scratch: Place | None, name: str, master: str = ""
    ) -> None:
        """``scratch`` is a folder that executors can read. Without one, shared data travels with each job."""
        super().__init__(session, capacity)
        self.name, self.master = name, master
        self._scratch = scratch
        self._shared: object = None
        self._parcel: _Parcel[Any] | None = None

    def spread_frame(self, frame: DataFrame, pieces: int) -> Blocks[list[pa.RecordBatch]]:
        return ListedBlocks.of_frame(self, frame)

    def spread(self, blocks: Sequence[BlockT], keep: bool = False) -> Blocks[BlockT]:
        return ListedBlocks(self, blocks)

    def release(self) -> None:
        if self._parcel is not None and isinstance(self._parcel.content, Place):
            self._parcel.content.delete()
        self._shared = self._parcel = None

    def _gather(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ValueT]:
        hands, opened = deal(tasks, self._most_tasks) or [[]], self._opener(shared)
        return frame_shuffle.gather(self.session, lambda number: produce(opened(), hands[number]), len(hands))

    def _reduce(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        combine: Callable[[ValueT, ValueT], ValueT],
        finish: Callable[[SharedT, int, ValueT], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ResultT]:
        hands, opened = deal(tasks, self._most_tasks) or [[]], self._opener(shared)

        def of_hand(number: int) -> Iterable[tuple[int, ValueT]]:
            return produce(opened(), hands[number])

        def of_key(key: int, values: Iterator[ValueT]) -> ResultT:
            # A key can have a value from every task. Combining them as they arrive avoids holding them all.
            return finish(opened(), key, reduce(combine, values))

        return frame_shuffle.shuffle(self.session, of_hand, len(hands), of_key, self._most_tasks)

    def _opener(self, shared: SharedT) -> Callable[[], SharedT]:
        return self._send(shared).open

    def _send(self, shared: SharedT) -> _Parcel[SharedT]:
        """Make the shared data available to the executors, unless the last job already sent this object."""
        if self._parcel is None or shared is not self._shared:
            self.release()
            content = cloudpickle.dumps(Mapped(shared))
            if self._scratch is None:
                parcel: _Parcel[SharedT] = _Parcel(content)
            else:
                file = self._scratch / f"{uuid.uuid4().hex}.pickle"
                file.write_bytes(content)
                parcel = _Parcel(file)
            self._shared, self._parcel = shared, parcel
        return self._parcel
