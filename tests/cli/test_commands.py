import csv
import io
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import fdsmlib
from fdsmlib.settings import COMMANDS, Settings, flag, given_options
from tests.graphs import edges_of, skewed, write_csv

FDSM = [sys.executable, "-m", "fdsmlib"]
NAMES = {0: "[/red] </script>", 1: "=SUM(1,2)", 2: "Toy Story (1995)", 3: "twin", 4: "twin", 5: "\x1b[2Jwipe"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    matrix = skewed(100, 150)
    matrix[:, 0] = matrix[:, 1] = matrix[:, 5] = [user % 3 == 0 for user in range(len(matrix))]
    return fdsmlib.assess(
        edges_of(matrix), tmp_path_factory.mktemp("run"), samples=1000, labels=NAMES, truth=[(0, 1)]
    )


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"COLUMNS": "120", "TERM": "xterm"}
    shown = b""
    with subprocess.Popen(
        [*FDSM, *map(str, arguments)], stdout=theirs, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        try:
            while chunk := os.read(ours, 1 << 16):
                shown += chunk
        except OSError:
            pass
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode()


def imports_of(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *FDSM[1:], *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return {
        line.split("|")[-1].strip() for line in done.stderr.splitlines() if line.startswith("import time")
    }


def test_commands_import_only_what_they_need(run, tmp_path):
    assert not imports_of("--help") & {"numba", "pyspark", "pyarrow", "numpy"}
    assert not imports_of("status", run.path) & {"numba", "pyspark", "pandas"}
    assert not imports_of("similar", run.path, "3") & {"numba", "pyspark", "pandas"}
    source = write_csv(skewed(9, 9, 0.5), tmp_path / "edges.csv")
    imported = imports_of("run", source, "--out", tmp_path / "run", "--samples", "9")
    assert "numba" in imported
    assert not imported & {"pyspark", "pandas", "plotly"}


def test_help_lists_every_option(fdsm):
    for command in COMMANDS.keys() - {"random_graphs", "metapath.Network"}:
        assert set(map(flag, COMMANDS[command][1])) <= set(fdsm(*command.split(), "--help").out.split())


def test_the_shipped_settings_are_valid_and_the_default_ones_are_the_defaults():
    files = {
        path.stem: given_options({"config": path})
        for path in (Path(__file__).parents[2] / "conf").glob("*.toml")
    }
    assert Settings(**files["default"]) == Settings() != Settings(**files["thesis"])


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("", [], "empty|no edge"),
        ("user,item\n", [], "no edge"),
        ("user,item\n1,1\n", [], "only one edge"),
        ("user,item\n1,1\n2,1\n", [], "only one item"),
        ("user,item,rating\n1,1,1\n2,2,2\n", ["--min-rating", "5"], "--min-rating"),
        ("1,1\n2,2\n", ["--samples", "0"], "--samples must be a whole number from 1 up or 'auto'"),
        ("1,1\n2,2\n", ["--sampler", "curvball"], "Did you mean 'curveball'"),
        ("1,1\n2,2\n", ["--sampels", "5"], "--samples"),
        ("1,1\n2,2\n", ["--memory", "lots"], "a size such as"),
        ("1,1\n2,2\n", ["--config", "nowhere.toml"], "nowhere.toml"),
        ("1,1\n2,2\n", ["--truth", "a", "--truth-groups", "b"], "not both"),
        ("1,1\n2,2\n", ["--to", "scores.cvs"], "Did you mean '.csv'"),
        ("1,1\n2,2\n", ["--delta", "native"], "needs Spark"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_folder(fdsm, tmp_path, content, options, said):
    (tmp_path / "edges.csv").write_text(content)
    code, out, err = fdsm("run", tmp_path / "edges.csv", "--out", tmp_path / "run", *options)
    assert (code, out, err.count("Error")) == (2, "", 1)
    assert any(words in err for words in said.split("|"))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["export", "score"], "Did you mean 'scores'"),
        (["export", "sweep"], "fdsm sweep"),
        (["export", "items", "--to", "items.graphml"], "pairs of items"),
        (["similar", "toy story"], "Did you mean 'Toy Story (1995)'"),
        (["similar", "Toi Storry (1995)"], "Did you mean 'Toy Story (1995)'"),
        (["similar", "twin"], "2 items are called 'twin'"),
        (["similar", "0", "--top-k", "-1"], "--top-k must be"),
        (["explain", "2", "TOY STORY (1995)"], "same item"),
        (["backbone", "--alpha", "5"], "between 0 and 1"),
    ],
)
def test_bad_questions_get_one_message(fdsm, run, arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, err = fdsm(arguments[0], run.path, *arguments[1:])
    assert (code, out, err.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert said in err


def test_a_missing_run_is_named(fdsm, tmp_path):
    for command in ("status", "sample", "report"):
        assert "There is no run in" in fdsm(command, tmp_path / "nothing").err
    assert not (tmp_path / "nothing").exists()


@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        (["similar", "=SUM(1,2)"], "label_b"),
        (["evaluate"], "ppv"),
        (["backbone"], "q_value"),
        (["tune"], "theta_m"),
    ],
)
def test_tables_go_to_a_pipe_as_csv_or_to_a_file(fdsm, run, tmp_path, arguments, column):
    command = [arguments[0], run.path, *arguments[1:]]
    out = fdsm(*command).out
    assert any(row[column] for row in csv.DictReader(io.StringIO(out)))
    assert fdsm(*command, "--to", tmp_path / "table.csv").out == ""
    assert (tmp_path / "table.csv").read_text() == out


