"""Add samples to ``null_stats`` in waves.

A *wave* is a set of chains whose samples are added in one commit. The table's transaction version is the
number of samples in it, so each wave counts exactly once, and a killed run goes on after its last wave.

Where the waves end changes no result. An automatic run may stop only at checkpoints that follow from the
plan, so it stops after the same number of samples on every engine.
"""

from __future__ import annotations

from itertools import accumulate, pairwise

import numpy as np

from fdsmlib.assessment.null import deltas, precision, totals
from fdsmlib.assessment.null.blocks import class_starts, cut_rows
from fdsmlib.assessment.null.memory import BYTES_PER_LOADED_CELL, Budget
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.precision import Probes
from fdsmlib.assessment.null.sample_store import SampleStore
from fdsmlib.assessment.null.samplers.registry import SAMPLERS
from fdsmlib.assessment.null.statistics import Statistics, schema
from fdsmlib.assessment.null.tallying import Pass, pieces_between
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.assessment.records.stages import Counted, NullFound
from fdsmlib.engines.progress import progress
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.kernels.counting import choose_split, index_bytes
from fdsmlib.kernels.tally import MOST_OBSERVATIONS
from fdsmlib.settings import Settings
from fdsmlib.store.lock import busy
from fdsmlib.store.table import StagedFile

_WAVES = 10
_SECONDS_WORTH_THREADS = 40e-6
"""A shorter sample spends most of its time in Python, so more threads would only wait for the GIL."""
_SHORTEST_WAVE_SECONDS = 3.0
_CELLS_PER_SHORTEST_WAVE = 400_000
"""Each wave reads and writes all cells, so with more of them than this it lasts longer in proportion."""
_CEILING_OVER_FLOOR = 5
_HELD_SAMPLES_BYTES, _MOST_HELD_SAMPLES = 32 << 20, 32


def seconds_per_sample(graph: Graph, plan: Plan, cells: int = 0) -> float:
    """Estimate the CPU time of a sample, including its share of the burn-in."""
    step = SAMPLERS[plan.sampler].step_seconds(graph.drawn, plan.in_groups)
    mixing = step * (plan.gap + plan.burn_in / plan.chain_length)
    degrees = graph.item_degrees
    if plan.representatives:
        degrees = np.repeat(degrees[class_starts(graph)[:-1]], plan.representatives)
    return mixing + (20_000 + 4 * graph.drawn.n_edges + choose_split(graph, degrees)[1] + 3 * cells) / 1e9


def has_enough(model: NullModel, settings: Settings, found: NullFound | None) -> bool:
    """Say whether the stored samples, which ``found`` describes, are all that the settings ask for."""
    if isinstance(settings.samples, int):
        check_samples(model, settings.samples)
        return found is not None and found.samples == settings.samples
    if found is None:
        return False
    is_precise = found.precision is not None and found.precision < settings.precision
    return found.samples >= (model.plan.min_samples if is_precise else _ceiling(model, settings))


def check_samples(model: NullModel, samples: int) -> None:
    if samples > (most := _most_samples(model)):
        raise InputError(
            f"A 64-bit sum could overflow after {most:,} samples of this graph. Lower --samples."
        )


def _ceiling(model: NullModel, settings: Settings) -> int:
    """Return the number of samples at which an automatic run stops, even if it is not yet precise."""
    return min(settings.max_samples or _CEILING_OVER_FLOOR * model.plan.min_samples, _most_samples(model))


def _most_samples(model: NullModel) -> int:
    """Return the number of samples up to which no 64-bit sum of squares can overflow."""
    if not (counted := model.plan.representatives):
        # No two items share more users than the second most popular one has.
        products = model.degrees.products
        degrees = model.degrees.item_degrees if products is None else np.sort(products.most_users)[::-1]
        return (2**63 - 1) // int(degrees[1]) ** 2
    # A co-occurrence is at most the lower of the two degrees, which is that of the later class.
    classes = zip(counted, accumulate(counted, max), model.class_degrees.tolist(), strict=True)
    return (2**63 - 1) // max(items * partners * degree**2 for items, partners, degree in classes)


