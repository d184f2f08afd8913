"""Describe a stored run in figures and in sentences, for the terminal, notebooks and the report."""

from __future__ import annotations

import math
from typing import TypedDict

from fdsmlib.assessment.null.step_names import steps_text
from fdsmlib.assessment.records.plan import ANALYTIC
from fdsmlib.assessment.records.stages import FEWEST_CHAINS, BackboneFound, Highlights, Sampled, StageName
from fdsmlib.assessment.results import backbone_notes
from fdsmlib.assessment.results.nouns import Nouns
from fdsmlib.assessment.run.stored_run import SMALL_STRATUM, StoredRun
from fdsmlib.wording import counted

BACKBONE_SAMPLES = 1000
"""With fewer samples, the variance behind the fitted tail is so rough that chance can give a backbone."""
STRATA_SAMPLES = "with samples only for any strata that need them"
_ALLOWED_SUM_ERROR, _SUM_STANDARD_ERRORS = 0.003, 5
CORRECTIONS = {
    "bh": "Benjamini-Hochberg",
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "none": "no correction",
}
_METHODS = {
    "auto": "measured on pilot chains",
    "theta": "by the thesis's θ heuristic",
    "thesis": "by the thesis's rule",
    "given": "as given",
}
_STAGES: tuple[StageName, ...] = (
    "ingest",
    "tune",
    "sample",
    "score",
    "evaluate",
    "backbone",
    "sweep",
    "report",
)


class RunStatus(TypedDict):
    """What ``fdsm status --json`` prints. ``Run.status`` explains each key."""

    users: int
    items: int
    edges: int
    samples: int
    steps: int | None
    burn_in: int | None
    seed: int
    sampler: str | None
    estimator: str | None
    precision: float | None
    chains_agree: bool | None
    engine: str | None
    stages: list[StageName]
    settings: dict[str, object]
    fingerprint: str
    format_version: int
    tail: str | None
    sum_error: float | None


def status(run: StoredRun) -> RunStatus:
    """Return the run's sizes and settings, and the stages that are up to date with its samples."""
    record, plan, samples = run.record, run.record.plan, run.samples()
    # The samples are counted once, since another process may be adding to them.
    current = [
        name
        for name in _STAGES
        if name in run.stages and getattr(getattr(run.stages, name), "samples", samples) == samples
    ]
    sampled = run.stages.sample if "sample" in current else None
    chains = plan if plan and plan.draws_samples else None
    return {
        "users": record.users,
        "items": record.items,
        "edges": record.edges,
        "samples": samples,
        "steps": chains.gap if chains else None,
        "burn_in": chains.burn_in if chains else None,
        "seed": plan.seed if plan else 0,
        "sampler": chains.sampler if chains else None,
        "estimator": plan.estimator if plan else None,
        "precision": sampled.precision if sampled else None,
        "chains_agree": sampled.chains_agree if sampled else None,
        "engine": sampled.engine if sampled else None,
        "stages": current,
        "settings": dict(record.settings.options),
        "fingerprint": record.fingerprint,
        "format_version": record.format_version,
        "tail": {0.0: "fitted", 1.0: "computed"}.get(sampled.computed_share, "both") if sampled else None,
        "sum_error": sampled.sum_error if sampled else None,
    }


def strongest_pairs(run: StoredRun) -> list[dict[str, object]]:
    """Return the few strongest rows of ``scores``, with ``label_a`` and ``label_b``."""
    return with_labels(run, run.stages.score.strongest if run.stages.score else [])


def highlights(run: StoredRun) -> Highlights | None:
    """Return what the report leads with, unless the run has changed since the report was written."""
    found = run.current(run.stages.report)
    shown = found.highlights if found and found.of == run.stages.digest() else None
    return shown if shown and "n_avoiding" in shown else None


def leading_pairs(run: StoredRun) -> list[tuple[str, list[dict[str, object]]]]:
    """Return the titles and the rows of the few pairs that a summary shows."""
    found = highlights(run)
    tables = [("The strongest pairs", strongest_pairs(run))]
    if found and found["varied"]:
        tables = [("The strongest pairs, varied across the groups", with_labels(run, found["varied"]))]
    if found:
        where = "in the backbone" if run.backbone.tests_below else "that a signed backbone would hold"
        title = f"The pairs that most avoid each other, of {found['n_avoiding']:,} {where}"
        tables.append((title, with_labels(run, found["avoiding"])))
    return [(title, rows) for title, rows in tables if rows]


