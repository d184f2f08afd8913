"""What `make dist` builds, and an install from git, work far from the checkout."""

import os

import pytest

import fdsmlib
from tests.deploy.machines import SAMPLES, call, install, new_venv
from tests.graphs import assert_same_tables

pytestmark = pytest.mark.deploy


@pytest.fixture
def main_job(edges, groups, in_process, tmp_path):
    """Run the main job after the given words, compare its tables, and return the engine's name."""

    def run(*command, options=(), **variables):
        out = tmp_path / f"run{len(list(tmp_path.glob('run*')))}"
        arguments = [edges, "--out", out, "--samples", SAMPLES, "--truth-groups", groups, *options]
        call(*command, *arguments, cwd=tmp_path, **variables)
        assert_same_tables(out, in_process, ("null_stats", "scores", "evaluation", "backbone"))
        assert (out / "report.html").stat().st_size > 0.9 * (in_process / "report.html").stat().st_size
        return fdsmlib.open_run(out).status()["engine"]

    return run


def test_the_wheel_runs_without_java(wheel, scratch, main_job):
    commands = new_venv(scratch / "wheel", wheel)
    assert not list(commands.parent.glob("lib/*/site-packages/pyspark"))
    # It would replace the older pydantic that Databricks' own libraries need.
    assert not list(commands.parent.glob("lib/*/site-packages/pydantic"))
    assert main_job(commands / "fdsm", "run", PATH=commands, JAVA_HOME="").startswith("in process")


def test_the_archive_brings_the_distutils_that_pyspark_3_5_imports(dist, scratch):
    """Python 3.12 has no distutils of its own, so the archive must not rely on the interpreter's."""
    folder = scratch / "archive"
    folder.mkdir()
    call("tar", "-xzf", dist / "environment.tar.gz", "-C", folder)
    program = "import distutils.version; print(distutils.version.__file__)"
    assert call(folder / "bin" / "python", "-c", program, cwd=folder).stdout.startswith(str(folder))


def test_the_wheel_submits_itself(with_spark, main_job):
    assert main_job(with_spark / "fdsm", "submit", "--master", "local[2]", "--", "run").endswith("local[2]")


def test_the_built_jobs_run_with_the_local_settings(with_spark, dist, main_job):
    submit = [with_spark / "spark-submit", "--properties-file", dist / "conf" / "spark-local.conf"]
    path = f"{with_spark}:{os.environ['PATH']}"
    assert main_job(*submit, dist / "jobs" / "run.py", PATH=path).endswith("local[*]")


@pytest.mark.usefixtures("java")
def test_an_install_from_git_runs_without_java_and_with_its_extra_on_spark(repository, scratch, main_job):
    url = f"git+file://localhost{repository}"
    commands = new_venv(scratch / "git", url)
    assert main_job(commands / "fdsm", "run", PATH=commands, JAVA_HOME="").startswith("in process")
    install(commands, f"fdsmlib[spark] @ {url}")
    assert main_job(commands / "fdsm", "run", options=["--master", "local[2]"]).endswith("local[2]")
