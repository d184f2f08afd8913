"""A run's summary for a notebook cell. It has no scripts and sets no colours, so that it suits any theme."""

from fdsmlib.assessment.report.wording import shortened
from fdsmlib.assessment.results import backbone_summary, summary
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.pages.document import fragment
from fdsmlib.redaction import masked
from fdsmlib.settings.keyword_messages import as_keywords

_PAIRS = 5


def notebook_summary(run: StoredRun) -> str:
    """Describe a run at any stage, as HTML. This computes and stores nothing.

    The reader is in Python, so the advice names keywords and methods instead of flags and commands.
    """
    lines = summary.overview(run)
    warnings = summary.warnings(run)
    if run.current(run.stages.backbone):
        lines += backbone_summary.backbone_lines(run)
        warnings += backbone_summary.backbone_warnings(run)
    if evaluated := run.current(run.stages.evaluate):
        rows = sorted(evaluated.rows, key=lambda row: -row["ppv"])
        rates = ", ".join(f"{row['ranking']} {row['ppv']:.3f}" for row in rows)
        lines.append(f"PPV_k at k = {rows[0]['k']:,}: {rates}.")
    is_scored = run.current(run.stages.score) is not None
    if run.current(run.stages.sample) and not is_scored:
        lines.append(f"The pairs are not scored yet. To go on: {run.command('score')}")
    tables = [
        (title.removeprefix("The ").capitalize(), [_named(row) for row in rows[:_PAIRS]])
        for title, rows in (summary.leading_pairs(run) if is_scored else [])
    ]
    found = summary.highlights(run)
    return fragment(
        "notebook.html",
        name=masked(run.folder.name),
        lines=[as_keywords(masked(line)) for line in lines],
        warnings=[as_keywords(masked(line)) for line in warnings],
        groups=found["groups"][:_PAIRS] if found else [],
        tables=tables,
    )


def _named(row: dict[str, object]) -> dict[str, object]:
    """Add the name of each item, and its id if that differs from the name."""
    sides = [(str(row[f"label_{side}"] or row[f"item_{side}"]), str(row[f"item_{side}"])) for side in "ab"]
    return row | {"names": [(shortened(name), "" if name == key else shortened(key)) for name, key in sides]}
