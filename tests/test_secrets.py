"""No message, record or page shows a secret, and the user's data stays as it is."""

import ast
import base64
import gzip
import json
import logging
import pickle
import re
import shutil
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fdsmlib
from fdsmlib import redaction
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.log import log
from fdsmlib.redaction import masked, masking_errors
from tests.deploy.machines import CHECKOUT

SECRET = "Zq7madeUp9x"
SIGNED = f"https://host/a.csv?sv=1&sig={SECRET}"
JOB = ["--shape", "9,9,9", "--", "run", "in.csv", "--out", "run"]
QUICK = ["--samples", 8, "--steps", 10, "--master", "none"]


@pytest.mark.parametrize(
    "form",
    [
        "Cannot reach s3://me:{}@bucket/a@b: no.",
        "ftp://me@example.org:{}@host:21/a",
        "https://{}@host/a",
        "hdfs://host:8020/a,s3a://me:{0}@bucket,s3a://you:{0}@bucket",
        "'abfss://films@account.dfs.core.windows.net/a?sv=1&sig={}'",
        "https://host/a?X-Amz-Credential={0}&X-Amz-Date=1&X-Amz-Security-Token={0}&X-Amz-Signature={0}.",
        "for key 'a.csv?x-goog-signature={}' in bucket",
        "a.csv%3Fsig%3D{}",
        "sc://host:443/;use_ssl=true;token={};user_id=me",
        "jdbc:postgresql://host/db?user=me&password={}",
        "jdbc:sqlserver://host;user=me;pwd={};encrypt=true",
        "jdbc:oracle:thin:me/{}@host:1521:db",
        "AccountName=a;AccountKey={};",
        "(fs.azure.account.key.a.dfs.core.windows.net={})",
        "AWS_SECRET_ACCESS_KEY={0} -Djavax.net.ssl.keyStorePassword={0}",
    ],
)
def test_only_the_secret_is_masked(form):
    hidden = form.format("HIDDEN")
    assert masked(form.format(SECRET)) == masked(hidden) == hidden


def test_a_password_may_hold_the_characters_that_end_one():
    assert masked("s3://me:a@b@bucket/c") == "s3://me:HIDDEN@bucket/c"
    assert masked("s3://me:a/b+c=@bucket/d") == "s3://me:HIDDEN@bucket/d"
    assert masked("db;password={a; b};c=1") == "db;password=HIDDEN;c=1"


@pytest.mark.parametrize(
    "text",
    [
        "abfss://container@account.dfs.core.windows.net:443/a@b",
        "hdfs://host:8020/user/me@REALM and http://[::1]:80/a@b",
        "Use spark://HOST:PORT, or write to me@example.org.",
        "The items 'token' and 'password=1' in /data/secrets/token=a/b.csv",
        "spark.hadoop.fs.s3a.aws.credentials.provider=Anonymous https://host/?design=1&monkey=2",
    ],
)
def test_other_text_stays(text):
    assert masked(text) == text


@pytest.mark.parametrize(
    "piece",
    ["://a:", "://", "@", "a", "a.", "A_", "token", ".token", "?token", ";pwd={", "%3F", "https://a@", "."],
)
@pytest.mark.parametrize("start", ["", "s3://a:b", "?", "?sig="])
def test_a_long_text_is_masked_in_linear_time(start, piece):
    """In quadratic time, each of these would take minutes."""
    assert masked(start + piece * (200_000 // len(piece)))


def test_a_key_from_the_environment_is_masked_in_any_form(monkeypatch):
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_KEY", SECRET * 2)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
    assert masked(f"testing found <{SECRET * 2}> invalid") == "testing found <HIDDEN> invalid"


def test_errors_and_log_records_are_masked(caplog):
    error = fdsmlib.InputError(f"No {SIGNED}.")
    with caplog.at_level(logging.INFO, "fdsmlib"):
        log.info("Read %s.", SIGNED)
    assert "sig=HIDDEN" in caplog.text
    assert SECRET not in f"{caplog.text} {error!r} {pickle.dumps(error)}"


class JavaError(Exception):
    def __str__(self):
        return SIGNED


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda: FileNotFoundError(2, f"No {SIGNED}", SIGNED), FileNotFoundError),
        (lambda: pa.ArrowInvalid(SIGNED), pa.ArrowInvalid),
        (JavaError, RuntimeError),
    ],
)
def test_a_library_error_is_masked_with_its_causes(make, kind):
    with pytest.raises(kind) as caught, masking_errors():
        raise make() from JavaError()
    assert "sig=HIDDEN" in str(caught.value)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_traceback_of_a_command_or_a_function_is_masked(fdsm, monkeypatch):
    def fail(*_):
        raise OSError(SIGNED)

    monkeypatch.setattr(RunFolder, "has_run", fail)
    for call in (lambda: fdsm("status", "run"), lambda: fdsmlib.open_run("run")):
        with pytest.raises(OSError, match="sig=HIDDEN"):
            call()


