"""The base class of the two Spark engines, of which one uses RDDs and the other only DataFrames."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from fdsmlib.engines.capacity import Capacity
from fdsmlib.engines.frame_values import FrameValues
from fdsmlib.engines.interface import ResultT, SharedT, TaskT, ValueT, deal
from fdsmlib.engines.keyed import Entries, KeyedValues, in_order
from fdsmlib.engines.memory import WorkerMemory
from fdsmlib.engines.task_errors import errors_of_tasks

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_FINE_TASKS_PER_WORKER = 6


class SparkTasks(ABC):
    """Runs jobs, translates their errors, and checks after each job whether the cluster has changed size."""

    def __init__(self, session: SparkSession, capacity: Capacity) -> None:
        self.session, self._capacity = session, capacity
        self._tasks_per_worker = 1

    @property
    def workers(self) -> int:
        return self._capacity.workers

    @property
    def workers_per_machine(self) -> int:
        return self._capacity.workers_per_machine

    def worker_memory(self) -> WorkerMemory | None:
        return self._capacity.worker_memory()

    def limit_workers(self, per_machine: int) -> None:
        self._capacity.limit_workers(per_machine)

    def cut_finely(self) -> None:
        self._tasks_per_worker = _FINE_TASKS_PER_WORKER

    @property
    def _most_tasks(self) -> int:
        """The number of Spark tasks that a stage of a job is cut into."""
        return self.workers * (self._tasks_per_worker if self._capacity.may_fill_cores else 1)

    def map(
        self, work: Callable[[SharedT, TaskT], ResultT], shared: SharedT, tasks: Sequence[TaskT]
    ) -> list[ResultT]:
        opened = self._opener(shared)

        def of_hand(_state: None, _number: int, hand: list[tuple[int, TaskT]]) -> Entries:
            return ((number, work(opened(), task)) for number, task in hand)

        hands = self._values(deal(list(enumerate(tasks)), self._most_tasks) or [[]])
        return in_order(self._run(hands.flat_map(of_hand)).items())

    def reduce(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        combine: Callable[[ValueT, ValueT], ValueT],
        finish: Callable[[SharedT, int, ValueT], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ResultT]:
        hands, opened = self._values(deal(tasks, self._most_tasks) or [[]]), self._opener(shared)
        produced = hands.flat_map(lambda _state, _number, hand: produce(opened(), hand))
        merged = produced.reduced(combine, self._most_tasks)
        return self._run(merged.map(lambda _state, key, value: finish(opened(), key, value)))

    def shuffle(
        self,
        produce: Callable[[SharedT, TaskT], Iterable[tuple[int, ValueT]]],
        consume: Callable[[SharedT, int, Iterator[ValueT]], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
        n_keys: int,
    ) -> dict[int, ResultT]:
        most = max(len(tasks), n_keys, 1) if self._capacity.may_fill_cores else self.workers
        # Both engines use a DataFrame here, since its shuffle sorts on the disks and hands over few values.
        hands, opened = FrameValues.of(self.session, deal(tasks, most) or [[]]), self._opener(shared)

        def of_hand(_state: None, _number: int, hand: list[TaskT]) -> Entries:
            return (entry for task in hand for entry in produce(opened(), task))

        arrived = hands.flat_map(of_hand).shuffled(max(min(n_keys, most), 1))
        return self._run(arrived.map(lambda _state, key, values: consume(opened(), key, values)))

    def _run(self, job: KeyedValues) -> dict[int, Any]:
        with errors_of_tasks():
            results = dict(job.collect())
        self._capacity.refresh()
        return results

    @abstractmethod
    def _values(self, values: Sequence[object]) -> KeyedValues:
        """Give each value a task of its own."""

    @abstractmethod
    def _opener(self, shared: SharedT) -> Callable[[], SharedT]:
        """Send the shared data to the executors, and return a function that gives it to a task."""

    @abstractmethod
    def release(self) -> None:
        """Free the executors' copy of the shared data."""
