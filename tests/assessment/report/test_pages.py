"""What the report, the sweep's page and the notebook summary say."""

import re
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import fdsmlib
from fdsmlib.assessment import report
from fdsmlib.assessment.null import plan
from fdsmlib.assessment.opening import from_input, from_stored
from fdsmlib.assessment.report import catalogue, partners
from fdsmlib.assessment.results import pair_rows
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from tests import graphs, naive
from tests.assessment.report.reading import HOSTILE, Page, catalogue_pairs, report_of, stored

THREE = graphs.rows("110", "110", "001", "101", "010")


def rendered(run, **engine):
    with from_stored(RunFolder(run.path), engine) as stages:
        stages.renew()
        return report.render_report(stages.run, stages.engine)[0]


def assert_partners_are_the_best(run, shown):
    rows, scores = catalogue_pairs(shown), stored(run, "scores")
    most = shown["reach"]["partners"]
    for item in map(int, shown["items"]["id"][: shown["reach"]["items"]]):
        listed = [row["a"] if row["b"] == item else row["b"] for row in rows if item in (row["a"], row["b"])]
        assert listed[:most] == [partner for partner, _ in naive.best_partners(scores, item)][:most]


def test_the_catalogue_has_each_items_best_partners_from_many_files(monkeypatch):
    monkeypatch.setattr(plan, "_PAIRS_PER_BLOCK", 200)
    monkeypatch.setattr(pair_rows, "portions", lambda tables, _: filter(len, tables))
    monkeypatch.setattr(partners, "_MOST_PARTNERS", 4)
    run = fdsmlib.assess(graphs.edges_of(graphs.skewed(50, 70, 0.08)), samples=100, top_k=0)
    shown = report_of(run).data("catalogue")
    assert shown["reach"] == {"items": run.status()["items"], "partners": 4}
    assert_partners_are_the_best(run, shown)


def test_the_catalogue_has_the_stored_scores_and_the_backbones_decisions(full_run):
    scores, backbone = (
        {(row["item_a"], row["item_b"]): row for row in stored(full_run, name)}
        for name in ("scores", "backbone")
    )
    rows = catalogue_pairs(report_of(full_run).data("catalogue"))
    assert {row["sign"] for row in rows} == {-1, 0, 1}
    for row in rows:
        score = scores[row["a"], row["b"]]
        assert (row["cooc"], row["fitted"]) == (score["cooc"], score["p_tail"] != score["p_value"])
        assert row["sign"] == backbone.get((row["a"], row["b"]), {"sign": 0})["sign"]
        assert row["p"] == pytest.approx(score["p_tail"], rel=0.05, abs=0)
        shown = [row[name] for name in ("expected", "std", "z")]
        assert shown == pytest.approx([score[name] for name in ("expected", "std", "z_score")], abs=0.051)


def test_overrated_pairs_have_their_rank_by_plain_count(full_run, camps):
    coocs = naive.cooccurrences(camps)[np.triu_indices(40, 1)]
    listing = full_run.report().read_text(encoding="utf-8").split('id="overrated"')[1].split("</table>")[0]
    rows = re.findall(r"<td>(\d+)</td><td>[\d.]+</td><td>(\d+)</td>", listing)
    assert len(rows) == 10
    assert [int(rank) for _, rank in rows] == [1 + np.sum(coocs > int(cooc)) for cooc, _ in rows]


def test_a_catalogue_over_its_budget_is_narrowed_and_says_so(monkeypatch):
    monkeypatch.setattr(catalogue, "MOST_BYTES", 9000)
    matrix, rng = graphs.skewed(60, 200, 0.1), np.random.default_rng(0)
    items = list(range(matrix.shape[1]))
    labels = pa.table({"item": items, "label": [rng.bytes(40).hex() + "x" * 5000 for _ in items]})
    run = fdsmlib.assess(graphs.edges_of(matrix), labels=labels, samples=100)
    page = report_of(run)
    shown = page.data("catalogue")
    assert len(page.packed["catalogue"]) <= 9000
    assert max(map(len, shown["items"]["label"])) == 200
    assert f"the {shown['reach']['items']} most popular of the {len(items)} items" in page.text
    assert_partners_are_the_best(run, shown)


