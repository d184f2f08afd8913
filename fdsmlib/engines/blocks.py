"""`Blocks`, the ordered and typed view of a distributed collection that the algorithms work with."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from fdsmlib.engines.keyed import Entries, KeyedValues, in_order

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

BlockT_co = TypeVar("BlockT_co", covariant=True)
StateT = TypeVar("StateT")
OtherT = TypeVar("OtherT")
PieceT = TypeVar("PieceT")
ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Blocks(Generic[BlockT_co]):
    """An ordered collection of pieces of data that stay on the workers, much like a Spark RDD.

    ``Blocks[Matrix]`` holds one matrix in each block. The functions given to the methods must not modify a
    block or the ``state``, which is read-only data that is sent to every worker.
    """

    values: KeyedValues
    """The blocks, with their numbers for keys."""
    count: int

    def __len__(self) -> int:
        return self.count

    @overload
    def map(self, work: Callable[[None, BlockT_co], ResultT]) -> list[ResultT]: ...
    @overload
    def map(self, work: Callable[[StateT, BlockT_co], ResultT], state: StateT) -> list[ResultT]: ...
    def map(self, work: Callable[[Any, BlockT_co], ResultT], state: object = None) -> list[ResultT]:
        """Compute ``work(state, block)`` for each block now, and return the results in order.

        An iterative algorithm calls this once for each of its rounds (supersteps).
        """
        return in_order(self.values.results(lambda state, _, block: work(state, block), state).items())

    @overload
    def then(self, work: Callable[[None, BlockT_co], ResultT]) -> Blocks[ResultT]: ...
    @overload
    def then(self, work: Callable[[StateT, BlockT_co], ResultT], state: StateT) -> Blocks[ResultT]: ...
    def then(self, work: Callable[[Any, BlockT_co], ResultT], state: object = None) -> Blocks[ResultT]:
        """Return the blocks ``work(state, block)``. They are lazy: each use computes them again."""
        return Blocks(self.values.map(lambda state, _, block: work(state, block), state), self.count)

    def join(
        self,
        others: Sequence[OtherT],
        pair: Callable[[BlockT_co, OtherT], PieceT],
        merge: Callable[[list[PieceT]], ResultT],
    ) -> Blocks[ResultT]:
        """Return the lazy blocks ``merge([pair(block, other) for other in others])``.

        Use this in place of `then` when ``others`` is too large to broadcast to every worker.
        """
        return Blocks(self.values.joined(others, pair, merge), self.count)

    def regroup(
        self,
        split: Callable[[StateT, BlockT_co], list[PieceT]],
        build: Callable[[StateT, int, list[PieceT]], ResultT],
        state: StateT,
        count: int,
    ) -> Blocks[ResultT]:
        """Shuffle the data into ``count`` new blocks, which are cached.

        ``split(state, block)`` cuts each block into ``count`` pieces. The new block i is
        ``build(state, i, pieces)``, where ``pieces`` holds the i-th piece of every old block, in order.
        """
        arrived = self.values.flat_map(partial(cut, split), state).shuffled(count)
        return Blocks(arrived.map(partial(built, build), state).kept(), count)

    def stream(self) -> Iterator[BlockT_co]:
        """Yield the blocks on the driver, in order. Only a few are fetched at a time, to save memory."""
        early, due = {}, 0
        for number, block in self.values.stream():
            # The tasks come in order, unless a platform routes the keys of a shuffle in another way.
            early[number] = block
            while due in early:
                yield early.pop(due)
                due += 1

    def frame(self, schema: pa.Schema) -> DataFrame:
        """Return the blocks, which must be Arrow tables with this schema, as one Spark DataFrame."""
        return self.values.frame(schema)


def cut(split: Callable[[Any, Any], list[Any]], state: object, origin: int, block: object) -> Entries:
    """Do the step before the shuffle of `Blocks.regroup`. Each piece carries the number of its old block."""
    return ((number, (origin, piece)) for number, piece in enumerate(split(state, block)))


def built(build: Callable[[Any, int, list[Any]], Any], state: object, number: int, pieces: Entries) -> Any:
    """Do the step after that shuffle."""
    return build(state, number, in_order(pieces))
