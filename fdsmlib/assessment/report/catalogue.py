"""The items and pairs that the page's search box and pair view work from, within a budget of bytes."""

from __future__ import annotations

import numpy as np

from fdsmlib.assessment.null.moments import z_score
from fdsmlib.assessment.null.null_stats import take
from fdsmlib.assessment.report import pairs
from fdsmlib.assessment.report.findings import Findings
from fdsmlib.assessment.report.partners import Reach
from fdsmlib.pages.document import pack_json

MOST_BYTES = 1_550_000
_SMALLEST_P = 1e-300


def packed_catalogue(found: Findings) -> tuple[str, Reach]:
    """Return the packed catalogue, and how many items and partners fitted into ``MOST_BYTES``."""
    reach = Reach.of(found.run)
    while len(packed := pack_json(catalogue(found, reach))) > MOST_BYTES and reach.items > 1:
        reach = reach.narrowed(0.95 * MOST_BYTES / len(packed))
    return packed, reach


def catalogue(found: Findings, reach: Reach) -> dict[str, object]:
    """Return the data that ``pairs.js`` reads.

    The pairs are sorted with the strongest first, so an item's first pairs are its best partners.
    """
    links = found.network.links
    shown = pairs.joined(
        reach.select(found.partners), found.contrast.overrated, links, found.varied, found.avoiding
    )
    shown = pairs.ranked(take(shown, np.unique(shown["tie"], return_index=True)[1]))
    items = np.unique(np.concatenate([np.arange(reach.items), shown["a"], shown["b"], *found.shown_groups]))
    low = found.avoiding
    negative = np.append(links["tie"][links["sign"] < 0], low["tie"][low["is_significant"]])
    avoiding = np.isin(shown["tie"], negative)
    z = z_score(shown["cooc"] - shown["expected"], shown["std"])
    is_uncounted = (shown["p_tail"] != shown["p_value"]) | (not found.run.plan.draws_samples)
    return {
        "nouns": {"item": found.nouns.item, "user": found.nouns.user, "users": found.nouns.users},
        "reach": vars(reach),
        "min_cooc": found.run.scored.min_cooc,
        "tail": _tail_name(found),
        "items": {
            # The items' numbers are stored as differences. Nearly all are 1, so they compress very well.
            "step": np.diff(items, prepend=0).tolist(),
            "id": found.texts("item", items),
            "label": found.texts("label", items),
            "group": (found.groups.group_of[items] + 1).tolist(),
            "degree": found.run.degrees.item_degrees[items].tolist(),
        },
        "pairs": {
            "a": shown["a"].tolist(),
            "b": shown["b"].tolist(),
            "cooc": shown["cooc"].tolist(),
            "expected": _digits(shown["expected"]),
            "std": _digits(shown["std"]),
            "z": [None if abs(value) == np.inf else value for value in z.round(1).tolist()],
            "strength": shown["strength"].round(5).tolist(),
            "p": [float(f"{p:.2g}") for p in shown["p_tail"].clip(_SMALLEST_P).tolist()],
            "fitted": is_uncounted.astype(int).tolist(),
            "sign": np.where(avoiding, -1, found.network.holds(shown)).tolist(),
        },
    }


def _tail_name(found: Findings) -> str:
    sampled = found.run.stages.sample
    if not found.run.plan.computed_tail:
        return "fitted"
    return "computed" if sampled and sampled.computed_share == 1 else "computed or fitted"


def _digits(values: np.ndarray) -> list[float]:
    """Keep the digits that ``wording.amount`` shows."""
    return [round(value, 1) if value >= 1 else float(f"{value:.2g}") for value in values.tolist()]
