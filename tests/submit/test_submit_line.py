"""The line that `fdsm submit` prints, the settings in conf/, and the entry point for schedulers."""

import io
import shlex
import sys

import pyarrow.csv
import pytest

import fdsmlib
from fdsmlib.cli import job, main
from fdsmlib.settings import Settings
from fdsmlib.submit.sizing import MEGABYTE, Shape, resources_for
from tests.deploy.machines import CHECKOUT, MATRIX
from tests.graphs import edges_of, skewed
from tests.yarn.settings import write_xml

NETFLIX = "480189,17770,100480507"
BY_DEFAULT = ["--", "run", "hdfs:///ratings", "--out", "hdfs:///run"]
ON_HDFS = [*BY_DEFAULT, "--samples", "auto"]
MOVIELENS_25M = "162541,59047,25000095"
YARN = ["--master", "yarn", "--archive", "hdfs:///environment.tar.gz"]
CLUSTER_MODE = [*YARN, "--deploy-mode", "cluster"]


@pytest.fixture(autouse=True)
def yarn_site(tmp_path, monkeypatch):
    """Hide this machine's own Hadoop, if it has one."""
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    return tmp_path / "yarn-site.xml"


@pytest.fixture
def line(fdsm):
    """Return the properties of the printed line, and the job's arguments."""

    def parse(*arguments):
        done = fdsm("submit", "--dry-run", *arguments)
        assert done.code == 0, done.err
        words = shlex.split(done.out)
        start = words.index(job.__file__)
        assert words[0].endswith("spark-submit")
        pairs = zip(words[1:start:2], words[2:start:2], strict=True)
        return dict(value.split("=", 1) for flag, value in pairs if flag == "--conf"), words[start + 1 :]

    return parse


def megabytes(text):
    return int(text.removesuffix("m"))


@pytest.mark.parametrize(
    ("name", "options"),
    [("local", []), ("yarn-client", YARN), ("yarn-cluster", [*YARN, "--deploy-mode", "cluster"])],
)
def test_the_files_in_conf_explain_every_property(line, name, options):
    lines = (CHECKOUT / "conf" / f"spark-{name}.conf").read_text().splitlines()
    written = dict(text.split() for text in lines if text.startswith("spark."))
    printed, _ = line(*options, "--shape", NETFLIX, *ON_HDFS)
    assert printed.keys() == written.keys() - {"spark.master", "spark.submit.deployMode"}
    fixed = [key for key, value in written.items() if value in ("1", "true", "false") or value[0] == "."]
    assert [printed[key] for key in fixed] == [written[key] for key in fixed]


def test_a_larger_graph_gets_more_and_the_budget_fits_the_container(line):
    small, _ = line(*YARN, "--shape", "600,9000,100000", *ON_HDFS)
    large, arguments = line(*YARN, "--shape", NETFLIX, *ON_HDFS)
    assert int(small["spark.default.parallelism"]) < int(large["spark.default.parallelism"])
    for key in ("spark.executor.memory", "spark.executor.memoryOverhead", "spark.driver.maxResultSize"):
        assert megabytes(small[key]) < megabytes(large[key])
    budget = megabytes(arguments[arguments.index("--memory") + 1])
    assert budget + 384 <= megabytes(large["spark.executor.memoryOverhead"])


@pytest.mark.parametrize("estimator", ["analytic", "auto"])
def test_a_divided_graph_gets_more_containers_and_not_larger_ones(line, estimator):
    shapes = [f"{edges // 10},1000000,{edges}" for edges in (10**8, 10**10)]
    small, large = (
        line(*CLUSTER_MODE, "--shape", shape, *ON_HDFS, "--estimator", estimator)[0] for shape in shapes
    )
    assert int(small["spark.executor.instances"]) < int(large["spark.executor.instances"])
    for role in ("executor", "driver"):
        sizes = [
            [found[f"spark.{role}.memory{part}"] for part in ("", "Overhead")] for found in (small, large)
        ]
        assert sizes[0] == sizes[1]
        assert sum(map(megabytes, sizes[0])) <= 8192


