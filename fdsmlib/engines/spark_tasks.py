"""The base class of the two Spark engines, of which one uses RDDs and the other only DataFrames."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from fdsmlib.engines import frame_shuffle
from fdsmlib.engines.capacity import Capacity
from fdsmlib.engines.interface import ResultT, SharedT, TaskT, ValueT, deal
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
        def numbered(shared: SharedT, hand: list[tuple[int, TaskT]]) -> Iterator[tuple[int, ResultT]]:
            for number, task in hand:
                yield number, work(shared, task)

        with errors_of_tasks():
            results = self._gather(numbered, shared, list(enumerate(tasks)))
        self._capacity.refresh()
        return [results[number] for number in range(len(tasks))]

    def reduce(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        combine: Callable[[ValueT, ValueT], ValueT],
        finish: Callable[[SharedT, int, ValueT], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ResultT]:
        with errors_of_tasks():
            results = self._reduce(produce, combine, finish, shared, tasks)
        self._capacity.refresh()
        return results

    def shuffle(
        self,
        produce: Callable[[SharedT, TaskT], Iterable[tuple[int, ValueT]]],
        consume: Callable[[SharedT, int, Iterator[ValueT]], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
        n_keys: int,
    ) -> dict[int, ResultT]:
        most = max(len(tasks), n_keys, 1) if self._capacity.may_fill_cores else self.workers
        hands, opened = deal(tasks, most) or [[]], self._opener(shared)

        def of_hand(number: int) -> Iterator[tuple[int, ValueT]]:
            return (entry for task in hands[number] for entry in produce(opened(), task))

        def of_key(key: int, values: Iterator[ValueT]) -> ResultT:
            return consume(opened(), key, values)

        with errors_of_tasks():
            results = frame_shuffle.shuffle(self.session, of_hand, len(hands), of_key, min(n_keys, most))
        self._capacity.refresh()
        return results

    @abstractmethod
    def _opener(self, shared: SharedT) -> Callable[[], SharedT]:
        """Send the shared data to the executors, and return a function that gives it to a task."""

    @abstractmethod
    def release(self) -> None:
        """Free the executors' copy of the shared data."""

    @abstractmethod
    def _gather(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ValueT]:
        """Collect the (key, value) pairs that the workers produce. No key may occur twice."""

    @abstractmethod
    def _reduce(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        combine: Callable[[ValueT, ValueT], ValueT],
        finish: Callable[[SharedT, int, ValueT], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ResultT]:
        """Do the work of `Engine.reduce`."""
