"""A run computes its null model unless it is asked for samples, and a computed run can get them later."""

import shutil
from pathlib import Path

import pytest

import fdsmlib
from fdsmlib.assessment.null import sampling
from fdsmlib.assessment.run import route
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.stages import Stages
from fdsmlib.assessment.tuning import steps
from tests.assessment.results.test_backbone import with_planted_pairs
from tests.assessment.run.test_changes import contents
from tests.graphs import assert_same_tables, edges_of, skewed, write_csv
from tests.releases import test_stored
from tests.store.failing import Faults

MATRIX = with_planted_pairs(skewed(300, 40), 3)
EDGES, OTHER = edges_of(MATRIX), edges_of(MATRIX[::-1])
OPTIONS = {"seed": 3, "truth": [(0, 1), (2, 3)], "master": "none", "workers": 1}
RESULTS = ("scores", "backbone", "evaluation")


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    return fdsmlib.assess(EDGES, tmp_path_factory.mktemp("computed"), **OPTIONS).path


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    return fdsmlib.assess(EDGES, tmp_path_factory.mktemp("sampled"), samples=60, **OPTIONS).path


@pytest.fixture
def folder(computed, tmp_path):
    return shutil.copytree(computed, tmp_path / "run")


@pytest.fixture
def source(tmp_path):
    return write_csv(MATRIX, tmp_path / "edges.csv")


def state(folder):
    status = fdsmlib.open_run(folder).status()
    return status["estimator"], status["samples"]


def stopped(monkeypatch, owner, name, command):
    """Run the command until it calls a method."""

    def stop(*_arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, stop)
        with pytest.raises(KeyboardInterrupt):
            command()


def test_a_default_run_is_computed_where_that_is_accurate(computed, fdsm, tmp_path):
    assert state(computed) == ("analytic", 0)
    done = fdsm("run", write_csv(skewed(30, 8, 0.4), tmp_path / "few.csv"), "--out", tmp_path / "few")
    assert state(tmp_path / "few")[0] == "pooled"
    assert "a computed null would not be accurate" in " ".join(done.err.split())
    assert "--estimator" not in done.err


@pytest.mark.parametrize(
    "line",
    [
        "samples = 'auto'",
        "steps = 'auto'",
        "sampler = 'curveball'",
        "precision = 0.05",
        "max_samples = 10",
        "chains = 2",
        "theta = 'm'",
        "theta_alpha = 0.02",
    ],
)
def test_each_option_of_the_sampler_means_sampling(tmp_path, monkeypatch, line):
    (tmp_path / "a.toml").write_text(line)
    monkeypatch.setattr(Stages, "all", lambda stages: pytest.fail(stages.settings.estimator))
    with pytest.raises(pytest.fail.Exception, match="pooled"):
        fdsmlib.assess(EDGES, config=tmp_path / "a.toml")


def test_the_single_stages_sample(fdsm, source, tmp_path):
    for command in (["ingest", source, "--out"], ["tune"]):
        assert fdsm(*command, tmp_path / "run").code == 0
    assert state(tmp_path / "run") == ("pooled", 0)


@pytest.mark.parametrize("more", [{}, {"overwrite": True}, {"estimator": "auto"}], ids=str)
def test_a_stored_run_keeps_its_estimator(computed, sampled, more):
    for run in (computed, sampled):
        before = contents(run)
        fdsmlib.assess(EDGES, run, **OPTIONS, **more)
        assert contents(run) == before


def test_a_pairwise_run_is_kept_until_other_samples_or_another_graph_overwrite_it(tmp_path):
    fdsmlib.assess(EDGES, tmp_path, estimator="pairwise", samples=5, report=False)
    fdsmlib.assess(EDGES, tmp_path, samples=9, report=False)
    fdsmlib.assess(EDGES, tmp_path, samples=9, overwrite=True, report=False)
    assert state(tmp_path) == ("pairwise", 9)
    fdsmlib.assess(EDGES, tmp_path, samples=12, overwrite=True, report=False)
    assert state(tmp_path) == ("pooled", 12)
    fdsmlib.assess(OTHER, tmp_path, overwrite=True, report=False)
    assert state(tmp_path) == ("analytic", 0)


@pytest.mark.parametrize("stored", test_stored.FOLDERS, ids=lambda folder: folder.name)
def test_a_run_of_an_earlier_release_keeps_its_estimator(stored, tmp_path):
    run = shutil.copytree(Path(stored, "pooled"), tmp_path / "run")
    before, options = state(run), test_stored.RUNS["pooled"]
    edges = test_stored.ratings(40 if stored.name == "format-1" else test_stored.USERS)
    fdsmlib.assess(
        edges, run, report=False, **{name: options[name] for name in options.keys() - {"estimator"}}
    )
    assert state(run) == before


