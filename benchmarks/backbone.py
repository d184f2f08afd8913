"""How closely the signed backbone of the 108th US Senate follows the parties."""

import pandas as pd

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import row, table


def main() -> None:
    if not (data := graphs.data_folder()):
        return
    run = fdsmlib.assess(data / "senate" / "senate108_edges.csv", project="users", samples="auto", quiet=True)
    party = pd.read_csv(data / "senate" / "senate108_senators.csv", index_col="senator").party
    backbone = run.backbone(signed=True)
    table("The Senate's signed backbone", ["sign", "pairs", "within a party", "across parties"])
    for name, sign in (("positive", 1), ("negative", -1)):
        pairs = backbone[backbone.sign == sign]
        within = (party[pairs.item_a].to_numpy() == party[pairs.item_b].to_numpy()).mean()
        row(name, f"{len(pairs):,}", f"{within:.0%}", f"{1 - within:.0%}")
