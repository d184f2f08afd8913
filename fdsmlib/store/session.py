"""Start a Spark session that sees the Hive metastore, if the user has one.

Unlike Spark's shells, spark-submit gives a session an empty catalog in memory unless the program asks for
Hive. Always asking would be wrong too: where no metastore is configured, Hive creates a new one in the
working folder. So Hive is switched on only where there is a metastore to be seen.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from fdsmlib.errors import InputError, first_line
from fdsmlib.store.place import on_databricks

if TYPE_CHECKING:
    from py4j.java_gateway import JVMView
    from pyspark.sql import SparkSession

CATALOG_PROPERTY = "spark.sql.catalogImplementation"
_METASTORE_PROPERTIES = ("hive.metastore.", "javax.jdo.option.")
"""A Spark property whose name contains one of these says how to reach a metastore."""
_DERBY_LOG = "derby.stream.error.file"


def running_session() -> SparkSession | None:
    """Return the session that any thread of this process has started. It is active in that thread alone."""
    connect = sys.modules.get("pyspark.sql.connect.session")
    if connect and (session := connect.SparkSession._default_session) and not session.is_stopped:
        return session
    classic = sys.modules.get("pyspark.sql.session")
    session = classic and classic.SparkSession._instantiatedSession
    return session if session and session._sc._jsc else None


def is_connect(session: SparkSession) -> bool:
    return "connect" in type(session).__module__


def start_session(properties: Mapping[str, str] | None = None) -> SparkSession:
    """Return this process's Spark session, and start one if there is none.

    Parameters
    ----------
    properties
        Spark properties for a new session. Those given to spark-submit apply as well.
    """
    from pyspark.sql import SparkSession

    chosen = dict(properties or {})
    is_remote = "spark.remote" in chosen or os.environ.keys() & {
        "SPARK_REMOTE",
        "SPARK_CONNECT_MODE_ENABLED",
    }
    # Databricks and a Spark Connect server have chosen their catalog already.
    if not is_remote and not on_databricks():
        chosen |= _catalog_properties(chosen)
    builder = SparkSession.builder
    for name, value in chosen.items():
        builder = builder.config(name, value)
    try:
        return builder.getOrCreate()
    except ImportError as error:
        if not is_remote:
            raise
        raise InputError(
            f"Spark Connect needs more packages: {first_line(error)}. Install fdsmlib with its extra: "
            "pip install '.[connect]'."
        ) from None


def _catalog_properties(properties: Mapping[str, str]) -> dict[str, str]:
    from pyspark import SparkConf, SparkContext

    if SparkContext._active_spark_context is not None:
        return {}
    # The catalog is fixed when Spark starts, but only its JVM knows spark-defaults.conf and the class path.
    # So the JVM is started first, with the properties, since some of them set its heap and its JARs.
    SparkContext._ensure_initialized(conf=SparkConf().setAll(list(properties.items())))
    jvm, known = SparkContext._jvm, dict(SparkConf().getAll()) | dict(properties)
    if CATALOG_PROPERTY in known or not _has_metastore(jvm, known):
        return {}
    if _resource(jvm, "org/apache/spark/sql/hive/HiveSessionStateBuilder.class") is None:
        return {}
    _silence_derby(jvm)
    return {CATALOG_PROPERTY: "hive"}


def _has_metastore(jvm: JVMView, properties: Mapping[str, str]) -> bool:
    return (
        any(part in name for name in properties for part in _METASTORE_PROPERTIES)
        or _resource(jvm, "hive-site.xml") is not None
        # This is where spark-sql and the pyspark shell keep their tables when nothing is configured.
        or os.path.isdir("metastore_db")
    )


def _resource(jvm: JVMView, name: str) -> object | None:
    """Look for a file on the JVM's class path."""
    return jvm.java.lang.Thread.currentThread().getContextClassLoader().getResource(name)


def _silence_derby(jvm: JVMView) -> None:
    """Keep an embedded metastore from writing derby.log into the working folder. Errors are still raised."""
    if jvm.java.lang.System.getProperty(_DERBY_LOG) is None:
        jvm.java.lang.System.setProperty(_DERBY_LOG, os.devnull)
