"""Describe a stored run in figures and in sentences, for the terminal, notebooks and the report."""

from __future__ import annotations

from typing import TypedDict

import pyarrow.compute as pc

from fdsmlib.assessment.null.hypotheses.registry import NULLS
from fdsmlib.assessment.null.samplers.registry import steps_text
from fdsmlib.assessment.records.stages import Highlights, StageName
from fdsmlib.assessment.results.nouns import Nouns
from fdsmlib.assessment.results.null_notes import null_notes
from fdsmlib.assessment.run.stored_run import SMALL_STRATUM, StoredRun
from fdsmlib.log import log
from fdsmlib.store.columns import from_strings
from fdsmlib.wording import counted

_METHODS = {
    "auto": "measured on pilot chains",
    "theta": "by the thesis's θ heuristic",
    "thesis": "by the thesis's rule",
    "given": "as given",
}
_UNLISTED_STAGES: tuple[StageName, ...] = ("truth", "focus", "count")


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
    listed = run.stages.without(*_UNLISTED_STAGES).names()
    current = [name for name in listed if getattr(getattr(run.stages, name), "samples", samples) == samples]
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


def highlights(run: StoredRun) -> Highlights | None:
    """Return what the report leads with, unless the run has changed since the report was written."""
    found = run.current(run.stages.report)
    return found.highlights if found and found.of == run.stages.digest() else None


def leading_pairs(run: StoredRun) -> list[tuple[str, list[dict[str, object]]]]:
    """Return the titles and the rows of the few pairs that a summary shows."""
    found = highlights(run)
    tables = [("The strongest pairs", with_labels(run, run.scored.strongest))]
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
    ids = from_strings([row[side] for row in rows for side in ("item_a", "item_b")])
    items = run.items.filter(pc.is_in(run.items["item"], value_set=ids))
    labels = dict(zip(items["item"].to_pylist(), items["label"].to_pylist(), strict=True))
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
    if record.input.kinds:
        line += f" Chance is judged within each of {record.input.kinds:,} kinds of {nouns.item}."
    if products := record.input.products:
        line += f" Random graphs are drawn on the {counted(products, nouns.product)} that these hold."
    if focus := run.stages.focus:
        chosen = f"{counted(focus.pairs, 'pair')} {'is' if focus.pairs == 1 else 'are'}"
        line += f" With {focus.flags()}, {chosen} scored and tested."
    return line


def overview(run: StoredRun) -> list[str]:
    """Describe the graph, the tuning and the null model, as far as the run has them."""
    return [graph_line(run), *tuning_lines(run), *sampling_lines(run)]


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
        if run.settings.is_computed:
            return [f"The null model is not computed yet. To go on: {run.command(stage)}"]
        return [f"{samples:,} samples are stored so far. To go on: {run.command(stage)}"]
    notes = null_notes(run)
    line = notes.headline(found)
    if run.tuned.method == "unique":
        return [line]
    if why := why_untestable(run):
        return [line, why]
    if not run.counted.cooccurring_pairs:
        nouns, least = Nouns.of(run), max(run.plan.min_cooc, 1)
        return [
            line,
            f"No two {nouns.items} share {least} or more {nouns.users}; --min-cooc 0 scores all pairs.",
        ]
    return [line, *notes.accuracy_lines(found)]


def why_untestable(run: StoredRun) -> str:
    """Say why no pair can differ from chance, or return "" if some can."""
    if run.tuned.method == "unique":
        return "Only one graph has these degrees, so no pair can differ from chance."
    if run.record.items != 2 or not NULLS[run.plan.null].keeps_all_degrees:
        return ""
    return (
        f"With only two {Nouns.of(run).items}, the degrees fix their overlap, so nothing can be tested. That "
        "is no evidence that the two are unrelated. Add the others that were recorded."
    )


def old_strata_warnings(run: StoredRun) -> list[str]:
    """Say how to renew results that rest on an inaccurate null of small strata, if the run has any."""
    if not (run.stages.score or run.stages.evaluate or run.stages.backbone) or not run.has_old_strata:
        return []
    page = f", and then {run.command('report')}" if run.stages.report else ""
    return [
        "The stored scores and backbone may be wrong: they were made with a method that can fail in strata "
        f"of under {SMALL_STRATUM} users. To renew them in a shell: {run.command('score')}{page}"
    ]


def warnings(run: StoredRun) -> list[str]:
    """Return the reasons to doubt the samples or the computed null."""
    lines = [*run.stages.tune.warnings, *old_strata_warnings(run)] if run.stages.tune else []
    found = run.current(run.stages.sample)
    return lines + (null_notes(run).warnings(found) if found else [])


def warn(run: StoredRun) -> None:
    """Log the run's `warnings`."""
    for line in warnings(run):
        log.warning(line)
