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
    count, length = len(is_named), len(is_crossing)
    filled, is_graded = (
        np.bincount(lines, minlength=count),
        np.bincount(lines[numbers != 1], minlength=count) > 0,
    )
    is_named, is_used = is_named & is_graded, filled > 0
    is_plain = is_used & ~is_named & ~is_apart
    plain, (sure, likely) = np.flatnonzero(is_plain), np.zeros((2, count), bool)
    outer = {
        *np.flatnonzero(is_named)[:_MOST_NAMED],
        *np.flatnonzero(is_apart)[:_MOST_NAMED],
        *plain[:2],
        *plain[-2:],
    }
    outer = {line for line in outer if is_graded[line]}
    tolerance = 0.01 * bool((numbers != np.floor(numbers)).any())
    # A total leaves out the other totals and the measurements, unless those only seem to be such.
    for is_summed in (is_plain, is_used) if outer else ():
        is_part = is_summed[lines]
        sums, parts = (
            np.bincount(across[is_part], numbers[is_part], length),
            np.bincount(across[is_part], None, length),
        )
        for line in outer:
            own = np.bincount(across[lines == line], numbers[lines == line], length)
            others, n_others = sums - own * is_summed[line], parts - (own != 0) * is_summed[line]
            is_sum = np.isclose(
                own, others, rtol=tolerance * bool((own % 1).any() or (others % 1).any()), atol=0
            )
            agrees = is_sum if (is_sum | is_crossing).all() else own == n_others
            if (agrees | is_crossing).all():
                # A line of a few small numbers may add up by chance, unless all others have only ones.
                evidence = np.count_nonzero(agrees & (n_others > 1)) * (
                    1 + (is_graded[plain].sum() <= is_plain[line])
                )
                sure[line] |= is_named[line] or evidence >= _SURE_FROM
                likely[line] |= evidence >= _DOUBTFUL_FROM
    if is_named.any():
        sizes = np.bincount(lines, np.abs(numbers), count)
        is_end = np.isin(np.arange(count), [*np.flatnonzero(is_used)[:3], *np.flatnonzero(is_used)[-3:]])
        likely |= is_named & is_end & (filled >= 0.9 * length) & (sizes > np.median(sizes[is_used]))
    inner = ~(sure | is_apart)[lines] & ~is_crossing[across]
    return Totals(
        sure, (likely | _subtotals(lines[inner], across[inner], numbers[inner], count, length)) & ~sure
    )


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
