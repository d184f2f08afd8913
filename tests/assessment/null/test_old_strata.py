"""A run of format 2 took the saddlepoint for small strata too. It must say so, and be renewed on request."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

import fdsmlib
from fdsmlib.assessment import stages
from fdsmlib.assessment.null.stratified import StratifiedNull
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from tests.assessment.null.test_every_tail import matched_pairs
from tests.graphs import assert_same_tables

WARNING = "To renew them in a shell: fdsm score"


def made(folder, **options):
    run = fdsmlib.assess(matched_pairs(), folder, strata_col="kind", truth=[(0, 1)], report=False, **options)
    run.backbone(0.01, confirm=False)
    return run


@pytest.fixture
def old(request, tmp_path, monkeypatch):
    """Its plan is that of format 2, and its tails are far too small."""
    plan, tails = stages.make_plan, StratifiedNull.tails
    with monkeypatch.context() as patch:
        patch.setattr(StoredRun, "has_old_strata", False)
        patch.setattr(stages, "make_plan", lambda *given: replace(plan(*given), small_strata=False))
        patch.setattr(StratifiedNull, "tails", lambda *given: tails(*given) * 1e-9)
        return made(tmp_path / "old", **getattr(request, "param", {})).path


def test_whatever_shows_the_run_warns_once(old, fdsm, caplog):
    for command in (["status"], ["explain", 0, 1], ["similar", 0, "--significant"], ["partners"], ["check"]):
        assert fdsm(command[0], old, *command[1:]).err.count(WARNING) == 1, command
    caplog.clear()
    fdsmlib.open_run(old).scores()
    assert caplog.text.count(WARNING) == 1


@pytest.mark.parametrize("old", [{}, {"samples": 300}], indirect=True, ids=str)
def test_score_renews_every_result(old, fdsm, tmp_path):
    samples = fdsmlib.open_run(old).status()["samples"]
    new = made(tmp_path / "new", **({"samples": samples} if samples else {}))
    assert len(fdsmlib.open_run(old).table("backbone")) > len(new.table("backbone"))
    assert WARNING not in fdsm("score", old).err + fdsm("status", old).err
    assert_same_tables(old, new.path)
    run = StoredRun(RunFolder(old))
    assert (run.record.format_version, run.backbone) == (3, StoredRun(RunFolder(new.path)).backbone)


@pytest.mark.parametrize("command", ["backbone", "report", "evaluate"])
def test_no_command_mixes_old_and_new_results(old, fdsm, command):
    assert WARNING not in fdsm(command, old).err
    scores = fdsmlib.open_run(old).scores()
    (tail,) = scores.p_tail[scores.item_a + scores.item_b == 1]
    assert tail == pytest.approx(stats.binom.sf(21, 40, 0.4))


def test_a_run_with_large_strata_stays_as_it_is(tmp_path, fdsm):
    folder = shutil.copytree(Path(__file__).parents[2] / "releases/format-2/strata", tmp_path / "run")
    before = StoredRun(RunFolder(folder)).record.as_dict()
    assert not {"heavy_tail", "small_strata"} & before["plan"].keys()
    assert WARNING not in fdsm("status", folder).err + fdsm("score", folder).err
    assert StoredRun(RunFolder(folder)).record.as_dict() == before


def test_no_message_denies_the_samples_of_small_strata(tmp_path, fdsm):
    run = made(tmp_path / "run")
    said = fdsm("status", run.path)
    text = said.out + said.err + run.report().read_text(encoding="utf-8")
    assert "with samples only for any strata that need them" in text
    assert "without sampl" not in text
    assert "No random graphs were drawn" not in text