def groups_title(run: StoredRun, found: Highlights) -> str:
    """Return the title of the few groups that a summary shows."""
    if found["n_groups"] == 1:
        return f"The only group of {Nouns.of(run).items}"
    part = "The" if len(found["groups"]) == found["n_groups"] else f"The first {len(found['groups'])} of"
    return f"{part} {counted(found['n_groups'], 'group')} of {Nouns.of(run).items}"


def with_labels(run: StoredRun, rows: list[dict[str, object]]) -> list[dict[str, object]]:
    """Add ``label_a`` and ``label_b`` to rows of pairs."""
    labels = dict(zip(run.items["item"].to_pylist(), run.items["label"].to_pylist(), strict=True))
    return [row | {"label_a": labels[row["item_a"]], "label_b": labels[row["item_b"]]} for row in rows]


def graph_line(run: StoredRun) -> str:
    """Say how large the graph is."""
    record, nouns = run.record, Nouns.of(run)
    line = (
        f"The graph has {counted(record.users, nouns.user)}, {counted(record.items, nouns.item)} and "
        f"{counted(record.edges, 'edge')}."
    )
    if run.settings.project == "users":
        line += f" With --project users, pairs of {nouns.items} are scored."
    if record.input.strata > 1:
        line += f" Chance is judged within {record.input.strata:,} strata."
    if focus := run.stages.focus:
        chosen = f"{counted(focus.pairs, 'pair')} {'is' if focus.pairs == 1 else 'are'}"
        line += f" With {' and '.join(focus.flags())}, {chosen} scored and tested."
    return line


def among_chosen(run: StoredRun) -> str:
    """Return the words that limit a statement to the chosen pairs, or "" if the run has all pairs."""
    focus = run.stages.focus
    return f" among the pairs chosen by {' and '.join(focus.flags())}" if focus else ""


def level_text(test: BackboneFound) -> str:
    """Return the words that follow "significant"."""
    counted_only = ", counted p-values only" if test.counted_only and test.samples else ""
    return f"at {test.alpha:g} ({CORRECTIONS[test.correction]}{counted_only})"


def why_none_together(run: StoredRun) -> str:
    """Finish a sentence with the reason why the stored backbone has no pair above chance."""
    found, nouns = run.backbone, Nouns.of(run)
    if not found.tests_above:
        return "the backbone was made with --avoid, so pairs above chance were not tested."
    if found.too_weak:
        return (
            f"no pair above chance is significant and also reaches --min-strength {found.min_strength:g}. "
            f"That floor left out {counted(found.too_weak, 'significant pair')}."
        )
    which = f" that share {run.plan.min_cooc:,} {nouns.users} or more" if run.plan.min_cooc > 1 else ""
    return f"no two {nouns.items}{which} occur together significantly {level_text(found)}{among_chosen(run)}."


def tuning_lines(run: StoredRun) -> list[str]:
    """Say how many steps the sampler takes and how they were chosen. There are no lines before tuning."""
    found = run.stages.tune
    if not found:
        return []
    plan = run.plan
    lines, sampler = list(found.notes), plan.sampler
    if found.method not in ("unique", "none"):
        takes = "takes" if plan.draws_samples else "would take"
        lines.append(
            f"The {sampler} sampler {takes} {steps_text(plan.burn_in, sampler)} of burn-in and "
            f"{plan.gap:,} between samples, {_METHODS[found.method]}."
        )
    if search := found.search:
        outcome = "would choose" if search.passed else "was not reached within"
        steps = steps_text(search.steps, sampler)
        lines.append(f"For comparison, θ_{search.theta} ≤ {search.alpha:g} {outcome} {steps}.")
        lines += search.notes
    return lines


