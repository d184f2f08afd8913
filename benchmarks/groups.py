"""Measure the groups of four public data sets against what is known about their items."""

import numpy as np
import pandas as pd

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import row, table

_RANGES = (
    "CHARLOTTE BAG",
    "DOORMAT",
    "HAND WARMER",
    "HERB MARKER",
    "HOT WATER BOTTLE",
    "JUMBO BAG",
    "LUNCH BAG",
    "POPPY'S PLAYHOUSE",
    "REGENCY",
)


def _best_f1(found: pd.DataFrame, is_member: pd.Series) -> float:
    """Return the F1 score of the group that best matches a known set."""
    hits = is_member.groupby(found["group"])
    return float((2 * hits.sum() / (hits.size() + is_member.sum())).max())


def _parties(found: pd.DataFrame) -> str:
    counts = pd.crosstab(found["group"], found["item"].str.contains("[R-", regex=False))
    return f"{counts.max(axis=1).sum()} of {len(found)} senators are with their party"


def _ranges(found: pd.DataFrame) -> str:
    scores = [_best_f1(found, found["label"].str.contains(name, na=False)) for name in _RANGES]
    return f"Nine product ranges: F1 is {np.mean(scores):.2f} on average, and at least {min(scores):.2f}"


def main() -> None:
    data = graphs.data_folder()
    if data is None:
        return
    shop = {"user_col": "InvoiceNo", "item_col": "StockCode", "label_col": "Description"}
    table("Groups with the analytic estimator", ["data", "groups", "median size", "largest", "agreement"])
    for name, path, options, judge in (
        ("US Senate", "senate/senate108_edges.csv", {"project": "users"}, _parties),
        ("Online Retail", "online-retail/retail.csv.gz", {**shop, "where": ["Quantity > 0"]}, _ranges),
        ("MovieLens", "movielens/ratings.csv", {}, None),
        ("Groceries", "formats/groceries.csv", {"layout": "baskets"}, None),
    ):
        found = fdsmlib.assess(data / path, estimator="analytic", report=False, **options).groups()
        sizes = found.groupby("group").size()
        row(name, len(sizes), float(sizes.median()), int(sizes.max()), judge(found) if judge else "")
