"""A run without ``out`` lives in a temporary folder of the driver. ``tests/hosts`` has a real cluster."""

import tempfile

import pytest

import fdsmlib
from fdsmlib.assessment import api


def test_a_call_that_fails_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(fdsmlib.InputError):
        fdsmlib.assess(tmp_path / "missing.csv")
    assert not list(tmp_path.iterdir())


def test_a_submitted_script_without_a_session_works_on_the_driver(spark, edges, monkeypatch):
    spark._jvm.org.apache.spark.sql.SparkSession.clearActiveSession()
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "1")
    monkeypatch.setattr(api, "executors_see", lambda *_: False)
    assert fdsmlib.assess(edges).status()["engine"].startswith("in process")
