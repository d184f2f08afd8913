"""The engines, which run an algorithm's tasks in parallel on threads or on Spark.

An engine distributes tasks and merges their results. It knows nothing about what the tasks compute.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fdsmlib.concurrency import check_spark, inherited
from fdsmlib.engines.blocks import Blocks
from fdsmlib.engines.interface import Engine, heartbeat
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.errors import InputError
from fdsmlib.kernels.compile_notice import announcing_compilation
from fdsmlib.settings.shared import IN_PROCESS, EngineSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from fdsmlib.store.place import Place

__all__ = ["Blocks", "Engine", "heartbeat", "is_submitted", "open_engine"]


def is_submitted() -> bool:
    """Say whether spark-submit started this process. A forked one cannot use its parent's Spark."""
    return "PYSPARK_GATEWAY_PORT" in os.environ and not inherited.has_spark


def active_session() -> SparkSession | None:
    """Return the active Spark session, without importing Spark. A forked process has none."""
    if "pyspark.sql" not in sys.modules or inherited.has_spark:
        return None
    return sys.modules["pyspark.sql"].SparkSession.getActiveSession()


@contextmanager
def open_engine(
    settings: EngineSettings, session: SparkSession | None = None, scratch: Place | None = None
) -> Iterator[Engine]:
    """Choose an engine and provide it for the duration of a ``with`` block.

    Spark is used if a session or a master is given, if spark-submit started the process, or if a session is
    already active, as in a notebook. Otherwise, and whenever the master is "none" or "driver", threads are
    used. A forked process cannot use its parent's Spark, so it uses threads unless Spark is asked for.

    Parameters
    ----------
    settings
        The master, the number of workers, the memory limit and the way of writing Delta tables.
    session
        The Spark session to use, such as that of an input DataFrame. It is left running.
    scratch
        A folder through which Spark Connect can pass shared data to its executors.
    """
    if session is not None or settings.master not in (None, *IN_PROCESS):
        check_spark()
    session = session or active_session()
    submitted = is_submitted()
    if settings.master in IN_PROCESS or not (session or submitted or settings.master):
        if settings.delta == "native":
            raise InputError("--delta native needs Spark. Add --master, such as --master 'local[*]'.")
        with announcing_compilation(settings.quiet):
            yield ThreadEngine(settings.workers, settings.memory)
        return
    try:
        from fdsmlib.engines.spark import spark_engine
    except ModuleNotFoundError as error:
        raise InputError(
            f"Spark needs the package {error.name}. Install fdsmlib with its extra: pip install '.[spark]'."
        ) from None
    with (
        spark_engine(settings, session, submitted, scratch) as engine,
        announcing_compilation(settings.quiet),
    ):
        yield engine
