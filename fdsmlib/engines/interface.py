"""The interface between the algorithms and the engines that run them in parallel.

An algorithm is written once, against `Engine` and `Blocks`, and then runs on threads or on Spark. The
*driver* is the process that called fdsmlib. A *worker* is a thread or a Spark task that does part of a job.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Protocol, TypeVar

from fdsmlib.engines.blocks import Blocks
from fdsmlib.engines.memory import WorkerMemory

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame, SparkSession

SharedT = TypeVar("SharedT")
"""Read-only data that every task of a job receives."""
TaskT = TypeVar("TaskT")
"""The description of one unit of work, such as a range of rows."""
ValueT = TypeVar("ValueT")
"""A partial result, which is merged with others on the workers."""
ResultT = TypeVar("ResultT")
BlockT = TypeVar("BlockT")

Listener = Callable[[int], None]
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
"""The function that receives the heartbeats of the current thread."""


def heartbeat(done: int = 0) -> None:
    """Report from inside a task that ``done`` more units of work are finished.

    If the job has been cancelled, this raises an exception that ends the task. Long tasks should therefore
    call it now and then, even when they have no progress to report.
    """
    if listen := listener.get():
        listen(done)


class Engine(Protocol):
    """Runs the tasks of a job in parallel, on threads or on Spark."""

    @property
    def session(self) -> SparkSession | None:
        """The Spark session, or None if the work runs in this process."""

    @property
    def master(self) -> str:
        """The URL of the Spark master, or an empty string if there is none or it is not known."""

    @property
    def name(self) -> str:
        """A description for the user, such as "in process, 4 threads"."""

    @property
    def workers(self) -> int:
        """The number of tasks to cut a job into. It stays the same until the next job has run."""

    @property
    def workers_per_machine(self) -> int:
        """The number of tasks that share one ``--memory``: those of a machine, or of a cluster's executor."""

    def worker_memory(self) -> WorkerMemory | None:
        """Return the memory that the cluster gives each worker, or None if the workers share this machine."""

    def limit_workers(self, per_machine: int) -> None:
        """Run at most this many tasks at a time on each machine, as far as the engine can control that."""

    def cut_finely(self) -> None:
        """From now on, make several Spark tasks for each core, which suits long jobs.

        A cluster can then grow during a job, and a lost executor loses little. It has no effect where fewer
        workers than cores may run.
        """

    def spread(self, blocks: Sequence[BlockT], keep: bool = False) -> Blocks[BlockT]:
        """Distribute the blocks over the workers. Set ``keep`` to cache them there for repeated use."""

    def spread_frame(self, frame: DataFrame, pieces: int) -> Blocks[list[pa.RecordBatch]]:
        """Distribute a Spark DataFrame's rows over at most ``pieces`` blocks (lists of Arrow batches)."""

    def map(
        self, work: Callable[[SharedT, TaskT], ResultT], shared: SharedT, tasks: Sequence[TaskT]
    ) -> list[ResultT]:
        """Return ``work(shared, task)`` for each task, in order.

        ``shared`` is read-only. The results are collected on the driver, so they must be small.
        """

    def reduce(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        combine: Callable[[ValueT, ValueT], ValueT],
        finish: Callable[[SharedT, int, ValueT], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ResultT]:
        """Divide the tasks among the workers, merge their values by key, and return a result for each key.

        Parameters
        ----------
        produce
            Each worker calls ``produce(shared, its_tasks)``, which yields (key, value) pairs.
        combine
            Merges two values of the same key. The outcome must not depend on the order of merging.
        finish
            ``finish(shared, key, value)`` turns a key's merged value into its result. It runs on a worker,
            so the value may be large, but the result must be small.
        shared
            Read-only data that every worker receives.
        tasks
            The units of work.
        """

    def shuffle(
        self,
        produce: Callable[[SharedT, TaskT], Iterable[tuple[int, ValueT]]],
        consume: Callable[[SharedT, int, Iterator[ValueT]], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
        n_keys: int,
    ) -> dict[int, ResultT]:
        """Send values through the disks to the task of their key, and return a result for each key in use.

        ``produce(shared, task)`` yields (key, value) pairs. On Spark, the keys 0, 1, 2, … are dealt out to
        ``n_keys`` tasks in turn, so each of the first ``n_keys`` has a task of its own.
        ``consume(shared, key, values)`` gets a key's values one at a time, in no fixed order, so together
        they may be larger than a worker's memory. Its result must be small.
        """


def deal(tasks: Sequence[TaskT], workers: int) -> list[list[TaskT]]:
    """Deal the tasks out like cards, and return each worker's list, which the engines call its *hand*.

    Neighbouring tasks tend to cost about the same, so giving them to different workers balances the load.
    """
    return [list(tasks[first::workers]) for first in range(min(workers, len(tasks)))]
