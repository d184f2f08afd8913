"""Below a header, a short row has empty last cells. Without one, lines of different lengths are lists."""

import re

import pytest

from tests.readers.pairs import pairs_of, read, read_pairs, refusal, text, written

SIGHTINGS = "site,species,count,remark / north,wren,2,windy / north,jay,1 / south,wren / south,owl,3"
SEEN = written("north:wren north:jay south:wren south:owl")


def layouts_in(message):
    return re.findall(r"run:\n  --layout (\w+)", message)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "::"])
def test_rows_may_omit_their_last_empty_fields(separator):
    edges = read(text(SIGHTINGS.replace(",", separator)))
    assert pairs_of(edges) == SEEN
    assert "empty last cells, from line 3 on" in edges.summary.note


def test_the_omitted_cells_are_empty():
    rows = SIGHTINGS.replace("windy", '"wet,\nwindy"').replace("owl,3", "owl,3,calm")
    assert read_pairs(text(rows), where=['remark != ""']) == written("north:wren south:owl")
    assert read_pairs(text("site,oak,elm / a,x / b,,x / c / d,x,x"), layout="matrix") == written(
        "a:oak b:elm d:oak d:elm"
    )


def test_a_later_part_may_omit_them_too(save, tmp_path):
    save(text(SIGHTINGS).read(), "a.csv")
    save("west,jay\nwest,owl\nwest,wren,1,calm\n", "b.csv")
    assert read_pairs(tmp_path) == SEEN | written("west:jay west:owl west:wren")


def test_the_omitted_fields_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr("fdsmlib.readers.limits.UNPACKED_FLOOR", 1 << 20)
    assert "its rows omit are written out" in refusal(text("user,item" + ",x" * 1000 + " / 1,2" * 1000))


@pytest.mark.parametrize(
    ("rows", "layouts"),
    [
        ("tea,jam,rye / tea / jam,oil / rye,tea,oil,jam", ["baskets", "adjacency"]),
        ("1 2 3 / 1 4 / 2 / 2 3 4 5", ["baskets", "adjacency"]),
        ("ann,tea,jam / bo,tea / cy,rye,jam,tea / dee", ["adjacency", "baskets"]),
        ("user,items / 7,1,2 / 8,2 / 9,1,2,3", ["adjacency"]),
    ],
)
def test_lines_of_many_lengths_stop_with_the_likely_layouts(rows, layouts):
    message = refusal(text(rows))
    assert layouts_in(message) == layouts
    assert "--skip-bad-rows" not in message
    assert read(text(rows), layout=layouts[0]).graph.n_edges > 5


def test_a_long_first_basket_is_not_taken_for_a_header():
    rows = "who,what,why / bun,egg / bun,ham / egg,ham,fresh / ham,egg"
    message = refusal(text(rows))
    assert layouts_in(message) == ["baskets"]
    assert message.endswith("run:\n  --header")
    assert read(text(rows), header=True, user_col=1, item_col=2).graph.n_edges == 4


def test_a_lone_short_last_row_is_pointed_out(caplog):
    read(text("user,item,rating / 1,2,3 / 1,3,4 / Source: shop, March"))
    assert "line 4: 'Source: shop, March' is the last row" in caplog.text


def test_only_the_layouts_that_a_command_has_are_offered():
    rows = "a,b,c / b / c,d / d,a,b,e"
    assert layouts_in(refusal(text(rows), is_network=True)) == ["adjacency"]
    assert "--layout" not in refusal(text(rows), skip_bad_rows=None)


def test_skipping_never_leaves_out_most_lines():
    assert layouts_in(refusal(text("1,2 / 1,3 / 1 / 1,2,3 / 1,2,3,4"), skip_bad_rows=True))
    assert read(text("1,2 / 1,3 / 2,3 / 1 / 1,2,3"), skip_bad_rows=True).summary.rows_skipped == 2