def sampling_lines(run: StoredRun) -> list[str]:
    """Say how many samples the run has and how precise they are, or how to go on if sampling is not done."""
    found, samples = run.current(run.stages.sample), run.samples()
    if not found:
        stage: StageName = "sample" if "ingest" in run.stages else "ingest"
        if run.settings.estimator == ANALYTIC:
            return [f"The null model is not computed yet. To go on: {run.command(stage)}"]
        return [f"{samples:,} samples are stored so far. To go on: {run.command(stage)}"]
    plan = run.plan
    line = f"{samples:,} samples, {plan.estimator} estimator, seed {plan.seed}. Engine: {found.engine}."
    if not plan.draws_samples:
        how = STRATA_SAMPLES if run.record.input.strata > 1 else "without samples"
        line = f"The null model was computed, {how} (analytic estimator). Engine: {found.engine}."
    if run.tuned.method == "unique":
        return [line]
    if why := why_untestable(run):
        return [line, why]
    if not run.counted.cooccurring_pairs:
        nouns, least = Nouns.of(run), max(plan.min_cooc, 1)
        return [
            line,
            f"No two {nouns.items} share {least} or more {nouns.users}; --min-cooc 0 scores all pairs.",
        ]
    if not plan.draws_samples:
        return [line, *sum_lines(found), f"To compare it with samples: {run.command('check')}"]
    if found.precision is None:
        more = max(2 * samples, FEWEST_CHAINS * plan.chain_length)
        precision = f"too few samples to tell. For more: {run.command('sample')} --samples {more}"
    else:
        agree = " The chains agree." if found.chains_agree else ""
        precision = f"SE(z) / max(1, |z|) is at most {found.precision:.2g} for 95% of the pairs.{agree}"
    return [line, f"Precision: {precision}", *sum_lines(found), tail_line(found)]


def why_untestable(run: StoredRun) -> str:
    """Say why no pair can differ from chance, or return "" if some can."""
    if run.tuned.method == "unique":
        return "Only one graph has these degrees, so no pair can differ from chance."
    if run.record.items != 2:
        return ""
    return (
        f"With only two {Nouns.of(run).items}, the degrees fix their overlap, so nothing can be tested. That "
        "is no evidence that the two are unrelated. Add the others that were recorded."
    )


def sum_lines(found: Sampled) -> list[str]:
    """Say how far the sum of ``expected`` is from its exact value, if the run has all pairs."""
    if found.sum_error is None:
        return []
    error = abs(found.sum_error)
    distance = (
        "within 0.01% of" if error < 1e-4 else f"{error:.2%} {'above' if found.sum_error > 0 else 'below'}"
    )
    return [f"The sum of expected over all pairs is {distance} its exact value."]


def sum_is_off(found: Sampled) -> bool:
    """Say whether the sampled sum of ``expected`` is further from its exact value than noise explains."""
    if found.sum_error is None or found.sum_noise is None:
        return False
    return abs(found.sum_error) > _ALLOWED_SUM_ERROR + _SUM_STANDARD_ERRORS * found.sum_noise


def tail_line(found: Sampled) -> str:
    """Say where the ``p_tail`` of a sampled run comes from."""
    if found.computed_share == 1:
        return "p_tail is the computed tail, with which the samples agree."
    if not found.computed_share:
        return "p_tail is counted, or is a fitted tail where the samples are too few."
    percent = math.floor(1000 * found.computed_share) / 10
    return (
        f"p_tail is the computed tail for the {percent:g}% of the pairs whose samples agree with it, and is "
        "counted or fitted for the rest."
    )


def old_strata_warnings(run: StoredRun) -> list[str]:
    """Say how to renew results that rest on an inaccurate null of small strata, if the run has any."""
    if not (run.stages.score or run.stages.evaluate or run.stages.backbone) or not run.has_old_strata:
        return []
    page = f", and then {run.command('report')}" if run.stages.report else ""
    return [
        "The stored scores and backbone may be wrong: an earlier release made them with a method that can "
        f"fail in strata of under {SMALL_STRATUM} users. "
        f"To renew them in a shell: {run.command('score')}{page}"
    ]


