"""The first row is surely a header, or surely data, or the reading stops."""

import pytest

from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.opening import open_table
from tests.readers.pairs import read, read_pairs, refusal, text, written

WORDS = "ann,Heat / ann,Up / bo,Heat / bo,Up"
ONE_EACH = "ann,tea / bo,tea / cy,jam / dee,jam / eli,tea / fay,jam"


@pytest.mark.parametrize(
    ("rows", "header"),
    [
        ("customer,product_id / " + WORDS, "found"),
        ("who,what / 1,2 / 1,3", "found"),
        ("who,what / 1,2 / who,what / 1,3", "found"),
        (",0,1 / 0,1,2 / 1,1,3", "found"),
        (",what / 1,tea / 2,jam", "found"),
        ("who,what,how / ann,tea,NA / bo,jam,4", "found"),
        ("who,what,when / ann,tea,2020-03-01 / bo,jam,2020-03-02", "found"),
        ("who,what,how,why / ann,tea,4 / bo,jam,5,cheap", "found"),
        ("plot,101,102 / 7,1,0 / 8,1,1", "found"),
        ("Land,2019,2020,2021 / Peru,0,1,1 / Chad,1,0,1", "guessed"),
        ("who,what / " + WORDS, "guessed"),
        ("who,bill / " + " / ".join(f"ann,S{number}" for number in range(6)), "guessed"),
        ("Gene,isoA,isoB / abc,A_1,B_4 / def,A_7,B_5 / ghi,,B_9", "guessed"),
        ("who,what,where / ann,tea,north / bo,jam,north / cy,rye,south", "guessed"),
        (WORDS, "none"),
        ("ann,tea / bo,jam / ann,jam", "none"),
        ("cy,Heat / " + WORDS, "none"),
        ("cy,Big / ann,Heat / bo,Up", "none"),
        ("u9,i9 / u1,i1 / u1,i2 / u2,i1 / u2,i2", "none"),
        ("a3f9e1,Big / 77c0b2,Up / 77c0b2,Heat / e510aa,Up / e510aa,Heat", "none"),
        ("NA,NA / 1,2 / 1,3", "none"),
        ("S1,Robin,X,2020-05-01 / S2,Wren,1,2020-05-02 / S2,Jay,3,2020-05-02", "none"),
        ("a,b / b,c / b,d / c,d / c,e / c,e", "none"),
        ("cy,Big / " + f"{WORDS} / " * 100 + "cy,Up", "none"),
    ],
)
def test_the_header_is_recognised(rows, header):
    table = open_table(text(rows), Reading(ReadOptions(skip_bad_rows=False)))
    names = rows.split(" / ")[0].split(",")
    assert table.header == header
    assert (table.columns == names) == (header != "none")
    data = [row.split(",")[1] for row in rows.split(" / ") if header == "none" or row.split(",") != names]
    assert table.read([1])[0].to_pylist() == data


def test_a_guess_is_said():
    assert "guessed" in read(text("who,what / " + WORDS)).summary.lines()[0]


@pytest.mark.parametrize("rows", ["who,what / " + ONE_EACH, "guest,9 / 1,2 / 1,3 / 2,2 / 2,3 / 3,2"])
def test_a_first_row_that_may_be_either_stops_with_both_commands(rows):
    message = refusal(text(rows))
    assert "run:\n  --header\n" in message
    assert message.endswith("run:\n  --no-header")
    first = tuple(rows.split(" / ")[0].split(","))
    assert read_pairs(text(rows), header=False) - read_pairs(text(rows), header=True) == {first}


def test_parts_settle_what_one_of_them_cannot(save, tmp_path):
    save(text("who,what / " + ONE_EACH).read(), "a.csv")
    save("who,what\nann,jam\n", "b.csv")
    assert read(tmp_path).graph.n_edges == 7


def test_options_overrule_detection():
    assert ("who", "what") in read_pairs(text("who,what / " + WORDS), header=False)
    assert read_pairs(text(WORDS), header=True) == written("ann:Up bo:Heat bo:Up")
    assert read_pairs(text("a,b / x,y / z,w"), user_col="B", item_col=1) == written("y:x w:z")


@pytest.mark.parametrize("header", [None, True])
def test_baskets_beside_the_row_numbers_of_r(header):
    rows = '"","itemList" / "1","tea,jam" / "2","rye" / "3","jam,rye"'
    assert read_pairs(text(rows), layout="baskets", header=header, item_separator=",") == written(
        "1:tea 1:jam 2:rye 3:jam 3:rye"
    )


@pytest.mark.parametrize("header", ["Item 1,Item 2 / ", ""])
def test_a_title_above_baskets_is_no_basket(header):
    edges = read(text(f"Sales of March /  / {header}tea,jam / jam"), layout="baskets")
    assert edges.item_ids.to_pylist() == ["jam", "tea"]
    assert "above line 3" in edges.summary.note