def _passes(model: NullModel, budget: Budget, block_cells: list[int]) -> tuple[list[range], int]:
    """Divide the blocks into passes whose totals fit into a worker's memory.

    Each pass draws the same samples again. Also return how many samples a worker may hold at a time.
    """
    graph = model.graph
    index = index_bytes(graph, graph.item_degrees[model.counted_items])
    held = int(np.clip(_HELD_SAMPLES_BYTES // index, 1, _MOST_HELD_SAMPLES))
    cells = np.array(block_cells, np.int64)
    # The merged delta needs no more room, because it takes the place of totals as they are freed.
    sizes = cells * model.grouping.bytes_per_cell + 1
    drawing = SAMPLERS[model.plan.sampler].chain_bytes(graph.drawn) + held * index
    working = max(drawing, BYTES_PER_LOADED_CELL * cells.max())
    left = budget.fit(graph, int(working + sizes.max()), "Sampling")
    return [range(*ends) for ends in pairwise(cut_rows(sizes, max(left, 1)).tolist())], held


class Sampling:
    """Adds samples to the ``null_stats`` of a folder, in which the observed graph has been counted."""

    def __init__(
        self,
        folder: SampleStore,
        model: NullModel,
        budget: Budget,
        counted: Counted,
        quiet: bool,
        finished: int | None = None,
    ) -> None:
        """``finished`` is the number of samples at which this run last finished sampling, if it ever did."""
        self._folder, self._model, self._engine, self._quiet = folder, model, budget.engine, quiet
        self._probes = Probes(*np.array(counted.probes, np.int64))
        self._block_cells = counted.cells
        self._finished, self._budget = finished, budget
        self._passes, self._held = _passes(model, budget, counted.cells)
        if self._engine.session is None and self._seconds_per_sample() < _SECONDS_WORTH_THREADS:
            self._engine = ThreadEngine(1)
        self.samples = folder.samples()
        self._sums = precision.read_sums(folder, self._probes, self.samples)

    def finish(self, settings: Settings) -> NullFound:
        """Draw as many samples as the settings ask for, and say how exact they are."""
        model, engine = self._model, self._budget.engine
        if isinstance(settings.samples, int):
            self.extend(settings.samples)
        else:
            self._until_precise(settings.precision, _ceiling(model, settings))
        with progress("Checking", model.plan.n_blocks, self._quiet):
            sums = totals.add_up(engine, model, self.statistics())
        reached, agree = self.judge()
        return NullFound(self.samples, engine.name, reached, agree, *sums)

    def judge(self) -> tuple[float | None, bool | None]:
        """Return the precision of the samples so far, and whether their chains agree."""
        return precision.judge(self._probes, self._sums, self.samples, self._model.plan.chain_length)

    def statistics(self) -> Statistics:
        """Return ``null_stats`` as it is now."""
        return Statistics(self._folder.table("null_stats").snapshot(), self._block_cells)

    def _until_precise(self, wanted: float, most: int) -> None:
        """Sample until the precision at a checkpoint is below ``wanted``, or to ``most`` samples."""
        checkpoint, length = self._model.plan.min_samples, self._model.plan.chain_length
        while True:
            if min(checkpoint, most) >= self.samples:
                self.extend(min(checkpoint, most))
                reached = self.judge()[0]
                if reached is not None and reached < wanted:
                    return
            if checkpoint >= most:
                return
            more = checkpoint // (10 * length) * 2
            checkpoint += (more + -more % max(self._model.plan.chains, 1)) * length

    def extend(self, total: int) -> None:
        """Sample until the table holds ``total`` samples."""
        passes = len(self._passes)
        with progress(f"Sampling to {total:,}", total * passes, self._quiet, self.samples * passes) as meter:
            while self.samples < total:
                self._add_wave(min(total, self._wave_end(total)))
                meter.set(self.samples * passes)

    def _wave_end(self, total: int) -> int:
        """Return the number of samples after the next wave.

        A wave is a tenth of the run, but lasts at least a few seconds. It gives each worker the same number
        of whole chains.
        """
        length, workers = self._model.plan.chain_length, self._engine.workers
        seconds = _SHORTEST_WAVE_SECONDS * max(sum(self._block_cells) / _CELLS_PER_SHORTEST_WAVE, 1)
        samples = max(total / _WAVES, seconds * workers / self._seconds_per_sample())
        chains = max(1, round(samples / length / workers)) * workers
        most_per_chain = length * max(self._model.plan.representatives or [1]) ** 2
        return (self.samples // length + min(chains, MOST_OBSERVATIONS // most_per_chain)) * length

    def _seconds_per_sample(self) -> float:
        return seconds_per_sample(self._model.graph, self._model.plan, sum(self._block_cells))

    def _add_wave(self, stop: int) -> None:
        model, table = self._model, self._folder.table("null_stats")
        stats = self.statistics()
        pieces = pieces_between(self.samples, stop, model.plan.chain_length)
        files: list[StagedFile] = []
        sums = self._sums.copy()
        for blocks in self._passes:
            job = Pass(stats, table, blocks, stop - self.samples, self._probes, self._held)
            results = self._engine.reduce(job.produce, deltas.add, job.finish, model, pieces)
            for result in results.values():
                if isinstance(result, np.ndarray):
                    sums += result
                else:
                    files += result
        # On some file systems the lock does not stop a writer on another machine.
        if self._folder.samples() != self.samples:
            raise busy(self._folder.name)
        former_sums = self._folder.table("chain_stats").snapshot() if self.samples else None
        precision.write_sums(self._folder, {self.samples: self._sums, stop: sums})
        self._folder.commit("null_stats", schema(model), files, transaction=stop)
        # Only a version at which the run had finished is kept for the whole retention time.
        if self.samples != self._finished:
            self._folder.retire_wave("null_stats", stats.snapshot)
            if former_sums:
                self._folder.retire_wave("chain_stats", former_sums)
        self.samples, self._sums = stop, sums
