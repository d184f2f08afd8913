"""Read a source on the driver, using Spark only to fetch what the driver cannot reach."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.opening import open_table
from fdsmlib.readers.sources.recognising import is_spark_frame
from fdsmlib.readers.table import SourceTable

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


Result = TypeVar("Result")


def with_table(
    source: object, reading: Reading, session: SparkSession | None, read: Callable[[SourceTable], Result]
) -> Result:
    """Open a source and return ``read(table)``. Spark fetches DataFrames, catalog tables and remote paths.

    ``read`` is called a second time if Spark fails on local files, which the driver then opens itself.
    """
    is_local = isinstance(source, str | os.PathLike) and os.path.exists(source)
    if is_spark_frame(source) or (session is not None and not is_local):
        from fdsmlib.readers.spark.sources import opened_on_spark

        with opened_on_spark(source, session, reading) as table:
            if table is not None:
                return read(table)
    return read(open_table(source, reading))
