from itertools import combinations

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsmlib.errors import InputError
from fdsmlib.readers import describe_labels, read_labels, read_truth_groups, read_truth_pairs

ITEMS = pa.array(["1", "2", "1234"])


def true_pairs(truth):
    members = list(zip(truth.groups.tolist(), truth.items.tolist(), strict=True))
    return {(first, second) for (one, first), (other, second) in combinations(members, 2) if one == other}


@pytest.mark.parametrize(
    "source",
    [
        'movieId,title,genres\n1,"Heat, The",Crime\n1234,Up,Family\n9,Big,Comedy\n',
        "Title;Movie ID\nHeat, The;1.0\nUp;1234.0\n",
        'id,name\n1,"Heat, The"\n"1,234",Up\n2,\n',
        "1::Heat, The::Crime|Drama\n1234::Up::Family|Comedy\n",
        '1,1995,"Heat, The"\n1234,2009,Up\n',
        "1\tHeat, The\n1234\tUp\n",
        {1: "Heat, The", 1234: "Up"},
        pd.Series(["Heat, The", "Up"], [1.0, 1234.0]),
    ],
)
def test_labels(save, source):
    labels = read_labels(save(source) if isinstance(source, str) else source, ITEMS)
    assert labels.to_pylist() == ["Heat, The", None, "Up"]
    assert describe_labels(labels, ITEMS).startswith("2 of the graph's 3 items have a label")
    assert "'2' has none" in describe_labels(labels, ITEMS)


def test_an_id_as_typed_goes_before_a_loose_match():
    assert read_labels({"7.0": "x", "007": "y"}, pa.array(["7", "7.0", "007"])).to_pylist() == [
        None,
        "x",
        "y",
    ]


def test_the_column_of_ids_is_found_by_its_words(save):
    path = save("Senate,,\nstate,senator,party\nHI,Akaka,D\nCO,Allard,R\nHI,Inouye,D\n")
    truth = read_truth_groups(path, pa.array(["Akaka", "Allard", "Inouye"]))
    assert (true_pairs(truth), truth.listed) == ({(0, 2)}, 3)
    assert "column 'senator' and column 'state'" in truth.describe()


@pytest.mark.parametrize("reader", [read_labels, read_truth_pairs, read_truth_groups])
def test_ids_that_do_not_match_give_a_count_and_an_example_from_each_side(save, reader):
    with pytest.raises(InputError, match=r"0 of .* ids such as 'tt01', and the graph has ids such as '1'"):
        reader(save("tt01,tt03\ntt02,tt03\n"), ITEMS)


def test_a_partial_match_is_described(save):
    text = read_truth_pairs(save("item_a,item_b\n1,2\n2,tt9\n"), ITEMS).describe()
    assert text.startswith("2 of the truth's 3 ids")
    assert "'tt9'" in text


@pytest.mark.parametrize(
    ("reader", "content", "cause"),
    [
        (read_labels, "id,title\n1,Heat\n1,Up\n", "line 3, column 'title': item '1' has two labels"),
        (read_labels, "id,title\n1,Heat, The\n2,Up\n", "line 2: .* has 3 fields"),
        (read_labels, "id,title\n", "gives no labels"),
        (read_truth_pairs, "item_a,item_b\n1,2\n1,\n", "line 3, column 'item_b': .* remove the row.$"),
        (read_truth_pairs, "movieId,collection_id\n1,2\n", "--truth-groups"),
        (read_truth_groups, "item,group\n1,a\n2,b\n", "no two of them share a group"),
    ],
)
def test_refusals(save, reader, content, cause):
    with pytest.raises(InputError, match=cause):
        reader(save(content), ITEMS)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=15))
def test_truths_agree_with_their_definition(rows):
    rows, items = [(0, 1), (1, 1), *rows], pa.array(list("012345"))
    as_pairs = {(min(row), max(row)) for row in rows if row[0] != row[1] and max(row) < 6}
    as_groups = {(a, b) for a, one in rows for b, other in rows if one == other and a < b < 6}
    assert true_pairs(read_truth_pairs(rows, items)) == as_pairs
    assert true_pairs(read_truth_groups(rows, items)) == as_groups


def test_the_encoding_applies_to_every_file_of_a_command(fdsm, tmp_path):
    files = {
        "edges": "user,item\n1,żubr\n1,łoś\n2,żubr\n2,łoś\n3,żuk\n3,łoś\n",
        "labels": "item,label\nżubr,Żubr europejski\n",
        "truth": "item_a,item_b\nżubr,łoś\n",
        "strata": "user,stratum\n1,północ\n2,północ\n3,północ\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content.encode("cp1250"))
    flags = [word for name in list(files)[1:] for word in (f"--{name}", tmp_path / name)]
    run = ["run", tmp_path / "edges", "--out", tmp_path / "run", "--master", "none", "--no-report", *flags]
    assert "--encoding" in fdsm(*run).err
    assert fdsm(*run, "--encoding", "windows-1250").code == 0
    assert "Żubr europejski" in fdsm("similar", tmp_path / "run", "łoś").out
