"""Estimate the executors and the memory that a job needs, from the graph's users, items and edges alone.

The job itself knows the degrees, and fits its work into the memory that it is given; see
``assessment.null.memory``. The estimates here follow the same terms, but generously, because a job with too
little memory needs more passes or is refused.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

from fdsmlib import readers
from fdsmlib.assessment.records.plan import USUAL_CHAINS
from fdsmlib.engines.memory import PROCESS, jvm_overhead
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.sources.remote import fetched
from fdsmlib.settings import Settings
from fdsmlib.store.place import Place, is_url
from fdsmlib.submit.yarn_limits import MEGABYTE, YarnLimits

_LEAST_HEAP = 1024 * MEGABYTE
_MASTER_HEAP = 512 * MEGABYTE
_JVM_RESERVES, _PYTHON_RESERVES = 2200 * MEGABYTE, 1000 * MEGABYTE
"""The virtual memory that a process reserves and does not use, for its libraries, stacks and classes."""
_MOST_CORES = 4
_EDGES_PER_TASK = 100_000
_BLOCK_CELLS = 2 << 20
_MOST_TOTALS = 4096 * MEGABYTE
_LEAST_TOTALS = 512 * MEGABYTE
_MOST_FETCHED = 256 * MEGABYTE
_MOST_WHOLE_EDGES, _AUTO_MAY_SAMPLE = 10_000_000, 3
"""A graph with more edges than the first number is divided among the tasks.

With the estimator ``auto`` that limit is multiplied by the second, since a sampler needs the whole graph.
"""
_DIVIDED_EDGES_PER_TASK, _MOST_DIVIDED_TASKS = 2_000_000, 200
_GUESSED_BYTES_PER_EDGE, _MOST_GUESSED_ITEMS = 8, 1_000_000


@dataclass(frozen=True)
class Shape:
    """The size of a graph."""

    users: int
    items: int
    edges: int

    @classmethod
    def parse(cls, text: str) -> Shape:
        try:
            users, items, edges = (int(part) for part in text.split(","))
        except ValueError:
            raise InputError(
                f"--shape must be three whole numbers, USERS,ITEMS,EDGES, not {text!r}."
            ) from None
        if not 0 < min(users, items) <= max(users, items) <= edges <= users * items:
            raise InputError(
                f"No graph has {users:,} users, {items:,} items and {edges:,} edges. "
                "Give --shape as USERS,ITEMS,EDGES."
            )
        return cls(users, items, edges)

    @classmethod
    def of_input(cls, source: str, settings: Settings) -> Shape:
        place = Place.of(source) if is_url(source) or os.path.exists(source) else None
        if place and (size := place.size() or sum(place.files().values())) > _MOST_FETCHED:
            if can_divide(settings):
                log.warning(
                    f"{source} is too large to count here, so its size is guessed from its bytes. With more "
                    f"than {_MOST_GUESSED_ITEMS:,} items, give --shape USERS,ITEMS,EDGES."
                )
                edges = size // _GUESSED_BYTES_PER_EDGE
                return cls(edges // 10, min(edges // 10, _MOST_GUESSED_ITEMS), edges)
            if place.local is None:
                raise InputError(f"{source} has {size // MEGABYTE:,} MB, too much to fetch only to count it.")
        with fetched(source) as local:
            graph = readers.read_edges(local, readers.ReadOptions.of(settings)).graph
        return cls(graph.n_users, graph.n_items, graph.n_edges)


@dataclass(frozen=True)
class Resources:
    """Sizes are in bytes. Python's memory lies outside the JVM's heap."""

    executors: int
    cores: int
    executor_heap: int
    executor_python: int
    driver_heap: int
    driver_python: int
    virtual_ratio: float = math.inf

    @property
    def executor_overhead(self) -> int:
        # Spark keeps one Python worker for a core's RDD tasks, and another for its DataFrame tasks.
        return self._overhead(self.executor_heap, self.executor_python, 2 * self.cores)

    @property
    def executor_size(self) -> int:
        return self.executor_heap + self.executor_overhead

    @property
    def driver_overhead(self) -> int:
        return self._overhead(self.driver_heap, self.driver_python, 1)

    @property
    def master_overhead(self) -> int:
        """The overhead of YARN's application master in client mode, where it runs no driver."""
        return self._overhead(_MASTER_HEAP, 0, 0)

    def _overhead(self, heap: int, python: int, processes: int) -> int:
        """Return what a container needs beside its heap to pass the checks of physical and virtual memory."""
        virtual = heap + _JVM_RESERVES + python + processes * _PYTHON_RESERVES
        return max(python + jvm_overhead(heap), math.ceil(virtual / self.virtual_ratio) - heap)


