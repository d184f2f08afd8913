"""Explain the scores of one pair in words, with a bar chart in text of what chance would give."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from fdsmlib.assessment.null.estimators.computed import ComputedEstimates
from fdsmlib.assessment.null.estimators.interface import Source
from fdsmlib.assessment.null.hypotheses.registry import NULLS
from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.crowding import affinity_model
from fdsmlib.assessment.results.lookup import overlaps_with, pairs_with, score_rows
from fdsmlib.assessment.results.nouns import Nouns
from fdsmlib.assessment.results.place import place_sentence
from fdsmlib.assessment.results.summary import warn
from fdsmlib.assessment.results.verdict import verdict
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.errors import InputError
from fdsmlib.kernels.tails import SMALLEST_P
from fdsmlib.wording import counted, plural

_BARS, _BAR_WIDTH, _TEXT_WIDTH = 14, 40, 100
_REACH = 4
"""The chart covers this many standard deviations on each side of the mean."""
_FEWEST_SAMPLES = 100
_TOO_FEW = range(1, _FEWEST_SAMPLES)
"""The range leaves out 0, because a computed run has no samples and needs none."""
_NO_SPREAD = 1e-9
_MOST_STRATA = 200
"""With more strata, fitting the other null models would take too long for a question about one pair."""


class PairScores(TypedDict):
    """A row of the table ``scores``. ``Run.scores`` explains each column."""

    item_a: str
    item_b: str
    degree_a: int
    degree_b: int
    cooc: int
    expected: float
    std: float
    leverage: float
    z_score: float | None
    p_count: int | None
    observations: int | None
    p_value: float
    p_lower: float
    p_tail: float
    strength: float
    p_tail_lower: float
    affinity: float | None


class NullScores(TypedDict):
    """The columns of ``scores`` that describe a pair under one null model."""

    expected: float
    std: float
    p_tail: float
    p_tail_lower: float


@dataclass(frozen=True, repr=False)
class Explanation:
    """What a run knows about one pair. ``print`` shows it in words.

    Attributes
    ----------
    scores
        The pair's value in each column of the table ``scores``.
    null
        The computed or fitted null distribution near its mean, as a probability for each co-occurrence. It is
        empty if there is neither.
    text
        The explanation.
    nulls
        For each value of the option ``null``, the pair's ``expected``, ``std``, ``p_tail`` and
        ``p_tail_lower``. A model that is not the run's is left out if it cannot be computed accurately,
        or if the run has over 200 strata.
    """

    scores: PairScores
    null: dict[int, float]
    text: str
    nulls: dict[str, NullScores] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.text


def explain(run: StoredRun, first: object, second: object, reword: Callable[[str], str] = str) -> Explanation:
    """Explain the pair of ``first`` and ``second``, each of which is an item's id or label.

    ``reword`` adapts the advice to where it is shown. It never sees the items' names, which are the user's.
    """
    warn(run)
    a, b = run.names.find(first), run.names.find(second)
    if a == b:
        raise InputError("Both names stand for the same item. Give two different items.")
    others, by = np.array([b]), run.settings.rank_by
    model = affinity_model(run, by == "affinity")
    cell = pairs_with(run, model, by, a, others, overlaps_with(run, a)[others])
    row: PairScores = score_rows(model, a, others, cell).to_pylist()[0]
    null = _smooth_null(run.model, cell, row)
    nulls = _under_each_null(run, cell, (a, b))
    names = [run.items["label"][i].as_py() or run.items["item"][i].as_py() for i in (a, b)]
    noun = Nouns.of(run).user
    if untestable := _untestable(run, row, noun):
        paragraphs, null = [untestable], {}
    else:
        paragraphs = [_chance(run.model, cell, row, noun), reword(_evidence(run, (a, b), cell, row))]
        paragraphs += [*_against_lift(run, row, noun), place_sentence(run, model, a, b, cell, noun)]
    opening = (
        f"{names[0]} has {counted(row['degree_a'], noun)} and {names[1]} has {row['degree_b']:,}. "
        f"They share {row['cooc']:,}."
    )
    lines = [
        opening,
        *(
            textwrap.fill(text, _TEXT_WIDTH, break_long_words=False, break_on_hyphens=False)
            for text in paragraphs
        ),
        *_picture(null, row["cooc"], noun, run.model.estimates.tails(cell, 1)[1][0] == Source.COMPUTED),
        *([_comparison(nulls, run.plan.null, row["cooc"])] if len(nulls) > 1 else []),
    ]
    return Explanation(row, null, "\n\n".join(lines), nulls)


def _under_each_null(run: StoredRun, cell: Columns, items: tuple[int, int]) -> dict[str, NullScores]:
    """The run's own model gives the run's figures. The others are computed, unless that is not accurate."""
    keys = {"index_a": np.array([max(items)]), "index_b": np.array([min(items)])}
    found = {}
    for name, hypothesis in NULLS.items():
        estimates = run.model.estimates
        if name != run.plan.null:
            if run.record.input.strata > _MOST_STRATA:
                continue
            try:
                null = None if hypothesis.doubt(run.degrees) else hypothesis.judge(run.degrees).null
            except InputError:
                null = None
            if null is None:
                continue
            estimates = ComputedEstimates(null)
        (mean,), (std,) = estimates.mean_and_std(keys | cell)
        upper, lower = (float(estimates.tails(keys | cell, way)[0][0]) for way in (1, -1))
        found[name] = NullScores(expected=float(mean), std=float(std), p_tail=upper, p_tail_lower=lower)
    return found


def _comparison(nulls: dict[str, NullScores], own: str, cooc: int) -> str:
    """Return a table of the pair under each null model, as one paragraph."""
    layout = "  {:<16}{:>10}{:>14}{:>18}{:>18}"
    lines = [
        "Under each null model, before any second test or correction:",
        layout.format("--null", "expected", "give or take", f"p({cooc:,} or more)", f"p({cooc:,} or fewer)"),
    ]
    for name in NULLS:
        if (row := nulls.get(name)) is None:
            lines.append(f"  {name:<16}  cannot be computed accurately on this graph")
            continue
        tails = (f"{'< ' * (p <= SMALLEST_P)}{p:.2g}" for p in (row["p_tail"], row["p_tail_lower"]))
        figures = layout.format(name, _figure(row["expected"]), _figure(row["std"]), *tails)
        lines.append(figures + "  (this run)" * (name == own))
    return "\n".join(lines)


def _untestable(run: StoredRun, row: PairScores, noun: str) -> str:
    """Say so if chance could give no other overlap, since a p-value of 1 would then pass for a finding."""
    if not NULLS[run.plan.null].keeps_all_degrees or run.record.input.products:
        return ""
    graph, degrees = run.degrees, (row["degree_a"], row["degree_b"])
    least = max(int(graph.user_counts[graph.n_items :].sum()), sum(degrees) - graph.n_users)
    most = min(int(graph.user_counts[2:].sum()), *degrees)
    shared = counted(row["cooc"], noun)
    if least == most or run.tuned.method == "unique":
        text = (
            "The degrees fix this overlap, so nothing can be tested: in every graph where everything keeps "
            f"its number of links, they share exactly {shared}."
        )
    elif row["std"] < _NO_SPREAD and abs(row["leverage"]) < _NO_SPREAD and run.samples() not in _TOO_FEW:
        text = (
            "The degrees fix this overlap, or all but fix it, so nothing can be tested: in random graphs "
            f"where everything keeps its number of links, they always shared {shared}."
        )
    else:
        return ""
    text += " That is no evidence that the two are unrelated."
    if graph.n_items == 2:
        text += " The model needs more than two to compare. Add the others that were recorded."
    return text


def _against_lift(run: StoredRun, row: PairScores, noun: str) -> list[str]:
    """Return a paragraph if the lift and the null model put the pair on different sides of chance."""
    if_alike = row["degree_a"] * row["degree_b"] / run.record.users
    lift = row["cooc"] / if_alike
    null = NULLS[run.plan.null]
    if (lift - 1) * row["leverage"] >= 0 or abs(row["leverage"]) < _NO_SPREAD:
        return []
    if not null.keeps_all_degrees or run.record.input.products:
        return [
            f"Their lift is {lift:.3g}, which is on the other side of chance. Lift expects "
            f"{_figure(if_alike)} shared {plural(noun)}, and the {null.name} null model expects "
            f"{_figure(row['expected'])}."
        ]
    if lift > 1:
        sides, cause = ("above", "below"), f"some {plural(noun)} are far more likely than others to have both"
    else:
        sides, cause = ("below", "above"), f"many {plural(noun)} have little room for both"
    kept = "number of links" + " of each kind" * bool(run.record.input.kinds)
    if run.degrees.strata is not None:
        cause, kept = f"the strata differ, or {cause}", f"stratum and {kept}"
    return [
        f"Their lift is {lift:.3g}, which is {sides[0]} 1, and yet they fall {sides[1]} chance. Lift takes "
        f"all {plural(noun)} to be alike, and so expects {_figure(if_alike)} shared. But {cause}, as with "
        f"{'large' if lift > 1 else 'small'} baskets in a shop. The random graphs keep every {noun}'s "
        f"{kept}, and so expect {_figure(row['expected'])}."
    ]


def _chance(model: NullModel, cell: Columns, row: PairScores, noun: str) -> str:
    graph = model.degrees
    groups = ["stratum"] * (graph.strata is not None)
    groups += ["kind"] * (graph.kinds is not None and NULLS[model.plan.null].keeps_user_degrees)
    within = f" within each {' and '.join(groups)}" if groups else ""
    within += ", before its items are added up into categories" * (graph.products is not None)
    start = f"In random graphs where {NULLS[model.plan.null].kept}{within}, they"
    if not row["std"]:
        return f"{start} always shared {counted(round(row['expected']), noun)}, without any spread."
    side = "more" if row["leverage"] >= 0 else "fewer"
    most_shared = min(row["degree_a"], row["degree_b"])
    most_strength = scores.strengths(model, cell | {"cooc": np.array([most_shared])})[0]
    return (
        f"{start} share {_figure(row['expected'])} {plural(noun)} on average, give or take "
        f"{_figure(row['std'])}. The real overlap is {_figure(abs(row['leverage']))} {side} than that: "
        f"z = {row['z_score']:.2f} "
        f"standard deviations, and a strength of {row['strength']:.3f}. A strength of 0 is chance. The "
        f"most that this pair could reach is {most_strength:.3f}, by sharing {counted(most_shared, noun)}."
    )


def _figure(value: float) -> str:
    if value >= 10:
        return f"{value:,.1f}"
    return f"{value:.2g}" if value < 1 else f"{value:.2f}"


def _evidence(run: StoredRun, items: tuple[int, int], cell: Columns, row: PairScores) -> str:
    """Give the p-value of the tail in which the pair lies, and say what follows from it."""
    way = 1 if row["leverage"] >= 0 else -1
    tails, sources = run.model.estimates.tails(cell, way)
    outcome = f"{row['cooc']:,} or {'more' if way > 0 else 'fewer'}"
    if row["observations"] is None:
        text = f"The computed chance of {outcome} is {_p_text(tails[0])}."
    else:
        count, p = (
            cell["p_count" if way > 0 else "p_lower_count"][0],
            row["p_value"] if way > 0 else row["p_lower"],
        )
        samples, pooled = run.samples(), ""
        if row["observations"] > samples:
            pooled = f" (pairs with these degrees in {counted(samples, 'random graph')})"
        text = f"{count:,} of {row['observations']:,} observations{pooled} had {outcome}: p = {p:.2g}."
        if samples < _FEWEST_SAMPLES and run.tuned.method != "unique":
            few = f"With under {_FEWEST_SAMPLES} random graphs"
            return f"{text} {few}, these figures are too rough for a verdict."
        if sources[0] == Source.FITTED:
            text += (
                f" That is too few to count on; the fitted tail, an approximation, gives {_p_text(tails[0])}."
            )
        elif sources[0] == Source.COMPUTED:
            text += f" The computed tail, with which the samples agree, gives {_p_text(tails[0])}."
    return f"{text} {verdict(run, *items, cell, way, float(tails[0]))}"


def _p_text(p: float) -> str:
    return f"p < {SMALLEST_P:g}" if p <= SMALLEST_P else f"p = {p:.2g}"


def _smooth_null(model: NullModel, cell: Columns, row: PairScores) -> dict[int, float]:
    least = max(0, row["degree_a"] + row["degree_b"] - model.degrees.n_users)
    most = min(row["degree_a"], row["degree_b"])
    if not NULLS[model.plan.null].keeps_item_degrees:
        least, most = 0, model.degrees.n_users
    elif model.degrees.products is not None:
        least, most = (int(end[0]) for end in model.overlap_range(cell))
    low = max(least, int(row["expected"] - _REACH * row["std"]))
    high = min(most, int(row["expected"] + _REACH * row["std"]) + 1)
    # A value's probability is its tail minus the next value's tail, so one more value is needed.
    values = np.arange(low, high + 2, dtype=np.int32)
    tails = model.estimates.smooth_tails(take(cell, np.zeros(len(values), int)) | {"cooc": values})
    if np.isnan(tails).any():
        return {}
    return dict(zip(values[:-1].tolist(), np.maximum(-np.diff(tails), 0).tolist(), strict=True))


def _picture(null: dict[int, float], cooc: int, noun: str, is_computed: bool) -> list[str]:
    """Return the bar chart as one paragraph, or no paragraph if there is no distribution."""
    if not null:
        return []
    values, width = list(null), math.ceil(len(null) / _BARS)
    bins = [values[first : first + width] for first in range(0, len(values), width)]
    shares = [sum(null[value] for value in members) for members in bins]
    lines = []
    for members, share in zip(bins, shares, strict=True):
        label = f"{members[0]}-{members[-1]}" if len(members) > 1 else str(members[0])
        bar = "█" * round(_BAR_WIDTH * share / max(shares))
        mark = " ◀ observed" if cooc in members else ""
        lines.append(f"{label:>13} {share:6.1%} {bar}{mark}".rstrip())
    observed = f"{cooc:>13} {'':6}  ◀ observed"
    gap = [] if values[0] - 1 <= cooc <= values[-1] + 1 else [f"{'⋮':>13}"]
    if cooc > values[-1]:
        lines = [*lines, *gap, observed]
    elif cooc < values[0]:
        lines = [observed, *gap, *lines]
    kind = "the computed distribution" if is_computed else "a fitted distribution, not the raw counts"
    return ["\n".join([f"Shared {plural(noun)} by chance ({kind}):", *lines])]