@pytest.mark.parametrize(
    "arguments",
    [
        [SIGNED],
        [f"--{SIGNED}"],
        ["status", "run", SIGNED],
        ["graph", SIGNED],
        ["run", SIGNED, "--out", "run"],
        ["run", "in.csv", "--out", "run", "--samples", SIGNED],
        ["run", f"s3://me:{SECRET}/more@bucket/a", "--out", "run"],
        ["submit", "--executors", SIGNED, *JOB],
        ["submit", "--master", f"sc://host/;token={SECRET}", *JOB],
        ["submit", "--conf", f"pin={SECRET}", *JOB],
        ["submit", "--conf", f"spark.a.password {SECRET}", *JOB],
        ["submit", *JOB, f"spark.executorEnv.AWS_SECRET_ACCESS_KEY={SECRET}"],
    ],
)
def test_a_refusal_does_not_repeat_a_secret(fdsm, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    done = fdsm(*arguments)
    assert done.code == 2
    assert SECRET not in done.out + done.err


@pytest.fixture
def spark_submit(tmp_path, monkeypatch):
    """A spark-submit that keeps its arguments in a file, and repeats them on both outputs."""
    script = tmp_path / "bin" / "spark-submit"
    script.parent.mkdir()
    script.write_text('#!/bin/sh\necho "$@" | tee "$0.got"\necho "Failed: $@" >&2\nexit 3\n')
    script.chmod(0o700)
    monkeypatch.setenv("SPARK_HOME", str(tmp_path))
    monkeypatch.delenv("SPARK_CONF_DIR", raising=False)
    monkeypatch.setattr("os.execv", lambda *_: pytest.fail("The output would not be masked."))
    return script


@pytest.mark.parametrize(
    "properties",
    [
        ["spark.executorEnv.AWS_SECRET_ACCESS_KEY={}"],
        ["spark.executorEnv.AZURE_STORAGE_ACCOUNT_KEY={}"],
        ["spark.executorEnv.AZURE_STORAGE_SAS_TOKEN=sig={}&sv=1"],
        ["spark.executorEnv.AZURE_STORAGE_SAS_KEY=sig={}"],
        ["spark.hadoop.fs.azure.account.key.a.dfs.core.windows.net={}"],
        ["spark.hadoop.fs.azure.sas.films.a.blob.core.windows.net=sig={}"],
        ["spark.hadoop.fs.s3a.access.key=two words {}"],
        ["spark.driver.extraJavaOptions=-Dpassword {}"],
        ["spark.jars=https://me:{}@host/a.jar"],
        ["spark.redaction.regex=(?i)PIN", "spark.my.pin={}", "spark.my.token={}2"],
        [r"spark.redaction.regex=\p{{Lower}}in", "spark.my.pin={}"],
    ],
)
def test_only_a_dry_run_and_spark_get_the_secret(fdsm, spark_submit, properties):
    flags = [f"--conf={entry.format(SECRET)}" for entry in properties]
    done = fdsm("submit", *flags, *JOB)
    assert done.code == 3
    assert SECRET not in done.out + done.err
    assert "spark.task.cpus=1" in done.out
    assert "Failed:" in done.err
    assert SECRET in spark_submit.with_suffix(".got").read_text()
    assert SECRET in fdsm("submit", "--dry-run", *flags, *JOB).out


def test_the_pattern_of_the_cluster_counts(fdsm, spark_submit, tmp_path):
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "spark-defaults.conf").write_text("spark.redaction.regex  my\\\\.pin\n")
    done = fdsm("submit", "--conf", f"spark.my.pin={SECRET}", *JOB)
    assert "spark.my.pin=HIDDEN" in done.err
    assert SECRET not in done.out + done.err


def test_a_signal_reaches_spark_submit(spark_submit):
    spark_submit.write_text("#!/bin/sh\necho started\nexec sleep 60\n")
    line = [sys.executable, "-m", "fdsmlib", "submit", "--conf", f"spark.a.token={SECRET}", *JOB]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as command:
        assert command.stdout.readline() == "started\n"
        command.terminate()
        assert command.wait(30) == 128 + signal.SIGTERM


def leaks(folder):
    """Return the files whose bytes, decoded tables or packed data hold the secret."""
    found = []
    for path in filter(Path.is_file, folder.rglob("*")):
        content = path.read_bytes()
        if path.suffix == ".parquet":
            content += f"{pq.read_table(path).to_pylist()} {pq.read_metadata(path).metadata}".encode()
        for packed in re.findall(rb"H4sI[\w+/=]+", content) if path.suffix == ".html" else []:
            content += gzip.decompress(base64.b64decode(packed))
        if SECRET.encode() in content:
            found.append(str(path.relative_to(folder)))
    return found


