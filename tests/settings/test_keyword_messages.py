"""In Python a message names the keyword, and on the command line the flag."""

import logging

import pytest

import fdsmlib
from fdsmlib.settings.keyword_messages import as_keywords
from tests.graphs import edges_of, skewed, write_csv

MATRIX = skewed(30, 20)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("--top-k must be a whole number.", "top_k= must be a whole number."),
        ("Add --overwrite to replace it.", "Add overwrite=True to replace it."),
        ("--header must be true or false.", "header= must be true or false."),
        ("Pass --header or --no-header.", "Pass header=True or header=False."),
        ("Use --min-cooc 0 or --estimator pooled.", "Use min_cooc=0 or estimator='pooled'."),
        ("Give --truth FILE (or --truth-groups).", "Give truth=... (or truth_groups=)."),
        ("Add --master 'local[*]', or --memory 1.5G.", "Add master='local[*]', or memory='1.5G'."),
        ("Choose another --out.", "Choose another out=."),
        ("Pass --item-col Item_2 --where 'n > 1'.", "Pass item_col='Item_2', where='n > 1'."),
        ("Pass --out /data/a=b.d/run, or --alpha 1e-05.", "Pass out='/data/a=b.d/run', or alpha=1e-05."),
        ("Give --relation P:A=paper_author.csv.", None),
        ("Run: fdsm evaluate 'my run' --truth FILE", "Run: run.evaluate(truth=...)"),
        ("Run: fdsm backbone a/b", "Run: run.backbone() (in a shell: fdsm backbone a/b)"),
        ("Make one: fdsm run INPUT --out a/b", "Make one: fdsmlib.assess(edges, out='a/b')"),
        ("Its first rows are:\n  | ann  --header", None),
        ("Try one of:\n  fdsm run a.csv --layout matrix\n  fdsm run a.csv --no-header", None),
        ("  fdsm run a.csv --header\nOr --no-header.", "  fdsm run a.csv --header\nOr header=False."),
        ("The run's item '--seed 3' is in a--seed/--seed.csv.", None),
        ("Ship it with --archives FILE.", None),
    ],
)
def test_flags_become_keywords_and_other_text_stays(written, shown):
    assert as_keywords(written) == (shown or written)
    assert as_keywords(shown or written) == (shown or written)


@pytest.mark.parametrize(
    ("call", "keyword"),
    [
        (lambda edges: fdsmlib.assess(edges, min_rating="high"), "min_rating="),
        (lambda edges: fdsmlib.assess(edges, item_col="nothing"), "item_col="),
        (lambda edges: fdsmlib.assess(edges, samples=2).evaluate(), "truth_groups="),
        (lambda edges: fdsmlib.random_graphs(edges, sampler="other"), "sampler="),
        (lambda edges: fdsmlib.network.pagerank(edges, damping=2), "damping="),
        (lambda edges: fdsmlib.metapath.Network({"U:I": edges}).relevance("UI", top_k=-1), "top_k="),
        (lambda edges: fdsmlib.recommend.fit(edges, "cosine", epochs=3), "epochs="),
        (lambda edges: fdsmlib.recommend.compare(edges, test_share=2), "test_share="),
    ],
)
def test_an_error_in_python_names_the_keyword(call, keyword):
    with pytest.raises(fdsmlib.InputError) as caught:
        call(edges_of(MATRIX))
    assert keyword in str(caught.value)
    assert "--" not in str(caught.value)


def test_a_stored_warning_is_worded_for_whoever_reads_it(fdsm, tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "fdsmlib"):
        fdsmlib.assess(edges_of(MATRIX), tmp_path, steps=1, samples=2, report=False)
    assert "Leave steps= out" in caplog.text
    assert "Leave --steps out" in fdsm("status", tmp_path).err


def test_a_command_that_calls_a_public_function_names_the_flag(fdsm, tmp_path):
    source = write_csv(MATRIX, tmp_path / "edges.csv")
    failed = fdsm("recommend", "fit", source, "--model", "cosine", "--epochs", 3, "--out", tmp_path / "model")
    assert "--epochs" in failed.err