def resources_for(
    shape: Shape,
    settings: Settings,
    executors: int | None = None,
    cores: int | None = None,
    limits: YarnLimits | None = None,
) -> Resources:
    """Choose the memory, and the executors and their cores unless they are given."""
    yarn = limits or YarnLimits()

    def fitting(sized: Callable[[Shape, Settings, int, int], Resources], tasks: int) -> Resources:
        """Give an executor as many cores as fit into the largest container, and at least one."""
        for tried in [cores] if cores else range(max(min(tasks, _MOST_CORES, yarn.cores), 1), 0, -1):
            found = sized(shape, settings, executors or -(-tasks // tried), tried)
            found = replace(found, virtual_ratio=yarn.virtual_ratio)
            if found.executor_size <= yarn.memory:
                break
        return found

    most_tasks = max(settings.chains or 0, USUAL_CHAINS)
    whole = fitting(_sized, min(max(shape.edges // _EDGES_PER_TASK, 2), most_tasks))
    if cores is None and whole.executor_size > yarn.memory:
        # Even one core is too much. With less room for its totals, a task makes more passes over the samples.
        # Spark gets the heap and the overhead in whole megabytes, and each may be rounded up.
        excess = whole.executor_size - yarn.memory + 2 * MEGABYTE
        if _totals(shape, settings) - excess >= _LEAST_TOTALS:
            whole = replace(whole, executor_python=settings.memory or whole.executor_python - excess)
    is_large = shape.edges > _MOST_WHOLE_EDGES * (1 if settings.is_computed else _AUTO_MAY_SAMPLE)
    if not can_divide(settings) or (not is_large and whole.executor_size <= yarn.memory):
        return whole
    return fitting(_sized_divided, min(max(shape.edges // _DIVIDED_EDGES_PER_TASK, 2), _MOST_DIVIDED_TASKS))


def can_divide(settings: Settings) -> bool:
    """Say whether a job with these settings divides a graph that is too large for a process."""
    return not settings.draws_samples and not settings.needs_whole_graph


def _sized_divided(shape: Shape, settings: Settings, executors: int, cores: int) -> Resources:
    """Size a job that divides its graph. Its memory does not depend on the number of users or edges."""
    process = PROCESS + 120 * shape.items
    has_focus = settings.min_degree or settings.items is not None or settings.against is not None
    heaps = 24 * shape.items * (min(settings.top_k, shape.items) if has_focus else 20)
    # Spark keeps one Python worker for a core's RDD tasks, and another for its DataFrame tasks.
    task = process + PROCESS + 220 * _BLOCK_CELLS + heaps
    return Resources(
        executors=executors,
        cores=cores,
        executor_heap=_LEAST_HEAP + 256 * MEGABYTE * cores,
        executor_python=settings.memory or process + cores * task,
        driver_heap=2 * _LEAST_HEAP + heaps,
        # The report finds its groups on the driver, from 20 links of each item.
        driver_python=process + 220 * _BLOCK_CELLS + 3000 * shape.items,
    )


def _totals(shape: Shape, settings: Settings) -> int:
    """Return the bytes that a task gets for the running totals of its samples."""
    if settings.is_computed:
        # Scoring holds the best partners of each item.
        return min(12 * min(100 * shape.items, 4 * shape.edges), _MOST_TOTALS)
    # Whether auto will sample is not known before the graph is read, so it is sized as pooled.
    pairs = shape.items * (shape.items - 1) // 2
    return min(48 * pairs if settings.is_pairwise else 30 * min(pairs, 2 * shape.edges), _MOST_TOTALS)


def _sized(shape: Shape, settings: Settings, executors: int, cores: int) -> Resources:
    """Size a job in which every process holds the whole graph."""
    users, items, edges = shape.users, shape.items, shape.edges
    bit_matrix = users * items // 8
    index = 8 * edges + 2 * min(bit_matrix, max(16 * edges, 32 * MEGABYTE)) + 8 * users + 1024 * items
    graph = PROCESS + 8 * edges + index
    chain = 12 * edges + min(bit_matrix, 32 * edges) + 24 * users
    pairs = items * (items - 1) // 2
    block = 220 * min(pairs, _BLOCK_CELLS)
    heaps = 24 * items * min(settings.top_k, items)
    sampling = max(chain + max(index, 32 * MEGABYTE), block) + _totals(shape, settings)
    task = graph + max(sampling, block + heaps)
    return Resources(
        executors=executors,
        cores=cores,
        # The broadcast graph, and each task's share of the shuffle.
        executor_heap=_LEAST_HEAP + 8 * edges + 128 * MEGABYTE * cores,
        executor_python=settings.memory or graph + cores * task,
        # The driver collects the edges once, and one set of heaps from each task.
        driver_heap=_LEAST_HEAP + 24 * edges + heaps * executors * cores,
        driver_python=graph + 32 * edges + block + heaps * executors * cores,
    )
