"""The figures' data, against the matrix and the stored tables."""

import html

import numpy as np
import pytest

import fdsmlib
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.report import findings
from fdsmlib.assessment.report.figures import CHARTS
from fdsmlib.assessment.report.layout import place_nodes
from fdsmlib.assessment.results import pair_rows
from tests import graphs, naive
from tests.assessment.report.reading import HOSTILE, stored
from tests.graphs import edges_of


def traces(run, name):
    return {trace.name: trace for trace in run.plot(name).data}


def ids(run, numbers):
    by_number = {row["index"]: row["item"] for row in stored(run, "items")}
    return [tuple(by_number[number] for number in row) for row in numbers]


@pytest.fixture(scope="module", params=["pooled", "pairwise"])
def cut_run(request, camps, tmp_path_factory):
    """A run in many blocks that keeps one partner an item, and the rows of all its pairs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_PAIRS_PER_BLOCK", 150)
        options = {"samples": 100, "min_cooc": 0, "estimator": request.param, "report": False}
        whole, cut = (
            fdsmlib.assess(graphs.edges_of(camps), tmp_path_factory.mktemp("cut"), top_k=top_k, **options)
            for top_k in (0, 1)
        )
    assert len({row["block"] for row in stored(cut, "null_stats")}) > 3
    return cut, stored(whole, "scores")


@pytest.mark.parametrize("name", CHARTS)
def test_every_chart_is_a_valid_figure_with_titled_data(full_run, name):
    figure = full_run.plot(name)
    assert figure.layout.title.text
    assert all(len(trace.x) == len(trace.y) > 0 for trace in figure.data)


def test_the_cloud_stands_for_every_pair_whatever_top_k_kept(cut_run, camps):
    run, rows = cut_run
    cloud = traces(run, "observed_expected")["all pairs"]
    counts, coocs = np.array(cloud.meta["pairs"]), naive.cooccurrences(camps)[np.triu_indices(40, 1)]
    assert counts.sum() == len(coocs)
    assert counts @ np.square(cloud.y) == pytest.approx(coocs.sum(), rel=1e-4)
    # Every graph with these degrees has the same sum of co-occurrences; pooling estimates it.
    assert counts @ np.square(cloud.x) == pytest.approx(coocs.sum(), rel=1e-2)
    for row in rows:
        apart = np.hypot(np.array(cloud.x) - row["expected"] ** 0.5, np.array(cloud.y) - row["cooc"] ** 0.5)
        assert apart.min() < 0.2


def test_overrated_pairs_are_the_most_frequent_that_chance_explains(cut_run):
    run, rows = cut_run
    ordinary = {
        (row["item_a"], row["item_b"]): row for row in rows if row["cooc"] <= row["expected"] + row["std"]
    }
    shown = [ordinary[pair] for pair in ids(run, traces(run, "observed_expected")["overrated"].customdata)]
    assert [row["cooc"] for row in shown] == sorted((row["cooc"] for row in ordinary.values()), reverse=True)[
        :10
    ]
    kept = {(row["item_a"], row["item_b"]) for row in stored(run, "scores")}
    assert any((row["item_a"], row["item_b"]) not in kept for row in shown)
    bars = traces(run, "overrated")
    assert list(bars["shared"].x) == [row["cooc"] for row in shown]
    assert bars["by chance"].x == pytest.approx([row["expected"] for row in shown], abs=1e-4)


def test_the_strongest_pairs_lead_the_scores(full_run):
    best = sorted(
        stored(full_run, "scores"), key=lambda row: (-row["affinity"], row["item_a"], row["item_b"])
    )
    marks = traces(full_run, "observed_expected")["strongest"]
    assert ids(full_run, marks.customdata) == [(row["item_a"], row["item_b"]) for row in best[:10]]


@pytest.mark.parametrize(("name", "axis"), [("item_degrees", 0), ("user_degrees", 1)])
def test_degree_bars_count_what_their_labels_say(full_run, camps, name, axis):
    bars, degrees = full_run.plot(name).data[0], camps.sum(axis=axis)
    bounds = [[int(end) for end in label.split("-")] for label in bars.x]
    assert list(bars.y) == [np.sum((degrees >= span[0]) & (degrees <= span[-1])) for span in bounds]
    assert sum(bars.y) == len(degrees)


def drawn_links(run):
    *lines, dots = run.plot("backbone").data
    at = {(x, y): item for x, y, (item,) in zip(dots.x, dots.y, ids(run, dots.customdata), strict=True)}
    return {
        (
            frozenset(at[line.x[i + end], line.y[i + end]] for end in (0, 1)),
            1 if "together" in line.name else -1,
        )
        for line in lines
        for i in range(0, len(line.x), 3)
    }


def as_links(rows):
    return {(frozenset((row["item_a"], row["item_b"])), row["sign"]) for row in rows}


def test_the_network_is_the_signed_backbone(full_run):
    rows = stored(full_run, "backbone")
    assert {row["sign"] for row in rows} == {1, -1}
    assert drawn_links(full_run) == as_links(rows)


def test_a_long_backbone_is_cut_to_the_strongest_of_each_sign(full_run, monkeypatch):
    monkeypatch.setattr(findings, "MOST_LINKS", 20)
    rows = sorted(
        stored(full_run, "backbone"), key=lambda row: (-abs(row["strength"]), row["item_a"], row["item_b"])
    )
    leaders = [[row for row in rows if row["sign"] == sign][:10] for sign in (1, -1)]
    assert drawn_links(full_run) == as_links(leaders[0] + leaders[1])
    monkeypatch.setattr(findings, "MOST_NODES", 9)
    assert len(full_run.plot("backbone").data[-1].x) in (8, 9)


def test_the_backbone_is_coloured_by_its_groups():
    rng, groups = np.random.default_rng(0), np.arange(30) // 10
    matrix = rng.random((600, 30)) < np.where(np.arange(600)[:, None] % 3 == groups, 0.5, 0.05)
    bridge = rng.random(600) < 0.3
    matrix[:, [0, 10]] |= bridge[:, None]
    run = fdsmlib.assess(edges_of(matrix), samples=1000)
    assert ((run.backbone().item_a == 0) & (run.backbone().item_b == 10)).any()
    dots = run.plot("backbone").data[-1]
    colour_of = dict(zip(map(int, dots.text), dots.marker.color, strict=True))
    assert len({(row.group, colour_of[row.item]) for row in run.groups().itertuples()}) == 3
    # The two items of the bridge are each other's best partners, and may go to either side.
    colours = {(item // 10, colour) for item, colour in colour_of.items() if item not in (0, 10)}
    assert len(colours) == len(set(dots.marker.color)) == 3


def test_portions_merge_to_the_same_figures(cut_run, monkeypatch):
    run, _ = cut_run
    names = ("backbone", "strongest")
    at_once = [run.plot(name).to_dict() for name in names]
    monkeypatch.setattr(pair_rows, "portions", lambda tables, _: filter(len, tables))
    assert [run.plot(name).to_dict() for name in names] == at_once


def test_the_layout_keeps_parts_apart_and_neighbours_close():
    ring = np.arange(12)
    a, b = np.append(ring, [12, 13]), np.append((ring + 1) % 12, [13, 14])
    places, parts = place_nodes(15, a, b, np.ones(14))
    assert [part.tolist() for part in parts] == [list(range(12)), [12, 13, 14]]
    distances = abs(places[:, None] - places) + 100 * np.eye(15)
    for node in ring:
        assert set(np.argsort(distances[node])[:2]) == {(node - 1) % 12, (node + 1) % 12}
    assert distances[:12, 12:].min() > 1


def test_ppv_bars_and_curve_ends_equal_the_naive_rates(full_run, camps):
    truth = {(b, a) for a in range(28) for b in range(a % 2, a, 2)}
    weighted = naive.weighted_cosines(camps)
    rows = [
        row | {"weighted_cosine": weighted[row["item_a"], row["item_b"]]}
        for row in stored(full_run, "scores")
    ]
    bars = {name: x for bar in full_run.plot("ppv").data for name, x in zip(bar.y, bar.x, strict=True)}
    curves = traces(full_run, "precision_curves")
    assert bars.keys() == curves.keys() == {row["ranking"] for row in stored(full_run, "evaluation")}
    for ranking, curve in curves.items():
        rate = naive.hits(rows, truth, len(camps), ranking) / len(truth)
        assert (bars[ranking], curve.x[-1], curve.y[-1]) == pytest.approx((rate, len(truth), rate), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "trace", "source", "column"),
    [
        ("mixing", "all edges", "tuning", "kept_edges"),
        ("mixing", "heaviest users", "tuning", "kept_by_heavy_users"),
        ("theta", "θ_m (means)", "tuning", "theta_m"),
        ("sweep", "θ_s (spreads)", "sweep", "theta_s"),
        ("sweep", "PPV_k by fdsm", "sweep", "ppv"),
        ("sweep", "PPV_k by strength", "sweep", "ppv_strength"),
    ],
)
def test_diagnostics_are_the_stored_ones_by_rising_steps(full_run, name, trace, source, column):
    drawn = traces(full_run, name)[trace]
    points = sorted(
        (row["steps"], row[column]) for row in stored(full_run, source) if row[column] is not None
    )
    assert list(zip(drawn.x, drawn.y, strict=True)) == points


def test_names_are_escaped_for_plotly(full_run):
    texts = full_run.plot("backbone").data[-1].text
    assert not any(set(text) & set("<>$") for text in texts)
    assert set(HOSTILE) <= set(map(html.unescape, texts))


def test_an_unknown_or_absent_plot_is_refused_with_those_that_there_are():
    run = fdsmlib.assess(graphs.edges_of(graphs.rows("110", "110", "001", "101", "010")), samples=200)
    with pytest.raises(fdsmlib.InputError, match=r"Did you mean 'mixing'\?\n.*observed_expected"):
        run.plot("mixng")
    with pytest.raises(fdsmlib.InputError, match="no ground truth") as caught:
        run.plot("ppv")
    offered = str(caught.value).split("plots are ")[1].rstrip(".").split(", ")
    assert set(CHARTS) - set(offered) == {"backbone", "ppv", "precision_curves", "theta", "sweep"}
