"""What the report leads with, in the form that the run's record keeps for the terminal and for notebooks."""

from __future__ import annotations

from fdsmlib.assessment.null.null_stats import Columns
from fdsmlib.assessment.records.stages import Highlights
from fdsmlib.assessment.report.findings import Findings
from fdsmlib.assessment.report.groups import group_names
from fdsmlib.store.columns import to_arrow

_GROUPS, _AVOIDING = 8, 5


def highlights(found: Findings) -> Highlights:
    names, sizes = group_names(found.run, found.groups, _GROUPS), found.groups.sizes.tolist()
    tail = "p_lower" if found.run.backbone.counted_only else "p_tail_lower"
    return {
        "n_groups": len(found.groups),
        "groups": [{"group": i + 1, "size": sizes[i], "name": name} for i, name in enumerate(names)],
        "varied": _rows(found, found.varied, "p_tail", "p_tail") if found.is_varied else [],
        "avoiding": _rows(found, found.avoiding, tail, "p")[:_AVOIDING],
        "n_avoiding": found.test_below.negative if found.test_below else 0,
    }


def _rows(found: Findings, pairs: Columns, tail_name: str, tail: str) -> list[dict[str, object]]:
    columns = {
        **{f"item_{side}": found.run.items["item"].take(to_arrow(pairs[side])).to_pylist() for side in "ab"},
        "cooc": pairs["cooc"].tolist(),
        "expected": pairs["expected"].tolist(),
        "z_score": [None if abs(value) == float("inf") else value for value in pairs["z"].tolist()],
        tail_name: pairs[tail].tolist(),
        "strength": pairs["strength"].tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
