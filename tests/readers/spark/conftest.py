import pytest


@pytest.fixture
def every_file_is_large(spark, monkeypatch):
    monkeypatch.setattr("fdsmlib.readers.spark.sources.LARGE_BYTES", 0)