def test_an_input_too_large_to_count_is_sized_by_its_bytes(fdsm, tmp_path):
    with (tmp_path / "edges.csv").open("wb") as file:
        file.truncate(800_000_000)
    done = fdsm("submit", "--dry-run", "--", "run", file.name, "--out", "unused")
    assert "guessed from its bytes" in done.err
    assert "100,000,000 edges" in done.err


def test_cores_are_given_up_to_stay_within_yarns_usual_container():
    shape = Shape(50_000, 17_000, 10_000_000)
    chosen = resources_for(shape, Settings(estimator="pooled"))
    more = resources_for(shape, Settings(estimator="pooled"), cores=chosen.cores + 1)
    sizes = [found.executor_heap + found.executor_overhead for found in (chosen, more)]
    assert sizes[0] <= 8192 * MEGABYTE < sizes[1]


def test_a_container_beyond_yarns_limit_gets_a_warning(fdsm, yarn_site):
    def warnings(*options):
        done = fdsm("submit", "--dry-run", *options, *ON_HDFS)
        assert done.code == 0, done.err
        return [text for text in done.err.splitlines() if text.startswith("Warning")]

    assert warnings(*CLUSTER_MODE, "--shape", "600,9000,100000") == []
    assert warnings(*YARN, "--shape", MOVIELENS_25M) == []
    assert "The executor's container" in warnings(*YARN, "--shape", NETFLIX)[0]
    (driver,) = warnings(*CLUSTER_MODE, "--shape", MOVIELENS_25M)
    assert "spark.driver.memoryOverhead" in driver
    assert "8,192 MB unless the cluster sets yarn.scheduler.maximum-allocation-mb" in driver
    (executor,) = warnings(*YARN, "--shape", "600,9000,100000", "--conf", "spark.executor.memory=8G")
    assert "The executor's container" in executor
    (cores,) = warnings(*YARN, "--shape", "60,90,1000", "--executor-cores", 5)
    assert "yarn.scheduler.maximum-allocation-vcores" in cores

    write_xml(yarn_site, {"yarn.scheduler.maximum-allocation-mb": 65536})
    assert warnings(*CLUSTER_MODE, "--shape", MOVIELENS_25M) == []
    write_xml(yarn_site, {"yarn.scheduler.maximum-allocation-mb": 2048})
    both = warnings(*CLUSTER_MODE, "--shape", "600,9000,100000")
    assert ["2,048 MB (yarn.scheduler.maximum-allocation-mb)" in text for text in both] == [True, True]


@pytest.mark.parametrize("ratio", [None, 1.5])
def test_small_containers_pass_the_check_of_virtual_memory(line, yarn_site, ratio):
    """The least sizes are the virtual memory that a NodeManager saw in such containers."""

    def size(role, *options):
        found, _ = line(*options, "--shape", "9,9,9", *ON_HDFS)
        return sum(megabytes(found.get(f"spark.{role}.memory{part}", "512m")) for part in ("", "Overhead"))

    write_xml(yarn_site, {"yarn.nodemanager.vmem-pmem-ratio": ratio} if ratio else {})
    checked = size("driver", *CLUSTER_MODE)
    assert (ratio or 2.1) * checked > 4200
    assert (ratio or 2.1) * size("yarn.am", *YARN) > 2200
    assert (ratio or 2.1) * size("executor", *YARN) > 6400
    write_xml(yarn_site, {"yarn.nodemanager.vmem-check-enabled": "false"})
    assert size("driver", *CLUSTER_MODE) < checked


def test_an_executors_cores_follow_the_clusters_limits_or_a_given_property(line, yarn_site):
    def executor(*options):
        properties, _ = line(*YARN, "--shape", MOVIELENS_25M, *options, *ON_HDFS)
        return int(properties["spark.executor.cores"]), properties["spark.executor.memoryOverhead"]

    assert executor()[0] == 1
    assert executor("--conf", "spark.executor.cores=3") == executor("--executor-cores", 3)
    limits = {"yarn.scheduler.maximum-allocation-mb": 65536, "yarn.scheduler.maximum-allocation-vcores": 3}
    write_xml(yarn_site, limits)
    assert executor()[0] == 3