@pytest.fixture
def bucket(edges, groups, monkeypatch):
    """A bucket on loopback, with the edges and their groups."""
    import boto3
    from moto.server import ThreadedMotoServer

    from fdsmlib.store.arrow_files import connect

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    variables = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "EC2_METADATA_DISABLED": "true"}
    variables |= {"ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()), "REGION": "us-east-1"}
    for name, value in variables.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    bucket = boto3.resource("s3", "us-east-1").create_bucket(Bucket="secrets")
    for file in (edges, groups):
        bucket.put_object(Key=file.name, Body=file.read_bytes())
    yield bucket
    bucket.objects.delete()
    bucket.meta.client.close()
    server.stop()
    connect.cache_clear()


@pytest.mark.slow
def test_nothing_that_is_stored_or_said_holds_the_key_of_an_input(fdsm, bucket, tmp_path):
    def commands(key):
        source, table = (f"s3://me:{key}@secrets/{name}.csv" for name in ("edges", "groups"))
        run, common = tmp_path / "run", [source, "--labels", table, "--out"]
        yield fdsm("run", *common, run, "--truth-groups", table, "--to", tmp_path / "a.parquet", *QUICK)
        yield fdsm("recommend", "fit", *common, tmp_path / "model", "--model", "popularity")
        yield fdsm("inspect", source)
        yield fdsm("status", run, "--json")

    for done in [*commands(SECRET), *commands(f"{SECRET}renewed")]:
        assert done.code == 0, done.err
        assert SECRET not in done.out + done.err
    assert SECRET not in repr(fdsmlib.inspect(f"s3://me:{SECRET}@secrets/edges.csv"))
    assert (tmp_path / "run" / "report.html").exists()
    assert leaks(tmp_path) == []


@pytest.mark.slow
def test_a_run_whose_own_url_holds_a_key_does_not_show_it(fdsm, bucket, edges, tmp_path):
    url = f"s3://me:{SECRET}@secrets/run"
    said = [fdsm("ingest", edges, "--out", url), fdsm("status", url)]
    said += [fdsm("run", edges, "--out", url, *QUICK), fdsm("report", url), fdsm("status", url)]
    assert [done.code for done in said] == [0] * 5
    run = fdsmlib.open_run(url)
    assert SECRET not in f"{said} {run!r} {run._repr_html_()}"
    for stored in bucket.objects.all():
        (tmp_path / stored.key.replace("/", " ")).write_bytes(stored.get()["Body"].read())
    assert leaks(tmp_path) == []


@pytest.mark.slow
def test_a_commit_does_not_hold_the_key_in_its_url(fdsm, bucket, edges):
    assert fdsm("ingest", edges, "--out", f"s3://me:{SECRET}@secrets/run").code == 0
    assert not any(SECRET.encode() in stored.get()["Body"].read() for stored in bucket.objects.all())


def test_a_run_stores_no_signature_and_resumes_with_another(fdsm, edges, tmp_path):
    for signature in (SECRET, f"{SECRET}renewed"):
        source = shutil.copy(edges, tmp_path / f"a?sig={signature}&b.csv")
        done = fdsm("run", source, "--out", tmp_path / "run", *QUICK)
        assert done.code == 0
        assert SECRET not in done.out + done.err
    assert "sig=HIDDEN" in (tmp_path / "run" / "report.html").read_text()
    assert leaks(tmp_path / "run") == []


def test_a_secret_in_a_stored_record_is_not_shown(fdsm, edges, tmp_path, monkeypatch):
    source, run = shutil.copy(edges, tmp_path / f"a?sig={SECRET}&b.csv"), tmp_path / "run"
    with monkeypatch.context() as unmasked:
        unmasked.setattr(redaction, "_PATTERNS", [])
        assert fdsm("run", source, "--out", run, *QUICK).code == 0
    assert "report.html" in leaks(run)
    refused = fdsm("run", edges, "--out", run, "--project", "users")
    assert "sig=HIDDEN" in refused.err
    assert SECRET not in f"{refused} {fdsm('status', run, '--json')} {fdsm('report', run)}"
    assert "report.html" not in leaks(run)
    assert fdsm("run", source, "--out", run, *QUICK).code == 0


def test_items_that_look_like_secrets_keep_their_names(fdsm, tmp_path):
    items = ["token", "password=1", SIGNED]
    rows = [(user, item) for user in range(9) for item in (items if user < 5 else ["tea", "jam"])]
    run = fdsmlib.assess(rows, tmp_path, samples=8, steps=10, master="none")
    scores = run.to_arrow("scores").to_pydict()
    assert set(items) <= {*scores["item_a"], *scores["item_b"]}
    assert SIGNED in fdsm("similar", tmp_path, "password=1").out
    assert SIGNED in json.dumps(RunFolder(tmp_path).read_record().as_dict())


def test_the_dag_has_the_same_patterns():
    def patterns(path):
        statements = ast.parse(Path(path).read_text()).body
        return [text for text in map(ast.unparse, statements) if re.match("_(NAMES|VALUE|FORMS) =", text)]

    assert patterns(CHECKOUT / "jobs" / "airflow_dag.py") == patterns(redaction.__file__) != []