def test_the_page_is_small_self_contained_and_the_same_each_time(full_run):
    html = rendered(full_run, workers=1)
    assert html == rendered(full_run, workers=3) == full_run.report().read_text(encoding="utf-8")
    assert len(html.encode()) + catalogue.MOST_BYTES < 4_100_000
    tags = Page(html).tags
    addresses = [attributes[name] for _, attributes in tags for name in ("src", "href") if name in attributes]
    assert all(address.startswith(("#", "data:")) for address in addresses)
    (policy,) = [
        attributes["content"]
        for _, attributes in tags
        if attributes.get("http-equiv") == "Content-Security-Policy"
    ]
    assert re.match(r"default-src 'none'; script-src( 'sha256-\S+'){2};", policy)


def test_names_stay_text_in_the_page_and_the_notebook(full_run):
    page, cell = report_of(full_run), Page(full_run._repr_html_())
    assert set(HOSTILE) <= set(page.texts)
    assert len(set(HOSTILE) & set(cell.texts)) >= 4
    assert not {"b", "img"} & {tag for tag, _ in page.tags}
    assert not {"b", "img", "script"} & {tag for tag, _ in cell.tags}


def test_the_inputs_name_stays_text_and_its_folder_stays_out(tmp_path):
    (tmp_path / "private").mkdir()
    source = tmp_path / "private" / "a&amp;b.csv"
    source.write_text("<b>who,<i>what\n1,a\n1,b\n2,a\n3,c\n")
    page = report_of(fdsmlib.assess(source, tmp_path / "run", header=True, samples=100))
    assert "Read a&amp;b.csv: users from column '<b>who', items from column '<i>what'" in page.text
    assert "private" not in page.text


def test_the_methods_give_this_runs_figures_and_only_its_references(full_run):
    text, status = report_of(full_run).text, full_run.status()
    assert f"{status['edges']:,} edges with fdsmlib {fdsmlib.__version__}" in text
    assert "2,000 random graphs (seed 0)" in text
    assert f"burn-in of {status['burn_in']} rounds and {status['steps']} between" in text
    assert f"Of 780 pairs, {len(full_run.table('backbone'))} were significant" in text
    cited = [name in text for name in ("Two-sided", "Strona, G.", "Benjamini, Y.", "Holm, S.")]
    assert cited == [True, True, True, False]
    run = fdsmlib.assess(graphs.edges_of(THREE), sampler="swap", samples=100, seed=7)
    run.backbone(correction="holm", counted_only=True)
    text = report_of(run).text
    assert "(seed 7) by single edge swaps" in text
    assert [name in text for name in ("tilted", "Strona", "Benjamini", "Holm, S.")] == [
        False,
        False,
        False,
        True,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "options", "sentences"),
    [
        (
            THREE,
            {"samples": 4000},
            ["The sampling has converged.", "None is significant.", "no network to draw", "θ needs two"],
        ),
        (
            THREE,
            {"samples": 5},
            ["Treat these scores with care.", "To add more: fdsm sample RUN --samples 1000"],
        ),
        (THREE, {"samples": 1}, ["1 random graph ", "too few samples"]),
        (THREE, {"project": "users"}, ["3 items 5 users", "Popular users share many items", "All 10 pairs"]),
        (THREE, {"steps": 9}, ["Mixing: not checked.", "No pilot chains were traced"]),
        (THREE, {"min_cooc": 9}, ["No two items share 9 users or more", "All 3 pairs"]),
        (THREE, {"estimator": "pairwise"}, ["All 2 pairs that share 1 user or more"]),
        (THREE, {"estimator": "pairwise", "min_cooc": 9, "samples": 50}, ["No pair has statistics"]),
        (
            graphs.rows("111", "110", "100"),
            {},
            ["There is nothing to test.", "No other graph has these degrees"],
        ),
        (np.eye(4, dtype=int), {}, ["No two items share 1 user or more", "probes come from: fdsm tune RUN"]),
        (
            graphs.skewed(60, 30, 0.3),
            {"steps": "theta", "theta_alpha": 0.1, "samples": 50},
            ["heuristic at α = 0.1"],
        ),
        (
            graphs.skewed(200, 60, 0.3),
            {"sampler": "swap", "steps": 1, "samples": 2000},
            ["Treat these scores with care.", "Agreement: in doubt.", "The chains disagree"],
        ),
    ],
)
def test_unusual_runs_get_a_page_that_explains_them(matrix, options, sentences):
    page = report_of(fdsmlib.assess(graphs.edges_of(matrix), **{"samples": 100} | options))
    assert [sentence for sentence in sentences if sentence not in page.text] == []
    assert "<" not in page.text
    places = {
        attributes["id"].removeprefix("chart-")
        for _, attributes in page.tags
        if attributes.get("class") == "chart"
    }
    assert places == page.data("figures").keys()


