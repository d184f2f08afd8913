"""Stores a run in a schema of Spark's catalog, which the user names as ``catalog:SCHEMA``.

Executors read and write a run's files themselves, which a catalog's managed tables do not allow. So the run
works in a folder that belongs to the schema, and each table is copied into the schema when it has changed.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from fdsmlib.concurrency import check_spark
from fdsmlib.errors import InputError
from fdsmlib.store.place import Place, on_databricks
from fdsmlib.store.session import CATALOG_PROPERTY, start_session
from fdsmlib.store.snapshot import Snapshot
from fdsmlib.store.spark_frames import has_delta, to_spark
from fdsmlib.store.table import Table

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

PREFIX = "catalog:"
_HIVE_CATALOGS = ("spark_catalog", "hive_metastore")


class CatalogSchema:
    """An existing schema. ``folder`` is where the run works, and `publish` copies its tables from there."""

    def __init__(self, name: str, session: SparkSession | None) -> None:
        parts = name.removeprefix(PREFIX).split(".")
        if len(parts) > 2 or not all(re.fullmatch(r"[\w-]+", part) for part in parts):
            raise InputError(
                f"{name} does not name a schema. Write catalog:SCHEMA or catalog:CATALOG.SCHEMA."
            )
        self.session = session or _running_session(name)
        self._name, self._quoted = ".".join(parts), ".".join(f"`{part}`" for part in parts)
        if not self.session.catalog.databaseExists(self._quoted):
            raise InputError(
                f"There is no schema {self._name}. Make it: CREATE SCHEMA {self._quoted}"
                + _note_on_metastore(self.session)
            )
        catalog = parts[0] if len(parts) == 2 else self.session.catalog.currentCatalog()
        self._in_volume = on_databricks() and catalog not in _HIVE_CATALOGS
        if self._in_volume:
            self.folder = Place("", f"/Volumes/{catalog}/{parts[-1]}/fdsm/run")
        else:
            self.folder = Place.of(self.session.catalog.getDatabase(self._quoted).locationUri) / "fdsm_run"
        self._list = self.folder / "published.json"

    def prepare(self, names: tuple[str, ...]) -> None:
        """Refuse a schema in which the run would replace someone else's table."""
        ours = self._published()
        for name in names:
            if name not in ours and self.session.catalog.tableExists(f"{self._quoted}.`{name}`"):
                raise InputError(
                    f"{self._name}.{name} is not part of a run and would be replaced by one. "
                    "Choose another schema."
                )
        if self._in_volume:
            self.session.sql(f"CREATE VOLUME IF NOT EXISTS {self._quoted}.fdsm")

    def publish(self, tables: Mapping[str, Table]) -> None:
        """Copy each table that has changed into the schema, and drop those that no longer exist."""
        published = self._published()
        for name, table in tables.items():
            target = f"{self._quoted}.`{name}`"
            snapshot = table.snapshot() if table.exists() else None
            state = None if snapshot is None else _state(snapshot)
            if state == published.get(name):
                continue
            # The table is listed as ours before it is written. Otherwise it would look like someone else's
            # after a crash.
            self._list.write_bytes(json.dumps(published | {name: ""}).encode())
            if snapshot is None:
                self.session.sql(f"DROP TABLE IF EXISTS {target}")
                del published[name]
            else:
                frame = (
                    to_spark(self.session, snapshot).write.mode("overwrite").option("overwriteSchema", "true")
                )
                frame.format("delta" if has_delta(self.session) else "parquet").saveAsTable(target)
                published[name] = _state(snapshot)
            self._list.write_bytes(json.dumps(published).encode())

    def _published(self) -> dict[str, str]:
        return json.loads(self._list.read_bytes()) if self._list.exists() else {}


def _state(snapshot: Snapshot) -> str:
    """Return a digest of the table's content. The data files have random names, so those are enough."""
    return hashlib.sha256(json.dumps([file.path for file in snapshot.files]).encode()).hexdigest()


def _note_on_metastore(session: SparkSession) -> str:
    """Return a hint for a missing schema if the session's catalog is only in memory, or else nothing."""
    if on_databricks() or session.conf.get(CATALOG_PROPERTY, "in-memory") != "in-memory":
        return ""
    return (
        "\nThis Spark session uses no Hive metastore. If the schema is in one, put its hive-site.xml in "
        f"Spark's conf folder or set spark.hadoop.hive.metastore.uris, and leave {CATALOG_PROPERTY} unset."
    )


def _running_session(name: str) -> SparkSession:
    check_spark()
    session = (
        sys.modules["pyspark.sql"].SparkSession.getActiveSession() if "pyspark.sql" in sys.modules else None
    )
    if session is None and ("PYSPARK_GATEWAY_PORT" in os.environ or on_databricks()):
        session = start_session()
    if session is None:
        raise InputError(
            f"{name} is in a catalog, which needs a Spark session. Use spark-submit or a notebook."
        )
    return session