@pytest.mark.parametrize("edges", [EDGES, OTHER], ids=["same graph", "another graph"])
def test_a_stopped_replacement_does_not_choose_the_estimator_of_another_command(folder, monkeypatch, edges):
    def replace(**options):
        fdsmlib.assess(edges, folder, overwrite=True, report=False, **options)

    stopped(monkeypatch, Stages, "score", lambda: replace(estimator="pairwise", samples=7))
    assert state(folder) == ("analytic", 0)
    monkeypatch.setattr(sampling.Sampling, "extend", None)
    replace()
    assert state(folder) == ("analytic", 0)


def test_a_computed_run_gets_samples_and_keeps_its_results_until_they_are_renewed(
    folder, computed, sampled, fdsm
):
    assert "report.html shows an earlier state" in fdsm("sample", folder, "--samples", 60).err
    assert state(folder) == ("pooled", 60)
    assert_same_tables(folder, computed, RESULTS)
    assert "rests on the computed null" in fdsm("export", folder, "scores").err
    for question in (["similar", 0], ["similar", 0, "--significant"], ["explain", 0, 1], ["status"]):
        assert fdsm(question[0], folder, *question[1:]).code == 0
    assert fdsm("score", folder).code == 0
    assert fdsmlib.open_run(folder).scores().p_count.notna().all()
    assert fdsm("report", folder).code == 0
    assert_same_tables(folder, sampled, ("null_stats", *RESULTS))


def test_samples_are_also_asked_for_by_a_precision_or_a_whole_run(folder, computed, sampled, tmp_path):
    with pytest.raises(fdsmlib.InputError, match="top_k= was 100"):
        fdsmlib.assess(EDGES, folder, samples=60, top_k=2, **OPTIONS)
    fdsmlib.assess(EDGES, folder, samples=60, **OPTIONS)
    assert_same_tables(folder, sampled, ("null_stats", *RESULTS))
    run = fdsmlib.open_run(shutil.copytree(computed, tmp_path / "other"))
    assert state(run.sample().path) == ("analytic", 0)
    assert run.sample(precision=0.5, max_samples=50).scores().p_count.notna().all()


def test_the_first_samples_are_resumed_after_a_kill_at_each_commit(folder, computed, sampled):
    faults = Faults("kill", only="commit")
    while faults.attempt(lambda: fdsmlib.open_run(folder).sample(60, workers=1)):
        assert all(len(fdsmlib.open_run(folder).table(name)) for name in RESULTS)
    assert len(faults.failed) > 3
    assert_same_tables(folder, sampled)
    assert_same_tables(folder, computed, ["backbone"])


@pytest.mark.parametrize("gains_a_result", [False, True])
def test_stopped_first_samples_lose_no_work(folder, sampled, monkeypatch, gains_a_result):
    run = fdsmlib.open_run(folder)
    stopped(monkeypatch, sampling.Sampling, "judge", lambda: run.sample(60))
    assert state(folder) == ("analytic", 0)
    if gains_a_result:
        run.sweep(at=[1], samples=2)
    else:
        monkeypatch.setattr(steps, "choose_steps", None)
    assert ("sweep" in run.sample(60).status()["stages"]) == gains_a_result
    assert_same_tables(folder, sampled)


def test_the_chains_that_a_submitted_job_is_given_ask_for_no_samples(folder, fdsm, monkeypatch):
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "0")
    assert fdsm("sample", folder, "--chains", 64, "--master", "none").code == 0
    assert state(folder) == ("analytic", 0)


def test_a_computed_run_can_try_the_sampler_and_stays_computed(folder, computed, sampled, fdsm):
    run = fdsmlib.open_run(folder)
    assert run.plot("mixing").layout.title.text == "Mixing"
    assert_same_tables(folder, sampled, ["tuning"])
    assert "would take" in fdsm("tune", folder).err
    assert run.plot("theta").data
    assert fdsm("tune", folder, "--estimator", "pooled").code == 0
    assert list(run.sweep(at=[1, 4], samples=5).steps) == [1, 4]
    assert 'id="chart-mixing"' in run.report().read_text(encoding="utf-8")
    assert state(folder) == ("analytic", 0)
    assert_same_tables(folder, computed, ("null_stats", *RESULTS))


def test_a_default_run_divides_a_large_graph_and_can_still_get_samples(
    computed, sampled, tmp_path, monkeypatch
):
    monkeypatch.setattr(route, "most_whole_edges", lambda *_: 100)
    run = fdsmlib.assess(EDGES, tmp_path, report=False, **OPTIONS)
    assert RunFolder(tmp_path).counted_pairs(run.status()["fingerprint"])
    assert_same_tables(tmp_path, computed)
    assert_same_tables(run.sample(60).path, sampled)