@pytest.mark.parametrize(
    ("matrix", "options", "drawn", "sentence"),
    [
        (graphs.skewed(40, 30), {}, ["θ_m", "θ_s"], "There is no PPV_k"),
        (THREE, {"truth": pa.table({"a": [0], "b": [1]})}, ["PPV_k"] * 3, "There is no θ"),
    ],
)
def test_a_sweep_shows_the_columns_that_it_has(matrix, options, drawn, sentence):
    run = fdsmlib.assess(graphs.edges_of(matrix), samples=20, **options)
    run.sweep(at=[1, 5], samples=10)
    page = Page((run.path / "sweep.html").read_text(encoding="utf-8"))
    figure = page.data("figures")["sweep"]
    assert [trace["name"].split()[0] for trace in figure["data"]] == drawn
    assert sentence in page.text
    assert all(f"{trace['y'][1]:.4f}" in page.texts for trace in figure["data"])
    assert report_of(run).data("figures")["sweep"] == figure


def test_the_notebook_summary_follows_a_run_from_stage_to_stage(tmp_path):
    folder = RunFolder(tmp_path / "run")

    def cell():
        return Page(report.notebook_summary(StoredRun(folder))).text

    with from_input(graphs.edges_of(THREE), folder, {}):
        pass
    assert "5 users, 3 items and 8 edges" in cell()
    assert "To go on: run.sample() (in a shell: fdsm sample" in cell()
    with from_stored(folder, {"samples": 100}) as stages:
        stages.sample()
    assert "To go on: run.sample() (in a shell: fdsm score" in cell()
    with from_stored(folder, {}) as stages:
        stages.renew()
    assert "Strongest pairs" in cell()
    assert "0 of 3 pairs are significant" in cell()
    assert "Warning: With 100 samples" in cell()
    assert "To add more: run.sample(samples=1000)" in cell()


def test_labels_that_look_like_flags_are_shown_as_they_are():
    labels = {0: "--top-k 3", 1: "fdsm sample x"}
    run = fdsmlib.assess(graphs.edges_of(THREE), samples=100, labels=labels)
    for shown in (Page(run._repr_html_()).text, run.explain(0, 1).text):
        assert all(label in shown for label in labels.values())


def test_a_pair_that_shares_all_it_can_has_the_most_strength_that_explain_names():
    edges = [(user, "common") for user in range(30)] + [(user, "rare") for user in range(6)]
    edges += [(user, f"other {user % 7}") for user in range(60)]
    run = fdsmlib.assess(edges, samples=200)
    for a, b in (("common", "rare"), ("common", "other 0")):
        found = run.explain(a, b)
        row = found.scores
        most = (row["degree_b"] - row["expected"]) / ((30 * row["degree_b"]) ** 0.5 - row["expected"] + 5)
        assert most < 0.5
        assert (row["strength"] == pytest.approx(most)) == (b == "rare")
        said = f"The most that this pair could reach is {most:.3f}, by sharing {row['degree_b']} users."
        assert said in " ".join(found.text.split())


@pytest.mark.slow
def test_the_page_needs_none_of_the_slow_imports(full_run):
    code = (
        "import sys; from fdsmlib.assessment import report\n"
        "from fdsmlib.assessment.opening import from_stored\n"
        "from fdsmlib.assessment.run.folder import RunFolder\n"
        "with from_stored(RunFolder(sys.argv[1]), {}) as stages:\n"
        "    report.render_report(stages.run, stages.engine)[0]\n"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, full_run.path], capture_output=True, text=True, check=True
    )
    slow = {"plotly", "pandas", "networkx", "pyarrow.dataset", "pyarrow.acero", "scipy.sparse", "scipy.stats"}
    assert not slow & set(done.stdout.split())


@pytest.mark.slow
def test_spark_writes_the_same_page(full_run, spark):
    with from_stored(RunFolder(full_run.path), {}, spark) as stages:
        assert stages.engine.session is spark
        html = report.render_report(stages.run, stages.engine)[0]
    assert html == rendered(full_run)