def warnings(run: StoredRun) -> list[str]:
    """Return the reasons to doubt the samples or the computed null."""
    lines = [*run.stages.tune.warnings, *old_strata_warnings(run)] if run.stages.tune else []
    found, settings = run.current(run.stages.sample), run.settings
    if not found or not run.plan.draws_samples:
        return lines
    if sum_is_off(found):
        lines.append(
            f"{sum_lines(found)[0]} That is more than noise, so the chains may not have mixed. Run again "
            "with more --steps."
        )
    if found.chains_agree is False:
        lines.append(
            "The chains disagree, so they have not mixed and the scores lean toward the observed graph. "
            "Run again with more --steps."
        )
    is_precise = found.precision is not None and found.precision < settings.precision
    if settings.samples == "auto" and not is_precise:
        lines.append(
            f"With {found.samples:,} samples the run is at or past its ceiling, and short of --precision "
            f"{settings.precision:g}. For more: {run.command('sample')} --max-samples "
            f"{4 * found.samples}"
        )
    return lines


def backbone_lines(run: StoredRun, tried: BackboneFound | None = None) -> list[str]:
    """Say how many pairs are significant in the stored or the ``tried`` backbone, and on what terms."""
    found, signs = tried or run.backbone, ""
    if found.signed:
        signs = f" ({found.pairs - found.negative:,} positive, {found.negative:,} negative)"
    side = "significantly below chance" if found.avoid else "significant"
    floor = f" and reach --min-strength {found.min_strength:g}" if found.min_strength else ""
    lines = [
        f"{found.pairs:,}{signs} of {found.tests:,} pairs are {side} at "
        f"{found.alpha:g} ({CORRECTIONS[found.correction]}){floor}."
    ]
    if found.min_strength:
        lines.append(f"{found.too_weak:,} more are significant but weaker, and were left out.")
    lines += backbone_notes.on_second_test(run, found)
    if run.plan.draws_samples:
        lines += _tail_lines(found)
    if (kept_from := run.plan.min_cooc) > 1:
        lines.append(
            f"Pairs that share fewer than {kept_from} {Nouns.of(run).users} count as tests but have no "
            "statistics in this pairwise run; --min-cooc 0 would keep them."
        )
    return lines + backbone_notes.on_min_cooc(run) + backbone_notes.on_large_share(run, found)


def _tail_lines(found: BackboneFound) -> list[str]:
    """Say which tails the significant pairs were tested with, and how many pairs depend on that."""
    tails = {"computed": found.computed, "fitted": found.fitted}
    used = [
        f"{count:,} of them {'was' if count == 1 else 'were'} tested with the {name} tail"
        for name, count in tails.items()
        if count
    ]
    if not used:
        return []
    if found.uncounted is None:
        reliance = "--counted-only uses counted p-values alone."
    elif not found.uncounted:
        reliance = "None rests on that approximation: all stay significant with --counted-only."
    else:
        reliance = (
            f"{found.uncounted:,} {'rests' if found.uncounted == 1 else 'rest'} on that approximation, and "
            f"{found.pairs - found.uncounted:,} stay significant with --counted-only."
        )
    return [f"{', and '.join(used)}. {reliance}"]


def backbone_warnings(run: StoredRun, tried: BackboneFound | None = None) -> list[str]:
    """Return the reasons why the backbone needs more samples."""
    found = tried or run.backbone
    lines: list[str] = []
    if run.tuned.method == "unique" or not run.plan.draws_samples:
        return lines
    if found.samples < BACKBONE_SAMPLES and (
        found.fitted or not run.plan.computed_tail or found.counted_only
    ):
        lines.append(
            f"With {found.samples:,} samples a backbone can hold pairs by chance. To add more: "
            f"{run.command('sample')} --samples {BACKBONE_SAMPLES}"
        )
    if found.unresolved:
        needed = _rounded_up(max(found.samples_to_resolve, found.samples + 1))
        lines.append(
            f"No random graph reached {found.unresolved:,} other pairs, yet their counted p-values cannot "
            f"get down to the corrected threshold. That would take {needed:,} samples."
        )
    return lines


def _rounded_up(number: int) -> int:
    """Round up to two significant digits."""
    step = 10 ** max(int(math.log10(number)) - 1, 0)
    return (number + step - 1) // step * step
