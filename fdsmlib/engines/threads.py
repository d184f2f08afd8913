"""The engine that works in this process. Its threads run in parallel because the kernels release the GIL."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from fdsmlib.engines.blocks import Blocks
from fdsmlib.engines.interface import BlockT, ResultT, SharedT, TaskT, ValueT, deal, listener
from fdsmlib.engines.listed_values import collected_block, listed_blocks
from fdsmlib.engines.memory import WorkerMemory, allowed_bytes, return_freed_memory, used_bytes
from fdsmlib.engines.spilling import shuffled_on_disk

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

_LONG_TASK_SECONDS = 0.05


class ThreadEngine:
    """Implements `Engine` with ``workers`` threads (by default one a core) that share ``memory`` bytes."""

    session = None
    master = ""

    def __init__(self, workers: int | None = None, memory: int | None = None) -> None:
        self._memory = memory
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.workers = self.workers_per_machine = workers or cores or 1

    @property
    def name(self) -> str:
        noun = "threads" if self.workers > 1 else "thread"
        return f"in process, {self.workers} {noun}"

    def worker_memory(self) -> WorkerMemory | None:
        return None

    def limit_workers(self, per_machine: int) -> None:
        self.workers = self.workers_per_machine = min(self.workers, per_machine)

    def cut_finely(self) -> None:
        """Threads take their tasks one at a time anyway."""

    def spread_frame(self, frame: DataFrame, pieces: int) -> Blocks[list[pa.RecordBatch]]:
        return collected_block(self, frame)

    def spread(self, blocks: Sequence[BlockT], keep: bool = False) -> Blocks[BlockT]:
        return listed_blocks(self, blocks)

    def map(
        self, work: Callable[[SharedT, TaskT], ResultT], shared: SharedT, tasks: Sequence[TaskT]
    ) -> list[ResultT]:
        cancelled = threading.Event()
        callers_listener = listener.get()

        def listen(done: int) -> None:
            if cancelled.is_set():
                raise CancelledError
            if callers_listener and done:
                callers_listener(done)

        with ThreadPoolExecutor(self.workers, initializer=listener.set, initargs=(listen,)) as pool:
            try:
                futures = [pool.submit(self._run_task, work, shared, task) for task in tasks]
                for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                    future.result()
                return [future.result() for future in futures]
            finally:
                cancelled.set()
                pool.shutdown(cancel_futures=True)

    def _run_task(self, work: Callable[[SharedT, TaskT], ResultT], shared: SharedT, task: TaskT) -> ResultT:
        """Run one task, and return freed memory to the operating system afterwards if memory is scarce.

        Otherwise the process keeps that memory, because reusing it is quicker than requesting it again.
        """
        began = time.monotonic()
        result = work(shared, task)
        if time.monotonic() - began > _LONG_TASK_SECONDS and used_bytes() > allowed_bytes(self._memory) / 2:
            return_freed_memory()
        return result

    def reduce(
        self,
        produce: Callable[[SharedT, list[TaskT]], Iterable[tuple[int, ValueT]]],
        combine: Callable[[ValueT, ValueT], ValueT],
        finish: Callable[[SharedT, int, ValueT], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
    ) -> dict[int, ResultT]:
        values: dict[int, ValueT] = {}
        lock = threading.Lock()

        def produce_and_combine(shared: SharedT, hand: list[TaskT]) -> None:
            for key, value in produce(shared, hand):
                # Values are combined outside the lock. Meanwhile another thread may store one under this key.
                while True:
                    with lock:
                        if key not in values:
                            values[key] = value
                            break
                        other = values.pop(key)
                    value = combine(other, value)

        self.map(produce_and_combine, shared, deal(tasks, self.workers))
        keys = sorted(values)
        results = self.map(lambda shared, key: finish(shared, key, values.pop(key)), shared, keys)
        return_freed_memory()
        return dict(zip(keys, results, strict=True))

    def shuffle(
        self,
        produce: Callable[[SharedT, TaskT], Iterable[tuple[int, ValueT]]],
        consume: Callable[[SharedT, int, Iterator[ValueT]], ResultT],
        shared: SharedT,
        tasks: Sequence[TaskT],
        n_keys: int,
    ) -> dict[int, ResultT]:
        values = self.spread(tasks).values
        arrived = shuffled_on_disk(values, lambda shared, _number, task: produce(shared, task), shared)
        return arrived.results(consume, shared)
