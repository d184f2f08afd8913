"""Okapi's formats, and those of its documented cases that follow the published definitions."""

import math

import pytest

BOW_TIE = "1 2 1;1 3 1;2 3 2;3 4 2;3 5 1;4 5 1"


@pytest.fixture
def okapi(fdsm, tmp_path, monkeypatch):
    """Run an algorithm on these lines, edges in both directions; return its lines with bars for tabs."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, text, mirrored=True):
        lines = text.split(";")
        lines += [" ".join([b, a, *rest]) for a, b, *rest in map(str.split, lines)] if mirrored else []
        (tmp_path / "input").write_text("\n".join(lines) + "\n")
        code, out, err = fdsm("graph", *arguments.split(), "input", "--okapi")
        assert code == 0, err
        return out.replace("\t", "|").splitlines()

    return run


def edge_values(lines):
    found = {(a, b): float(value) for a, b, value in (line.split("|") for line in lines)}
    assert all(found[b, a] == value for (a, b), value in found.items())
    return {a + b: value for (a, b), value in found.items() if a < b}


def test_jaccard_and_its_distance(okapi):
    shares = {"12": 0.2, "13": 0.25, "14": 0.4, "24": 0.4, "25": 0.2, "34": 0.2, "45": 1 / 6, "56": 0}
    text = ";".join(f"{a} {b} 0.0" for a, b in shares)
    assert edge_values(okapi("jaccard", text)) == pytest.approx(shares)
    distances = {edge: 1 / share - 1 if share else 1.7976931348623157e308 for edge, share in shares.items()}
    assert edge_values(okapi("jaccard --distance", text)) == pytest.approx(distances)


def test_adamic_adar_is_the_published_sum(okapi):
    found = edge_values(okapi("adamic-adar", "1 2;1 3;1 4;2 4;2 5;3 4;4 5"))
    assert found["14"] == pytest.approx(1 / math.log(3) + 1 / math.log(2))


@pytest.mark.parametrize(
    ("text", "gone"),
    [
        ("1 2 10;1 4 1;2 3 3;2 4 2;2 5 2;3 5 1;3 6 5;5 6 3", {"12", "36"}),
        ("1 2 1;2 3 1;1 3 10;3 6 1;5 6 10;4 5 1;3 5 1;2 4 1", {"13", "56"}),
        ("1 2 1;2 3 1;1 3 1;3 6 1;5 6 1;4 5 1;3 5 1;2 4 1", set()),
        ("1 2 0.1;2 3 0.7;1 3 0.8", set()),
    ],
)
def test_semi_metric_edges(okapi, text, gone):
    edges = {a + b: float(weight) for a, b, weight in map(str.split, text.split(";"))}
    assert edge_values(okapi("semi-metric", text)) == {edge: edges[edge] for edge in edges.keys() - gone}


def test_b_matching_reads_and_writes_capacities(okapi):
    text = (
        "1\t1\t2\t3.0\t3\t1.0;2 2 1 3.0 4 1.0 5 1.0;3 1 1 1.0 5 3.0;4 1 2 1.0 5 2.0;5 3 2 1.0 3 3.0 4 2.0;6 2"
    )
    assert okapi("b-matching", text, mirrored=False) == [
        *("1|0|2|3.0", "2|0|1|3.0|5|1.0", "3|0|5|3.0", "4|0|5|2.0", "5|0|2|1.0|3|3.0|4|2.0", "6|2")
    ]


def test_an_edge_list_with_four_columns_is_no_list_of_capacities(okapi):
    assert okapi("b-matching", "1 2 5 1600000000;3 4 7 1600000009", mirrored=False)[0] == "1|0|2|5.0"


def test_the_bow_tie(okapi):
    assert [float(line[2:]) for line in okapi("clustering", BOW_TIE)] == pytest.approx([1, 1, 1 / 3, 1, 1])
    assert okapi("shortest-paths --source 1", BOW_TIE) == ["1|0.0", "2|1.0", "3|1.0", "4|3.0", "5|2.0"]
    assert okapi("shortest-paths --source 1 --source 5", BOW_TIE)[3] == "4|(1, 3.0)(5, 1.0)"
    assert [line.count("(") for line in okapi("shortest-paths --source-share 0.4", BOW_TIE)] == [2] * 5
    assert okapi("triangles", BOW_TIE) == ["3|1", "5|1"]
    assert okapi("triangles --list", BOW_TIE) == ["3|[[1 2]]", "5|[[3 4]]"]
    assert okapi("kcore --k 2", f"{BOW_TIE};5 6 1")[-2:] == ["4||3|5", "5||3|4"]
    assert (
        okapi("semi-clusters --capacity 2", BOW_TIE)[0]
        == "1|[ 1 3  | -2.0, 1.0, 6.0 ] [ 1 2  | -0.5, 1.0, 3.0 ] "
    )


def test_an_unreachable_node_has_the_largest_double(okapi):
    assert okapi("shortest-paths --source 1", "1 2;3 4")[-1] == "4|1.7976931348623157E308"


def test_trusted_ids_and_former_partitions(okapi, tmp_path):
    (tmp_path / "trusted").write_text("1\n")
    assert okapi("sybilrank --trusted trusted", BOW_TIE)[:2] == ["1|0.0", f"2|{2.5 * (1 / 3)}"]
    (tmp_path / "former").write_text("1\x011\n2\x011\n3\x010\n4\x010\n")
    assert okapi("spinner --k 2 --previous former", "1\x012;3\x014", mirrored=False) == [
        "1|1",
        "2|1",
        "3|0",
        "4|0",
    ]


@pytest.mark.parametrize(
    ("points", "start", "labels"),
    [
        ("1.0 1.0;1.5 2.0;3.0 4.0;5.0 7.0;3.5 5.0;4.5 5.0;3.5 4.5", "12", "0011111"),
        ("2 10;2 5;8 4;5 8;7 5;6 4;1 2;4 9", "123", "01202210"),
        (
            "-3.78 -42.01;-45.96 30.67;56.37 -46.62;8.78 -37.95;-26.95 43.10;37.87 -51.30;-2.61 -30.43;"
            "-23.33 26.23;38.19 -36.27;-13.63 -42.26",
            "153",
            "0120120120",
        ),
    ],
)
def test_kmeans(okapi, points, start, labels):
    text = ";".join(f"{number},{point}" for number, point in enumerate(points.split(";"), 1))
    found = okapi("kmeans " + " ".join(f"--start {point}" for point in start), text, mirrored=False)
    assert found == [f"{number},{label}" for number, label in enumerate(labels, 1)]
