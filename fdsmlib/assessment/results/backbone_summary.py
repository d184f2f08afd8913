"""Say what a backbone holds, and on what terms."""

from fdsmlib.assessment.records.stages import BackboneFound
from fdsmlib.assessment.results import backbone_notes
from fdsmlib.assessment.results.correction import CORRECTIONS
from fdsmlib.assessment.results.nouns import Nouns
from fdsmlib.assessment.results.null_notes import null_notes
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.wording import counted


def among_chosen(run: StoredRun) -> str:
    """Return the words that limit a statement to the chosen pairs, or "" if the run has all pairs."""
    return run.chosen_by and f" among the pairs chosen by {run.chosen_by}"


def level_text(test: BackboneFound) -> str:
    """Return the words that follow "significant"."""
    counted_only = ", counted p-values only" if test.counted_only and test.samples else ""
    return f"at {test.alpha:g} ({CORRECTIONS[test.correction].title}{counted_only})"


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


def backbone_lines(run: StoredRun, tried: BackboneFound | None = None) -> list[str]:
    """Say how many pairs are significant in the stored or the ``tried`` backbone, and on what terms."""
    found, signs = tried or run.backbone, ""
    if found.signed:
        signs = f" ({found.pairs - found.negative:,} positive, {found.negative:,} negative)"
    side = "significantly below chance" if found.avoid else "significant"
    floor = f" and reach --min-strength {found.min_strength:g}" if found.min_strength else ""
    lines = [
        f"{found.pairs:,}{signs} of {found.tests:,} pairs are {side} at "
        f"{found.alpha:g} ({CORRECTIONS[found.correction].title}){floor}."
    ]
    if found.min_strength:
        lines.append(f"{found.too_weak:,} more are significant but weaker, and were left out.")
    lines += backbone_notes.on_second_test(run, found)
    lines += null_notes(run).backbone_lines(found)
    if (kept_from := run.plan.min_cooc) > 1:
        lines.append(
            f"Pairs that share fewer than {kept_from} {Nouns.of(run).users} count as tests but have no "
            "statistics in this pairwise run; --min-cooc 0 would keep them."
        )
    return lines + backbone_notes.on_min_cooc(run) + backbone_notes.on_large_share(run, found)


def backbone_warnings(run: StoredRun, tried: BackboneFound | None = None) -> list[str]:
    """Return the reasons why the backbone needs more samples."""
    return [] if run.tuned.method == "unique" else null_notes(run).backbone_warnings(tried or run.backbone)
