"""One graph, written in each shape that people use, is read back as that graph."""

import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.pairs import read_pairs, text

USERS = [f"plot {number}" for number in range(1, 7)]
ITEMS = ["oak", "red elm", "Larch", "yew", "épicéa"]
CELLS = st.lists(st.lists(st.sampled_from([0, 0, 1, 3, 40]), min_size=5, max_size=5), min_size=6, max_size=6)
COUNTS = CELLS.map(lambda rows: pd.DataFrame(rows, pd.Index(USERS, name="site"), ITEMS)).filter(
    lambda counts: counts.any().sum() > 1
)
MATRIX = {"layout": "matrix"}


def long(counts, name="abundance"):
    return counts.reset_index().melt("site", var_name="species", value_name=name)


def edges(counts):
    return long(counts).query("abundance > 0")[["site", "species"]]


def lists(counts, write):
    cells = [write([item for item in ITEMS if row[item]]) for _, row in counts.iterrows()]
    return pd.DataFrame({"site": USERS, "species": cells})


def marks(counts, yes, no):
    return (counts > 0).apply(lambda column: column.map({True: yes, False: no})).reset_index()


def with_margins(counts):
    counts = counts.assign(Total=counts.sum(axis=1))
    return pd.concat([counts, counts.sum().to_frame("Total").T]).rename_axis("site").reset_index()


def padded(counts, filler):
    rows = [[*items, *[filler] * (6 - len(items))] for items in lists(counts, list)["species"]]
    return pd.DataFrame(rows, pd.Index(USERS, name="site"), [f"V{at}" for at in range(1, 7)]).reset_index()


def keyed(counts):
    rows = edges(counts)
    return rows.assign(area="plot", number=rows["site"].str[-1])[["species", "number", "area"]]


def shouted(counts):
    rows = edges(counts)
    return pd.concat([rows, rows.assign(species=rows["species"].str.upper()), rows])


SHAPES = {
    "edges": (edges, {}),
    "counts with zeros": (long, {}),
    "true and false": (lambda counts: long(counts > 0, "present")[["present", "species", "site"]], {}),
    "votes": (lambda counts: long(marks(counts, 1, 6).set_index("site"), "cast"), {"where": "cast = 1"}),
    "key": (keyed, {"user_col": "area+number"}),
    "mixed case": (shouted, {"fold_case": True}),
    "lists": (lambda counts: lists(counts, "; ".join), {"item_separator": ";"}),
    "Python lists": (lambda counts: lists(counts, repr), {"item_separator": ","}),
    "JSON lists": (lambda counts: lists(counts, json.dumps), {"item_separator": ","}),
    "padded lists": (lambda counts: padded(counts, None), {"layout": "adjacency"}),
    "lists padded with NA": (lambda counts: padded(counts, "NA"), {"layout": "adjacency"}),
    "matrix": (pd.DataFrame.reset_index, MATRIX),
    "x marks": (lambda counts: marks(counts, "x", None), MATRIX),
    "yes and no": (lambda counts: marks(counts, "Ja", "Nein"), MATRIX),
    "cover codes": (
        lambda counts: counts.replace({0: ".", 1: "+", 40: "2a"}).reset_index(),
        MATRIX | {"present": "any"},
    ),
    "signed": (lambda counts: marks(counts, 1, -1), MATRIX | {"present": 1}),
    "margins": (with_margins, MATRIX),
    "taxonomy": (lambda counts: counts.assign(lineage="k__Plants; p__Trees").reset_index(), MATRIX),
    "depth": (lambda counts: counts.assign(depth=2.5).reset_index(), MATRIX | {"drop_columns": "depth"}),
}


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=6)
@given(counts=COUNTS, separator=st.sampled_from(",;\t"))
def test_a_graph_is_read_back_from_a_file_and_from_a_frame(shape, counts, separator):
    write, options = SHAPES[shape]
    frame = write(counts)
    expected = {(user, item) for user in USERS for item in ITEMS if counts.loc[user, item]}
    if shape == "key":
        expected = {(user.replace(" ", "+"), item) for user, item in expected}
    assert read_pairs(text(frame.to_csv(index=False, sep=separator)), **options) == expected
    assert read_pairs(frame, **options) == expected
