"""Find the columns or the rows of a matrix that sum up the others, or count those that are not 0."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdsmlib.readers.buffers import from_strings, matches

_SUMMARY = (
    r"(?i:(?:.*[^\pL])?(?:(?:grand|sub|row|col|column)?(?:totals?|sums?)|richness|gesamt\pL*|summe|somme|suma|soma|"
    r"totale|totaal|totalt|итого|всего|合计|合計|总计)(?:[^\pL].*)?|total\pL+|\pL+richness|all|alle|tous|todos|overall|"
    r"margins?|n|s|count|abundance|freq|frequency|occurrences?|(?:n|num|no|number)[^\pL]*(?:of)?[^\pL]*"
    r"(?:sp|spp|species|taxa|items|sites|reads)|nseqs|artenzahl|richesse|riqueza)"
)
_MOST_NAMED = 12
_SURE_FROM, _DOUBTFUL_FROM = 6, 3
_BITS_PER_SUM, _SPARE_BITS = 3, 8
"""A cell is the sum of its neighbours by chance at most once in 2³, and a table may mislead once in 2⁸."""


@dataclass(frozen=True)
class Totals:
    """The lines of a matrix, which are its columns or its rows, that may be totals.

    Attributes
    ----------
    sure
        The lines that surely are.
    likely
        The lines that add up but may do so by chance, or that are named like totals but do not add up.
    """

    sure: np.ndarray
    likely: np.ndarray


def has_summary_name(names: Sequence[str]) -> np.ndarray:
    return matches(from_strings([re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in names]), _SUMMARY)


def find_totals(
    lines: np.ndarray,
    across: np.ndarray,
    numbers: np.ndarray,
    is_named: np.ndarray,
    is_apart: np.ndarray,
    is_crossing: np.ndarray,
) -> Totals:
    """Find the lines that add up all the others, or some neighbouring ones.

    Parameters
    ----------
    lines, across, numbers
        For each cell that is not 0: its line, its place along that line, and its value.
    is_named
        For each line, whether it is named like a total.
    is_apart
        For each line, whether a total may have left it out, as it would a site's depth.
    is_crossing
        For each place along a line, whether it may belong to a total in the other direction.
    """
    whole = _grand_totals(lines, across, numbers, is_named, is_apart, is_crossing)
    inner = ~(whole.sure | is_apart)[lines] & ~is_crossing[across]
    is_subtotal = _subtotals(lines[inner], across[inner], numbers[inner], len(is_named), len(is_crossing))
    if is_subtotal.any() and not whole.sure.any():
        # A grand total does not count the subtotals again.
        inner = ~is_subtotal[lines]
        whole = _grand_totals(lines[inner], across[inner], numbers[inner], is_named, is_apart, is_crossing)
    return Totals(whole.sure, whole.likely | is_subtotal)


def _grand_totals(
    lines: np.ndarray,
    across: np.ndarray,
    numbers: np.ndarray,
    is_named: np.ndarray,
    is_apart: np.ndarray,
    is_crossing: np.ndarray,
) -> Totals:
    """Compare the outer lines, and those with the name of a total, with the sums of the others."""
    count, length = len(is_named), len(is_crossing)
    is_graded = np.bincount(lines[numbers != 1], minlength=count) > 0
    is_used = np.bincount(lines, minlength=count) > 0
    is_named = is_named & is_graded
    plain = np.flatnonzero(is_used & ~is_named & ~is_apart)
    ends = {*np.flatnonzero(is_named)[:_MOST_NAMED], *np.flatnonzero(is_apart)[:_MOST_NAMED]}
    outer = sorted(line for line in {*ends, *plain[:2], *plain[-2:]} if is_graded[line])
    sure, likely = np.zeros(count, bool), np.zeros(count, bool)
    if not outer:
        return Totals(sure, likely)

    # Row 0 is the sum of all inner lines. The outer ones follow, each by itself.
    slot = np.zeros(count, np.int64)
    slot[outer] = 1 + np.arange(len(outer))
    places, shape = slot[lines] * length + across, (len(outer) + 1, length)
    sums = np.bincount(places, numbers, shape[0] * length).reshape(shape)
    filled = np.bincount(places, None, shape[0] * length).reshape(shape)
    has_fractions = bool((numbers != np.floor(numbers)).any())
    summed: set[int] = set()
    for at, line in enumerate(outer, 1):
        others = [0, *(slot[other] for other in outer if other != line and not is_named[other])]
        choices = [others, [other for other in others if not other or not is_apart[outer[other - 1]]]]
        if is_named[line] or length >= 2 * _SURE_FROM:
            choices += [[other for other in others if other != skipped] for skipped in others[1:]]
        # Sites may be called N and S, and then they count.
        choices.append([0, *(slot[other] for other in outer if other != line)])
        for chosen in choices:
            parts = filled[chosen].sum(axis=0)
            tolerance = 0.01 * (has_fractions and bool((sums[at] % 1).any() or (sums[chosen] % 1).any()))
            is_sum = np.isclose(sums[at], sums[chosen].sum(axis=0), rtol=tolerance, atol=0)
            agrees = is_sum if (is_sum | is_crossing).all() else sums[at] == parts
            if (agrees | is_crossing).all():
                # A line of a few small numbers may add up by chance, unless all others have only ones.
                weight = 1 + (is_graded[plain].sum() <= (line in plain))
                evidence = np.count_nonzero(agrees & (parts > 1)) * weight
                sure[line] |= is_named[line] or evidence >= _SURE_FROM
                likely[line] |= evidence >= _DOUBTFUL_FROM
                summed.update(chosen)
    is_full = np.bincount(lines, minlength=count) >= 0.9 * length
    is_end = np.isin(np.arange(count), [*np.flatnonzero(is_used)[:3], *np.flatnonzero(is_used)[-3:]])
    largest = np.bincount(lines, np.abs(numbers), count)
    is_large = is_full & is_end & (largest > np.median(largest[is_used]))
    is_part = np.isin(slot, list(summed)) & (slot > 0)
    # Beside a sure total, a line that is named like one and that the total leaves out is a subtotal.
    likely |= is_named & ~is_part & (is_large | (sure.any() & (slot > 0)))
    return Totals(sure, likely & ~sure)


def _subtotals(
    lines: np.ndarray, across: np.ndarray, numbers: np.ndarray, count: int, length: int
) -> np.ndarray:
    """Mark the lines that are the sum of some lines just before or just after them, whatever their names."""
    is_found = np.zeros(count, bool)
    if (numbers < 0).any() or not np.isfinite(numbers).all():
        return is_found
    # Each line becomes one number, its sum with random weights. Those add up only if the lines do.
    weighted = np.bincount(lines, numbers * np.random.default_rng(0).uniform(1, 2, length)[across], count)
    filled = np.bincount(lines, minlength=count)
    needed = (np.log2(max(count, 1)) + _SPARE_BITS) / _BITS_PER_SUM
    for order in slice(None), slice(None, None, -1):
        sums, cells = (np.append(0, np.cumsum(values[order])) for values in (weighted, filled))
        wanted, tolerance = sums[:-1] - weighted[order], 1e-13 * sums[1:]
        first = np.searchsorted(sums, wanted - tolerance)
        # Rare items add up by chance, so only places at which several parts meet are evidence.
        meetings = np.minimum(cells[:-1] - cells[first] - filled[order], filled[order])
        is_found[order] |= (np.abs(sums[first] - wanted) <= tolerance) & (meetings >= needed)
    return is_found