def test_cluster_mode_ships_the_small_files_and_warns_of_a_local_target(fdsm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.toml").write_text('truth = "pairs.csv.gz"\nlabels = "hdfs:///titles.csv"\n')
    (tmp_path / "pairs.csv.gz").touch()
    given = [*ON_HDFS, "--config", "my.toml", "--to", "/mnt/scores.csv"]
    done = fdsm("submit", "--dry-run", *CLUSTER_MODE, "--shape", "9,9,9", *given)
    words, folder = shlex.split(done.out), tmp_path.as_uri()
    shipped = f"{folder}/my.toml#fdsm-config.toml,{folder}/pairs.csv.gz#fdsm-truth.csv.gz"
    assert words[words.index("--files") + 1] == shipped
    assert words[-2:] == ["--config=fdsm-config.toml", "--truth=fdsm-truth.csv.gz"]
    assert "Warning: In cluster mode /mnt/scores.csv is written on the machine that YARN picks" in done.err


def test_in_a_notebook_spark_submit_runs_beside_the_kernel(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "spark-submit").write_text('#!/bin/sh\necho "Asked for $1 $2" >&2\nexit 3\n')
    (tmp_path / "bin" / "spark-submit").chmod(0o700)
    monkeypatch.setenv("SPARK_HOME", str(tmp_path))
    monkeypatch.setattr(sys, "stdout", shown := io.StringIO())
    with pytest.raises(SystemExit, match="3"):
        main(["submit", *YARN, "--shape", "9,9,9", *ON_HDFS])
    assert shown.getvalue() == "Asked for --master yarn\n"


@pytest.mark.parametrize("options", [{"estimator": "pooled"}, {"estimator": "pairwise", "sampler": "swap"}])
@pytest.mark.slow
def test_the_budget_is_enough_on_spark_and_a_third_of_it_is_not(spark, options):
    matrix = skewed(400, 1200, 0.05)
    budget = resources_for(Shape(*matrix.shape, matrix.sum()), Settings(**options), 1, 1).executor_python
    options = options | {"samples": 2, "steps": 10, "workers": 1}
    assert fdsmlib.assess(edges_of(matrix), memory=budget, **options).status()["engine"].startswith("Spark")
    with pytest.raises(fdsmlib.InputError, match="Raise memory="):
        fdsmlib.assess(edges_of(matrix), memory=budget // 3, **options)


def test_the_input_and_a_stored_run_give_the_size(fdsm, edges, in_process):
    users, items = MATRIX.shape
    for arguments in (["run", edges, "--out", "unused"], ["sample", in_process]):
        said = fdsm("submit", "--dry-run", "--", *arguments).err
        assert f"{users} users, {items} items and {MATRIX.sum():,} edges" in said


def test_what_is_given_wins_and_stays_text(line, yarn_site):
    write_xml(yarn_site, {"yarn.nodemanager.vmem-check-enabled": "false"})
    odd = "hdfs:///a b/$(date);'`x`"
    given = ["run", odd, "--out", "hdfs:///run", "--memory", "3G", "--delta", "native"]
    options = [
        "--executors",
        7,
        "--executor-cores",
        3,
        "--conf",
        "spark.driver.memory=9g",
        "--conf",
        "spark.a=b=c d",
    ]
    properties, arguments = line(*YARN, "--shape", NETFLIX, *options, "--", *given)
    assert arguments == given
    assert properties.items() >= {
        ("spark.executor.instances", "7"),
        ("spark.executor.cores", "3"),
        ("spark.executor.memoryOverhead", f"{3072 + 384}m"),
        ("spark.driver.memory", "9g"),
        ("spark.a", "b=c d"),
        ("spark.pyspark.driver.python", sys.executable),
        ("spark.sql.extensions", "io.delta.sql.DeltaSparkSessionExtension"),
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-- smaple run", "Did you mean 'sample'"),
        ("-- sample run --samples few", "--samples must be"),
        ("-- sample run --sampels 3", "No such option"),
        ("-- sample nowhere", "--shape USERS,ITEMS,EDGES"),
        ("-- sample catalog:main.fdsm", "opens only on Spark"),
        ("-- run nothing.csv --out run", "--shape USERS,ITEMS,EDGES"),
        ("-- run - --out run", "standard input"),
        ("-- sample run --master yarn", "before the --"),
        ("--shape 5,5 -- sample run", "three whole numbers"),
        ("--shape 5,5,26 -- sample run", "No graph has"),
        ("--master mesos -- sample run", "Cannot submit to"),
        ("--deploy-mode cluster -- sample run", "Only YARN"),
        ("--master yarn --deploy-mode cluster -- sample run", "another machine"),
        ("--master yarn --deploy-mode cluster -- sample hdfs:///`date`", "YARN would change the `"),
        ("--master yarn --deploy-mode cluster -- evaluate hdfs:///run --truth no.csv", "not find no.csv"),
        ("--master yarn -- sample run", "driver's own disk"),
        ("--master yarn --archive none.tar.gz -- sample run", "make dist"),
        ("--executors 3 -- sample run", "no executors"),
        ("--conf queue -- sample run", "--conf must look like"),
    ],
)
def test_a_mistake_is_refused_before_it_is_submitted(fdsm, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = fdsm("submit", "--dry-run", *arguments.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_a_scheduled_job_returns_on_success_and_leaves_out_empty_options(edges, tmp_path):
    job.main(["ingest", "--min-rating=", "--config=", f"--out={tmp_path}", "--", str(edges)])
    assert fdsmlib.open_run(tmp_path).status()["edges"] == MATRIX.sum()
    with pytest.raises(SystemExit, match="2"):
        job.main(["score", str(tmp_path)])


def test_a_new_run_gets_a_chain_for_each_core(line):
    def chains_and_cores(*arguments):
        printed, words = line(*YARN, *arguments)
        cores = int(printed["spark.executor.instances"]) * int(printed["spark.executor.cores"])
        return [int(words[at + 1]) for at, word in enumerate(words) if word == "--chains"], cores

    assert chains_and_cores("--shape", NETFLIX, *ON_HDFS) == ([200], 200)
    assert chains_and_cores("--shape", "1000,1000,500000", *ON_HDFS)[0] == []
    assert chains_and_cores("--shape", NETFLIX, "--executors", 16, "--executor-cores", 4, *ON_HDFS) == (
        [64],
        64,
    )
    assert chains_and_cores("--shape", NETFLIX, *ON_HDFS, "--chains", 80) == ([80], 80)
    assert chains_and_cores("--shape", NETFLIX, *ON_HDFS, "--estimator", "analytic")[0] == []


def test_a_run_that_has_a_plan_is_given_no_chains(line, fdsm, tmp_path):
    pyarrow.csv.write_csv(edges_of(skewed(30, 20)), tmp_path / "edges.csv")
    assert fdsm("ingest", tmp_path / "edges.csv", "--out", tmp_path / "run").code == 0
    submit = "--master", "local[64]", "--", "sample", tmp_path / "run"
    assert line(*submit)[1][:3] == ["sample", "--chains", "64"]
    assert fdsm("sample", tmp_path / "run", "--steps", 30, "--samples", 2).code == 0
    assert "--chains" not in line(*submit)[1]


@pytest.mark.parametrize("shape", [NETFLIX, MOVIELENS_25M])
def test_a_default_run_is_sized_for_either_null_and_not_asked_for_samples(line, shape):
    submit = *YARN, "--shape", shape, "--executors", 64, *BY_DEFAULT
    properties, arguments = line(*submit)
    assert properties == line(*submit, "--estimator", "auto")[0]
    assert not {"--chains", "--estimator"} & set(arguments)


def test_a_stored_run_is_sized_for_the_estimator_that_it_will_have(line, edges, in_process, tmp_path):
    def job_of(*arguments):
        return line("--master", "local[64]", "--shape", NETFLIX, "--", *arguments)

    again, computed = ("run", edges, "--out", in_process), tmp_path / "computed"
    assert job_of(*again)[0] == job_of(*again, "--estimator", "pooled")[0]
    fdsmlib.assess(edges, computed, report=False)
    assert job_of("sample", computed)[0] != job_of(*again)[0]
    assert "--chains" not in job_of("sample", computed)[1]
    assert job_of("sample", computed, "--samples", 5)[0] == job_of(*again)[0]
    assert "--chains" in job_of("sample", computed, "--samples", 5)[1]
