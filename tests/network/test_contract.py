"""What every algorithm promises, whatever it computes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib import network
from fdsmlib.settings import flag
from fdsmlib.settings.network import ALGORITHMS
from tests.graphs import edges_of, read_delta
from tests.network.algorithms.graphs import by_edge, by_id, random_graph

EDGES = nx.to_pandas_edgelist(random_graph(0, 30, 0.25, directed=True, loops=True), "src", "dst")
POINTS = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["x", "y"]).reset_index(
    names="id"
)
OPTIONS = {
    "parw": {"k": 3, "restarts": 1, "steps": 2, "max_iterations": 2},
    "pagerank": {"iterations": 3, "directed": True},
    "shortest-paths": {"source": 1},
    "jaccard": {"approximate": True},
    "semi-clusters": {"iterations": 2},
    "sybilrank": {"source": 1},
    "spinner": {"k": 2, "max_iterations": 2},
    "kmeans": {"k": 2, "restarts": 1, "max_iterations": 3},
}


def call(name, source=None, **options):
    source = (POINTS if name == "kmeans" else EDGES) if source is None else source
    return getattr(network, name.replace("-", "_"))(source, **OPTIONS.get(name, {}) | options)


@pytest.mark.usefixtures("many_blocks")
@pytest.mark.parametrize("name", ALGORITHMS)
def test_row_order_repeats_workers_and_the_command_change_nothing(name, fdsm, tmp_path):
    source = POINTS if name == "kmeans" else pd.concat([EDGES, EDGES[:9]])
    expected, shuffled = call(name, workers=1), source.sample(frac=1, random_state=0)
    assert len(expected)
    assert call(name, shuffled, workers=3).equals(expected)
    shuffled.to_csv(tmp_path / "input.csv", index=False)
    flags = [
        flag(option) if value is True else f"{flag(option)}={value}"
        for option, value in OPTIONS.get(name, {}).items()
    ]
    assert fdsm("graph", name, tmp_path / "input.csv", "--to", tmp_path / "output.csv", *flags).code == 0
    assert (
        pd.read_csv(tmp_path / "output.csv", engine="pyarrow").to_numpy().tolist()
        == expected.to_numpy().tolist()
    )


@pytest.mark.slow
@pytest.mark.usefixtures("many_blocks")
@pytest.mark.parametrize("name", ALGORITHMS)
def test_spark_gives_the_same_bits(name, spark):
    # The status tracker would hear of a job only some time after its end.
    scheduler = spark.sparkContext._jsc.sc().dagScheduler()
    jobs = scheduler.numTotalJobs()
    assert call(name).equals(call(name, master="none"))
    assert scheduler.numTotalJobs() > jobs


@pytest.mark.slow
@pytest.mark.usefixtures("many_blocks")
def test_a_spark_frame_is_numbered_and_written_by_the_executors(spark, tmp_path):
    frame = spark.createDataFrame(EDGES)
    assert call("pagerank", frame).toPandas().equals(call("pagerank", master="none"))
    assert sorted(map(tuple, call("semi-metric", frame).collect())) == list(
        call("semi-metric", master="none").itertuples(index=False, name=None)
    )
    call("adamic-adar", out=tmp_path / "spark")
    call("adamic-adar", out=tmp_path / "local", master="none")
    assert read_delta(tmp_path, "spark").equals(read_delta(tmp_path, "local"))
    with pytest.raises(fdsmlib.InputError, match=r"the row with .* is negative"):
        call("pagerank", frame.withColumn("weight", frame.weight - 1))


def test_a_repeated_edge_keeps_its_largest_strength_or_its_smallest_length():
    edges = [("a", "b", 1.0), ("b", "a", 3.0), ("a", "b", 2.0), ("c", "c", 1.0), ("b", "d", 0.0)]
    assert by_edge(network.b_matching(edges, capacity=5)) == {("a", "b"): 3}
    assert by_id(network.shortest_paths(edges, "a").fillna(-1)) == {"a": 0, "b": 1, "c": -1, "d": 1}


def test_matrices_keep_their_isolated_nodes():
    graph = random_graph(1, directed=True)
    expected = network.pagerank(graph)
    assert network.pagerank(nx.to_scipy_sparse_array(graph), directed=True).equals(expected)
    assert network.pagerank(nx.to_numpy_array(graph), directed=True, layout="matrix").equals(expected)


def test_a_run_stands_for_the_positive_pairs_of_its_backbone(fdsm, tmp_path):
    chances = np.where(np.arange(300)[:, None] % 2 == np.arange(10) // 5, 0.7, 0.1)
    run = fdsmlib.assess(
        edges_of(np.random.default_rng(0).random((300, 10)) < chances), tmp_path, samples=1000
    )
    pairs = run.backbone(signed=True).query("sign == 1")
    assert network.components(run).component.tolist() == [0] * 5 + [5] * 5
    assert network.pagerank(run).equals(network.pagerank(pairs, weight_col="strength"))
    assert fdsm("graph", "components", tmp_path).out.splitlines()[-1] == "9,5"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pagerank", {"iterations": None}),
        ("spinner", {}),
        ("kmeans", {}),
        ("parw", {}),
        ("parw", {"k": None, "labels": {0: 0, 1: 1}}),
    ],
)
def test_an_algorithm_that_does_not_converge_says_so(name, options, caplog):
    call(name, max_iterations=1, **options)
    assert "has not converged" in caplog.text
    caplog.clear()
    call(name, max_iterations=300, **options)
    assert "has not converged" not in caplog.text


@pytest.mark.parametrize(
    ("arguments", "text", "words"),
    [
        ("pagerank", "1 2 1\n2 3 -2\n", "line 2, column 3: the weight -2 is negative"),
        ("pagerank", "1 2 x\n2 3 y\n", "--no-weights"),
        ("pagerank", "1 2 0\n2 3 0\n", "Every edge has the weight 0"),
        ("pagerank", "src,dst\n", "has no rows"),
        ("pagerank", "src,dst\n1,\n", "line 2"),
        ("pagerank --source 9", "1 2\n", "no node '9'"),
        ("pagerank --damping 1", "1 2\n", "between 0 and 1"),
        ("shortest-paths", "1 2\n", "--source"),
        ("sybilrank", "1 2\n", "--trusted"),
        ("parw --k 3", "1 2\n", "only 2 nodes"),
        ("spinner", "1 2\n", "only 2 nodes"),
        ("kmeans", "a,1,1\nb,1,1\nc,2,2\n", "only 2 of the points differ"),
        ("kmeans --k 1", "1,1,1\n1,2,2\n", "the point '1' twice"),
        ("kmeans --k 1", "1,1,1\n2,2,\n", "line 2, column 3: the coordinate is missing"),
        ("components --okapi", "src,dst\na b,c\n", "cannot hold the id 'a b'"),
    ],
)
def test_bad_input_gets_one_message(fdsm, tmp_path, arguments, text, words):
    (tmp_path / "input").write_text(text)
    code, out, err = fdsm("graph", *arguments.split(), tmp_path / "input")
    assert (code, out) == (2, "")
    assert words in err.splitlines()[-1]
