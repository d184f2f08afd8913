"""Whether the pairs that one half of a shop's customers gives are found again in the other half."""

from pathlib import Path

import numpy as np
import pandas as pd

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import row, table

_PAIR = ["item_a", "item_b"]
_SEEDS = (10, 11, 12)
"""The design effect's formula was chosen on other splits."""


def replication(data: Path, seed: int) -> dict[bool, tuple[int, float, float]]:
    """Return three figures for the backbone with ``confirm``, and three for that without.

    They are the number of significant pairs in the two halves together, the share of those that are also
    significant in the other half, and the share that are at or below chance there.
    """
    lines = pd.read_csv(data / "online-retail" / "retail.csv.gz", dtype={"InvoiceNo": str, "StockCode": str})
    lines = lines[(lines.Quantity > 0) & lines.CustomerID.notna()][["InvoiceNo", "StockCode", "CustomerID"]]
    customers = np.random.default_rng(seed).permutation(lines.CustomerID.unique())
    is_first = lines.CustomerID.isin(customers[: len(customers) // 2])
    parts = [lines[is_first].drop_duplicates(), lines[~is_first].drop_duplicates()]
    invoices = pd.concat([part.StockCode.value_counts() for part in parts], axis=1)
    common = invoices.index[(invoices >= 20).all(axis=1)]
    options = {"user_col": "InvoiceNo", "item_col": "StockCode", "top_k": 0, "quiet": True}
    runs = [fdsmlib.assess(part[part.StockCode.isin(common)], **options) for part in parts]
    above = [run.scores().query("leverage > 0").set_index(_PAIR).index for run in runs]
    figures = {}
    for confirm in (False, True):
        found = [run.backbone(confirm=confirm).set_index(_PAIR).index for run in runs]
        pairs, again = sum(map(len, found)), 2 * len(found[0].intersection(found[1]))
        low = sum(len(found[half].difference(above[1 - half])) for half in (0, 1))
        figures[confirm] = pairs, again / pairs, low / pairs
    return figures


def main() -> None:
    if not (data := graphs.data_folder()):
        return
    header = ["split", "backbone", "pairs", "significant in the other half", "at or below chance there"]
    table("Online Retail's customers in two halves, products with 20 invoices in both", header)
    for seed in _SEEDS:
        for confirm, (pairs, again, low) in replication(data, seed).items():
            row(str(seed), "default" if confirm else "textbook", f"{pairs:,}", f"{again:.1%}", f"{low:.1%}")
