"""The thesis's heuristic for the number of steps (John 2015, chapters 5 and 6).

Two items of the same degree are *twins*. Two sets of twins make a *group* of four pairs, which all have the
same null distribution. If a chain has not mixed, its samples still tell the four pairs apart.

θ_m measures that: it is the standard deviation of the four sampled means divided by their mean, averaged over
the groups. θ_s is the same for the four sampled standard deviations. Every sample starts again from the
observed graph, because a chain that is already burnt in would pass with any number of steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsmlib.assessment.null.blocks import class_starts
from fdsmlib.assessment.null.chains import ListedPairs, Purpose, choice_generator, new_chain
from fdsmlib.assessment.null.moments import mean_and_std
from fdsmlib.assessment.null.samplers.registry import SAMPLERS
from fdsmlib.engines import Engine
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.kernels.rng import stream
from fdsmlib.wording import counted

GROUPS = 24
_THESIS_DEGREE = 50
_TWINS_FOR_ALL_GROUPS = 8
_FIRST_SAMPLES = 64
_MOST_SAMPLES = 200_000
_CLOSE = 1.05
"""The search ends when its next probe would differ from the last by less than this factor."""


@dataclass(frozen=True)
class Groups:
    pairs: np.ndarray
    """The pairs of items, with four rows for each group."""
    note: str
    """Tells the user how these groups differ from those of the thesis. It is empty if they do not."""


def choose_groups(graph: Graph, seed: int) -> Groups | None:
    """Choose the groups to probe. Return None if the graph has strata, or under two sets of twins."""
    starts = class_starts(graph)
    degrees = graph.item_degrees
    place = np.arange(graph.n_items) - np.repeat(starts[:-1], np.diff(starts))
    # An item that every user has is the same in all graphs, so it cannot show mixing.
    twins = np.flatnonzero((place % 2 == 1) & (degrees < graph.n_users)) - 1
    if len(twins) < 2 or graph.strata is not None:
        return None
    heavy = int(np.count_nonzero(degrees[twins] > _THESIS_DEGREE))
    twins = twins[: max(heavy, _TWINS_FOR_ALL_GROUPS)]
    generator = choice_generator(seed, Purpose.THETA)
    twins = generator.permutation(twins)[: 2 * GROUPS]
    if len(twins) == 2 * GROUPS:
        firsts = twins.reshape(-1, 2)
    else:
        firsts = twins[generator.permutation(np.column_stack(np.triu_indices(len(twins), 1)))[:GROUPS]]
    note = ""
    if heavy < _TWINS_FOR_ALL_GROUPS:
        note = (
            f"Too few items of degree above {_THESIS_DEGREE} share a degree, so θ uses the heaviest that do: "
            f"{counted(len(firsts), 'group')}, down to degree {degrees[firsts].min()}."
        )
    return Groups((firsts[:, None, :] + [[0, 0], [0, 1], [1, 0], [1, 1]]).reshape(-1, 2), note)


def step_range(graph: Graph, sampler: str) -> tuple[int, int]:
    """Return the fewest and the most steps that the search tries. For swaps: users · ln(users) and m ln m."""
    top = SAMPLERS[sampler].thesis_steps(graph)
    return min(max(SAMPLERS[sampler].fewest_steps(graph), 1), top), top


def _samples_for_spreads(alpha: float) -> int:
    """Return the number of samples N that a probe of θ_s needs.

    Noise keeps θ_s near 1 / sqrt(2 N) however well the chain mixes, and that must be at most half of α.
    """
    return math.ceil(2 / alpha**2)


def check_alpha(theta: str, alpha: float) -> None:
    """Refuse, before any work, an α that θ_s could reach only with too many samples."""
    if theta == "s":
        _check_samples(_samples_for_spreads(alpha), "s", alpha)


def _check_samples(needed: int, theta: str, alpha: float) -> None:
    if needed > _MOST_SAMPLES:
        least = alpha * math.sqrt(needed / _MOST_SAMPLES)
        raise InputError(
            f"θ_{theta} never reaches 0: sampling noise alone keeps it near α = {alpha:g} unless each probe "
            f"takes {needed:,} samples, and the limit is {_MOST_SAMPLES:,}. Give a --theta-alpha of "
            f"{least * 1.1:.2g} or more, or use --steps auto."
        )


@dataclass(frozen=True)
class Prober:
    """Measures θ for a given number of steps."""

    engine: Engine
    graph: Graph
    groups: Groups
    sampler: str
    seed: int

    def thetas(self, steps: int, samples: int) -> dict[str, float]:
        """Return ``theta_m`` and ``theta_s`` from this many samples, together with both arguments."""
        return _thetas(steps, samples, self._sums(steps, 0, samples))

    def probe(self, theta: str, alpha: float, steps: int) -> dict[str, object]:
        """Test whether θ_m or θ_s, as ``theta`` says, is at most ``alpha``. Return a row of ``tuning``.

        It draws enough samples that noise makes up at most half of α.
        """
        sums = self._sums(steps, 0, _FIRST_SAMPLES)
        if theta == "s":
            needed = _samples_for_spreads(alpha)
        else:
            means, stds = mean_and_std(np.array(_FIRST_SAMPLES), *sums)
            noise = _mean_ratio(np.sqrt(np.mean(stds**2, axis=1)), means.mean(axis=1))
            needed = max(math.ceil((2 * noise / alpha) ** 2), _FIRST_SAMPLES)
        _check_samples(needed, theta, alpha)
        needed = max(needed, _FIRST_SAMPLES)
        row = _thetas(steps, needed, sums + self._sums(steps, _FIRST_SAMPLES, needed))
        return {**row, "method": "theta", "passed": row[f"theta_{theta}"] <= alpha}

    def _sums(self, steps: int, first: int, stop: int) -> np.ndarray:
        """Return the sums and the sums of squares over these samples, by group and pair."""
        workers = self.engine.workers
        shares = [range(start, stop, workers) for start in range(first, stop)[:workers]]
        work = partial(_sample_pairs, self.sampler, self.seed, self.groups.pairs, steps)
        sums = np.zeros((2, len(self.groups.pairs)), np.int64)
        if shares:
            sums = sum(self.engine.map(work, self.graph, shares), sums)
        return sums.reshape(2, -1, 4)


def _sample_pairs(
    sampler: str, seed: int, pairs: np.ndarray, steps: int, graph: Graph, samples: range
) -> np.ndarray:
    chain, listed = new_chain(graph, sampler), ListedPairs(graph, pairs)
    sums = np.zeros((2, len(pairs)), np.int64)
    for sample in samples:
        chain.restart(stream(seed, Purpose.THETA, steps, sample))
        chain.advance(steps)
        coocs = listed.count(chain.items())
        sums += coocs, coocs * coocs
    return sums


def _thetas(steps: int, samples: int, sums: np.ndarray) -> dict[str, float]:
    theta_m, theta_s = (
        _mean_ratio(values.std(axis=1, ddof=1), values.mean(axis=1))
        for values in mean_and_std(np.array(samples), *sums)
    )
    return {"steps": steps, "samples": samples, "theta_m": theta_m, "theta_s": theta_s}


def _mean_ratio(spreads: np.ndarray, means: np.ndarray) -> float:
    """Average the ratios over the groups, leaving out those whose values are all 0.

    The result is rounded, so that a last digit that differs between processors cannot decide a probe.
    """
    seen = means > 0
    return round(float(np.mean(spreads[seen] / means[seen])), 9) if seen.any() else 0.0


def search(passes: Callable[[int], bool], bottom: int, top: int) -> int | None:
    """Return the fewest steps for which ``passes`` was true, or None if it was false even for ``top``.

    The search first goes up: each probe is the geometric mean of the last failure and ``top``. Once a probe
    passes, it goes down by geometric means with that last failure, and ends as soon as a probe fails again.
    """
    failed, steps = bottom, round(math.sqrt(bottom * top))
    while not passes(steps):
        if steps == top:
            return None
        failed, steps = steps, math.ceil(math.sqrt(steps * top))
        if steps * _CLOSE > top:
            steps = top
    while True:
        fewer = round(math.sqrt(failed * steps))
        if fewer * _CLOSE > steps or (fewer == failed != bottom) or not passes(fewer):
            return steps
        steps = fewer
