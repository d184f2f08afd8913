"""The floor on strength, trying a backbone, and the notes on which one is used."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

import fdsmlib
from fdsmlib.cli.terminal import show
from tests.graphs import edges_of, skewed


@pytest.fixture
def two_kinds(tmp_path):
    """Two kinds of user, each of which prefers half of the items."""
    rng = np.random.default_rng(0)
    prefers = np.equal.outer(np.arange(1200) % 2, np.arange(16) % 2)
    matrix = rng.random(prefers.shape) < np.where(prefers, np.linspace(0.2, 0.6, 16), 0.03)
    return fdsmlib.assess(edges_of(matrix), tmp_path, estimator="analytic", min_cooc=3, report=False)


def test_the_floor_comes_after_the_correction(two_kinds, fdsm):
    whole = two_kinds.backbone(signed=True)
    strong = whole[whole["strength"].abs() >= 0.2].reset_index(drop=True)
    assert 0 < len(strong) < len(whole)
    pd.testing.assert_frame_equal(two_kinds.backbone(signed=True, min_strength=0.2), strong)
    said = fdsm("backbone", two_kinds.path, "--signed", "--min-strength", 0.2).err
    assert f"{len(whole) - len(strong)} more are significant but weaker" in said


def test_a_trial_gives_the_backbone_and_leaves_the_stored_one(two_kinds, fdsm):
    stored = two_kinds.backbone()
    tried = two_kinds.backbone(1e-9, signed=True, store=False)
    piped = fdsm("backbone", two_kinds.path, "--alpha", 1e-9, "--signed", "--no-store")
    assert len(pd.read_csv(io.StringIO(piped.out))) == len(tried) != len(stored)
    assert two_kinds.backbone(min_strength=0.99, store=False).empty
    pd.testing.assert_frame_equal(two_kinds.table("backbone"), stored)
    pd.testing.assert_frame_equal(two_kinds.backbone(1e-9, signed=True), tried)


def test_commands_say_which_backbone_they_use(two_kinds, fdsm):
    two_kinds.backbone()
    path = two_kinds.path
    assert "--no-store" in fdsm("backbone", path, "--alpha", 0.01).err
    for command in (
        ("graph", "kcore", path),
        ("export", path, "backbone"),
        ("similar", path, 0, "--significant"),
    ):
        assert "made with --alpha 0.01 --correction bh." in fdsm(*command).err


def test_a_large_share_and_an_unused_min_cooc_are_explained(two_kinds, fdsm, tmp_path_factory):
    said = fdsm("backbone", two_kinds.path).err
    assert "which is a large share" in said
    assert "--min-cooc 3 applies to the scores and not to the backbone" in said
    two_kinds.export("edges", edges := two_kinds.path / "edges.csv")
    again = fdsm("run", edges, "--estimator", "analytic", "--out", tmp_path_factory.mktemp("again"))
    assert "which is a large share" in again.err
    plain = fdsm("backbone", fdsmlib.assess(edges_of(skewed(200, 30)), estimator="analytic").path).err
    assert "large share" not in plain
    assert "--min-cooc" not in plain


def test_a_narrow_terminal_cuts_no_word(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    names = ["Geospiza magnirostris of Genovesa", "/data/of/the/second/season.csv"]
    show([{"first": names[0], "second": names[1], "figure": 123456}])
    shown = capsys.readouterr().out
    assert all(word in shown for word in [*" ".join(names).split(), "123,456"])
