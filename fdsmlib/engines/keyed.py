"""`KeyedValues`, the one distributed collection, from which all jobs and shuffles are built.

It has three thin drivers: `listed_values` for a list on the driver, `rdd_values` for Spark's RDDs, and
`frame_values` for Spark's DataFrames.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import chain, starmap
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

SameT = TypeVar("SameT", bound="KeyedValues")
Entries: TypeAlias = Iterable[tuple[int, Any]]
Pipe: TypeAlias = Callable[[Any, Entries], Entries]
"""A function of some read-only state and of the entries of one task, which gives that task's new entries."""


class KeyedValues(ABC):
    """Python values, each with an integer key, on which the workers compute in lazy steps.

    A value is large, such as a block of a matrix, and there are few of them. Each step has a read-only
    ``state``, which the driver sends to the workers in its own way. `Blocks` is the typed view that
    algorithms use.
    """

    @abstractmethod
    def piped(self: SameT, pipe: Pipe, state: object) -> SameT:
        """Add a step. `map` and `flat_map` are the usual ways to do so."""

    @abstractmethod
    def shuffled(self, n_tasks: int) -> KeyedValues:
        """Bring the values of each key to one of the tasks. The key's new value iterates over them."""

    @abstractmethod
    def kept(self) -> KeyedValues:
        """Compute the values only once, for repeated use. Their keys must be 0, 1, 2 and so on."""

    @abstractmethod
    def collect(self) -> Entries:
        """Bring all entries to the driver, in the order of the tasks."""

    @abstractmethod
    def stream(self) -> Entries:
        """Do as `collect` does, but fetch only a few entries at a time."""

    @abstractmethod
    def frame(self, schema: pa.Schema) -> DataFrame:
        """Return the values, which must be Arrow tables with this schema, as one lazy Spark DataFrame."""

    def map(self: SameT, work: Callable[[Any, int, Any], object], state: object = None) -> SameT:
        """Replace each value by ``work(state, key, value)``."""
        return self.piped(partial(_mapped, work), state)

    def flat_map(self: SameT, work: Callable[[Any, int, Any], Entries], state: object = None) -> SameT:
        """Replace each entry by those that ``work(state, key, value)`` yields."""
        return self.piped(partial(_flattened, work), state)

    def results(self, work: Callable[[Any, int, Any], object], state: object = None) -> dict[int, Any]:
        """Compute ``work(state, key, value)`` for each key now. The results must be small."""
        return dict(self.map(work, state).collect())

    def reduced(self, combine: Callable[[Any, Any], object], n_tasks: int) -> KeyedValues:
        """Merge the values of each key. They are combined as they arrive, so no task holds them all."""
        return self.shuffled(n_tasks).map(lambda _state, _key, values: reduce(combine, values))

    def joined(
        self, others: Sequence[Any], pair: Callable[[Any, Any], Any], merge: Callable[[list[Any]], object]
    ) -> KeyedValues:
        """Replace each value by ``merge([pair(value, other) for other in others])``."""
        return self.map(lambda others, _key, value: merge([pair(value, other) for other in others]), others)


def by_key(entries: Entries) -> list[tuple[int, list[Any]]]:
    """Return each key with the list of its values, in the order of the keys."""
    groups = defaultdict(list)
    for key, value in entries:
        groups[key].append(value)
    return sorted(groups.items())


def in_order(numbered: Iterable[tuple[int, Any]]) -> list[Any]:
    """Return values in the order of their numbers."""
    return [value for _, value in sorted(numbered, key=lambda entry: entry[0])]


# Unlike a generator, starmap lets go of a step's input as soon as the step has returned.
def _mapped(work: Callable[[Any, int, Any], object], state: object, entries: Entries) -> Entries:
    return starmap(lambda key, value: (key, work(state, key, value)), entries)


def _flattened(
    work: Callable[[Any, int, Any], Entries], state: object, entries: Entries
) -> Iterator[tuple[int, Any]]:
    return chain.from_iterable(starmap(partial(work, state), entries))