def test_names_stay_text_on_a_terminal(run):
    for shown in (on_a_terminal("backbone", run.path), on_a_terminal("score", run.path)):
        assert "[/red] </script>" in shown
        assert "=SUM(1,2)" in shown
        assert r"\x1b[2Jwipe" in shown
        assert "\x1b[2J" not in shown


def test_a_terminal_shows_a_bar_with_the_time_left(tmp_path):
    shown = on_a_terminal("run", write_csv(skewed(30, 30), tmp_path / "edges.csv"), "--out", tmp_path / "run")
    assert "Sampling to 20,000" in shown
    assert "left" in shown
    assert "Engine: in process" in shown


def test_a_closed_pipe_ends_quietly(run):
    with subprocess.Popen(
        [*FDSM, "export", run.path, "scores"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.readline().startswith(b"item_a,item_b,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_explain_gives_the_pairs_scores_in_words(fdsm, run):
    row = run.scores().query("item_a == 0 and item_b == 1").iloc[0]
    text = " ".join(fdsm("explain", run.path, NAMES[0], "1").out.split())
    for words in (
        f"{NAMES[0]} has {row.degree_a} users and {NAMES[1]} has {row.degree_b}. They share {row.cooc}.",
        f"share {row.expected:.1f} users on average, give or take {row['std']:.2f}",
        f"z = {row.z_score:.2f}",
        f"0 of {row.observations:,} observations",
        f"gives p = {row.p_tail:.2g}",
        "computed",
        f"{row.cooc} ◀ observed",
    ):
        assert words in text
    null = run.explain(0, 1).null
    assert sum(null.values()) == pytest.approx(1, abs=1e-3)
    # The distribution is computed, and the mean is sampled.
    error = 4 * row["std"] / run.status()["samples"] ** 0.5
    assert sum(x * p for x, p in null.items()) == pytest.approx(row.expected, abs=error)


def test_ids_that_look_like_options_and_no_verdict_from_few_samples(fdsm, tmp_path):
    (tmp_path / "edges.csv").write_text("user,item\n1,-1\n1,-2\n2,-1\n2,Foo\n3,-2\n4,Foo\n")
    fdsmlib.assess(tmp_path / "edges.csv", tmp_path / "run", samples=3, labels={"Foo": "Bar"}, report=False)
    assert "too rough for a verdict" in " ".join(fdsm("explain", tmp_path / "run", "-1", "-2").out.split())
    assert "\nFoo,-1," in fdsm("similar", tmp_path / "run", "foo").out
